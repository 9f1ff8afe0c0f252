"""Whether the front is still improving."""

from typing import Literal, NamedTuple

import numpy as np

from askodemo.analysis.progress_curve import ProgressCurve, evaluations_spent
from askodemo.analysis.results import Results, with_estimates
from askodemo.arrays import Bools
from askodemo.space.problem import objective_signs

# Guesses. The recent part of a study is its last quarter, and a gain below 1% in it is level.
_RECENT, _LEAST_GAIN = 0.25, 0.01
_FEWEST_RESULTS, _FEWEST_RECENT_RESULTS = 20, 5
_NOT_SEARCHED = "added", "enqueued", "replicate", "random", "orthogonal", "space-filling"


class Trend(NamedTuple):
    verdict: Literal["improving", "level", "unknown"]
    since: float
    """Where on the progress curve the recent part begins."""
    before: float | None
    """The curve's value there. None if nothing was feasible yet."""
    is_point: bool = False
    """Whether the front is so small that the objectives' values were judged, not the curve."""


def trend(results: Results, masks: dict[str, Bools], curve: ProgressCurve) -> Trend:
    """For a study with a front. It is judged from its first result that still counts."""
    order = np.argsort(results.ids, kind="stable")
    spent, counting = evaluations_spent(results, order), results.counting[order]
    start = spent[-1] - _RECENT * (spent[-1] - spent[counting][0])
    since = float(spent[spent <= start][-1])
    usable = (masks["front"] | masks["dominated"])[order]
    before = None
    if (usable & (spent <= since)).any():
        before = float(curve.values[curve.evaluations <= since][-1])
    if counting.sum() < _FEWEST_RESULTS:
        return Trend("unknown", since, before)
    if before is None:
        return Trend("improving", since, before)
    minimized = with_estimates(results).objectives * objective_signs(results.problem)
    values, front = minimized[order][usable], minimized[masks["front"]]
    best = front.min(axis=0)
    notable = _LEAST_GAIN * (np.median(values[:_FEWEST_RESULTS], axis=0) - best)
    if is_point := bool((np.ptp(front, axis=0) <= notable).all()):
        # A front that is all but one point has no size of its own to measure a gain by.
        gains = (values[spent[usable] <= since] - best) > notable
        is_improving = gains.any(axis=1).all()
    else:
        is_improving = before < (1 - _LEAST_GAIN) * curve.values[-1]
    if is_improving:
        return Trend("improving", since, before, is_point)
    # A curve is level too when the simulator only fails, or the search has not begun.
    searched = counting & ~np.isin(results.origin[order], _NOT_SEARCHED)
    enough = (searched & (spent > since)).sum() >= _FEWEST_RECENT_RESULTS
    return Trend("level" if enough else "unknown", since, before, is_point)
