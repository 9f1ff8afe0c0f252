"""Small moves of single variables."""

import numpy as np

from askodemo.arrays import Floats
from askodemo.operators import polynomial_mutation
from askodemo.parts.context import Context

_USUAL_ETA = 20.0  # Published: Deb's usual distribution index.


def level_step(points: Floats, context: Context) -> Floats:
    """Every discrete value moved to a neighbouring level, or for a `Choice` to any other."""
    levels = np.maximum(context.levels, 1)
    cell = np.minimum(np.floor(points * levels), levels - 1)
    draw = context.rng.random(points.shape)
    upward = (cell == 0) | ((draw < 0.5) & (cell < levels - 1))
    step = np.where(context.unordered, 1 + np.floor(draw * (levels - 1)), 2 * upward - 1)
    moved: Floats = ((cell + step) % levels + 0.5) / levels
    return moved


def mutated(points: Floats, context: Context, eta: float, rate: float | None = None) -> Floats:
    """Mutate polynomially, and move a discrete variable that is chosen by at least one level."""
    moved = polynomial_mutation(points, eta, context.rng, rate)
    if context.levels.any():
        stuck = (context.snap(moved) == context.snap(points)) | context.unordered
        stuck &= (moved != points) & (context.levels > 0)
        moved = np.where(stuck, level_step(points, context), moved)
    return moved


def mutate_one(points: Floats, context: Context) -> Floats:
    """Return the points, each with one variable mutated."""
    free = context.levels != 1
    moved = mutated(points, context, _USUAL_ETA, rate=1)
    # From a bound half of all steps lead nowhere, so those that lead somewhere come first.
    lots = (context.rng.random(points.shape) + (moved != points)) * free
    return np.where(free & (lots == lots.max(axis=1, keepdims=True)), moved, points)
