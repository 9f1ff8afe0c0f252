"""Box sizes for users who do not know their objectives' ranges."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from askodemo.arrays import Floats
from askodemo.pareto.boxes import box_winners
from askodemo.pareto.dominance import undominated

_MEMBERS = 100  # About as many as the paper's ε give.
# Guesses.
_MOST_DIVISIONS = 500  # Of the front's extent, in each objective.
_SAMPLE = 1000  # The extent is judged from so many of the latest results.
_BISECTIONS, _MOST_WIDENINGS = 9, 6  # Steps of the search for the number of divisions.
_LARGEST = np.finfo(float).max


@np.errstate(all="ignore")
def automatic_epsilon(values: Floats) -> Floats:
    """The ε that thins these objective vectors to about 100; 0 where the front has no extent."""
    extent = _extent(values)
    if not extent.any():
        return extent

    boxes_at = _staircase(values) if values.shape[1] == 2 else partial(_boxes_up_to_limit, values)

    def epsilon(divisions: float) -> Floats:
        return np.minimum(extent / divisions, _LARGEST)

    def too_many(divisions: float) -> bool:
        return boxes_at(epsilon(divisions)) > _MEMBERS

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


def _boxes_up_to_limit(values: Floats, epsilon: Floats) -> int:
    return len(box_winners(values, epsilon, most=_MEMBERS))


def _staircase(pairs: Floats) -> Callable[[Floats], int]:
    """Counts the non-dominated boxes of two objectives for any ε, with one sort for all."""
    front = pairs[undominated(pairs)]
    steps = front[front[:, 0].argsort()].T.copy()

    def count(epsilon: Floats) -> int:
        across, down = np.floor(steps / epsilon[:, None])
        # Each column's lowest box counts, unless the column before reaches as low.
        lowest = np.concatenate([down[:-1][across[1:] != across[:-1]], down[-1:]])
        return 1 + int(np.count_nonzero(lowest[1:] != lowest[:-1]))

    return count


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
