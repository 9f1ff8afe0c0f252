"""Steps along the differences between results."""

import attrs
import numpy as np

from askodemo.arrays import Floats
from askodemo.parts.children import Children
from askodemo.parts.context import Context
from askodemo.parts.steps import inside_cube, offsets_between
from askodemo.pickling import PlainPickle

# Guesses. Most steps move all variables, by a factor in this range. The others add the whole
# difference, to a share of the variables.
_WHOLE, _LEAST_SCALE, _SCALE_RANGE, _MOVED = 0.7, -0.6, 1.6, 0.4
# Between these numbers of variables, a share of the steps that grows toward the third number go to
# a mean. In trials that helped with 20 and 24 variables, and hurt with 5 and with 100.
_FEW_VARIABLES, _MOST_VARIABLES, _MOST_TO_A_MEAN = 6, 40, 0.7


@attrs.frozen(getstate_setstate=False)
class DifferenceSteps(PlainPickle):
    """Moves an archive member along the line to a member of the population, or between two.

    Where good results lie on a ridge, such steps follow it. With 7 to 40 variables, some steps go
    toward the mean of several good results, in which their chance deviations cancel.
    """

    origin = "differences"

    def breed(self, context: Context, count: int) -> Children:
        archive, population, rng = context.archive, context.population.x, context.rng
        draws = rng.random((6, count, 1))
        rows = (draws[:3, :, 0] * [[len(archive)], [len(population)], [len(population)]]).astype(
            int
        )
        start = archive.x.take(rows[0], axis=0)
        head, tail = population.take(rows[1:], axis=0)
        tail = np.where(draws[3] < 0.5, start, tail)
        whole = draws[5] < _WHOLE
        scale = np.where(whole, _SCALE_RANGE * draws[4] + _LEAST_SCALE, 1.0)
        moved = whole | (rng.random(start.shape) < _MOVED)
        points = inside_cube(start + moved * scale * offsets_between(tail, head, context), context)
        if _FEW_VARIABLES < context.dimension <= _MOST_VARIABLES:
            share = _MOST_TO_A_MEAN * (1 - _FEW_VARIABLES / context.dimension)
            averaged = rng.random(count) < share
            points[averaged] = _toward_means(start[averaged], context)
        return Children(points, archive.ids.take(rows[0]))


def _toward_means(start: Floats, context: Context) -> Floats:
    """Intermediate recombination, as in evolution strategies. The ranges drawn from are guesses."""
    # Imagined results are near copies of each other, so only real ones are averaged.
    real = context.outer_context
    rng = context.rng
    count = len(start)
    pool = np.concatenate([real.archive.x, real.population.x])
    chosen = rng.random((count, len(pool))) < rng.uniform(0.1, 1, (count, 1))
    chosen[np.arange(count), rng.integers(len(pool), size=count)] = True
    means = chosen @ pool / chosen.sum(axis=1, keepdims=True)
    moved = (rng.random(start.shape) < rng.uniform(0.2, 1.5, (count, 1))) & ~context.unordered
    points: Floats = start + moved * rng.uniform(0.2, 1.2, (count, 1)).clip(0, 1) * (means - start)
    return points.clip(0.0, 1.0)
