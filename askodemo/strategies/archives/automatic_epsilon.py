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
_MOST_WIDENINGS = 6
_LARGEST = np.finfo(float).max


def automatic_epsilon(values: Floats) -> Floats:
    """The ε that thins these objective vectors to about 100; 0 where the front has no extent."""
    extent = _extent(values)
    if not extent.any():
        return extent

    def epsilon(divisions: float) -> Floats:
        with np.errstate(over="ignore"):
            return np.minimum(extent / divisions, _LARGEST)

    def too_many(divisions: float) -> bool:
        return len(box_winners(values, epsilon(divisions), most=_MEMBERS)) > _MEMBERS

    coarse, fine = 1.0, float(_MOST_DIVISIONS)
    if not too_many(fine):
        return epsilon(fine)
    # The extent is too small if the latest results crowd into one spot of the front.
    for _ in range(_MOST_WIDENINGS):
        if not too_many(coarse):
            break
        coarse, fine = coarse / _MOST_DIVISIONS, coarse
    for _ in range(_BISECTIONS):
        divisions = math.sqrt(coarse * fine)
        coarse, fine = (coarse, divisions) if too_many(divisions) else (divisions, fine)
    return epsilon(fine)


def _extent(values: Floats) -> Floats:
    """The front's size in each objective, judged from the latest results and the best in each."""
    if not len(values):
        return np.zeros(values.shape[1])
    sample = np.concatenate([values[-_SAMPLE:], values[values.argmin(axis=0)]])
    # Halved, a difference cannot overflow.
    front = np.sort(sample[undominated(sample)] / 2, axis=0)
    # A few results that win one objective by a hair and lose another by far must not set the scale.
    trim = (len(front) + 16) // 20
    inner, whole = front[-1 - trim] - front[trim], front[-1] - front[0]
    extent: Floats = 2 * np.minimum(np.where(inner > 0, inner, whole), _LARGEST / 2)
    return extent
