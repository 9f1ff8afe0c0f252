"""The best children of a rehearsal, and the choice among them."""

from typing import NamedTuple, Self

import numpy as np

from askodemo.arrays import Floats, Ints
from askodemo.strategies.evaluations import Names
from askodemo.strategies.variations.screening.forecast import Forecast
from askodemo.strategies.variations.screening.judge import Judge

# Scores are logarithms: a hopeless child promises a thousandth of what the best one does.
_HOPELESS, _CROWDED = 7.0, 50.0
# A pick stays this share of its distance to the nearest result away from other asks.
_ELBOW_ROOM = 0.25
_RESCORED = 24


class Shortlist(NamedTuple):
    points: Floats
    mean: Floats
    deviation: Floats
    log_chance: Floats
    scores: Floats
    niches: Ints
    origins: Names

    def take(self, rows: Ints | slice) -> Self:
        return type(self)._make(column[rows] for column in self)

    def joined(self, other: Self) -> Self:
        return type(self)._make(map(np.concatenate, zip(self, other, strict=True)))

    def forecast(self) -> Forecast:
        return Forecast(self.mean, self.deviation, self.log_chance)

    def leaders(self, count: int, per_niche: int) -> Self:
        """Best first, but a niche's surplus goes last, so that several picks can differ."""
        order = np.lexsort((-self.scores, self.niches))
        scores, niches = self.scores[order], self.niches[order]
        place_in_niche = np.arange(len(order)) - niches.searchsorted(niches)
        surplus = (place_in_niche >= per_niche) & (niches >= 0)
        hopeless = scores < scores.max() - _HOPELESS
        return self.take(order[np.lexsort((-scores, surplus | hopeless))[:count]])

    def picks(self, judge: Judge, results: Floats, open_asks: Floats, count: int) -> Floats:
        """Each pick is the best once the earlier ones count as results, and keeps its distance."""
        from scipy.spatial.distance import cdist

        elbow_room = _ELBOW_ROOM * cdist(self.points, results).min(axis=1)
        crowded = (cdist(self.points, open_asks) < elbow_room[:, None]).any(axis=1)
        scores, picks = self.scores.copy(), list[int]()
        stale = np.zeros(len(scores), dtype=bool)
        if count > 1:
            judge.narrow(self.forecast())
        while True:
            order = np.argsort(_CROWDED * crowded - scores, kind="stable")
            # A pick only lowers the others' scores, so the best stale ones alone can win.
            if stale[order[0]]:
                rows = order[stale[order]][:_RESCORED]
                scores[rows], stale[rows] = judge.scores(self.take(rows).forecast())[0], False
                continue
            picks.append(int(order[0]))
            if len(picks) == min(count, len(scores)):
                return self.points[picks]
            latest = self.take(order[:1])
            judge.expect(latest.forecast())
            crowded |= cdist(latest.points, self.points)[0] < elbow_room
            stale[:] = True
            scores[picks], stale[picks] = -np.inf, False
