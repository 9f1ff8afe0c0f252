"""The acquisition optimizer: a short evolution on the surrogates, by any variation."""

from collections.abc import Callable

import numpy as np

from askodemo.arrays import Floats
from askodemo.bayes.batch import leaders
from askodemo.bayes.function import Prediction
from askodemo.bayes.scorer import Scorer
from askodemo.parts import returns
from askodemo.parts.children import Children
from askodemo.parts.context import Context
from askodemo.parts.roles import Variation

# For one round, with more for each point of a batch. Set by their cost.
_CHILDREN, _CHILDREN_PER_PICK = 100, 4
_BREEDERS, _BREEDERS_PER_PICK = 12, 2


def maximize(
    scorer: Scorer,
    predict: Callable[[Floats], Prediction],
    variation: Variation,
    start: Context,
    rounds: int,
    known: Floats,
    picks: int,
) -> tuple[Children, Prediction]:
    """A shortlist to take `picks` points from, the best first, with none of the `known` points.

    The first round breeds in `start`. Each later one imagines that the best children are results.
    """
    tried = {point.tobytes() for point in known}
    size, breeders = _CHILDREN + _CHILDREN_PER_PICK * picks, _BREEDERS + _BREEDERS_PER_PICK * picks
    context, mates = start, start.population
    best, scores, niches = Children(known[:0], origin=[]), np.empty(0), np.empty(0, dtype=np.int64)
    nothing = mates.objectives[:0]
    expected = Prediction(nothing, nothing, scores)
    for _ in range(rounds):
        if best:
            elite = best[:breeders]
            others = mates[start.rng.permutation(len(mates))[: len(elite)]]
            context = start.imagine(elite, expected.mean[:breeders], others)
        children = returns.breed(variation, context, size if best else 2 * size)
        children.points[:] = start.snap(start.repair(children.points))
        if not (children := children[_untried(children.points, tried)]):
            continue
        prediction = predict(children.points)
        new_scores, new_niches = scorer.scores(prediction)
        scores, niches = np.append(scores, new_scores), np.append(niches, new_niches)
        expected = Prediction._make(map(np.concatenate, zip(expected, prediction, strict=True)))
        kept = leaders(scores, niches, 2 * breeders, max(_BREEDERS // (2 * picks), 1))
        best, expected = (best + children)[kept], expected.take(kept)
        scores, niches = scores[kept], niches[kept]
    return best, expected


def _untried(points: Floats, tried: set[bytes]) -> list[int]:
    """The rows that are not in `tried`, to which they are added."""
    rows = {point.tobytes(): row for row, point in enumerate(points)}
    new = [row for key, row in rows.items() if key not in tried]
    tried.update(rows)
    return new
