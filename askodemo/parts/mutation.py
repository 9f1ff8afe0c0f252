"""Small moves of single variables."""

import numpy as np

from askodemo.arrays import Floats
from askodemo.parts.context import Context

_TRIES = 10


def polynomial_step(points: Floats, eta: float, rng: np.random.Generator) -> Floats:
    """Deb's bounded polynomial mutation of every value. A larger `eta` stays closer."""
    return _stepped(points, 2 * rng.random(points.shape) - 1, eta)


def level_step(points: Floats, context: Context) -> Floats:
    """Every discrete value moved to a neighbouring level, or for a `Choice` to any other."""
    levels = np.maximum(context.levels, 1)
    cell = np.minimum(np.floor(points * levels), levels - 1)
    draw = context.rng.random(points.shape)
    upward = (cell == 0) | ((draw < 0.5) & (cell < levels - 1))
    step = np.where(context.unordered, 1 + np.floor(draw * (levels - 1)), 2 * upward - 1)
    moved: Floats = ((cell + step) % levels + 0.5) / levels
    return moved


def mutate_one(points: Floats, context: Context, eta: float = 20.0) -> Floats:
    """The points, each with one variable changed."""
    free = np.flatnonzero(context.levels != 1)
    if not len(free):
        return points
    rows = np.arange(len(points))
    # From a bound half of all steps lead nowhere, so each point takes its first that does not.
    choices, draws = context.rng.random((2, _TRIES, len(points)))
    columns = free.take((choices * len(free)).astype(np.int64))
    first = (points[rows, columns] != (draws >= 0.5)).argmax(axis=0), rows
    chosen = rows, columns[first]
    moved = points.copy()
    moved[chosen] = _stepped(points[chosen], 2 * draws[first] - 1, eta)
    if context.levels.any():
        stuck = (context.snap(moved) == context.snap(points))[chosen]
        moved[chosen] = np.where(stuck, level_step(points, context)[chosen], moved[chosen])
    return moved


def _stepped(values: Floats, draws: Floats, eta: float) -> Floats:
    """The polynomial step for draws from -1 to 1."""
    behind = np.where(draws < 0, 1 - values, values)
    reach = np.abs(draws)
    step = 1 - (1 - reach + reach * behind ** (eta + 1)) ** (1 / (eta + 1))
    moved: Floats = np.minimum(np.maximum(values + np.copysign(step, draws), 0.0), 1.0)
    return moved
