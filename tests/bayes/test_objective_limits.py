import numpy as np
import pytest

import askodemo as ao
from askodemo.indicators import hypervolume


def zdt2_study(limit, direction, seed):
    """The front is g = 1 - f², and a maximized g is told with its sign turned."""
    sign = 1 if direction == "min" else -1
    variables = dict.fromkeys("uvwxyz", ao.Real(0, 1))
    problem = ao.Problem(variables, {"f": "min", "g": direction}, {"g": limit})
    optimizer = ao.Optimizer(problem, budget=60, seed=seed)
    while batch := optimizer.ask(4):
        f = batch.x[:, 0]
        lag = 1 + 9 * batch.x[:, 1:].mean(axis=1)
        optimizer.tell(batch, np.c_[f, sign * lag * (1 - (f / lag) ** 2)])
    return optimizer


@pytest.mark.parametrize(
    ("limit", "direction", "seed"),
    [(ao.AtMost(0.7), "min", 2), (ao.AtLeast(-0.7), "max", 3), (ao.Between(-1, 0.7), "min", 4)],
)
def test_a_front_that_starts_at_one_end_spreads_to_the_limit(limit, direction, seed):
    front = np.abs(zdt2_study(limit, direction, seed).front().objectives)
    assert hypervolume(front, [1, 0.7]) > 0.136  # As without a limit. The most is 0.143.


def test_an_unreachable_limit_leads_to_the_nearest_part_of_the_front_and_says_so():
    # The least g leaves b free, and only f says that it should be 0.3.
    variables = dict.fromkeys("abc", ao.Real(0, 1))
    problem = ao.Problem(variables, {"f": "min", "g": "min"}, {"g": ao.AtMost(-1)})
    optimizer = ao.Optimizer(problem, budget=40, seed=1)
    while batch := optimizer.ask(2):
        a, b, c = batch.x.T
        optimizer.tell(batch, np.c_[a + (b - 0.3) ** 2 + (c - 0.6) ** 2, 1 - a])
    f, g = optimizer.history().objectives[-10:].T
    assert np.median(g) < 0.2
    assert np.median(f + g - 1) < 0.01
    assert "The limit on 'g' may be out of reach: its best value is 0" in repr(optimizer.front())
