"""The additive ε-indicator: how far results are ahead of a front, and on what scale."""

import numpy as np

from askodemo.arrays import Floats


def additive_epsilon(values: Floats, front: Floats) -> Floats:
    """How much worse in every objective each row could be before the front dominates it."""
    lead = front[:, 0] - values[:, :1]
    for column in range(1, front.shape[1]):
        np.maximum(lead, front[:, column] - values[:, column, None], out=lead)
    least: Floats = lead.min(axis=1)
    return least


def extent_of(front: Floats, values: Floats) -> Floats:
    """The front's size in each objective; where it has none, the usual distance from it."""
    extent = np.ptp(front, axis=0)
    return extent if extent.all() else np.where(extent > 0, extent, usual_lag(front, values))


def usual_lag(front: Floats, values: Floats) -> Floats:
    """How far a typical result is behind the front's best in each objective. Always positive."""
    lag = np.maximum(np.median(values, axis=0) - front.min(axis=0), 1e-3 * np.ptp(values, axis=0))
    return np.where(lag > 0, lag, 1.0)
