"""Independent random points."""

import attrs

from askodemo.arrays import Floats
from askodemo.strategies import fields
from askodemo.strategies.context import Context


@attrs.frozen
class RandomInitializer:
    """Points drawn uniformly.

    Args:
        size: How many.
    """

    size: int = attrs.field(default=100, validator=fields.count())
    origin = "random"

    def design_size(self, context: Context) -> int:
        return self.size

    def design(self, context: Context, count: int) -> Floats:
        return context.rng.random((count, context.dimension))
