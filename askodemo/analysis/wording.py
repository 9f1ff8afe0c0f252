"""Values and lists as text for a reader."""

import math
from collections.abc import Sequence

from askodemo.space.problem import Problem
from askodemo.space.variables import Label, label_text


def value_text(value: Label, error: float = 0.0) -> str:
    """With a standard error, an estimate ± that error, rounded alike."""
    if not isinstance(value, float):
        return label_text(value)
    if not 0 < error < math.inf:
        return f"{value:.6g}"
    error = rounded(error)
    decimals = 1 - math.floor(math.log10(error))
    if not -6 <= decimals <= 6:
        return f"{value:.6g} ± {error:.2g}"
    return " ± ".join(f"{round(each, decimals):.{max(decimals, 0)}f}" for each in (value, error))


def rounded(value: float, digits: int = 2) -> float:
    """To so many significant digits. Two are what an error or a forecast deserves."""
    return float(f"{value:.{digits}g}")


def in_unit(problem: Problem, name: str, text: str) -> str:
    return f"{text} {unit}" if (unit := problem.units.get(name)) else text


def runs_text(cost: float) -> str:
    """A count of evaluations, which with fidelity levels may have a fraction."""
    return f"{cost:,.2f}".rstrip("0").rstrip(".")


def listed(texts: Sequence[str], most: int) -> str:
    return ", ".join([*texts[:most], *["…"] * (len(texts) > most)])


def joined(texts: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(texts[:-1]), texts[-1]]))
