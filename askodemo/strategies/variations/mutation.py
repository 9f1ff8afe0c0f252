"""Small moves of single variables."""

import numpy as np

from askodemo.arrays import Floats
from askodemo.strategies.context import Context


def polynomial_step(points: Floats, eta: float, rng: np.random.Generator) -> Floats:
    """Deb's bounded polynomial mutation of every value. A larger `eta` stays closer."""
    draw = 2 * rng.random(points.shape) - 1
    room = np.where(draw < 0, points, 1 - points)
    reach = np.abs(draw)
    step = 1 - (1 - reach + reach * (1 - room) ** (eta + 1)) ** (1 / (eta + 1))
    moved: Floats = np.clip(points + np.copysign(step, draw), 0.0, 1.0)
    return moved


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
    chosen = np.arange(len(points)), free[context.rng.integers(len(free), size=len(points))]
    moved = points.copy()
    moved[chosen] = polynomial_step(points[chosen], eta, context.rng)
    if context.levels.any():
        stuck = (context.snap(moved) == context.snap(points))[chosen]
        moved[chosen] = np.where(stuck, level_step(points, context)[chosen], moved[chosen])
    return moved
