"""Steps along the differences between results."""

import attrs
import numpy as np

from askodemo.strategies.children import Children
from askodemo.strategies.context import Context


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
        whole = draws[5] < 0.7
        scale = np.where(whole, 1.6 * draws[4] - 0.6, 1.0)
        moved = whole | (rng.random(start.shape) < 0.4)
        points = np.clip(start + moved * scale * (head - tail), 0.0, 1.0)
        return Children(points, archive.ids.take(rows[0]))
