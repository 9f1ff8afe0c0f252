"""A problem's derived values, conditions and rules, checked against each other and evaluated."""

import contextlib
import copy
import graphlib
import itertools
import math
import pickle
import reprlib
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any, NoReturn

import attrs
import numpy as np

from askodemo import checks
from askodemo.arrays import Bools, Floats
from askodemo.errors import InvalidInput, WrongType
from askodemo.space.constants import Constants
from askodemo.space.formula import (
    CONSTANTS,
    Formula,
    Kind,
    Node,
    Shape,
    Symbol,
    as_numbers,
    evaluate,
    kind_of,
    substituted,
)
from askodemo.space.reductions import ArrayEvaluation, shape_of
from askodemo.space.variables import Choice, Integer, Ordinal, Variable, first_value

Definition = str | Callable[[dict[str, Any]], Any]
"""A formula, or a function of a point's `params`."""


@attrs.frozen
class AbsentFunction:
    """A function of which only the name is left, as in a problem that was read from a file."""

    name: str

    def __call__(self, params: dict[str, Any]) -> NoReturn:
        raise InvalidInput(
            f"this problem uses the Python function {self.name}, whose code a study does not "
            "store; make the ao.Problem with that function again"
        )


def function_name(function: object) -> str:
    if isinstance(function, AbsentFunction):
        return function.name
    inner = getattr(function, "func", function)  # The function inside a functools.partial.
    return str(getattr(inner, "__name__", type(inner).__name__))


def packed(definition: Definition) -> str | dict[str, Any]:
    """Turn a definition into plain data, so that a candidate can go to another process.

    Plain pickle refuses lambdas. If cloudpickle fails too, the function's name travels alone.
    """
    if isinstance(definition, str):
        return definition
    import cloudpickle  # type: ignore[import-untyped, unused-ignore]

    if not isinstance(definition, AbsentFunction):
        with contextlib.suppress(pickle.PicklingError, TypeError):
            return {"code": cloudpickle.dumps(definition)}
    return {"name": function_name(definition)}


def unpacked(data: Any) -> Any:
    """Reverse `packed`. Release 2's pickles hold the functions themselves."""
    if not isinstance(data, dict):
        return data
    return pickle.loads(data["code"]) if "code" in data else AbsentFunction(data["name"])


class Definitions:
    """Everything that a problem says in formulas or functions.

    Attributes:
        formulas: The derived values that are formulas.
        conditions: The `when` of each variable that has one.
        rules: Each rule's formula, or its key in `functions`.
        functions: The Python functions: a known value's under its name, and the rules' under
            "_rule 1" and so on.
        outputs_used: The names that formulas read from an evaluation, in order of first use.
        known: The derived numbers that need no output.
        known_by_scenario: The derived values that need no output, and differ between scenarios.
        arrays: The names whose values are arrays: by scenario, along a curve, or both.
        reductions: The derived numbers whose formulas take an array, and need an output.
        symbols: What kind of value every name has.
        discrete: The names that can take only separate values.
    """

    def __init__(
        self,
        variables: Mapping[str, Variable],
        declared: Collection[str],
        derived: Mapping[str, Definition],
        rules: Sequence[Definition],
        constants: Constants,
    ) -> None:
        self.constants = constants
        self._variables = variables
        self.functions = {name: each for name, each in derived.items() if callable(each)}
        self.formulas = {
            name: _formula(text, f"derived {name!r}")
            for name, text in derived.items()
            if not callable(text)
        }
        self.conditions = {
            name: Formula(variable.when, f"`when` of {name!r}")
            for name, variable in variables.items()
            if variable.when is not None
        }
        self.rules: list[Formula | str] = []
        for number, rule in enumerate(rules, 1):
            if callable(rule):
                self.functions[f"_rule {number}"] = rule
            self.rules.append(
                f"_rule {number}" if callable(rule) else _formula(rule, f"rule {number}")
            )
        used = dict.fromkeys(name for each in self.formulas.values() for name in each.names)
        defined = {*variables, *derived, *constants.symbols, *(CONSTANTS.keys() - declared)}
        self.outputs_used = tuple(name for name in used if name not in defined)
        self.symbols = {name: _symbol(variable) for name, variable in variables.items()}
        output = Symbol(shape=Shape(constants.by_scenario))
        self.symbols |= dict.fromkeys([*declared, *self.outputs_used], output)
        self.symbols |= dict.fromkeys(derived, Symbol()) | constants.symbols
        order = _in_order_of_need(self.formulas | self.conditions)
        # From here on, each formula comes after those that it needs.
        self.formulas = {name: self.formulas[name] for name in order if name in self.formulas}
        self.conditions = {n: self.conditions[n] for n in order if n in self.conditions}
        unknown = self.symbols.keys() - {*variables, *derived, *constants.values}
        for name, formula in self.formulas.items():
            self.symbols[name] = self._derived_symbol(formula)
            if not unknown.isdisjoint(formula.names):
                unknown.add(name)
        self.arrays = frozenset(name for name, each in self.symbols.items() if any(each.shape))
        known = [name for name in derived if name not in unknown]
        self.known = tuple(name for name in known if name not in self.arrays)
        by_scenario = Shape(by_scenario=True)
        self.known_by_scenario = tuple(n for n in known if self.symbols[n].shape == by_scenario)
        numbers = unknown - self.arrays
        self.reductions = tuple(n for n in derived if n in numbers and self._takes_array(n))
        self.discrete = frozenset(name for name, each in self.symbols.items() if each.discrete)
        for test in *self.conditions.values(), *self.rules:
            if isinstance(test, Formula):
                self._check_test(test, unknown)
        for condition in self.conditions.values():
            for name in sorted(self.functions.keys() & self.needs(condition.names)):
                raise InvalidInput(f"{condition.what} needs the function {name!r}; use a formula")
            for name in sorted(self.arrays.intersection(condition.names)):
                raise InvalidInput(f"{condition.what} cannot use {name!r}, which is an array")
        self.rules = [self._in_every_scenario(rule) for rule in self.rules]

    @property
    def absent(self) -> list[AbsentFunction]:
        """The functions that cannot be called, since the problem was read from a file."""
        return [each for each in self.functions.values() if isinstance(each, AbsentFunction)]

    def needs(self, names: Iterable[str], arrays: bool = False) -> set[str]:
        """Return these names, and all that their formulas read, directly or not.

        Without `arrays`, what is reduced from an array of outputs counts as an output itself.
        """
        needed = set(names)
        for name in reversed(self.formulas):
            is_opaque = not arrays and (name in self.reductions or name in self.arrays)
            if name in needed and not is_opaque:
                needed.update(self.formulas[name].names)
        return needed

    def values(
        self, names: Iterable[str], x: Floats, given: Mapping[str, Any] | None = None
    ) -> dict[str, Any]:
        """Return an array for each of these names and for all that they need.

        Args:
            names: Variables, derived values, outputs or keys of `functions`.
            x: Points in the user's units, one in each row.
            given: The outputs that are needed, and any values that are at hand already.
                Their last axis runs over the points.
        """
        needed = self.needs(names)
        values = dict(given or {})
        for column, (name, variable) in enumerate(self._variables.items()):
            if name in needed:
                cells = x[:, column]
                values[name] = _labels(variable, cells) if isinstance(variable, Choice) else cells
        if missing := [key for key in self.functions if key in needed and key not in values]:
            values.update(zip(missing, self.call(missing, x).T, strict=True))
        for name, formula in self.formulas.items():
            if name not in needed or name in values or name in self.arrays:
                continue
            if self._takes_array(name):
                result = self.array_values([name], x, {}, values).values[name].reshape(-1)
            else:
                result = as_numbers(np.asarray(evaluate(formula.tree, values, self.discrete)))
            values[name] = result if result.ndim and result.size != 1 else result + np.zeros(len(x))
        return values

    def array_values(
        self,
        names: Iterable[str],
        x: Floats,
        told: Mapping[str, Floats],
        functions: Mapping[str, Floats] | None = None,
        left_out: Bools | None = None,
    ) -> ArrayEvaluation:
        """Evaluate formulas on arrays.

        Args:
            names: The values that are wanted.
            x: Points in the user's units, one in each row.
            told: The outputs and curves, of shape (…, points, scenarios, curve's length or 1).
                They may also stand in for the constants.
            functions: What the Python functions give at the points, to save calling them.
            left_out: Of shape (scenarios, 1): those that reductions are to skip.
        """
        needed = self.needs(names, arrays=True)
        needed |= {axis for curve, axis in self.constants.curves.items() if curve in needed}
        called = {key: each for key, each in (functions or {}).items() if key in self.functions}
        plain = self.values(needed & {*self._variables, *self.functions}, x, called)
        values = {name: each[:, None, None] for name, each in plain.items()}
        arrays = self.constants.values | dict(told)
        values |= {name: each for name, each in arrays.items() if name in needed}
        evaluation = ArrayEvaluation(values, self.discrete, self.constants)
        if left_out is not None:
            for name in values:
                if self.symbols[name].shape.by_scenario:
                    evaluation.gaps[name] = evaluation.gaps.get(name, False) | left_out
        for name, formula in self.formulas.items():
            if name in needed:
                evaluation.define(name, formula.tree)
        return evaluation

    def call(self, keys: Collection[str], x: Floats) -> Floats:
        """Return what these `functions` give, of shape (points, functions). A rule gives 1 or 0."""
        table = np.empty((len(x), len(keys)))
        pairs = zip(self._variables.values(), x.T.tolist(), strict=True)
        points = list(zip(*(map(each.decode, cells) for each, cells in pairs), strict=True))
        for column, key in enumerate(keys):
            function = self.functions[key]
            # A rule must hold in every scenario.
            settings = [{}] if key in self.symbols else self.constants.settings
            for row, point in enumerate(points):
                params = dict(zip(self._variables, point, strict=True))
                results = (function(params | each) for each in settings)
                table[row, column] = min(self._returned(key, result) for result in results)
        return table

    def known_at(self, params: Mapping[str, Any], scenario: int = 0) -> dict[str, Any]:
        """Return the known values of one point in one scenario, as Python numbers."""
        x = np.array([[each.encode(params[name], name) for name, each in self._variables.items()]])
        names = *self.known, *self.known_by_scenario
        values = self.array_values(names, x, {}).values
        shape = 1, len(self.constants.scenarios), 1
        return {
            name: self.decode(name, np.broadcast_to(values[name], shape).item(scenario))
            for name in names
        }

    def decode(self, name: str, value: float) -> float:
        """A derived value as an int if its formula always gives one."""
        whole = self.symbols[name].kind <= Kind.WHOLE and math.isfinite(value)
        return int(value) if whole else value

    def inactive(self, x: Floats) -> Bools:
        """Say which coordinates are switched off.

        A test on a variable that is itself inactive is not met, so conditions nest.
        """
        inactive = np.zeros(x.shape, dtype=bool)
        if not self.conditions:
            return inactive
        columns = {name: place for place, name in enumerate(self._variables)}
        pinned = x.copy()
        for name, condition in self.conditions.items():
            values = self.values(condition.names, pinned)
            for parent in self.conditions.keys() & condition.names:
                values[parent] = np.where(inactive[:, columns[parent]], np.nan, values[parent])
            off = np.broadcast_to(evaluate(condition.tree, values, self.discrete) != 1, len(x))
            inactive[:, columns[name]] = off
            pinned[off, columns[name]] = first_value(self._variables[name])
        return inactive

    def completed(self, params: Mapping[str, Any]) -> dict[str, Any]:
        """Return the point with a value for each inactive variable that it leaves out."""
        if not self.conditions:
            return dict(params)
        variables = self._variables.items()
        x = [
            each.encode(params[name], name) if name in params else first_value(each)
            for name, each in variables
        ]
        inactive = itertools.compress(variables, self.inactive(np.array([x]))[0])
        return {name: each.decode(first_value(each)) for name, each in inactive} | dict(params)

    def why_not_finite(self, x: Floats, given: Mapping[str, Any]) -> str | None:
        """Return the cause, if a derived value of the one point in `x` is NaN or infinite."""
        known_functions = [name for name in self.known if name in self.functions]
        names = [*known_functions, *(name for name in self.formulas if name not in self.arrays)]
        values = self.values(names, x, given)
        for name in names:
            if not np.isfinite(values[name]).all():
                if self._takes_array(name):
                    text = self.formulas[name].text
                    return f"derived {name!r} has no value: {text} is {values[name].item()}"
                if name in self.formulas:
                    return self.formulas[name].why_not_finite(values)
                return f"derived {name!r} has no value: its function gave {values[name].item()}"
        return None

    def describe(self, rule: Formula | str) -> str:
        """Say how messages name one of the `rules`."""
        if isinstance(rule, Formula):
            return f"the rule {rule.text if len(rule.text) < 200 else rule.text[:200] + '…'!r}"
        return f"{rule[1:]} (the function {function_name(self.functions[rule])})"

    def _takes_array(self, name: str) -> bool:
        return name in self.formulas and not self.arrays.isdisjoint(self.formulas[name].names)

    def _returned(self, key: str, result: object) -> float:
        if key in self.symbols:
            return checks.number(result, f"the value of the function for {key!r}")
        # A margin such as `outer - inner` would count as true whatever its sign.
        if not isinstance(result, bool | np.bool_):
            raise WrongType(
                f"{self.describe(key)} must return True or False, not {reprlib.repr(result)}"
            )
        return float(result)

    def _derived_symbol(self, formula: Formula) -> Symbol:
        kind = formula.check(self.symbols)
        if kind == Kind.TEXT:
            raise InvalidInput(f"{formula.what} must be a number, but {formula.text!r} is text")
        used = [self.symbols[name] for name in formula.names if name in self.symbols]
        discrete = kind <= Kind.WHOLE or all(symbol.discrete for symbol in used)
        shape = shape_of(formula, self.symbols, self.constants.scenarios)
        return Symbol(min(kind, Kind.REAL), discrete, shape=shape)

    def _in_every_scenario(self, rule: Formula | str) -> Formula | str:
        """Return a rule on scenarios' values as one test for each scenario, joined by `and`."""
        if isinstance(rule, str) or self.arrays.isdisjoint(rule.names):
            return rule
        tests = []
        for settings in self.constants.settings:
            trees = {name: Node("value", value, (), 0, 0) for name, value in settings.items()}
            for name, formula in self.formulas.items():
                if name in self.known_by_scenario:
                    trees[name] = substituted(formula.tree, trees)
            tests.append(substituted(rule.tree, trees))
        whole = copy.copy(rule)
        whole.tree = rule.tree._replace(form="and", detail=None, parts=tuple(dict.fromkeys(tests)))
        whole.names = whole.tree.names()
        reduces = any(node.form in ("reduce", "select") for node in whole.tree.walk())
        if reduces or not self.arrays.isdisjoint(whole.names):
            raise InvalidInput(
                f"{rule.what}, {rule.text!r}, uses an array; reduce that to a number in `derived`, "
                "and use its name here"
            )
        return whole

    def _check_test(self, test: Formula, unknown: Collection[str]) -> None:
        for name in test.names:
            if name in unknown:
                raise InvalidInput(
                    f"{test.what}, {test.text!r}, uses {name!r}, which is known only after an "
                    "evaluation; use variables and formulas of them, or make it a constraint"
                )
        usable = {name: each for name, each in self.symbols.items() if name not in unknown}
        if test.check(usable) != Kind.TRUTH:
            raise InvalidInput(
                f"{test.what} must be true or false, such as 'a <= b', not {test.text!r}"
            )


def _formula(text: Any, what: str) -> Formula:
    checks.instance(text, str, what, "a formula in quotes or a function of params")
    return Formula(text, what)


def _labels(variable: Choice, indices: Floats) -> Any:
    labels = [variable.decode(index) for index in range(int(indices.max(initial=0)) + 1)]
    table = np.array(labels, dtype=float if kind_of(labels) <= Kind.REAL else object)
    return table[indices.astype(np.int64)]


def _symbol(variable: Variable) -> Symbol:
    match variable:
        case Choice():
            return Symbol(kind_of(variable.labels), True, variable.labels)
        case Ordinal():
            return Symbol(kind_of(variable.levels), True)
        case Integer():
            return Symbol(Kind.WHOLE, True)
    return Symbol(Kind.REAL, variable.step is not None or variable.lower == variable.upper)


def _in_order_of_need(formulas: Mapping[str, Formula]) -> list[str]:
    graph = {name: [n for n in each.names if n in formulas] for name, each in formulas.items()}
    try:
        return list(graphlib.TopologicalSorter(graph).static_order())
    except graphlib.CycleError as error:
        cycle = " -> ".join(reversed(error.args[1]))
        own = len(error.args[1]) == 2 and formulas[error.args[1][0]].what.startswith("derived")
        hint = "; give the output and the formula different names" if own else ""
        raise InvalidInput(f"these definitions form a cycle: {cycle}{hint}") from None
