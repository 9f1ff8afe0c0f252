"""Independent random points."""

import attrs

from askodemo.arrays import Floats
from askodemo.parts import fields
from askodemo.parts.context import Context
from askodemo.pickling import PlainPickle


@attrs.frozen(getstate_setstate=False)
class RandomInitializer(PlainPickle):
    """Points drawn uniformly, less one for each result that was added.

    Args:
        size: How many.
    """

    size: int = attrs.field(default=100, validator=fields.count())
    origin = "random"

    def design_size(self, context: Context) -> int:
        return max(self.size - (len(context.history) - context.own_result_count), 0)

    def design(self, context: Context, count: int) -> Floats:
        return context.rng.random((count, context.dimension))
