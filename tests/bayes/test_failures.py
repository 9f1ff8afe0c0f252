import attrs
import numpy as np
import pytest

import askodemo as ao
from askodemo.bayes.failures import local_failure_model
from askodemo.testing import check_variation
from tests.parts.contexts import context_of

X, NEW = np.random.default_rng(0).random((2, 120, 4))


def chances(failed):
    return np.exp(local_failure_model(X[~failed], X[failed], X[0], context_of(x=X[~failed]))(NEW))


def test_the_edge_of_a_failing_region_is_learned():
    found, beyond = chances(X[:, :2].sum(axis=1) > 1.2), NEW[:, :2].sum(axis=1) - 1.2
    assert found[beyond > 0.1].max() < 0.1
    assert found[beyond < -0.1].min() > 0.9


@pytest.mark.parametrize("every", [3, 5, 10, 120])
def test_scattered_failures_close_little_of_the_space(every):
    assert np.mean(chances(np.arange(len(X)) % every == 0) < 0.6) < 0.1


def test_unscreened_children_and_jumps_stay_out_of_a_failing_region():
    class Anywhere:
        def breed(self, context, count):
            return context.rng.random((count, context.dimension))

    variation = ao.Exploration(ao.AvoidFailures(Anywhere()), share=1)
    problem = ao.Problem.from_bounds([0] * 2, [1] * 2)
    optimizer = ao.Optimizer(
        problem, attrs.evolve(ao.auto(), variation=variation), budget=400, seed=1
    )
    while batch := optimizer.ask(10):
        optimizer.tell(batch, np.where(batch.x[:, :1] > 0.4, np.nan, 0 * batch.x))
    late = optimizer.history()[50:]
    for origin in "Anywhere", "exploration":
        assert np.mean(late.status[late.origin == origin] == "failed") < 0.05


def test_avoiding_failures_keeps_the_contract():
    check_variation(ao.AvoidFailures(ao.RandomSteps()))


def test_asks_stay_near_the_edge_when_the_best_designs_would_fail():
    optimizer = ao.Optimizer(ao.Problem.from_bounds([0] * 3, [1] * 3), budget=120, seed=1)
    while not optimizer.done:
        candidate = optimizer.ask()
        x, y, z = candidate.x
        optimizer.tell(candidate, [np.nan] * 2 if x + y > 1.2 else [z - x, z - y])
    beyond = optimizer.history().x[60:, :2].sum(axis=1) - 1.2
    assert np.count_nonzero(beyond > 0.2) <= 3
