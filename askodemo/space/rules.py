"""Judges points by a problem's rules and by its constraints on known values."""

import math
from collections.abc import Iterator, Mapping
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from askodemo.arrays import Bools, Floats
from askodemo.errors import InvalidInput
from askodemo.space.constraints import Constraint
from askodemo.space.definitions import Definitions
from askodemo.space.formula import (
    CONSTANTS,
    RELATIVE_TOLERANCE,
    Formula,
    Node,
    as_numbers,
    evaluate,
)
from askodemo.space.variables import Choice, Variable, bounds_of

# A matrix product and the formula itself may differ by this share of the terms' sizes.
_SUMMING_ERROR = 1e-12
_OPPOSITES = {"<": ">=", "<=": ">", ">": "<=", ">=": "<", "==": "!=", "!=": "=="}


class Clause(NamedTuple):
    """A rule, or one of the parts that `and` joins in it."""

    description: str
    node: Node
    names: tuple[str, ...]
    """What the whole rule reads. A Python function is read as a name: its key."""
    is_limit: bool
    """Whether it is a constraint on a known value."""
    is_function: bool

    @property
    def operator(self) -> str | None:
        return self.node.detail if self.node.form == "compare" else None


class Rules:
    """Points are in the user's units. The linear clauses come first, and are judged as a matrix.

    Attributes:
        clauses: All that must be true.
        forms: For each linear clause, the coefficients and the constant of its margin.
        equal: Which clauses are equations.
        sloped: Which clauses have a margin that says how far a point is from meeting them.
        call_functions: Which clauses need a Python function.
        limits: Which clauses are constraints on known values.
        uses: Of shape (clauses, variables): what each clause depends on.
        waivers: Of the same shape: the variables that may waive a clause by being inactive.
        counting: Which clauses compare counts, such as that of the variables which are not zero.
    """

    def __init__(
        self,
        variables: Mapping[str, Variable],
        definitions: Definitions,
        constraints: Mapping[str, Constraint],
    ) -> None:
        self._variables = variables
        self._definitions = definitions
        clauses = list(_clauses(definitions, constraints))
        names = self._forms_of_names() if clauses else {}
        forms = [self._form(clause, names) for clause in clauses]
        order = sorted(range(len(clauses)), key=lambda row: forms[row] is None)
        self.clauses = [clauses[row] for row in order]
        linear = [form for form in forms if form is not None]
        self.forms: Floats = np.array(linear).reshape(-1, len(variables) + 1)
        operators = np.array([each.operator for each in self.clauses], dtype=object)
        labelled = np.array([self._has_labels(each.node) for each in self.clauses], dtype=bool)
        opaque = np.array([each.is_function for each in self.clauses], dtype=bool)
        self.equal = (operators == "==") & ~labelled
        self.sloped = (operators != "!=") & ~labelled & ~opaque
        counting = np.array([self._counts(each.node) for each in self.clauses], dtype=bool)
        self.counting = counting & self.sloped
        self._strict = (operators == "<") | (operators == ">")
        shape = len(clauses), len(variables)
        self.uses = np.zeros(shape, dtype=bool)
        self.waivers = np.zeros(shape, dtype=bool)
        self.call_functions = np.zeros(len(clauses), dtype=bool)
        for row, clause in enumerate(self.clauses):
            needed = definitions.needs(clause.node.names())
            self.call_functions[row] = everything = not needed.isdisjoint(definitions.functions)
            self.uses[row] = [everything or name in needed for name in variables]
            if not clause.is_limit:
                waiving = definitions.conditions.keys() & clause.node.names()
                self.waivers[row] = [name in waiving for name in variables]
        continuous = np.array([name not in definitions.discrete for name in variables])
        self._forgiving = self.equal | ~(self.uses @ continuous)
        self.limits = np.array([each.is_limit for each in self.clauses], dtype=bool)

    def __bool__(self) -> bool:
        return bool(self.clauses)

    def broken(self, x: Floats, given: Mapping[str, Any] | None = None) -> Bools:
        """Of shape (points, clauses). `given` has values of functions, to save calling them."""
        count = len(self.forms)
        holds = np.empty((len(x), len(self.clauses)), dtype=bool)
        holds[:, :count] = self._linear_hold(x)
        if others := self.clauses[count:]:
            values = self._values(others, x, given)
            for column, clause in enumerate(others, count):
                holds[:, column] = self._value(clause.node, values) == 1
        broken: Bools = ~(holds | self.waived(x))
        return broken

    def allow(self, x: Floats) -> Bools:
        """Which points break no clause. Python functions are called only where the rest hold."""
        functions = self._definitions.functions
        if not functions:
            return np.asarray(~self.broken(x).any(axis=1))
        unjudged = self.broken(x, dict.fromkeys(functions, np.ones(len(x))))
        allowed = np.asarray(~unjudged[:, ~self.call_functions].any(axis=1))
        if self.call_functions.any():
            allowed[allowed] = ~self.broken(x[allowed]).any(axis=1)
        return allowed

    def breaches(self, x: Floats, given: Mapping[str, Any] | None = None) -> Bools:
        """Say which points break a rule proper, whatever the constraints say."""
        return np.asarray(self.broken(x, given)[:, ~self.limits].any(axis=1))

    def waived(self, x: Floats) -> Bools:
        """Of shape (points, clauses): where the outcome hangs on an inactive variable."""
        waived = np.zeros((len(x), len(self.clauses)), dtype=bool)
        if self.waivers.any():
            inactive = dict(zip(self._variables, self._definitions.inactive(x).T, strict=True))
            for column in np.flatnonzero(self.waivers.any(axis=1)):
                clause = self.clauses[column]
                waived[:, column] = self._hangs(clause.node, x, inactive)
        return waived

    def linear_margins(self, x: Floats) -> Floats:
        return x @ self.forms[:, :-1].T + self.forms[:, -1]

    def other_margins(self, x: Floats, given: Mapping[str, Any] | None = None) -> Floats:
        """Say how far each clause that is not linear is from holding: below 0 where it has room.

        An equation's margin is the difference of its sides. NaN stands for no measure.
        """
        linear = len(self.forms)
        margins = np.full((len(x), len(self.clauses)), np.nan)
        columns = linear + np.flatnonzero(self.sloped[linear:])
        values = self._values([self.clauses[column] for column in columns], x, given)
        with np.errstate(all="ignore"):
            for column in columns:
                measure = self._difference if self.equal[column] else self._margin
                margins[:, column] = measure(self.clauses[column].node, values)
        return margins[:, linear:]

    def describe(self, which: Bools) -> str:
        """Return the rules that some clauses belong to, for a message."""
        chosen = (each.description for each, on in zip(self.clauses, which, strict=True) if on)
        return " and ".join(dict.fromkeys(chosen))

    def require_no_linear_contradiction(self) -> None:
        rows = np.flatnonzero(~self.waivers[: len(self.forms)].any(axis=1))
        if not rows.size:
            return
        variables = self._variables.values()
        lower, upper = np.array([bounds_of(each) for each in variables], dtype=float).T
        # On a log scale, the room that a strict inequality leaves may be too small for the solver.
        logs = np.array([getattr(each, "log", False) for each in variables])
        strict = (self._strict & ~(self.uses @ logs))[rows]
        if culprits := _contradiction(self.forms[rows], self.equal[rows], strict, lower, upper):
            which = np.isin(range(len(self.clauses)), rows[culprits])
            raise InvalidInput(
                f"no point inside the bounds satisfies {self.describe(which)}; "
                "loosen a rule or widen the bounds"
            )

    def _linear_hold(self, x: Floats) -> Bools:
        count = len(self.forms)
        margins = self.linear_margins(x)
        equal = self.equal[:count]
        strict = self._strict[:count]
        forgiving = self._forgiving[:count]
        sizes = np.abs(x) @ np.abs(self.forms[:, :-1]).T + np.abs(self.forms[:, -1])
        shares = np.where(forgiving, RELATIVE_TOLERANCE / 2, _SUMMING_ERROR)
        close = np.abs(margins) <= shares * sizes
        holds: Bools = (margins < 0) & ~equal
        for column in np.flatnonzero(close.any(axis=0)):
            rows = close[:, column]
            clause = self.clauses[column]
            if forgiving[column] and not clause.is_limit:
                # Whole numbers have no rounding errors to forgive, however large they are.
                rows &= (margins[:, column] == 0) | (margins[:, column] % 1 != 0)
                holds[rows, column] = not strict[column]
            else:
                holds[rows, column] = self._value(clause.node, self._values([clause], x[rows])) == 1
        return holds

    def _values(
        self, clauses: list[Clause], x: Floats, given: Mapping[str, Any] | None = None
    ) -> dict[str, Any]:
        names = {name for each in clauses for name in each.names}
        return self._definitions.values(names, x, given)

    def _value(self, node: Node, values: Mapping[str, Any]) -> Any:
        return evaluate(node, values, self._definitions.discrete)

    def _hangs(self, node: Node, x: Floats, inactive: Mapping[str, Bools]) -> Any:
        """Say where a value needs an inactive variable. A branch that is not taken needs none."""
        if node.form == "name":
            return inactive.get(node.detail, np.False_)
        hanging = [self._hangs(part, x, inactive) for part in node.parts]

        def is_true(part: Node) -> Any:
            return self._value(part, self._definitions.values(part.names(), x)) != 0

        if node.form == "if":
            return hanging[0] | np.where(is_true(node.parts[0]), hanging[1], hanging[2])
        hangs = reduce(np.logical_or, hanging, np.False_)
        if node.form in ("and", "or"):
            for part, is_open in zip(node.parts, hanging, strict=True):
                decides = ~is_open & (is_true(part) == (node.form == "or"))
                hangs = hangs & ~decides
        return hangs

    def _counts(self, node: Node) -> bool:
        """Tell whether a comparison's sides change only where some test or sign does."""

        def is_stepped(node: Node) -> bool:
            if node.form == "name":
                formula = self._definitions.formulas.get(node.detail)
                return formula is not None and is_stepped(formula.tree)
            if node.form in ("compare", "not") or node.detail in ("sign", "ceil"):
                return True
            return all(map(is_stepped, node.parts[node.form == "if" :]))

        return node.form == "compare" and all(map(is_stepped, node.parts))

    def _margin(self, node: Node, values: Mapping[str, Any], wanted: bool = True) -> Any:
        """Measure how far a test is from the wanted outcome. Infinity stands for no measure."""
        if node.form == "not":
            return self._margin(node.parts[0], values, not wanted)
        if node.form in ("and", "or", "if"):
            parts = [self._margin(part, values, wanted) for part in node.parts]
            if node.form == "if":
                return np.where(parts[0] <= 0 if wanted else parts[0] > 0, parts[1], parts[2])
            combine = np.fmax if (node.form == "and") == wanted else np.fmin
            return combine.reduce(np.broadcast_arrays(*parts))
        if node.form == "compare" and not self._has_labels(node):
            operator = node.detail if wanted else _OPPOSITES[node.detail]
            difference = self._difference(node, values)
            if operator != "!=":
                return np.abs(difference) if operator == "==" else _sign(operator) * difference
        return np.where((self._value(node, values) != 0) == wanted, -np.inf, np.inf)

    def _difference(self, node: Node, values: Mapping[str, Any]) -> Any:
        left, right = (as_numbers(self._value(part, values)) for part in node.parts)
        return left - right

    def _has_labels(self, node: Node) -> bool:
        """Say whether the node compares a `Choice`."""
        names = [part.detail for part in node.parts if part.form == "name"]
        return node.form == "compare" and any(
            isinstance(self._variables.get(name), Choice) for name in names
        )

    def _forms_of_names(self) -> dict[str, Floats | None]:
        definitions = self._definitions
        width = len(self._variables)
        forms: dict[str, Floats | None] = dict.fromkeys(definitions.symbols)
        for (name, variable), form in zip(
            self._variables.items(), np.eye(width, width + 1), strict=True
        ):
            forms[name] = None if isinstance(variable, Choice) else form
        for name, formula in definitions.formulas.items():
            forms[name] = _linear_form(formula.tree, forms, width)
        return forms

    def _form(self, clause: Clause, names: Mapping[str, Floats | None]) -> Floats | None:
        if clause.operator in (None, "!="):
            return None
        node = clause.node
        with np.errstate(all="ignore"):
            left, right = (_linear_form(p, names, len(self._variables)) for p in node.parts)
            if left is None or right is None or not np.isfinite(left - right).all():
                return None
        return _sign(node.detail) * (left - right)


def _clauses(definitions: Definitions, constraints: Mapping[str, Constraint]) -> Iterator[Clause]:
    for rule in definitions.rules:
        formula = Formula(f"`{rule}`") if isinstance(rule, str) else rule
        for node in _conjuncts(formula.tree):
            yield Clause(
                definitions.describe(rule), node, formula.names, False, formula is not rule
            )
    for name, limit in constraints.items():
        if name in definitions.known:
            lower, upper = limit.interval
            sides = {"==": lower} if lower == upper else {">=": lower, "<=": upper}
            for operator, side in sides.items():
                if math.isfinite(side):
                    test = Formula(f"`{name}` {operator} {side!r}")
                    yield Clause(
                        f"the constraint {name!r} ({limit})", test.tree, test.names, True, False
                    )


def _conjuncts(node: Node) -> list[Node]:
    return [n for part in node.parts for n in _conjuncts(part)] if node.form == "and" else [node]


def _sign(operator: str) -> float:
    return -1.0 if operator.startswith(">") else 1.0


def _linear_form(node: Node, forms: Mapping[str, Floats | None], width: int) -> Floats | None:
    """Return the coefficients of `width` variables and then the constant, or None if not linear.

    `forms` has the same for every name.
    """
    if node.form == "name" and node.detail in forms:
        return forms[node.detail]
    if all(name in CONSTANTS and name not in forms for name in node.names()):
        constant = np.asarray(evaluate(node, {}))
        return None if constant.dtype == object else np.append(np.zeros(width), constant)
    if node.form not in ("chain", "negate"):
        return None
    parts = [_linear_form(part, forms, width) for part in node.parts]
    if (total := parts[0]) is None:
        return None
    if node.form == "negate":
        return -total
    for operator, other in zip(node.detail, parts[1:], strict=True):
        if other is None:
            return None
        if operator in ("+", "-"):
            total = total + other if operator == "+" else total - other
        elif operator == "*" and not (total[:-1].any() and other[:-1].any()):
            total = total * other[-1] if total[:-1].any() else other * total[-1]
        elif operator == "/" and other[-1] and not other[:-1].any():
            total = total / other[-1]
        else:
            return None
    return total


def _contradiction(
    forms: Floats, equal: Bools, strict: Bools, lower: Floats, upper: Floats
) -> list[int]:
    """Find rows that no point of the box satisfies together, none of them needless, if any.

    A row says that its form is at most 0, equal to 0, or below 0.
    """
    # On the unit box and with rows of length 1, the solver's tolerances fit every problem.
    slopes = forms[:, :-1] * (upper - lower)
    offsets = forms[:, :-1] @ lower + forms[:, -1]
    lengths = np.linalg.norm(slopes, axis=1)
    # A rule on fixed variables alone is left to the search, which forgives rounding as it should.
    rows = np.flatnonzero(lengths > 0).tolist()
    lengths[lengths == 0] = 1.0
    slopes = slopes / lengths[:, None]
    offsets = offsets / lengths

    def satisfiable(rows: list[int]) -> bool:
        for corner in 0.5, 0.0, 1.0:
            if not equal[rows].any() and (corner * slopes[rows].sum(axis=1) < -offsets[rows]).all():
                return True
        from scipy.optimize import linprog

        # The last unknown is the room that the strict rows have, which is maximized.
        matrix = np.column_stack([slopes, strict])[rows]
        same = equal[rows]
        aim = np.append(np.zeros(len(lower)), -1.0)
        limits = -offsets[rows]
        best = linprog(aim, matrix[~same], limits[~same], matrix[same], limits[same], (0, 1))
        return bool(best.status != 2 and (best.status != 0 or best.fun < 0))

    if satisfiable(rows):
        return []
    for row in list(rows):
        if not satisfiable(others := [each for each in rows if each != row]):
            rows = others
    return rows
