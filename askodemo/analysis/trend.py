"""Whether the front is still improving."""

from typing import Literal, NamedTuple

import numpy as np

from askodemo.analysis.progress_curve import ProgressCurve, evaluations_spent
from askodemo.analysis.results import Results, with_estimates
from askodemo.arrays import Bools

# Guesses. The recent part of a study is its last quarter, and a gain below 1% in it is level.
_RECENT, _LEAST_GAIN = 0.25, 0.01
_FEWEST_RESULTS, _FEWEST_RECENT_RESULTS = 20, 5


class Trend(NamedTuple):
    verdict: Literal["improving", "level", "unknown"]
    since: float
    """Where on the progress curve the recent part begins."""
    before: float | None
    """The curve's value there. None if nothing was feasible yet."""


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
    scale = now = float(curve.values[-1])
    if not curve.reference:
        # One objective has no natural zero, so the scale is the gain over a typical early result.
        values = with_estimates(results).objectives[order][usable, 0]
        scale = abs(float(np.median(values[:_FEWEST_RESULTS])) - now)
    if before is None or abs(now - before) > _LEAST_GAIN * scale:
        return Trend("improving", since, before)
    # A curve is level too when the simulator only fails.
    enough = (counting & (spent > since)).sum() >= _FEWEST_RECENT_RESULTS
    return Trend("level" if enough else "unknown", since, before)
