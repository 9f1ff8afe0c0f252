"""Random steps from the best results."""

import attrs
import numpy as np

from askodemo.arrays import Floats
from askodemo.parts.children import Children
from askodemo.parts.context import Context
from askodemo.parts.mutation import level_step
from askodemo.pickling import PlainPickle

# Guesses.
_SMALLEST, _LARGEST = 0.002, 0.5  # A step's deviation is log-uniform between these.
_LEAPS = 0.3  # The share of steps that are longer than the range, and so mostly end on a bound.


@attrs.frozen(getstate_setstate=False)
class RandomSteps(PlainPickle):
    """Moves one, some or all variables of an archive member, by a step of any size.

    A step that leaves the bounds stops on them, unless they are periodic. An integer or catalogue
    value moves by whole levels, and a `Choice` takes any other label.
    """

    origin = "steps"

    def breed(self, context: Context, count: int) -> Children:
        rng, dimension = context.rng, context.dimension
        parents = context.archive[rng.integers(len(context.archive), size=count)]
        size, share, leap = rng.random((3, count, 1))
        size = _SMALLEST * (_LARGEST / _SMALLEST) ** size
        # Another piece of the front often lies at the other end of one variable's range.
        leaps = leap < _LEAPS
        size[leaps], share[leaps] = 1.5, np.sqrt(share[leaps])
        draws = rng.random((count, dimension))
        first = draws == draws.min(axis=1, keepdims=True)
        moved = first | (draws < float(dimension) ** (1.2 - 1.6 * share) / dimension)
        steps = size * rng.standard_normal((count, dimension))
        points = inside_cube(parents.x + moved * steps, context)
        if context.levels.any():
            # A step too small to reach another level does so by chance, and the first always.
            points = np.where(context.unordered, parents.x, context.snap(points))
            lucky = first | (moved & (rng.random(points.shape) < np.abs(steps) * context.levels))
            stuck = lucky & (context.levels > 1) & (points == parents.x)
            points = np.where(stuck, level_step(parents.x, context), points)
        return Children(points, parents.ids)


def inside_cube(points: Floats, context: Context) -> Floats:
    """Stop at the bounds, or go on from the other end of a periodic variable."""
    return np.where(context.periodic, points % 1, points).clip(0.0, 1.0)


def offsets_between(start: Floats, end: Floats, context: Context) -> Floats:
    """Return `end - start`, by the shorter way round for a periodic variable."""
    offsets = end - start
    offsets[..., context.periodic] -= offsets[..., context.periodic].round()
    return offsets
