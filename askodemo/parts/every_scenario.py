"""The plain way through scenarios."""

import attrs
import numpy as np

from askodemo.arrays import Floats
from askodemo.parts.context import Context
from askodemo.pickling import PlainPickle


@attrs.frozen(getstate_setstate=False)
class EveryScenario(PlainPickle):
    """Runs each design in every scenario before the next begins. Earlier work is left as it is."""

    def urgency(self, context: Context) -> Floats:
        unfinished = context.unfinished
        is_own = unfinished.designs.origin != "added"
        return np.where(is_own[:, None] & unfinished.missing, 1.0, 0.0)
