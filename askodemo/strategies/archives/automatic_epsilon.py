"""Box sizes for users who do not know their objectives' ranges."""

import math

import numpy as np

from askodemo.arrays import Floats
from askodemo.boxes import box_winners
from askodemo.dominance import undominated

_MEMBERS = 100
_MOST_DIVISIONS = 500
_SAMPLE = 1000
_BISECTIONS = 9


def automatic_epsilon(values: Floats) -> Floats:
    """The ε that thins these objective vectors to about 100; 0 where the front has no extent."""
    extent = _extent(values)
    if not extent.any():
        return extent
    coarse, fine = 1.0, float(_MOST_DIVISIONS)
    if len(box_winners(values, extent / fine, most=_MEMBERS)) <= _MEMBERS:
        return extent / fine
    for _ in range(_BISECTIONS):
        divisions = math.sqrt(coarse * fine)
        if len(box_winners(values, extent / divisions, most=_MEMBERS)) > _MEMBERS:
            fine = divisions
        else:
            coarse = divisions
    return extent / fine


def _extent(values: Floats) -> Floats:
    """The front's size in each objective, judged from the latest results and the best in each."""
    if not len(values):
        return np.zeros(values.shape[1])
    sample = np.concatenate([values[-_SAMPLE:], values[values.argmin(axis=0)]])
    # Halved, a difference cannot overflow.
    front = np.sort(sample[undominated(sample)] / 2, axis=0)
    # A few results that win one objective by a hair and lose another by far must not set the scale.
    trim = len(front) // 20
    inner, whole = front[-1 - trim] - front[trim], front[-1] - front[0]
    return 2 * np.minimum(np.where(inner > 0, inner, whole), np.finfo(float).max / 2)
