"""The choice of a batch: a short evolution on the posterior, and greedy picks from its best."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from askodemo.arrays import Floats, Ints
from askodemo.bayes.acquisition import Observations
from askodemo.bayes.posterior import Prediction
from askodemo.bayes.racing import scouting_runs
from askodemo.bayes.training import TRAINING_SIZE, TrainingData, best_rows, front_of
from askodemo.models.model import clip_penalties
from askodemo.pareto.dominance import additive_epsilon, extent_of
from askodemo.parts import returns
from askodemo.parts.children import Children
from askodemo.parts.context import Context
from askodemo.parts.roles import Variation

# For one round, with more for each point of a batch. Set by their cost.
_CHILDREN = 100
_CHILDREN_PER_PICK = 4
_BREEDERS = 12
_BREEDERS_PER_PICK = 2
_RESCORED = 24  # How many stale scores are renewed at a time. It changes only the speed.
# Guesses. Scores are logarithms.
_FEWEST_PARENTS = 20  # A small front is filled up to this size with the next best results.
_LIKELY = np.log(0.4)  # A prediction counts as feasible from this probability on.
_HOPELESS = 7.0  # This far below the best score, a candidate promises a thousandth as much.
_SETTLED = 0.05  # A smaller rise in two rounds is not worth another,
_A_GAIN = -50.0  # unless the score is below this, as a veto or no expected gain makes it.
_EXCLUSION_RADIUS = 0.25  # Around another ask, as a share of the distance to the nearest result.
_CROWDED = 50.0  # The score that a candidate loses inside that radius.
_SAME = 1e-4  # This near to a result, no candidate is worth a simulation.
_NEAR = 3e-3  # This near, its mean must lead the front,
_LEAST_LEAD = 1e-4  # by this share of its extent.
_VETO = 150.0  # More than any gain, and less than the veto against a failure.


class Criterion(Protocol):
    """What a batch is chosen by. Its methods are those of a `BatchScore`."""

    def scores(self, prediction: Prediction) -> tuple[Floats, Ints]: ...

    def narrow(self, prediction: Prediction) -> None: ...

    def fantasize(self, prediction: Prediction) -> None: ...


class Outlook:
    """The true designs, then the evidence, the unfinished and the pending as they should turn out.

    Their front shows where the true one will be, so it breeds and sets the reference point. With
    many workers it is a whole round of runs ahead of the results.
    """

    def __init__(
        self, data: TrainingData, predict: Callable[[Floats], Prediction], pending: Floats
    ) -> None:
        self._data = data
        self._x = data.designs.table.x
        self._values = clip_penalties(data.designs.table.objectives)
        self._violation = data.designs.violation
        self._front = data.front
        unseen = data.unfinished
        if data.evidence:
            latest = data.evidence.x[-2 * TRAINING_SIZE :].clip(0, 1)
            unseen = data.context.snap(data.context.repair(latest))
        self._has_lesser_runs = len(unseen) > 0
        self._without_pending = len(self._x) + len(unseen)
        unseen = np.concatenate([unseen, pending])
        self._looks_ahead = len(unseen) > 0
        if self._looks_ahead:
            expected = predict(unseen)
            doubt = np.maximum(_LIKELY - expected.log_feasible, 0.0)
            self._x = np.concatenate([self._x, expected.points])
            self._values = np.concatenate([self._values, expected.mean])
            self._violation = np.concatenate([self._violation, doubt])
            self._front = front_of(self._values, self._violation)
        self._best = best_rows(self._front, self._violation)
        near = np.append(data.local[: data.near], np.arange(len(data.designs.rows), len(self._x)))
        elite = near[np.isin(near, self._best)]
        self._elite = elite if len(elite) else self._best[:1]

    def observations(self, level: int, caution: float | None) -> Observations:
        """Set a true run against the real front, if any, and others against the expected one."""
        data = self._data
        expected = self._values[self._front]
        is_real = level < 0 and len(data.front) > 0
        if len(data.unfinished):
            is_real &= len(data.context.simulations.ids) >= scouting_runs(data.context)
        return Observations(
            self._values[: self._without_pending],
            self._values[data.front] if is_real else expected,
            data.context.rng,
            data.context.progress,
            at_end=data.at_end,
            nearby=None if self._has_lesser_runs else self._values[self._elite],
            partition=data.partition if is_real else None,
            expected_front=expected if self._looks_ahead and len(expected) else None,
            caution=caution,
            whole_front=data.wanted.whole_front if data.wanted else None,
        )

    def parents(self) -> Context:
        """Return a context to breed in, with the front near the centre as its archive."""
        data = self._data
        results = data.designs.rows
        is_real = self._elite < len(results)
        real = results[self._elite[is_real]]
        elite = Children(
            real.x, real.ids, real.origin.tolist(), lineage=real.lineage.tolist(), notes=real.notes
        )
        elite += Children(self._x[self._elite[~is_real]])

        others = data.local[~np.isin(data.local, self._elite)]
        scaled = self._values / extent_of(self._values[self._best], self._values)
        lag = -additive_epsilon(scaled[others], scaled[self._best])
        order = np.lexsort((lag, self._violation[others]))
        next_best = others[order[: max(_FEWEST_PARENTS - len(elite), 0)]]
        return data.context.imagine(elite, self._values[self._elite], results[next_best])


class Search(NamedTuple):
    """The acquisition optimizer: any variation, which breeds on the posterior.

    Args:
        start: The context of the first round. Each later one imagines its best children.
        results: The points that the model knows. No child comes too near to one.
        failed: No child repeats one of these either.
    """

    variation: Variation
    start: Context
    predict: Callable[[Floats], Prediction]
    observed: Observations
    results: Floats
    failed: Floats

    def best(self, criterion: Criterion, rounds: int, pending: Floats, count: int) -> Children:
        """Return up to `count` children, the best first, that add most to the pending points."""
        if len(pending):
            criterion.fantasize(self.predict(pending))
        children, expected = self._shortlist(criterion, rounds, pending, count)
        if not children:
            return children
        return children[greedy_batch(criterion, expected, self.results, pending, count)]

    def _shortlist(
        self, criterion: Criterion, rounds: int, pending: Floats, picks: int
    ) -> tuple[Children, Prediction]:
        start = context = self.start
        known = np.concatenate([self.results, pending, self.failed[-TRAINING_SIZE:]])
        tried = {point.tobytes() for point in known}
        size = _CHILDREN + _CHILDREN_PER_PICK * picks
        breeders = _BREEDERS + _BREEDERS_PER_PICK * picks
        best = Children(known[:0], origin=[])
        scores = np.empty(0)
        niches = np.empty(0, dtype=np.int64)
        no_values = self.observed.objectives[:0]
        expected = Prediction(best.points, no_values, no_values, scores)
        records: list[float] = []
        for _ in range(rounds):
            if best:
                elite = best[:breeders]
                mates = start.population[start.rng.permutation(len(start.population))[: len(elite)]]
                context = start.imagine(elite, expected.mean[:breeders], mates)
            children = returns.breed(self.variation, context, size if best else 2 * size)
            children.points[:] = start.snap(start.repair(children.points))
            if not (children := children[_untried(children.points, tried)]):
                continue
            prediction = self._without_repeats(self.predict(children.points))
            new_scores, new_niches = criterion.scores(prediction)
            scores = np.append(scores, new_scores)
            niches = np.append(niches, new_niches)
            expected = Prediction._make(map(np.concatenate, zip(expected, prediction, strict=True)))
            kept = _leaders(scores, niches, 2 * breeders, max(_BREEDERS // (2 * picks), 1))
            best = (best + children)[kept]
            expected = expected.take(kept)
            scores = scores[kept]
            niches = niches[kept]
            records.append(scores[0])
            if picks == 1 and _has_settled(records):
                break
        return best, expected

    def _without_repeats(self, prediction: Prediction) -> Prediction:
        """Veto the points that are so near a result that they would only repeat it."""
        from scipy.spatial.distance import cdist

        distance = cdist(prediction.points, self.results).min(axis=1)
        repeats = distance < _SAME
        near = np.flatnonzero(distance < _NEAR)
        if len(near) and len(front := self.observed.front):
            extent = extent_of(front, self.observed.objectives)
            lead = additive_epsilon(prediction.mean[near] / extent, front / extent)
            repeats[near] |= lead < _LEAST_LEAD
        return prediction._replace(log_feasible=prediction.log_feasible - _VETO * repeats)


def greedy_batch(
    criterion: Criterion, prediction: Prediction, results: Floats, pending: Floats, count: int
) -> list[int]:
    """Pick up to `count` rows. Each is the best once the earlier are fantasized, if uncrowded."""
    from scipy.spatial.distance import cdist

    points = prediction.points
    radius = _EXCLUSION_RADIUS * cdist(points, results).min(axis=1)
    crowded = (cdist(points, pending) < radius[:, None]).any(axis=1)
    scores = criterion.scores(prediction)[0]
    stale = np.zeros(len(scores), dtype=bool)
    picks: list[int] = []
    if count > 1:
        criterion.narrow(prediction)
    while True:
        order = np.argsort(_CROWDED * crowded - scores, kind="stable")
        # A pick only lowers the others' scores, so the best stale ones alone can win.
        if stale[order[0]]:
            rows = order[stale[order]][:_RESCORED]
            scores[rows] = criterion.scores(prediction.take(rows))[0]
            stale[rows] = False
            continue
        picks.append(int(order[0]))
        if len(picks) == min(count, len(scores)):
            return picks
        criterion.fantasize(prediction.take(order[:1]))
        crowded |= cdist(points[order[:1]], points)[0] < radius
        scores[picks] = -np.inf
        stale[:] = True
        stale[picks] = False


def _has_settled(records: list[float]) -> bool:
    """Tell whether the best score is a gain, and has hardly risen in the last two rounds."""
    return len(records) > 2 and _A_GAIN < records[-1] < records[-3] + _SETTLED


def _leaders(scores: Floats, niches: Ints, count: int, per_niche: int) -> Ints:
    """Return the best rows, but a niche's surplus last, so that several picks can differ."""
    order = np.lexsort((-scores, niches))
    scores = scores[order]
    niches = niches[order]
    place_in_niche = np.arange(len(order)) - niches.searchsorted(niches)
    surplus = (place_in_niche >= per_niche) & (niches >= 0)
    hopeless = scores < scores.max() - _HOPELESS
    return order[np.lexsort((-scores, surplus | hopeless))[:count]]


def _untried(points: Floats, tried: set[bytes]) -> list[int]:
    """Return the rows that are not in `tried`, and add them to it."""
    rows = {point.tobytes(): row for row, point in enumerate(points)}
    new = [row for key, row in rows.items() if key not in tried]
    tried.update(rows)
    return new
