"""What is optimized: variables, objectives and constraints, by name."""

import reprlib
from collections.abc import Iterable, Mapping
from functools import cached_property
from types import MappingProxyType
from typing import Any, Self, TypeVar

import attrs
import numpy as np
from numpy.typing import ArrayLike

from askodemo import checks
from askodemo.arrays import Floats, read_only
from askodemo.errors import InvalidInput, WrongLength, WrongType
from askodemo.space.constraints import Constraint
from askodemo.space.variables import Real, Variable

RESERVED_NAMES = ("id", "status", "feasible", "reason", "origin", "seconds", "extras")
# A study is one SQLite table, and SQLite allows 2,000 columns.
MOST_NAMES = 1900
_Value = TypeVar("_Value")


@attrs.frozen(init=False, slots=False, eq=False, repr=False)
class Problem:
    """Named variables, objectives (`"min"` or `"max"`) and constraints on outputs."""

    variables: Mapping[str, Variable]
    objectives: Mapping[str, str]
    constraints: Mapping[str, Constraint]

    def __init__(
        self,
        variables: Mapping[str, Variable],
        objectives: Mapping[str, str],
        constraints: Mapping[str, Constraint] | None = None,
    ) -> None:
        self.__attrs_init__(
            _named(variables, "variables", '{"width": ao.Real(1, 5)}'),
            _named(objectives, "objectives", '{"mass": "min"}'),
            _named(
                {} if constraints is None else constraints, "constraints", '{"g": ao.AtMost(0)}'
            ),
        )
        if not self.variables or not self.objectives:
            raise InvalidInput("a problem needs at least one variable and one objective")
        for name in self.constraints:
            if name in self.variables:
                raise InvalidInput(
                    f"the constraint {name!r} is a variable; set its bounds instead, "
                    "or give the output another name"
                )
        _check_names([*self.variables, *self.outputs])
        _check_kinds(self.variables, Variable, "variable", "Real, Integer, Ordinal or Choice")
        _check_kinds(self.constraints, Constraint, "constraint", "AtMost, AtLeast or Between")
        for name, direction in self.objectives.items():
            checks.one_of(direction, f"objective {name!r}", ("min", "max"))

    @classmethod
    def from_bounds(
        cls,
        lower: ArrayLike,
        upper: ArrayLike,
        objectives: int = 2,
        constraints: Iterable[Constraint] = (),
    ) -> Self:
        """Real variables `x0…`, minimized objectives `f0…` and constraints `g0…`."""
        lows, highs = checks.listed(lower, "lower"), checks.listed(upper, "upper")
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
        """What an evaluation gives, in order: objectives, then constraints, each name once."""
        return tuple(dict.fromkeys([*self.objectives, *self.constraints]))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Problem) and self._items() == other._items()

    def __hash__(self) -> int:
        return hash(self._items())

    def __reduce__(self) -> tuple[type[Self], tuple[dict[str, Any], ...]]:
        return type(self), tuple(dict(items) for items in self._items())

    def __repr__(self) -> str:
        return "Problem(variables={}, objectives={}, constraints={})".format(*self.__reduce__()[1])

    def _items(self) -> tuple[tuple[tuple[str, Any], ...], ...]:
        parts = self.variables, self.objectives, self.constraints
        return tuple(tuple(part.items()) for part in parts)


def params_of(problem: Problem, x: Floats) -> dict[str, Any]:
    """A point by name, as Python floats, ints and labels."""
    pairs = zip(problem.variables.items(), x.tolist(), strict=True)
    return {name: variable.decode(value) for (name, variable), value in pairs}


def objective_signs(problem: Problem) -> Floats:
    """The factor that turns each objective into one to minimize."""
    return read_only(
        np.array([1.0 if way == "min" else -1.0 for way in problem.objectives.values()])
    )


def constraint_values(problem: Problem, outputs: Floats) -> Floats:
    return outputs[:, [problem.outputs.index(name) for name in problem.constraints]]


def constraint_excess(problem: Problem, outputs: Floats) -> Floats:
    """How far each constraint is past its nearest limit: at most 0 where it holds."""
    values = constraint_values(problem, outputs)
    limits = np.array([limit.interval for limit in problem.constraints.values()]).reshape(-1, 2)
    with np.errstate(over="ignore"):
        excess: Floats = np.maximum(limits[:, 0] - values, values - limits[:, 1])
    largest = np.finfo(float).max
    return excess.clip(-largest, largest)


def _named(given: Mapping[str, _Value], what: str, example: str) -> Mapping[str, _Value]:
    if not isinstance(given, Mapping):
        raise WrongType(f"{what} must be a dict such as {example}, not {reprlib.repr(given)}")
    return MappingProxyType(dict(given))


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
        if not isinstance(value, kinds):
            raise WrongType(f"{what} {name!r} must be an ao.{options}, not {reprlib.repr(value)}")
