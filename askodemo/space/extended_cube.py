"""Where points beyond the bounds lie, on the unit cube's own axes."""

import numpy as np

from askodemo.arrays import Floats
from askodemo.space.cube import UnitCube
from askodemo.space.problem import Problem
from askodemo.space.variables import Choice, Ordinal, Variable


def to_extended_unit(problem: Problem, cube: UnitCube, x: Floats) -> Floats:
    """`cube.to_unit` for any points. A value of 0 or less on a log scale has no place, and is NaN.

    A fixed variable has no range to measure by, so its other values among `x` span a width of 1.
    """
    strays = cube.strays(x)
    unit = cube.to_unit(np.where(strays, cube.to_user(np.zeros(x.shape[1])), x))
    for column, variable in enumerate(problem.variables.values()):
        if (rows := strays[:, column]).any():
            unit[rows, column] = _placed(variable, int(cube.levels[column]), x[rows, column])
    return unit


def _placed(variable: Variable, levels: int, values: Floats) -> Floats:
    if isinstance(variable, Choice):
        return (values + 0.5) / levels
    if isinstance(variable, Ordinal):
        knots = np.array(variable.levels, dtype=float)
    else:
        knots = np.array([variable.lower, variable.upper], dtype=float)
        if variable.log:
            knots, values = np.log(knots), np.log(np.where(values > 0, values, np.nan))
    if levels == 1:
        span = np.ptp([knots[0], *values[np.isfinite(values)]])
        offsets: Floats = (values - knots[0]) / (span or 1.0)
        return 0.5 + offsets
    margin = 0.5 / levels if levels else 0.0
    places = np.linspace(margin, 1 - margin, len(knots))
    beyond = values - values.clip(knots[0], knots[-1])
    slope = (places[-1] - places[0]) / (knots[-1] - knots[0])
    placed: Floats = np.interp(values, knots, places) + slope * beyond
    return placed
