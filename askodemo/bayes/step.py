"""One step of Bayesian optimization: fit, build the acquisition, maximize it, choose a batch."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from askodemo.arrays import Floats
from askodemo.bayes.acquisition_optimizer import maximize
from askodemo.bayes.batch import greedy_batch
from askodemo.bayes.denoising import denoised
from askodemo.bayes.function import Acquisition, Observations, Prediction
from askodemo.bayes.locating import locating_count, locating_points
from askodemo.bayes.neighbourhood import Frontier, neighbourhood
from askodemo.bayes.output_models import OutputModels
from askodemo.bayes.repeats import Repeats
from askodemo.bayes.scorer import Scorer
from askodemo.bayes.training import TRAINING_SIZE
from askodemo.models.model import Model, Regressor, clip_penalties
from askodemo.parts.children import Children
from askodemo.parts.context import Context, confined, progress_of
from askodemo.parts.roles import Variation

# A model of one part of a long front would seldom see its ends, so this share goes there. A guess.
_AT_AN_END = 0.25


class BayesianStep(NamedTuple):
    model: Model | Regressor
    acquisition: Acquisition
    variation: Variation
    rounds: int

    def propose(
        self, context: Context, frontier: Frontier, pending: Floats, failed: Floats, count: int
    ) -> Children:
        """Up to `count` children, the most promising first."""
        history, progress = context.history, progress_of(context, len(failed))
        if noise := denoised(context):
            history, frontier = noise.history, noise.frontier
        at_end = len(history) > TRAINING_SIZE and context.rng.random() < _AT_AN_END
        place = neighbourhood(history, frontier.rows, TRAINING_SIZE, context, at_end)
        predict = OutputModels(self.model, context, place, failed, noise).predict
        located = Children(pending[:0], origin=[])
        if noise and (wanted := locating_count(noise, context, len(pending), count)):
            located = Children(
                locating_points(noise, predict, context, pending, wanted, len(failed) > 0)
            )
            if wanted == count:
                return located
            pending, count = np.concatenate([pending, located.points]), count - wanted
        values = clip_penalties(history.objectives)
        observed = Observations(
            values,
            values[frontier.rows],
            context.rng,
            progress,
            at_end=at_end,
            nearby=place.elite.objectives,
            partition=frontier.partition,
        )
        scorer = Scorer(self.acquisition, observed)
        start = confined(context, place.elite, place.parents)
        chosen = self.choose(
            scorer, observed, predict, start, place.training.x, pending, failed, count
        )
        return located + chosen if located else chosen

    def choose(
        self,
        scorer: Scorer,
        observed: Observations,
        predict: Callable[[Floats], Prediction],
        start: Context,
        results: Floats,
        pending: Floats,
        failed: Floats,
        count: int,
    ) -> Children:
        """Up to `count` descendants of `start`, none of which repeats one of the given points."""
        if len(pending):
            scorer.fantasize(predict(pending))
        known = np.concatenate([results, pending, failed[-TRAINING_SIZE:]])
        repeats = Repeats(results, observed)

        def judged(points: Floats) -> Prediction:
            return repeats.vetoed(points, predict(points))

        best, expected = maximize(scorer, judged, self.variation, start, self.rounds, known, count)
        if not best:
            return best
        return best[greedy_batch(scorer, best.points, expected, results, pending, count)]
