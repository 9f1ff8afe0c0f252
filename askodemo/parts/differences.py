"""Steps along the differences between results."""

import attrs
import numpy as np

from askodemo.parts.children import Children
from askodemo.parts.context import Context
from askodemo.parts.steps import inside_cube, offsets_between
from askodemo.pickling import PlainPickle

# Guesses. Most steps move all variables, by a factor in this range. The others add the whole
# difference, to a share of the variables.
_WHOLE, _LEAST_SCALE, _SCALE_RANGE, _MOVED = 0.7, -0.6, 1.6, 0.4


@attrs.frozen(getstate_setstate=False)
class DifferenceSteps(PlainPickle):
    """Moves an archive member along the line to a member of the population, or between two.

    Where good results lie on a ridge, such steps follow it. A `Choice` may take another's label.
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
        # No label lies between two others, so a step takes the other member's or keeps its own.
        adopts = rng.random(start.shape) < _MOVED * moved
        points = np.where(context.unordered, np.where(adopts, head, start), points)
        return Children(points, archive.ids.take(rows[0]))
