"""The log probability that a point meets its constraints and does not fail."""

import numpy as np

from askodemo.arrays import Floats

# A failure teaches nothing about the outputs, so their promise there never fades. Hence its log
# probability counts several times, and being within a deviation of failing vetoes. Guesses.
_FAILURE_AVERSION, _VETO = 4.0, 200.0


def log_probability_below_zero(mean: Floats, deviation: Floats) -> Floats:
    from scipy.special import log_ndtr

    result: Floats = log_ndtr(np.clip(-mean / (deviation + 1e-300), -1e6, 1e6))
    return result


def log_weight_of_success(mean: Floats, deviation: Floats) -> Floats:
    """For a prediction that is above 0 where the simulator fails."""
    veto = _VETO * (mean + deviation > 0)
    return _FAILURE_AVERSION * log_probability_below_zero(mean, deviation) - veto
