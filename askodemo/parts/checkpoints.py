"""When to redo work whose cost grows with the history."""

import bisect
from itertools import accumulate

# Each is a fifth past the last, so the work redone at all of them is flat per answer.
_COUNTS = list(accumulate(range(200), lambda count, _: count + max(1, count // 5), initial=0))


def last_checkpoint(count: int) -> int:
    """The greatest checkpoint that does not exceed `count`."""
    return _COUNTS[bisect.bisect_right(_COUNTS, count) - 1]


def next_checkpoint(count: int) -> int:
    """The least checkpoint above `count`."""
    return _COUNTS[bisect.bisect_right(_COUNTS, count)]
