"""A variable's effect as the plots and the report draw it."""

from typing import Any

import numpy as np

from askodemo.analysis.surrogate import Surrogate
from askodemo.arrays import Floats
from askodemo.space.problem import Problem

Effect = tuple[list[Any], dict[str, Floats]]


def shows_changes(problem: Problem) -> bool:
    """Under rules a curve adds up steps of different designs, so its level may be impossible."""
    return bool(problem.restrictions)


def drawn_effect(surrogate: Surrogate, variable: str) -> Effect:
    """`surrogate.effect`, with each curve starting at 0 where only its changes have a meaning."""
    values, curves = surrogate.effect(variable)
    if shows_changes(surrogate.problem):
        curves = {name: y - y[np.isfinite(y).argmax()] for name, y in curves.items()}
    return values, curves
