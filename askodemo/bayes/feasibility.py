"""The log probability that a point meets its constraints and does not fail."""

import numpy as np

from askodemo.arrays import Floats

# A failure teaches nothing about the outputs, so their promise there never fades, and a weight is
# not enough: below some chance of success a point is vetoed. That chance rises as the budget is
# spent, since early risks show where the edge lies. Chosen by trials on problems that fail.
_FIRST_CHANCE, _LAST_CHANCE, _CHANCE_WITHOUT_BUDGET = 0.25, 0.9, 0.6
_VETO = 200.0  # More than any gain.


def log_probability_below_zero(mean: Floats, deviation: Floats) -> Floats:
    from scipy.special import log_ndtr

    result: Floats = log_ndtr(np.clip(-mean / (deviation + 1e-300), -1e6, 1e6))
    return result


def log_weight_of_success(log_success: Floats, progress: float | None) -> Floats:
    least = _CHANCE_WITHOUT_BUDGET
    if progress is not None:
        least = _FIRST_CHANCE + (_LAST_CHANCE - _FIRST_CHANCE) * progress
    weight: Floats = log_success - _VETO * (log_success < np.log(least))
    return weight
