"""What is optimized: variables, objectives and constraints, by name."""

import difflib
from collections.abc import Iterable, Mapping
from fractions import Fraction
from functools import cached_property
from types import MappingProxyType
from typing import Any, Self, TypeVar

import attrs
import numpy as np
from numpy.typing import ArrayLike

from askodemo import checks
from askodemo.arrays import Bools, Floats, Ints, read_only
from askodemo.errors import InvalidInput, WrongLength, WrongType
from askodemo.pickling import PlainPickle, restore
from askodemo.space.constants import (
    SCENARIO,
    Constants,
    Scenario,
    as_plain,
    read_data,
    read_scenarios,
    read_weights,
)
from askodemo.space.constraints import Constraint
from askodemo.space.definitions import Definition, Definitions, packed, unpacked
from askodemo.space.formula import RELATIVE_TOLERANCE
from askodemo.space.reductions import ArrayEvaluation
from askodemo.space.rules import Rules
from askodemo.space.variables import Fidelity, Real, Variable
from askodemo.user_warnings import warn

RESERVED_NAMES = ("id", "status", "feasible", "reason", "origin", "seconds", "extras")
# A study is one SQLite table, and SQLite allows 2,000 columns.
MOST_NAMES = 1900
# How alike two names must be for a warning: one slip in four letters, or a swap in five.
_NEAR_MISS = 0.75
_Value = TypeVar("_Value")


@attrs.frozen(init=False, slots=False, eq=False, repr=False)
class Problem(PlainPickle):
    """What to vary, what to improve, and what is known before any simulation.

    A problem is an immutable value, and the order of its names counts. Formulas are text in
    Python's expression syntax, with backticks around a name that is no identifier.

    Args:
        variables: Each name with its `Real`, `Integer`, `Ordinal`, `Choice` or `Fidelity`.
        objectives: Each name with `"min"` or `"max"`. Without any, a study runs only its `plan`.
        constraints: Each name with its `AtMost`, `AtLeast` or `Between`. It may be an objective
            too. A constraint on a known value is enforced like a rule.
        outputs: Further numbers that every evaluation gives. They are kept and explained.
        curves: Each output that has a value at every place of an axis, with the axis's name.
        data: Constant arrays for formulas, such as axes and measurements. NaN is a gap, which
            reductions skip. Dates and times become seconds since 1970.
        scenarios: The cases in which each design is run, each a dict of numbers, labels, file names
            or arrays that stand in for `data`. Give them by name, as a list, or as a DataFrame.
        scenario_weights: A weight for each scenario, in all reductions but `max` and `min`.
            With weights, a `median` or `percentile` is one scenario's value, never interpolated.
        derived: Named formulas over variables, outputs and each other. Any may be an objective
            or a constraint. One that needs no output is a known value, which is never modelled
            and may also be a function of `params`.
        rules: Formulas, or functions of `params`, that are true of every candidate. A test
            that needs an inactive variable is waived.
        noise: The outputs that differ between runs of one design: a list of names, or each name
            with its standard deviation, where None means that it is to be learned.
        units: Labels for people, by name. Nothing is converted.

    Attributes:
        variables: As given, and read-only like the others.
        objectives: As given.
        constraints: As given.
        derived: As given.
        rules: As given, in a tuple.
        noise: Each noisy output with its standard deviation or None.
        units: As given.
        curves: As given.
        data: As read-only arrays.
        scenarios: By name. That is the entry `scenario`, a DataFrame's index, or "0", "1"…
        scenario_weights: By name, or empty.

    Example:
        >>> import askodemo as ao
        >>> problem = ao.Problem(
        ...     {"outer": ao.Real(20, 80), "inner": ao.Real(10, 70)},
        ...     {"area": "min", "sag": "min"},
        ...     derived={"area": "pi / 4 * (outer**2 - inner**2)", "sag": "abs(uz)"},
        ...     rules=["inner <= outer - 4"],
        ... )
        >>> problem.outputs
        ('uz',)
    """

    variables: Mapping[str, Variable]
    objectives: Mapping[str, str]
    constraints: Mapping[str, Constraint]
    derived: Mapping[str, Definition]
    rules: tuple[Definition, ...]
    noise: Mapping[str, float | None]
    units: Mapping[str, str]
    _listed_outputs: tuple[str, ...] = attrs.field(alias="outputs")  # So that `evolve` works.
    curves: Mapping[str, str]
    data: Mapping[str, Floats]
    scenarios: Mapping[str, Scenario]
    scenario_weights: Mapping[str, float]

    def __init__(
        self,
        variables: Mapping[str, Variable],
        objectives: Mapping[str, str] | None = None,
        constraints: Mapping[str, Constraint] | None = None,
        *,
        outputs: Iterable[str] | None = None,
        derived: Mapping[str, Definition] | None = None,
        rules: Iterable[Definition] | None = None,
        noise: Iterable[str] | Mapping[str, float | None] | None = None,
        units: Mapping[str, str] | None = None,
        curves: Mapping[str, str] | None = None,
        data: Mapping[str, ArrayLike] | None = None,
        scenarios: Mapping[str, Scenario] | Iterable[Scenario] | None = None,
        scenario_weights: Mapping[str, float] | Iterable[float] | None = None,
    ) -> None:
        cases = read_scenarios(scenarios)
        self.__attrs_init__(
            _named(variables, "variables", '{"width": ao.Real(1, 5)}'),
            _named(objectives, "objectives", '{"mass": "min"}'),
            _named(constraints, "constraints", '{"g": ao.AtMost(0)}'),
            _named(derived, "derived", '{"area": "width * height"}'),
            tuple(checks.listed(() if rules is None else rules, "rules")),
            _deviations(() if noise is None else noise),
            _named(units, "units", '{"mass": "kg"}'),
            tuple(checks.listed(() if outputs is None else outputs, "outputs")),
            _named(curves, "curves", '{"flow": "t"}'),
            read_data(_named(data, "data", '{"t": hours}')),
            cases,
            read_weights(scenario_weights, cases),
        )
        if not self.variables or not (self.objectives or self._listed_outputs or self.curves):
            raise InvalidInput(
                "a problem needs at least one variable and one objective, or, for a plan alone, "
                'outputs such as ["mass"]'
            )
        _check_names([*self.variables, *self._listed_outputs])
        self._check_roles()
        _check_names([*self.variables, *dict.fromkeys([*self.judged, *self.derived])])
        _check_kinds(self.variables, Variable, "variable", "Real, Integer, Ordinal or Choice")
        _check_kinds(self.constraints, Constraint, "constraint", "AtMost, AtLeast or Between")
        for name, direction in self.objectives.items():
            checks.one_of(direction, f"objective {name!r}", ("min", "max"))
        if self.definitions.outputs_used or self._listed_outputs:
            _check_names([*self.variables, *self.quantities])
        self._check_arrays()
        self._check_noise_and_units()
        self.restrictions.require_no_linear_contradiction()
        self._warn_of_near_misses()

    @classmethod
    def from_bounds(
        cls,
        lower: ArrayLike,
        upper: ArrayLike,
        objectives: int = 2,
        constraints: Iterable[Constraint] = (),
    ) -> Self:
        """Real variables `x0…`, minimized objectives `f0…` and constraints `g0…`.

        Args:
            lower: The lower bound of each variable.
            upper: The upper bound of each variable.
            objectives: How many objectives there are.
            constraints: The limit on each further output.

        Returns:
            The problem.
        """
        lows = checks.listed(lower, "lower")
        highs = checks.listed(upper, "upper")
        if len(lows) != len(highs):
            raise WrongLength(
                f"lower has {len(lows)} bounds and upper has {len(highs)}; give one per variable"
            )
        objectives = checks.whole(objectives, "objectives", at_least=1)
        _check_size(len(lows) + objectives)
        return cls(
            {f"x{i}": Real(*bounds) for i, bounds in enumerate(zip(lows, highs, strict=True))},
            {f"f{i}": "min" for i in range(objectives)},
            {f"g{i}": limit for i, limit in enumerate(checks.listed(constraints, "constraints"))},
        )

    @cached_property
    def outputs(self) -> tuple[str, ...]:
        """What an evaluation must give, in order.

        First come the objectives and constraints that are not derived, then the names given as
        `outputs`, then the other names that formulas use, in order of first use. The simulator
        must give the `curves` too.
        """
        others = {*self.derived, *self.curves}
        return tuple(name for name in self.quantities if name not in others)

    @cached_property
    def reduced(self) -> tuple[str, ...]:
        """The numbers that a design gets from its arrays. For a constraint, that is the worst.

        :meta private:
        """
        limited = (name for name in self.constraints if name in self.definitions.arrays)
        return *self.definitions.reductions, *limited

    @cached_property
    def modelled(self) -> tuple[str, ...]:
        """The numbers of a design from which all its others follow, with no array.

        :meta private:
        """
        return *(() if self.scenarios else self.outputs), *self.reduced

    @cached_property
    def noisy(self) -> Mapping[str, float | None]:
        """Those of `modelled` that have noise, each with its standard deviation or None.

        :meta private:
        """
        needs = {name: self.definitions.needs([name], arrays=True) for name in self.reduced}
        reduced = [name for name in needs if not needs[name].isdisjoint(self.noise)]
        plain = {name: size for name, size in self.noise.items() if name in self.modelled}
        return plain | dict.fromkeys(reduced)

    @cached_property
    def constants(self) -> Constants:
        """The data and the scenarios' values, ready for formulas.

        :meta private:
        """
        return Constants(self.curves, self.data, self.scenarios, self.scenario_weights)

    @property
    def judged(self) -> tuple[str, ...]:
        """The names of the objectives and constraints, each once.

        :meta private:
        """
        return tuple(dict.fromkeys([*self.objectives, *self.constraints]))

    @cached_property
    def quantities(self) -> tuple[str, ...]:
        """Every number of a result: objectives, constraints, other outputs, other derived ones.

        :meta private:
        """
        others = *self._listed_outputs, *self.definitions.outputs_used, *self.derived
        symbols = self.definitions.symbols
        numbers = (name for name in others if not symbols[name].shape.lengths)
        return tuple(dict.fromkeys([*self.judged, *numbers]))

    @cached_property
    def fidelity(self) -> str | None:
        """The name of the `Fidelity` variable, if there is one.

        :meta private:
        """
        names = (name for name, each in self.variables.items() if isinstance(each, Fidelity))
        return next(names, None)

    @cached_property
    def definitions(self) -> Definitions:
        """The parsed formulas.

        :meta private:
        """
        declared = *self.judged, *self._listed_outputs
        return Definitions(self.variables, declared, self.derived, self.rules, self.constants)

    @cached_property
    def restrictions(self) -> Rules:
        """The rules and the constraints on known values, ready to judge points.

        :meta private:
        """
        return Rules(self.variables, self.definitions, self.constraints)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Problem) and self._items() == other._items()

    def __hash__(self) -> int:
        return hash(self._items()[:3])

    def __getstate__(self) -> dict[str, Any]:
        derived = {name: packed(each) for name, each in self.derived.items()}
        return self._arguments() | {"derived": derived, "rules": list(map(packed, self.rules))}

    def __setstate__(self, state: Mapping[str, Any]) -> None:
        state = {"curves": {}, "scenario_weights": {}, **state}
        state["data"] = read_data(state.get("data", {}))
        state["scenarios"] = read_scenarios(state.get("scenarios"))
        object.__setattr__(self, "_listed_outputs", tuple(state.pop("outputs", ())))
        derived = {name: unpacked(each) for name, each in state["derived"].items()}
        for name, part in {**state, "derived": derived}.items():
            value = tuple(map(unpacked, part)) if name == "rules" else MappingProxyType(part)
            object.__setattr__(self, name, value)

    def __repr__(self) -> str:
        shown = [
            f"{name}={value}"
            for name, value in self._arguments().items()
            if value or name == "constraints"
        ]
        return f"Problem({', '.join(shown)})"

    def _arguments(self) -> dict[str, Any]:
        parts = attrs.asdict(self, recurse=False)
        parts["outputs"] = parts.pop("_listed_outputs")
        parts["scenarios"] = {name: dict(each) for name, each in self.scenarios.items()}
        return {
            name: list(part) if isinstance(part, tuple) else dict(part)
            for name, part in parts.items()
        }

    def _items(self) -> tuple[object, ...]:
        ordered = self.variables, self.objectives, self.constraints, self.derived
        others = self.rules, self.noise, self.units, self._listed_outputs
        arrays = self.curves, self.data, self.scenarios, self.scenario_weights
        return *(tuple(part.items()) for part in ordered), *others, *map(as_plain, arrays)

    def _check_roles(self) -> None:
        for name in self.variables:
            if name in self.constraints:
                raise InvalidInput(
                    f"the constraint {name!r} is a variable; set its bounds instead, "
                    "or give the output another name"
                )
            if name in self.objectives:
                spelled = name if str(name).isidentifier() else f"`{name}`"
                other = f"{name}_value"
                raise InvalidInput(
                    f"the names of the variable and the objective {name!r} clash; to optimize a "
                    f"variable, call the objective {other!r} and define it in derived: "
                    f"{ {other: spelled} }"
                )
        for name in self.derived:
            if "`" in str(name):
                raise InvalidInput(
                    f"a formula could not name the derived {name!r}; drop its backticks"
                )
        fidelities = [name for name, each in self.variables.items() if isinstance(each, Fidelity)]
        if len(fidelities) > 1:
            raise InvalidInput(f"a problem has at most one Fidelity, not {fidelities}; merge them")

    def _check_arrays(self) -> None:
        if not self.constants.symbols and not self.scenarios:
            return
        # A curve may be a constraint too, which is no clash.
        numbers = [name for name in self.quantities if name not in self.curves]
        names = [*self.variables, *dict.fromkeys([*numbers, *self.derived])]
        column = [SCENARIO] if self.scenarios else []
        _check_names([*names, *self.constants.values, *self.curves, *column])
        for name in sorted(self.definitions.arrays.intersection(self.objectives)):
            worst = "max" if self.objectives[name] == "min" else "min"
            inner = self.derived.get(name, name)
            if self.definitions.symbols[name].shape.lengths:
                where = "along a curve"
                typical = f"rms({inner} - measured)"
            else:
                where = "for each scenario"
                typical = f"percentile({inner}, 95)"
            raise InvalidInput(
                f"the objective {name!r} has a value {where}, and must be one number; optimize a "
                f"derived value such as '{worst}({inner})', 'mean({inner})' or '{typical}'"
            )

    def _check_noise_and_units(self) -> None:
        told = [*self.outputs, *self.curves]
        for name in self.noise:
            if name not in told:
                hint = checks.suggestion(name, told)
                raise InvalidInput(
                    f"noise names {name!r}{', which is derived' if name in self.derived else hint}"
                    f"; it takes outputs that are told: {told}"
                )
        names = list(self.definitions.symbols)
        for name, unit in self.units.items():
            if name not in names:
                raise InvalidInput(
                    f"units names {name!r}{checks.suggestion(name, names)}, "
                    "which is no variable, output or derived value"
                )
            if not isinstance(unit, str) or not unit.isprintable():
                raise WrongType(f'the unit of {name!r} must be text such as "mm", not {unit!r}')

    def _warn_of_near_misses(self) -> None:
        meant = {*self.judged, *self._listed_outputs, *self.noise, *self.units}
        names = [*self.variables, *self.derived, *self.judged, *self.constants.symbols]
        for output in self.definitions.outputs_used:
            users = [key for key, each in self.definitions.formulas.items() if output in each.names]
            others = [name for name in names if name not in users]
            close = difflib.get_close_matches(output, others, 1, _NEAR_MISS)
            if close and output not in meant:
                warn(
                    f"derived {users[0]!r} uses {output!r} (did you mean {close[0]!r}?), which "
                    "becomes an output that every evaluation must give; if that is meant, "
                    "list it in `outputs` to silence this"
                )


# Release 2's pickles call it by this name.
_unpickled = restore


def with_variables(problem: Problem, variables: Mapping[str, Variable]) -> Problem:
    """The problem with equal variables in place of its own, which may differ in removed labels."""
    if all(variables[name] is each for name, each in problem.variables.items()):
        return problem
    other: Problem = restore(Problem, problem._arguments() | {"variables": dict(variables)})
    return other


def listed_outputs(problem: Problem) -> tuple[str, ...]:
    """Return the names that the problem was given as `outputs`."""
    return problem._listed_outputs


def quantities_of(
    problem: Problem, x: Floats, outputs: Floats, function_values: Floats | None = None
) -> Floats:
    """Return the table of `problem.quantities` for points and their `problem.modelled`.

    `function_values` has a column for each of the problem's Python functions. Without it they
    are called. A value that differs between scenarios is NaN, unless it is a constraint.
    """
    if problem.modelled == problem.quantities:
        return outputs
    definitions = problem.definitions
    given = dict(zip(problem.modelled, outputs.T, strict=True))
    if function_values is not None:
        given.update(zip(definitions.functions, function_values.T, strict=True))
    values = definitions.values(problem.quantities, x, given)
    nothing = np.full(len(x), np.nan)
    return np.column_stack([values.get(name, nothing) for name in problem.quantities])


def reduced_values(problem: Problem, evaluation: ArrayEvaluation, name: str) -> Floats:
    """Return one of `problem.reduced`, or another number of a design, from its arrays."""
    values = np.array(evaluation.values[name], ndmin=3)
    if name not in problem.definitions.arrays:
        return np.asarray(values[..., 0, 0])
    lower, upper = problem.constraints[name].interval
    gaps = evaluation.gaps.get(name, False)
    values = np.where(gaps, np.nan, values)
    with np.errstate(invalid="ignore"):  # An infinite value fails its run later.
        excess = np.where(gaps, -np.inf, np.maximum(lower - values, values - upper))
    *designs, scenarios, length = values.shape
    flat = *designs, scenarios * length
    worst = excess.reshape(flat).argmax(axis=-1, keepdims=True)
    return np.take_along_axis(values.reshape(flat), worst, axis=-1)[..., 0]


def params_of(problem: Problem, x: Floats) -> dict[str, Any]:
    """A point by name, as Python floats, ints and labels."""
    pairs = zip(problem.variables.items(), x.tolist(), strict=True)
    return {name: variable.decode(value) for (name, variable), value in pairs}


def inactive_at(problem: Problem, x: Floats) -> set[str]:
    """Return the names of the variables that are inactive at one point."""
    (inactive,) = problem.definitions.inactive(x.reshape(1, -1))
    return {name for name, off in zip(problem.variables, inactive, strict=True) if off}


def with_unit(problem: Problem, name: str) -> str:
    """A column's heading for people, such as "mass (kg)"."""
    return f"{name} ({unit})" if (unit := problem.units.get(name)) else name


def objective_signs(problem: Problem) -> Floats:
    """Return the factor that turns each objective into one to minimize."""
    return read_only(
        np.array([1.0 if way == "min" else -1.0 for way in problem.objectives.values()])
    )


def constraint_values(problem: Problem, quantities: Floats) -> Floats:
    return quantities[:, [problem.quantities.index(name) for name in problem.constraints]]


def constraint_excess(problem: Problem, quantities: Floats) -> Floats:
    """Say how far each constraint is past its nearest limit: at most 0 where it holds."""
    values = constraint_values(problem, quantities)
    limits = np.array([limit.interval for limit in problem.constraints.values()]).reshape(-1, 2)
    with np.errstate(over="ignore"):
        excess: Floats = np.maximum(limits[:, 0] - values, values - limits[:, 1])
    if problem.derived:
        # Known values are forgiven rounding errors as in rules, so 3 * 0.2 meets a limit of 0.6.
        known = problem.definitions.known
        discrete = problem.definitions.discrete
        pairs = zip(problem.constraints, limits[:, 0] == limits[:, 1], strict=True)
        forgiving = [name in known and (equation or name in discrete) for name, equation in pairs]
        rounding = (excess > 0) & (excess < RELATIVE_TOLERANCE * np.abs(values))
        excess[rounding & (excess % 1 != 0) & np.array(forgiving, dtype=bool)] = 0.0
    largest = np.finfo(float).max
    return excess.clip(-largest, largest)


def _named(given: Mapping[str, _Value] | None, what: str, example: str) -> Mapping[str, _Value]:
    checks.instance(given, Mapping | None, what, f"a dict such as {example}")
    return MappingProxyType(dict(given or {}))


def _deviations(noise: Iterable[str] | Mapping[str, float | None]) -> Mapping[str, float | None]:
    if not isinstance(noise, Mapping):
        noise = dict.fromkeys(map(str, checks.listed(noise, "noise")))
    deviations: dict[str, float | None] = dict.fromkeys(noise)
    for name, given in noise.items():
        if given is not None:
            what = f"the standard deviation of the noise in {name!r}"
            deviations[name] = size = checks.finite(given, what)
            if size <= 0 or isinstance(given, bool):
                raise InvalidInput(f"{what} must be above 0, or None to learn it, not {given!r}")
    return MappingProxyType(deviations)


def _check_size(names: int) -> None:
    if names > MOST_NAMES:
        raise InvalidInput(
            f"the problem has {names} variables and outputs; the limit is {MOST_NAMES}"
        )


def _check_names(names: list[str]) -> None:
    _check_size(len(names))
    seen: dict[str, str] = {}
    for name in names:
        if not isinstance(name, str) or not name or name != name.strip() or not name.isprintable():
            raise InvalidInput(f"a name must be printable text with no space at its ends: {name!r}")
        folded = name.casefold()
        if folded in RESERVED_NAMES or name.startswith("_"):
            raise InvalidInput(
                f"the name {name!r} is reserved for the history's own columns "
                f"({', '.join(RESERVED_NAMES)}, and names that start with _); choose another"
            )
        if folded in seen:
            raise InvalidInput(
                f"the names {seen[folded]!r} and {name!r} clash (case is ignored); rename one"
            )
        seen[folded] = name


def _check_kinds(given: Mapping[str, object], kinds: Any, what: str, options: str) -> None:
    for name, value in given.items():
        checks.instance(value, kinds, f"{what} {name!r}", f"an ao.{options}")


# A cost of 0.1 or 1 / 3 means that fraction, and not the float next to it.
_LARGEST_DENOMINATOR = 10**9


class Levels:
    """Without a `Fidelity` there is one level, the truth.

    Attributes:
        column: Where a point holds its level, or None.
        costs: What a run of each level takes of the budget.
        truth: The last level, whose cost is 1.
    """

    def __init__(self, problem: Problem) -> None:
        self.column: int | None = None
        self.costs = [Fraction(1)]
        for column, variable in enumerate(problem.variables.values()):
            if isinstance(variable, Fidelity):
                shares = (Fraction(cost) / Fraction(variable.costs[-1]) for cost in variable.costs)
                self.costs = [
                    each.limit_denominator(_LARGEST_DENOMINATOR) or each for each in shares
                ]
                self.column = column
        self.truth = len(self.costs) - 1

    def of(self, x: Floats) -> Ints:
        """The level of each point in the user's units. One that was removed lies beyond `truth`."""
        return (np.zeros(len(x)) if self.column is None else x[:, self.column]).astype(np.int64)

    def coarse(self, x: Floats) -> Bools:
        return np.not_equal(self.of(x), self.truth)
