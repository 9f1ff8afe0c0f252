"""A step of Bayesian optimization in a study that has evidence.

The models say what each row of evidence would give today, at the truth. Those estimates show where
the front will be: they breed, and set the reference point. A true run is worth what it adds to the
real front, and a coarse run what it adds to the estimated one. Coarse runs take the risks, so
that true runs need not.
"""

import attrs
import numpy as np

from askodemo.arrays import Floats
from askodemo.bayes.denoising import denoised
from askodemo.bayes.function import Observations
from askodemo.bayes.level_choice import (
    budget_of_era,
    coarse_counts,
    coarse_weight,
    runs_so_far,
)
from askodemo.bayes.neighbourhood import Neighbourhood
from askodemo.bayes.output_models import OutputModels
from askodemo.bayes.scorer import Scorer
from askodemo.bayes.step import BayesianStep
from askodemo.bayes.training import TRAINING_SIZE
from askodemo.models.model import clip_penalties
from askodemo.pareto.dominance import undominated
from askodemo.parts.children import Children
from askodemo.parts.context import Context
from askodemo.parts.evaluations import with_ids

# Guesses.
_LIKELY = np.log(0.4)  # An estimate counts as feasible from this probability on.
_FEWEST_PARENTS = 20
# A coarse mesh may fail where the fine one does not, so some true asks ignore its failures.
_DOUBT_OF_COARSE_FAILURES = 0.15
_MOST_PICKS = 16  # A larger batch is shared among several searches.


def true_children(step: BayesianStep, context: Context, count: int) -> Children:
    """Up to `count` children for the truth."""
    doubts = context.rng.random() < _DOUBT_OF_COARSE_FAILURES
    outlook, children = (
        _Outlook(step, context, not doubts),
        Children(context.pending[:0], origin=[]),
    )
    while (wanted := min(count - len(children), _MOST_PICKS)) > 0:
        more = outlook.true_children(np.concatenate([context.pending, children.points]), wanted)
        if not (more := more[~context.is_known(more.points)]):
            break
        children += more
    return children


def coarse_children(step: BayesianStep, context: Context, count: int) -> Children:
    """Those of `count` asks that are better spent on coarse levels."""
    children = Children(context.pending[:0], origin=[])
    if any(counts := coarse_counts(step.model, context, count)):
        outlook = _Outlook(step, context, True)
        for level, wanted in enumerate(counts):
            for start in range(0, wanted, _MOST_PICKS):
                more = outlook.coarse_children(
                    level, children.points, min(wanted - start, _MOST_PICKS)
                )
                children += attrs.evolve(more, level=level)
    return children


class _Outlook:
    """The true results, followed by the latest evidence at its estimated values."""

    def __init__(self, step: BayesianStep, context: Context, heeds_coarse_failures: bool) -> None:
        self._step, self._context, evidence = step, context, context.evidence
        noise = denoised(context)
        self._history = history = noise.history if noise else context.history
        self._failed, judged = context.failed, context
        if len(evidence.costs) > 1 and heeds_coarse_failures:
            self._failed, judged = _with_coarse_outcomes(context)
        place = Neighbourhood(history.x[-1], history, history, history)
        self._predict = OutputModels(
            step.model, context, place, self._failed, noise, judged
        ).predict

        points = context.snap(context.repair(evidence.x[-2 * TRAINING_SIZE :].clip(0, 1)))
        expected, values = self._predict(points), clip_penalties(history.objectives)
        self._points = np.concatenate([history.x, points])
        self._values = np.concatenate([values, expected.mean])
        feasible = history.violation == 0
        self._true_front = values[feasible][undominated(values[feasible])]
        doubt = np.append(
            np.where(feasible, 0.0, np.inf), (_LIKELY - expected.log_feasible).clip(0)
        )
        likely = np.flatnonzero(doubt == 0)
        self._front = likely[undominated(self._values[likely])]
        self._elite = self._front if len(likely) else np.argsort(doubt, kind="stable")[:3]
        whole = budget_of_era(context)
        spent = float(runs_so_far(context) @ evidence.costs)
        self._progress = min(spent / whole, 1.0) if whole < np.inf else None

    def true_children(self, pending: Floats, count: int) -> Children:
        progress = self._progress
        if progress is not None and len(self._context.evidence.costs) > 1:
            progress += (1 - progress) * coarse_weight(self._step.model, self._context)
        return self._chosen(self._true_front, self._history.x, pending, count, progress)

    def coarse_children(self, level: int, chosen: Floats, count: int) -> Children:
        context, evidence = self._context, self._context.evidence
        done = evidence.x[(evidence.age == 0) & (evidence.level >= level)]
        pending = np.concatenate([context.pending, evidence.pending, chosen])
        results = np.concatenate([self._history.x, done])
        return self._chosen(self._values[self._front], results, pending, count, 0.0)

    def _chosen(
        self, front: Floats, results: Floats, pending: Floats, count: int, progress: float | None
    ) -> Children:
        """The acquisition takes risks at a `progress` of 0, and hardly any at 1."""
        context, elite, history = self._context, self._elite, self._history
        observed = Observations(
            self._values,
            front,
            context.rng,
            progress,
            expected_front=self._values[self._front] if len(self._front) else None,
        )
        mates = history[context.rng.permutation(len(history))[:_FEWEST_PARENTS]]
        parents = np.append(history.ids, np.full(len(self._points) - len(history), -1))
        start = context.imagine(
            Children(self._points[elite], parents[elite]), self._values[elite], mates
        )
        scorer = Scorer(self._step.acquisition, observed)
        return self._step.choose(
            scorer, observed, self._predict, start, results, pending, self._failed, count
        )


def _with_coarse_outcomes(context: Context) -> tuple[Floats, Context]:
    """The failures of every level that has ever worked, and a history with its successes."""
    evidence = context.evidence
    inside = ((evidence.x >= 0) & (evidence.x <= 1)).all(axis=1)
    coarse = inside & (evidence.age == 0) & (evidence.level < len(evidence.costs) - 1)
    failed = evidence.failed[np.isin(evidence.failed_level, evidence.level[coarse])]
    history = with_ids(context.history, np.union1d(context.history.ids, evidence.ids[coarse]))
    return np.concatenate([failed, context.failed]), attrs.evolve(context, history=history)
