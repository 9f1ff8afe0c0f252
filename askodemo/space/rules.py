"""Judges points by a problem's rules and by its constraints on known values."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from askodemo.arrays import Bools, Floats
from askodemo.errors import InvalidInput
from askodemo.space.constraints import Constraint
from askodemo.space.definitions import Definitions
from askodemo.space.formula import CONSTANTS, RELATIVE_TOLERANCE, Formula, Node, as_numbers
from askodemo.space.variables import Choice, Variable, bounds_of

# A matrix product and the formula itself may differ by this share of the terms' sizes.
_SUMMING_ERROR = 1e-12
_OPPOSITES = {"<": ">=", "<=": ">", ">": "<=", ">=": "<", "==": "!=", "!=": "=="}


class Clause(NamedTuple):
    """A rule, or one of the parts that `and` joins in it."""

    description: str
    formula: Formula | None
    node: Node | None
    names: tuple[str, ...]
    """What the whole rule reads. A Python function has its key here, and no formula."""
    is_limit: bool
    """Whether it is a constraint on a known value."""

    @property
    def operator(self) -> str | None:
        return self.node.detail if self.node and self.node.form == "compare" else None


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
        waivers: Of the same shape: the variables that waive a clause by being inactive.
    """

    def __init__(
        self,
        variables: Mapping[str, Variable],
        definitions: Definitions,
        constraints: Mapping[str, Constraint],
    ) -> None:
        self._variables, self._definitions = variables, definitions
        clauses = list(_clauses(definitions, constraints))
        names = self._forms_of_names() if clauses else {}
        forms = [self._form(clause, names) for clause in clauses]
        order = sorted(range(len(clauses)), key=lambda row: forms[row] is None)
        self.clauses = [clauses[row] for row in order]
        linear = [form for form in forms if form is not None]
        self.forms: Floats = np.array(linear).reshape(-1, len(variables) + 1)
        self.equal = np.array([self._is_equation(each) for each in self.clauses], dtype=bool)
        shape = len(clauses), len(variables)
        self.uses, self.waivers = np.zeros(shape, dtype=bool), np.zeros(shape, dtype=bool)
        self.call_functions = np.zeros(len(clauses), dtype=bool)
        for row, clause in enumerate(self.clauses):
            needed = definitions.needs(_names_in(clause))
            self.call_functions[row] = everything = not needed.isdisjoint(definitions.functions)
            self.uses[row] = [everything or name in needed for name in variables]
            if not clause.is_limit:
                waiving = definitions.conditions.keys() & clause.names
                self.waivers[row] = [name in waiving for name in variables]
        self.sloped = np.array([self._has_slope(each) for each in self.clauses], dtype=bool)
        self._strict = np.array([each.operator in ("<", ">") for each in self.clauses], dtype=bool)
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
                holds[:, column] = self._holds(clause, values)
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
        """Which points break a rule proper, whatever the constraints say."""
        return np.asarray(self.broken(x, given)[:, ~self.limits].any(axis=1))

    def waived(self, x: Floats) -> Bools:
        if not self.waivers.any():
            return np.zeros((len(x), len(self.clauses)), dtype=bool)
        return self._definitions.inactive(x) @ self.waivers.T

    def linear_margins(self, x: Floats) -> Floats:
        return x @ self.forms[:, :-1].T + self.forms[:, -1]

    def other_margins(self, x: Floats) -> Floats:
        """How far each clause that is not linear is from holding: below 0 where it has room.

        An equation's margin is the difference of its sides. NaN stands for no measure.
        """
        others = self.clauses[len(self.forms) :]
        margins = np.full((len(x), len(others)), np.nan)
        values = self._values([each for each in others if each.formula], x, None)
        with np.errstate(all="ignore"):
            for column, (_, formula, node, _, _) in enumerate(others):
                if not self.sloped[len(self.forms) + column]:
                    continue
                if formula and node and self.equal[len(self.forms) + column]:
                    margins[:, column] = self._difference(formula, node, values)
                elif formula and node:
                    margins[:, column] = self._margin(formula, node, values, True)
        return margins

    def describe(self, which: Bools) -> str:
        """The rules that some clauses belong to, for a message."""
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
        if culprits := contradiction(self.forms[rows], self.equal[rows], strict, lower, upper):
            which = np.isin(range(len(self.clauses)), rows[culprits])
            raise InvalidInput(
                f"no point inside the bounds satisfies {self.describe(which)}; "
                "loosen a rule or widen the bounds"
            )

    def _linear_hold(self, x: Floats) -> Bools:
        count, margins = len(self.forms), self.linear_margins(x)
        equal, strict, forgiving = self.equal[:count], self._strict[:count], self._forgiving[:count]
        sizes = np.abs(x) @ np.abs(self.forms[:, :-1]).T + np.abs(self.forms[:, -1])
        shares = np.where(forgiving, RELATIVE_TOLERANCE / 2, _SUMMING_ERROR)
        close = np.abs(margins) <= shares * sizes
        holds: Bools = (margins < 0) & ~equal
        for column in np.flatnonzero(close.any(axis=0)):
            rows, clause = close[:, column], self.clauses[column]
            if forgiving[column] and not clause.is_limit:
                # Whole numbers have no rounding errors to forgive, however large they are.
                rows &= (margins[:, column] == 0) | (margins[:, column] % 1 != 0)
                holds[rows, column] = not strict[column]
            else:
                holds[rows, column] = self._holds(clause, self._values([clause], x[rows], None))
        return holds

    def _values(
        self, clauses: list[Clause], x: Floats, given: Mapping[str, Any] | None
    ) -> dict[str, Any]:
        return self._definitions.values({n for each in clauses for n in each.names}, x, given)

    def _holds(self, clause: Clause, values: Mapping[str, Any]) -> Any:
        if clause.formula is None:
            return values[clause.names[0]] == 1
        return clause.formula.evaluate(values, self._definitions.discrete, clause.node) == 1

    def _margin(self, formula: Formula, node: Node, values: Mapping[str, Any], wanted: bool) -> Any:
        """How far a test is from having the wanted outcome. Infinite if it has no measure."""
        if node.form == "not":
            return self._margin(formula, node.parts[0], values, not wanted)
        if node.form in ("and", "or", "if"):
            parts = [self._margin(formula, part, values, wanted) for part in node.parts]
            if node.form == "if":
                return np.where(parts[0] <= 0 if wanted else parts[0] > 0, parts[1], parts[2])
            combine = np.fmax if (node.form == "and") == wanted else np.fmin
            return combine.reduce(np.broadcast_arrays(*parts))
        if node.form == "compare" and not self._has_labels(node):
            operator = node.detail if wanted else _OPPOSITES[node.detail]
            difference = self._difference(formula, node, values)
            if operator != "!=":
                return np.abs(difference) if operator == "==" else _sign(operator) * difference
        outcome = formula.evaluate(values, self._definitions.discrete, node)
        return np.where((outcome != 0) == wanted, -np.inf, np.inf)

    def _difference(self, formula: Formula, node: Node, values: Mapping[str, Any]) -> Any:
        left, right = (formula.evaluate(values, self._definitions.discrete, p) for p in node.parts)
        return as_numbers(left) - as_numbers(right)

    def _has_labels(self, node: Node) -> bool:
        names = [part.detail for part in node.parts if part.form == "name"]
        return any(isinstance(self._variables.get(name), Choice) for name in names)

    def _has_slope(self, clause: Clause) -> bool:
        if clause.node is None or clause.operator == "!=":
            return False
        return clause.operator is None or not self._has_labels(clause.node)

    def _is_equation(self, clause: Clause) -> bool:
        return clause.operator == "==" and not (clause.node and self._has_labels(clause.node))

    def _forms_of_names(self) -> dict[str, Floats | None]:
        definitions, width = self._definitions, len(self._variables)
        forms: dict[str, Floats | None] = dict.fromkeys(definitions.symbols)
        for (name, variable), form in zip(
            self._variables.items(), np.eye(width, width + 1), strict=True
        ):
            forms[name] = None if isinstance(variable, Choice) else form
        for name, formula in definitions.formulas.items():
            forms[name] = linear_form(formula, formula.tree, forms, width)
        return forms

    def _form(self, clause: Clause, names: Mapping[str, Floats | None]) -> Floats | None:
        formula, node, operator = clause.formula, clause.node, clause.operator
        if formula is None or node is None or operator in (None, "!="):
            return None
        with np.errstate(all="ignore"):
            left, right = (linear_form(formula, p, names, len(self._variables)) for p in node.parts)
            if left is None or right is None or not np.isfinite(left - right).all():
                return None
        return _sign(node.detail) * (left - right)


def _clauses(definitions: Definitions, constraints: Mapping[str, Constraint]) -> Iterator[Clause]:
    for rule in definitions.rules:
        if isinstance(rule, str):
            yield Clause(definitions.describe(rule), None, None, (rule,), False)
        else:
            for node in _conjuncts(rule.tree):
                yield Clause(definitions.describe(rule), rule, node, rule.names, False)
    for name, limit in constraints.items():
        if name in definitions.known:
            lower, upper = limit.interval
            sides = {"==": lower} if lower == upper else {">=": lower, "<=": upper}
            for operator, side in sides.items():
                if math.isfinite(side):
                    test = Formula(f"`{name}` {operator} {side!r}")
                    yield Clause(
                        f"the constraint {name!r} ({limit})", test, test.tree, (name,), True
                    )


def _conjuncts(node: Node) -> list[Node]:
    return [n for part in node.parts for n in _conjuncts(part)] if node.form == "and" else [node]


def _names_in(clause: Clause) -> list[str]:
    if clause.node is None:
        return list(clause.names)
    return [each.detail for each in clause.node.walk() if each.form == "name"]


def _sign(operator: str) -> float:
    return -1.0 if operator.startswith(">") else 1.0


def linear_form(
    formula: Formula, node: Node, forms: Mapping[str, Floats | None], width: int
) -> Floats | None:
    """The coefficient of each of `width` variables and then the constant, or None if not linear.

    `forms` has the same for every name.
    """
    if node.form == "name" and node.detail in forms:
        return forms[node.detail]
    names = {each.detail for each in node.walk() if each.form == "name"}
    if all(name in CONSTANTS and name not in forms for name in names):
        constant = np.asarray(formula.evaluate({}, part=node))
        return None if constant.dtype == object else np.append(np.zeros(width), constant)
    if node.form not in ("chain", "negate"):
        return None
    parts = [linear_form(formula, part, forms, width) for part in node.parts]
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


def contradiction(
    forms: Floats, equal: Bools, strict: Bools, lower: Floats, upper: Floats
) -> list[int]:
    """Rows that no point of the box satisfies together, none of them needless. Empty if none.

    A row says that its form is at most 0, equal to 0, or below 0.
    """
    # On the unit box and with rows of length 1, the solver's tolerances fit every problem.
    slopes, offsets = forms[:, :-1] * (upper - lower), forms[:, :-1] @ lower + forms[:, -1]
    lengths = np.linalg.norm(slopes, axis=1)
    # A rule on fixed variables alone is left to the search, which forgives rounding as it should.
    rows = np.flatnonzero(lengths > 0).tolist()
    lengths[lengths == 0] = 1.0
    slopes, offsets = slopes / lengths[:, None], offsets / lengths

    def satisfiable(rows: list[int]) -> bool:
        for corner in 0.5, 0.0, 1.0:
            if not equal[rows].any() and (corner * slopes[rows].sum(axis=1) < -offsets[rows]).all():
                return True
        from scipy.optimize import linprog

        # The last unknown is the room that the strict rows have, which is maximized.
        matrix, same = np.column_stack([slopes, strict])[rows], equal[rows]
        aim, limits = np.append(np.zeros(len(lower)), -1.0), -offsets[rows]
        best = linprog(aim, matrix[~same], limits[~same], matrix[same], limits[same], (0, 1))
        return bool(best.status != 2 and (best.status != 0 or best.fun < 0))

    if satisfiable(rows):
        return []
    for row in list(rows):
        if not satisfiable(others := [each for each in rows if each != row]):
            rows = others
    return rows
