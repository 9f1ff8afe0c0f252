"""Recognizes linear formulas, and finds linear rules that contradict each other."""

from collections.abc import Mapping

import numpy as np

from askodemo.arrays import Bools, Floats
from askodemo.space.formula import Formula
from askodemo.space.syntax import CONSTANTS, Node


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
