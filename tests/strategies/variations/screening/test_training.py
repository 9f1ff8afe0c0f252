import numpy as np
import pytest

import askodemo as ao
from askodemo.surrogates.features import depth_in_failure

X = np.random.default_rng(0).random((120, 2))


def test_a_region_of_failures_gets_deeper_away_from_its_edge():
    beyond = X.sum(axis=1) - 1.2
    depth = depth_in_failure(X, beyond > 0)
    assert np.array_equal(depth > 0, beyond > 0)
    assert np.corrcoef(depth, beyond)[0, 1] > 0.95


@pytest.mark.parametrize("every", [4, 120])
def test_scattered_failures_mark_only_themselves(every):
    failed = np.arange(len(X)) % every == 0
    assert np.array_equal(depth_in_failure(X, failed), np.where(failed, 1, -1))


def test_asks_stay_near_the_edge_when_the_best_designs_would_fail():
    optimizer = ao.Optimizer(ao.Problem.from_bounds([0] * 3, [1] * 3), budget=120, seed=1)
    while not optimizer.done:
        candidate = optimizer.ask()
        x, y, z = candidate.x
        optimizer.tell(candidate, [np.nan] * 2 if x + y > 1.2 else [z - x, z - y])
    beyond = optimizer.history().x[60:, :2].sum(axis=1) - 1.2
    assert np.count_nonzero(beyond > 0.2) <= 3
