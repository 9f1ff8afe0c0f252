import attrs
import numpy as np

import askodemo as ao
from askodemo.bayes.acquisition_optimizer import maximize
from askodemo.bayes.function import Prediction
from askodemo.bayes.scorer import Scorer
from tests.parts.contexts import context_of


class Lowest:
    def build(self, observed):
        return lambda mean, deviation: -mean[:, 0]


def predict(points):
    distances = np.linalg.norm(points - 0.3, axis=1)[:, None].repeat(2, axis=1)
    return Prediction(distances, 0 * distances, np.zeros(len(points)))


def test_more_rounds_come_nearer_to_the_maximum():
    context = context_of(x=np.random.default_rng(0).random((10, 4)))
    results = context.history
    start = attrs.evolve(context, archive=results, population=results)
    scorer = Scorer(Lowest(), ao.Observations(results.objectives, results.objectives, start.rng))
    variation, misses = ao.Portfolio([ao.RandomSteps(), ao.DifferenceSteps()]), []
    for rounds in 1, 12:
        best, expected = maximize(scorer, predict, variation, start, rounds, results.x, 1)
        assert np.array_equal(expected.mean, predict(best.points).mean)
        assert set(best.parents) <= set(results.ids)
        misses.append(expected.mean[0, 0])
    assert misses[1] < min(0.02, misses[0] / 3)
