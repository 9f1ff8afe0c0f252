import attrs
import numpy as np

import askodemo as ao
from askodemo.bayes.acquisition import Scorer
from askodemo.bayes.batch import Search
from askodemo.bayes.posterior import Prediction
from tests.parts.contexts import context_of


class Lowest:
    def build(self, observed):
        return lambda mean, deviation: -np.log(mean[:, 0])


def predict(points):
    distances = np.linalg.norm(points - 0.3, axis=1)[:, None].repeat(2, axis=1)
    return Prediction(points, distances, 0 * distances, np.zeros(len(points)))


def test_more_rounds_come_nearer_to_the_maximum():
    context = context_of(x=np.random.default_rng(0).random((10, 4)))
    results = context.history
    start = attrs.evolve(context, archive=results, population=results)
    observed = ao.Observations(results.objectives + 9, results.objectives + 9, start.rng)
    variation = ao.Portfolio([ao.RandomSteps(), ao.DifferenceSteps()])
    search = Search(variation, start, predict, observed, results.x, start.failed)
    misses = []
    for rounds in 1, 12:
        best = search.best(Scorer(Lowest(), observed), rounds, start.failed, 1)
        assert set(best.parents) <= set(results.ids)
        misses.append(predict(best.points).mean[0, 0])
    assert misses[1] < min(0.02, misses[0] / 3)


def test_pending_points_that_promise_much_are_bred_from():
    problem = ao.Problem.from_bounds([0] * 3, [1] * 3)
    archives = []

    class Watching:
        def breed(self, context, count):
            archives.append(context.archive.x)
            return ao.breed(ao.RandomSteps(), context, count)

    algorithm = attrs.evolve(ao.auto(), variation=ao.Screening(Watching(), rounds=1))
    optimizer = ao.Optimizer(problem, algorithm, seed=1)
    batch = optimizer.ask(10)
    optimizer.tell(batch, batch.x.sum(axis=1)[:, None].repeat(2, axis=1))
    optimizer.enqueue([0.01] * 3)
    optimizer.ask()
    optimizer.ask()
    assert np.allclose(archives[-1], 0.01)
