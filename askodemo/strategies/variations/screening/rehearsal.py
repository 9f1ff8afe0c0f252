"""A short evolution on the model, from which the best children are taken."""

from typing import NamedTuple

import numpy as np

from askodemo.arrays import Floats
from askodemo.strategies import returns
from askodemo.strategies.children import Children
from askodemo.strategies.context import Context, confined
from askodemo.strategies.roles import Variation
from askodemo.strategies.variations.screening.forecast import TRAINING_SIZE, Forecaster
from askodemo.strategies.variations.screening.frontier import Frontier
from askodemo.strategies.variations.screening.judge import Judge
from askodemo.strategies.variations.screening.neighbourhood import neighbourhood
from askodemo.strategies.variations.screening.shortlist import Shortlist
from askodemo.surrogates.model import Model

_CHILDREN, _CHILDREN_PER_PICK = 100, 4
_BREEDERS, _BREEDERS_PER_PICK = 12, 2
_AT_AN_END = 0.25


class Rehearsal(NamedTuple):
    variation: Variation
    model: Model
    rounds: int

    def best(
        self, context: Context, frontier: Frontier, open_asks: Floats, failed: Floats, count: int
    ) -> Floats:
        """Up to `count` points, the most promising first."""
        # A model of one part of a long front would seldom see its ends.
        at_end = len(context.history) > TRAINING_SIZE and context.rng.random() < _AT_AN_END
        place = neighbourhood(context.history, frontier.rows, TRAINING_SIZE, context, at_end)
        forecaster = Forecaster(self.model, context, place, failed)
        judge = Judge(frontier, place, context)
        if len(open_asks):
            judge.expect(forecaster(open_asks))
        known = np.concatenate([place.training.x, open_asks, failed[-TRAINING_SIZE:]])
        tried = {point.tobytes() for point in known}
        size = _CHILDREN + _CHILDREN_PER_PICK * count
        breeders = _BREEDERS + _BREEDERS_PER_PICK * count
        stage, shortlist = confined(context, place.elite, place.parents), None
        for _ in range(self.rounds):
            if shortlist is not None:
                best = shortlist.take(slice(breeders))
                mates = place.parents[stage.rng.permutation(len(place.parents))[: len(best.points)]]
                stage = stage.imagine(
                    Children(best.points, None, list(best.origins)), best.mean, mates
                )
            brood = returns.breed(self.variation, stage, 2 * size if shortlist is None else size)
            points = context.snap(brood.points)
            if not (new := _untried(points, tried)):
                continue
            forecast, origins = forecaster(points[new]), np.array(brood.origin, dtype=object)
            children = Shortlist(points[new], *forecast, *judge.scores(forecast), origins[new])
            shortlist = children if shortlist is None else shortlist.joined(children)
            shortlist = shortlist.leaders(2 * breeders, max(_BREEDERS // (2 * count), 1))
        if shortlist is None:
            return np.empty((0, context.dimension))
        return shortlist.picks(judge, place.training.x, open_asks, count)


def _untried(points: Floats, tried: set[bytes]) -> list[int]:
    """The rows that are not in `tried`, to which they are added."""
    rows = {point.tobytes(): row for row, point in enumerate(points)}
    new = [row for key, row in rows.items() if key not in tried]
    tried.update(rows)
    return new
