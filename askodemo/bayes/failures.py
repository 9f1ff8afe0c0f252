"""The model of where the simulator fails.

It gives the log probability of success relative to that at a typical result. Failures that strike
anywhere, as when nodes crash, thus count against no point.
"""

from collections.abc import Callable

import numpy as np

from askodemo.arrays import Bools, Floats, Ints
from askodemo.bayes.training import TrainingData, around
from askodemo.models.classifier import Classifier, tuned_classifier
from askodemo.models.model import features
from askodemo.parts.checkpoints import last_tuning
from askodemo.parts.context import Context

LogSuccess = Callable[[Floats], Floats]

_SIZE = 150  # The most rows in one fit. Set by its cost.
# A failure teaches nothing about the outputs, so their promise there never fades, and a weight is
# not enough: below some chance of success a point is vetoed. That chance rises as the budget is
# spent, since early risks show where the edge lies. Chosen by trials on problems that fail.
_FIRST_CHANCE = 0.25
_LAST_CHANCE = 0.9
_CHANCE_WITHOUT_BUDGET = 0.6
_VETO = 200.0  # More than any gain.
# A coarse mesh may fail where the fine one does not, so some true asks ignore it. A guess.
_DOUBT_OF_COARSE_FAILURES = 0.15


def log_weight_of_success(data: TrainingData, failed: Floats, level: int) -> LogSuccess | None:
    """Return what the risk of failure adds to the score of a run at this level, if any failed."""
    context = data.context
    done = context.history.x
    if (evidence := data.evidence) and (
        level >= 0 or context.rng.random() >= _DOUBT_OF_COARSE_FAILURES
    ):
        inside = ((evidence.x >= 0) & (evidence.x <= 1)).all(axis=1)
        coarse = inside & (evidence.age == 0) & (evidence.level < len(evidence.costs) - 1)
        # A level that has never worked says nothing about where runs fail.
        has_worked = np.isin(evidence.failed_level, evidence.level[coarse])
        failed = np.concatenate([evidence.failed[has_worked], failed])
        order = np.argsort(np.concatenate([context.history.ids, evidence.ids[coarse]]))
        done = np.concatenate([done, evidence.x[coarse]])[order]
    if not len(failed):
        return None
    log_success = local_failure_model(done, failed, data.centre, context)
    least = _CHANCE_WITHOUT_BUDGET
    if context.progress is not None:
        least = _FIRST_CHANCE + (_LAST_CHANCE - _FIRST_CHANCE) * context.progress

    def log_weight(points: Floats) -> Floats:
        log_chance = log_success(points)
        weight: Floats = log_chance - _VETO * (log_chance < np.log(least))
        return weight

    return log_weight


def local_failure_model(
    done: Floats, failed: Floats, centre: Floats, context: Context
) -> LogSuccess:
    """Fit the classifier to the results and the failures around a point."""
    done_rows, failed_rows = _sample(len(done), len(failed))
    classifier, _ = _tuned(done[done_rows], failed[failed_rows], context)
    failed = failed[around(failed, centre, _SIZE // 2, context)[0]]
    done = done[around(done, centre, _SIZE - len(failed), context)[0]]
    return _fitted(classifier, done, failed, context)


def global_failure_model(context: Context) -> LogSuccess:
    """Fit the classifier to a sample of the whole study, until that has grown by a third."""
    failed = context.failed
    done_rows, failed_rows = _sample(len(context.history), len(failed))
    return _tuned(context.history[done_rows].x, failed[failed_rows], context)[1]


def _sample(done: int, failed: int) -> tuple[Ints, Ints]:
    """Return evenly spaced rows of the results and of the failures, up to their checkpoints."""

    def spread(count: int, most: int) -> Ints:
        early = last_tuning(count)
        return np.linspace(0, early - 1, min(most, early)).astype(np.int64)

    failed_rows = spread(failed, _SIZE // 2)
    return spread(done, _SIZE - len(failed_rows)), failed_rows


def _tuned(done: Floats, failed: Floats, context: Context) -> tuple[Classifier, LogSuccess]:
    def tune() -> tuple[Classifier, LogSuccess]:
        classifier = tuned_classifier(*_labelled(done, failed, context))
        return classifier, _fitted(classifier, done, failed, context)

    return context.cached(_tuned, (done.tobytes(), failed.tobytes()), tune)


def _fitted(classifier: Classifier, done: Floats, failed: Floats, context: Context) -> LogSuccess:
    x, succeeded = _labelled(done, failed, context)
    predict = classifier.fit(x, succeeded)
    typical = np.median(predict(x[succeeded]))

    def log_success(points: Floats) -> Floats:
        log_chance = predict(_inputs(points, context))
        return np.minimum(log_chance - typical, 0.0)

    return log_success


def _labelled(done: Floats, failed: Floats, context: Context) -> tuple[Floats, Bools]:
    x = _inputs(np.concatenate([done, failed]), context)
    return x, np.arange(len(x)) < len(done)


def _inputs(points: Floats, context: Context) -> Floats:
    return features(points, context.levels, context.unordered, context.periodic)
