"""How much a forecast promises to add to the front."""

import numpy as np

from askodemo.arrays import Floats, Ints
from askodemo.strategies.context import Context
from askodemo.strategies.leads import extent_of, leads, usual_lag
from askodemo.strategies.variations.screening.forecast import Forecast
from askodemo.strategies.variations.screening.frontier import Frontier
from askodemo.strategies.variations.screening.neighbourhood import Neighbourhood

_DOUBTS, _GREAT_DOUBT = (0.15, 0.5), 2.0
_FIRST_BOLDNESS, _USUAL_BOLDNESS = 0.7, 0.25
_MARGIN = 0.15
_FALL = 1.5
_TIES = 0.7
_FLOOR = 1.0
_BELIEF = 0.5
# Below the logarithm of any gain.
_NO_GAIN = -100.0


class Judge:
    """Scores by expected hypervolume, and where that is zero or too dear, by the lead on the front."""

    def __init__(self, frontier: Frontier, place: Neighbourhood, context: Context) -> None:
        values, rng = context.history.objectives, context.rng
        self._front = values[frontier.rows]
        self._region, self._shared = frontier.region, True
        # Mostly trusting the model wastes few asks, and sometimes doubting it finds what it misses.
        doubtful, wide = rng.random(2) < _boldness(context)
        self._doubt = _GREAT_DOUBT if doubtful else _DOUBTS[rng.integers(len(_DOUBTS))]
        if not len(self._front):
            return
        ideal, nadir = self._front.min(axis=0), self._front.max(axis=0)
        extent = extent_of(self._front, values)
        self._reference = nadir + _MARGIN * extent
        # Seen from just past its ends, a front never widens.
        if wide:
            self._reference = np.maximum(nadir + extent, values.max(axis=0))
            extent = np.maximum(extent, usual_lag(self._front, values))
        # A best value that comes up again and again is probably as low as the output can go.
        ties = np.count_nonzero(np.abs(values - ideal) <= 1e-9 * extent, axis=0)
        bottomed = (rng.random(len(ties)) * (ties - 1) > _TIES) & (nadir > ideal)
        self._floor, self._extent = np.where(bottomed, ideal, ideal - _FLOOR * extent), extent
        if self._region is not None:
            self._front = place.elite.objectives

    def scores(self, forecast: Forecast) -> tuple[Floats, Ints]:
        """Each row's score, and its niche: rows in one niche compete for the same gain."""
        scores, niches = forecast.log_chance.copy(), np.full(len(forecast.mean), -1)
        if not len(self._front):
            return scores, niches
        reach = self._doubt * forecast.deviation
        best = forecast.mean - reach
        gainless = np.ones(len(best), dtype=bool)
        if self._region is not None:
            gains, niches = self._region.gains(
                best, forecast.mean + reach, self._floor, self._reference
            )
            gainless = gains < np.exp(_NO_GAIN)
            scores += np.log(np.maximum(gains, np.exp(_NO_GAIN)))
        best = np.maximum(best[gainless], self._floor)
        lead = leads(best / self._extent, self._front / self._extent)
        lead = np.minimum(lead, ((self._reference - best) / self._extent).min(axis=1))
        if self._region is None:
            scores += np.where(lead > 0, 2 * np.log(np.maximum(lead, 1e-20)), _NO_GAIN + 10 * lead)
        else:
            scores[gainless] += 10 * np.minimum(lead, 0.0)
        return scores, niches

    def narrow(self, forecast: Forecast) -> None:
        """From now on only these rows are scored."""
        if self._region is not None:
            self._region = self._region.above(
                (forecast.mean - self._doubt * forecast.deviation).min(axis=0)
            )
            self._shared = False

    def expect(self, forecast: Forecast) -> None:
        """Count these as results already, so that the next ask goes elsewhere."""
        if not len(self._front):
            return
        hoped = (forecast.mean - _BELIEF * self._doubt * forecast.deviation)[
            forecast.log_chance > -2
        ]
        self._front = np.concatenate([self._front, hoped])
        if self._region is not None:
            if self._shared:
                self._region, self._shared = (
                    self._region.above(np.full(hoped.shape[1], -np.inf)),
                    False,
                )
            for values in hoped:
                self._region.close(values)


def _boldness(context: Context) -> float:
    """The chance of a risky ask. It falls, since a late discovery cannot be followed up."""
    if context.budget is None:
        return _USUAL_BOLDNESS
    left = max(1 - len(context.history) / context.budget, 0.0)
    return 0.05 + _FIRST_BOLDNESS * left**_FALL
