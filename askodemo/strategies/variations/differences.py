"""Steps along the differences between results."""

import attrs
import numpy as np

from askodemo.strategies.children import Children
from askodemo.strategies.context import Context

# Guesses. Most steps move all variables, by a factor in this range. The others add the whole
# difference, to a share of the variables.
_WHOLE, _LEAST_SCALE, _SCALE_RANGE, _MOVED = 0.7, -0.6, 1.6, 0.4


@attrs.frozen
class DifferenceSteps:
    """Moves an archive member along the line to a member of the population, or between two.

    Where good results lie on a ridge, such steps follow it.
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
        points = np.clip(start + moved * scale * (head - tail), 0.0, 1.0)
        return Children(points, archive.ids.take(rows[0]))
