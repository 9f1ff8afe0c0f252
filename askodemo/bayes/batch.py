"""The choice of several candidates that do not all promise the same gain."""

import numpy as np

from askodemo.arrays import Floats, Ints
from askodemo.bayes.function import Prediction
from askodemo.bayes.scorer import Scorer

# Guesses. Scores are logarithms.
_HOPELESS = 7.0  # This far below the best score, a candidate promises a thousandth as much.
_EXCLUSION_RADIUS = 0.25  # Around another ask, as a share of the distance to the nearest result.
_CROWDED = 50.0  # The score that a candidate loses inside that radius.
_RESCORED = 24  # How many stale scores are renewed at a time. It changes only the speed.


def leaders(scores: Floats, niches: Ints, count: int, per_niche: int) -> Ints:
    """The best rows first, but a niche's surplus goes last, so that several picks can differ."""
    order = np.lexsort((-scores, niches))
    scores, niches = scores[order], niches[order]
    place_in_niche = np.arange(len(order)) - niches.searchsorted(niches)
    surplus = (place_in_niche >= per_niche) & (niches >= 0)
    hopeless = scores < scores.max() - _HOPELESS
    return order[np.lexsort((-scores, surplus | hopeless))[:count]]


def greedy_batch(
    scorer: Scorer,
    points: Floats,
    prediction: Prediction,
    results: Floats,
    pending: Floats,
    count: int,
) -> list[int]:
    """Up to `count` rows. Each is the best once the earlier ones are fantasized, if uncrowded."""
    from scipy.spatial.distance import cdist

    radius = _EXCLUSION_RADIUS * cdist(points, results).min(axis=1)
    crowded = (cdist(points, pending) < radius[:, None]).any(axis=1)
    scores, picks = scorer.scores(prediction)[0], list[int]()
    stale = np.zeros(len(scores), dtype=bool)
    if count > 1:
        scorer.narrow(prediction)
    while True:
        order = np.argsort(_CROWDED * crowded - scores, kind="stable")
        # A pick only lowers the others' scores, so the best stale ones alone can win.
        if stale[order[0]]:
            rows = order[stale[order]][:_RESCORED]
            scores[rows], stale[rows] = scorer.scores(prediction.take(rows))[0], False
            continue
        picks.append(int(order[0]))
        if len(picks) == min(count, len(scores)):
            return picks
        scorer.fantasize(prediction.take(order[:1]))
        crowded |= cdist(points[order[:1]], points)[0] < radius
        stale[:] = True
        scores[picks], stale[picks] = -np.inf, False
