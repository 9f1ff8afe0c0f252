"""When to redo work whose cost grows with the history."""

import bisect
from itertools import accumulate

# Each is a fifth past the last, so the work redone at all of them is flat per answer.
_COUNTS = list(accumulate(range(200), lambda count, _: count + max(1, count // 5), initial=0))
# Tuning a model is the costliest such work, so its counts are a third apart.
_TUNINGS = list(accumulate(range(130), lambda count, _: count + max(1, count // 3), initial=0))


def last_checkpoint(count: int) -> int:
    """The greatest checkpoint that does not exceed `count`."""
    return _COUNTS[bisect.bisect_right(_COUNTS, count) - 1]


def next_checkpoint(count: int) -> int:
    """The least checkpoint above `count`."""
    return _COUNTS[bisect.bisect_right(_COUNTS, count)]


def last_tuning(count: int) -> int:
    """How many of `count` results a model's hyperparameters are tuned on."""
    return _TUNINGS[bisect.bisect_right(_TUNINGS, count) - 1]
