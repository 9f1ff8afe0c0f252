"""A short evolution on the model, from which the best children are taken."""

from typing import NamedTuple

import attrs
import numpy as np

from askodemo.arrays import Floats, Ints
from askodemo.strategies import returns
from askodemo.strategies.context import Context
from askodemo.strategies.evaluations import Columns, Evaluations
from askodemo.strategies.models.protocol import Model
from askodemo.strategies.roles import Variation
from askodemo.strategies.variations.screening import forecast as F
from askodemo.strategies.variations.screening.forecast import Forecast, Forecaster
from askodemo.strategies.variations.screening.frontier import Frontier
from askodemo.strategies.variations.screening.judge import Judge
from askodemo.strategies.variations.screening.neighbourhood import neighbourhood

_CHILDREN, _CHILDREN_PER_PICK = 100, 4
_SURVIVORS, _SURVIVORS_PER_PICK = 12, 2
_ELBOW = 0.25


class _Pool(NamedTuple):
    points: Floats
    mean: Floats
    deviation: Floats
    log_chance: Floats
    scores: Floats
    niches: Ints
    origins: np.ndarray

    def take(self, rows: Ints) -> "_Pool":
        return _Pool(*(column[rows] for column in self))

    def forecast(self) -> Forecast:
        return Forecast(self.mean, self.deviation, self.log_chance)


def rehearse(
    variation: Variation,
    model: Model,
    rounds: int,
    context: Context,
    frontier: Frontier,
    open_asks: Floats,
    failed: Floats,
    count: int,
) -> Floats:
    """Up to `count` points, the most promising first."""
    place = neighbourhood(context.history, frontier.rows, F.TRAINING_SIZE, context)
    forecaster, judge = Forecaster(model, context, place, failed), Judge(frontier, place, context)
    if len(open_asks):
        judge.expect(forecaster(open_asks))
    avoided = np.concatenate([open_asks, failed[-200:]])
    seen = {row.tobytes() for row in np.concatenate([place.training.x, avoided])}
    stage = attrs.evolve(context, archive=place.elite, population=place.parents)
    pool = None
    size = _CHILDREN + _CHILDREN_PER_PICK * count
    for _ in range(rounds):
        stage = attrs.evolve(stage, ask_number=int(context.rng.integers(2**30)))
        brood = returns.breed(variation, stage, size if pool is not None else 2 * size)
        points = context.snap(brood.points)
        new = [
            row
            for row, point in enumerate(points)
            if (key := point.tobytes()) not in seen and not seen.add(key)
        ]
        if not new:
            continue
        forecast = forecaster(points[new])
        children = _Pool(
            points[new],
            *forecast,
            *judge.scores(forecast),
            np.array(list(brood.origins), dtype=object)[new],
        )
        pool = (
            children
            if pool is None
            else _Pool(*map(np.concatenate, zip(pool, children, strict=True)))
        )
        pool = pool.take(_ranking(pool, count)[: 2 * (_SURVIVORS + _SURVIVORS_PER_PICK * count)])
        stage = _staged(
            stage,
            pool.take(np.arange(min(len(pool.points), _SURVIVORS + _SURVIVORS_PER_PICK * count))),
            place.parents,
        )
    if pool is None:
        return np.empty((0, context.dimension))
    return _picks(pool, judge, place.training.x, open_asks, count)


def _ranking(pool: _Pool, count: int) -> Ints:
    """Best first, but a niche's surplus goes last, so that several picks can differ."""
    order = np.lexsort((-pool.scores, pool.niches))
    niches = pool.niches[order]
    place_in_niche = np.arange(len(order)) - niches.searchsorted(niches)
    surplus = (place_in_niche >= max(1, _SURVIVORS // (2 * count))) & (niches >= 0)
    hopeless = pool.scores[order] < pool.scores.max() - 7
    return order[np.lexsort((-pool.scores[order], surplus | hopeless))]


def _staged(context: Context, best: _Pool, parents: Evaluations) -> Context:
    """A context whose archive is the best children, as the model expects them to turn out."""
    count = len(best.points)
    parents = parents[context.rng.permutation(len(parents))[:count]]
    x = np.concatenate([best.points, parents.x])
    objectives = np.concatenate([best.mean, parents.objectives])
    origins = np.concatenate([best.origins, parents.origin])
    columns = Columns(
        x=lambda ids: x.take(ids, axis=0),
        objectives=lambda ids: objectives.take(ids, axis=0),
        constraints=lambda ids: np.zeros((len(ids), 0)),
        violation=lambda ids: np.zeros(len(ids)),
        origin=origins.take,
        parent=lambda ids: np.full(len(ids), -1),
    )
    table = Evaluations(columns, np.arange(len(x)))
    return attrs.evolve(context, history=table, archive=table[:count], population=table)


def _picks(pool: _Pool, judge: Judge, known: Floats, open_asks: Floats, count: int) -> Floats:
    """Each pick is the best once the earlier ones count as results, and keeps its distance."""
    from scipy.spatial.distance import cdist

    elbow_room = _ELBOW * cdist(pool.points, known).min(axis=1)
    crowded = (cdist(pool.points, open_asks) < elbow_room[:, None]).any(axis=1)
    apart = cdist(pool.points, pool.points) >= elbow_room
    scores, picks = pool.scores.copy(), []
    if count > 1:
        judge.narrow(pool.forecast())
    while len(picks) < min(count, len(scores)):
        if picks:
            judge.expect(pool.take(np.array(picks[-1:])).forecast())
            scores = judge.scores(pool.forecast())[0]
            scores[picks] = -np.inf
            crowded |= ~apart[picks[-1]]
        picks.append(int((scores - 50 * crowded).argmax()))
    return pool.points[picks]
