"""How much a forecast promises to add to the front."""

import numpy as np

from askodemo.arrays import Floats, Ints
from askodemo.strategies.context import Context
from askodemo.strategies.leads import extent_of, leads, usual_lag
from askodemo.strategies.variations.screening.forecast import Forecast
from askodemo.strategies.variations.screening.frontier import Frontier
from askodemo.strategies.variations.screening.neighbourhood import Neighbourhood
from askodemo.strategies.variations.screening.penalties import tamed
from askodemo.strategies.variations.screening.rays import Rays

# How many deviations an outcome is taken to spread over, on either side.
_DOUBTS, _GREAT_DOUBT = (0.15, 0.5), 2.0
_FIRST_BOLDNESS, _LAST_BOLDNESS, _BOLDNESS_WITHOUT_BUDGET = 0.75, 0.05, 0.25
_CAUTIOUS_FROM, _MOST_CAUTION = 200, 3.0
_MARGIN = 0.15
_TIES = 0.7
_HOPE = 0.5
_UNLIKELY = -2.0
# Below the logarithm of any gain.
_NO_GAIN = -100.0
_PER_LAG = 10.0


class Judge:
    """Scores by expected hypervolume; where that is zero, by the lag behind the front.

    A score is a logarithm, and includes the chance of being feasible and not failing.
    """

    def __init__(self, frontier: Frontier, place: Neighbourhood, context: Context) -> None:
        values, rng = tamed(context.history.objectives), context.rng
        self._front = values[frontier.rows]
        # Mostly trusting the model wastes few asks, and sometimes doubting it finds what it misses.
        doubtful, wide = rng.random(2) < _boldness(context)
        self._doubt = _GREAT_DOUBT if doubtful else _DOUBTS[rng.integers(len(_DOUBTS))]
        # A risk to a constraint pays while pieces of the front are still to be found.
        self._caution = min(max(len(values) / _CAUTIOUS_FROM, 1.0), _MOST_CAUTION)
        if not len(self._front):
            return
        ideal, nadir = self._front.min(axis=0), self._front.max(axis=0)
        extent = extent_of(self._front, values)
        self._reference = nadir + _MARGIN * extent
        # Seen from just past its ends, a front never widens.
        if wide or place.at_end:
            self._reference = np.maximum(nadir + extent, values.max(axis=0))
            extent = np.maximum(extent, usual_lag(self._front, values))
        # A best value that comes up again and again is probably as low as the output can go.
        ties = np.count_nonzero(np.abs(values - ideal) <= 1e-9 * extent, axis=0)
        bottomed = (rng.random(len(ties)) * (ties - 1) > _TIES) & (nadir > ideal)
        self._floor, self._extent = np.where(bottomed, ideal, ideal - extent), extent
        self._region = frontier.region or Rays(self._front, self._floor, self._reference, rng)
        self._front, self._own_region = place.elite.objectives, False

    def scores(self, forecast: Forecast) -> tuple[Floats, Ints]:
        """Each row's score, and its niche or -1: rows in one niche compete for the same gain."""
        scores, niches = self._caution * forecast.log_chance, np.full(len(forecast.mean), -1)
        if not len(self._front):
            return scores, niches
        reach = self._doubt * forecast.deviation
        best, worst = forecast.mean - reach, forecast.mean + reach
        gains, niches = self._region.gains(best, worst, self._floor, self._reference)
        scores += np.log(np.maximum(gains, np.exp(_NO_GAIN)))
        if (gainless := gains < np.exp(_NO_GAIN)).any():
            scores[gainless] += _PER_LAG * np.minimum(self._lead(best[gainless]), 0.0)
        return scores, niches

    def narrow(self, forecast: Forecast) -> None:
        """From now on only these rows are scored."""
        self._restrict((forecast.mean - self._doubt * forecast.deviation).min(axis=0))

    def expect(self, forecast: Forecast) -> None:
        """Count these as results already, so that the next ask goes elsewhere."""
        if not len(self._front):
            return
        hoped = forecast.mean - _HOPE * self._doubt * forecast.deviation
        hoped = hoped[forecast.log_chance > _UNLIKELY]
        self._front = np.concatenate([self._front, hoped])
        if not self._own_region:
            self._restrict(np.full(hoped.shape[1], -np.inf))
        for values in hoped:
            self._region.close(values)

    def _restrict(self, lowest: Floats) -> None:
        if len(self._front):
            self._region, self._own_region = self._region.above(lowest), True

    def _lead(self, values: Floats) -> Floats:
        scaled = np.maximum(values, self._floor) / self._extent
        inside = (self._reference / self._extent - scaled).min(axis=1)
        lead: Floats = np.minimum(leads(scaled, self._front / self._extent), inside)
        return lead


def _boldness(context: Context) -> float:
    """The chance of a risky ask. It falls, since a late discovery cannot be followed up."""
    if context.budget is None:
        return _BOLDNESS_WITHOUT_BUDGET
    left = max(1 - len(context.history) / context.budget, 0.0)
    return float(_LAST_BOLDNESS + (_FIRST_BOLDNESS - _LAST_BOLDNESS) * left**1.5)
