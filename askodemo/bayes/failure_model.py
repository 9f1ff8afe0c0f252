"""The model of where the simulator fails."""

from collections.abc import Callable

import numpy as np

from askodemo.arrays import Bools, Floats
from askodemo.bayes.neighbourhood import around
from askodemo.bayes.training import inputs_of
from askodemo.models.classifier import Classifier, tuned_classifier
from askodemo.parts.checkpoints import last_checkpoint
from askodemo.parts.context import Context

_SIZE = 150  # The most rows in one fit. Set by its cost.
LogSuccess = Callable[[Floats], Floats]
"""From points to the log probability of success, relative to that at a typical result.

Failures that strike anywhere, as when nodes crash, thus count against no point.
"""


def local_failure_model(failed: Floats, centre: Floats, context: Context) -> LogSuccess:
    """Fitted to the results and the failures around a point."""
    failed_near = failed[around(failed, centre, _SIZE // 2, context)[0]]
    done = context.history.x
    done_near = done[around(done, centre, _SIZE - len(failed_near), context)[0]]
    return _fitted(_at_checkpoint(failed, context)[0], done_near, failed_near, context)


def global_failure_model(context: Context) -> LogSuccess:
    """Fitted to a sample of the whole study, and kept until that has grown by a fifth."""
    return _at_checkpoint(context.failed, context)[1]


def _at_checkpoint(failed: Floats, context: Context) -> tuple[Classifier, LogSuccess]:
    seen = context.history[: last_checkpoint(len(context.history))]
    early = failed[: last_checkpoint(len(failed))]

    def tuned() -> tuple[Classifier, LogSuccess]:
        sample = _spread(early, _SIZE // 2)
        done = _spread(seen.x, _SIZE - len(sample))
        classifier = tuned_classifier(*_labelled(done, sample, context))
        return classifier, _fitted(classifier, done, sample, context)

    return context.cached(_at_checkpoint, (seen.version, early.tobytes()), tuned)


def _fitted(classifier: Classifier, done: Floats, failed: Floats, context: Context) -> LogSuccess:
    x, succeeded = _labelled(done, failed, context)
    predict = classifier.fit(x, succeeded)
    typical = np.median(predict(x[succeeded]))
    return lambda points: np.minimum(predict(inputs_of(points, context)) - typical, 0.0)


def _labelled(done: Floats, failed: Floats, context: Context) -> tuple[Floats, Bools]:
    x = inputs_of(np.concatenate([done, failed]), context)
    return x, np.arange(len(x)) < len(done)


def _spread(points: Floats, most: int) -> Floats:
    return points.take(np.linspace(0, len(points) - 1, min(most, len(points))).astype(int), axis=0)
