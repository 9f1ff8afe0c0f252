"""A small, evenly spread start."""

import attrs
import numpy as np

from askodemo.arrays import Floats
from askodemo.parts import fields
from askodemo.parts.context import Context, age

_SLOT = object()  # In the cache, where no other part can name it.
# Guesses for the default size.
_FEWEST = 10
_ASKS_PER_POINT, _MOST_BY_BUDGET = 50, 100


@attrs.frozen
class SpaceFillingInitializer:
    """A Latin hypercube, less one point for each result that was added.

    Args:
        size: How many points. The default is 2n + 2 for n variables, and at least ten. A large
            budget raises it to a fiftieth, up to 100. It is never more than a third of the budget.
    """

    size: int | None = attrs.field(default=None, validator=fields.count())
    origin = "space-filling"

    def design_size(self, context: Context) -> int:
        return max(self._full_size(context) - (len(context.history) - age(context)), 0)

    def design(self, context: Context, count: int) -> Floats:
        from scipy.stats import qmc

        size = self.design_size(context)
        rng = np.random.default_rng(context.seed)
        points = context.cached(
            _SLOT, size, lambda: qmc.LatinHypercube(context.dimension, seed=rng).random(size)
        )
        rows: Floats = points[context.ask_number : context.ask_number + count]
        return rows

    def _full_size(self, context: Context) -> int:
        if self.size is not None:
            return self.size
        size = max(_FEWEST, 2 * int(np.count_nonzero(context.levels != 1)) + 2)
        if context.budget is None:
            return size
        size = max(size, min(context.budget // _ASKS_PER_POINT, _MOST_BY_BUDGET))
        return min(size, max(context.budget // 3, 1))
