"""Runs the best designs again after a study has changed."""

import attrs

from askodemo.parts.children import Children
from askodemo.parts.context import Context
from askodemo.pickling import PlainPickle


@attrs.frozen(getstate_setstate=False)
class Reruns(PlainPickle):
    """Asks for `context.unconfirmed`: the best designs whose results a change has set aside.

    It belongs among an algorithm's `repeats`.
    """

    origin = "rerun"

    def breed(self, context: Context, count: int) -> Children:
        return Children(context.unconfirmed[:count], repeat=True)
