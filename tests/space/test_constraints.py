import math

import pytest

import askodemo as ao


@pytest.mark.parametrize(
    ("limit", "feasible"),
    [
        (ao.AtMost(2), [True, True, True, False, False]),
        (ao.AtLeast(2), [False, False, True, True, True]),
        (ao.Between(2, 2), [False, False, True, False, False]),
        (ao.Between(-1e308, 2), [True, True, True, False, False]),
    ],
)
def test_a_limit_itself_is_feasible_and_nothing_past_it(limit, feasible):
    problem = ao.Problem.from_bounds([0], [1], objectives=1, constraints=[limit])
    optimizer = ao.Optimizer(problem, ao.eps_demo())
    values = [-1e308, math.nextafter(2, 0), 2, math.nextafter(2, 3), 1e308]
    optimizer.tell(optimizer.ask(5), [[0, value] for value in values])
    assert optimizer.history().feasible.tolist() == feasible
    assert optimizer.archive().feasible.all()


@pytest.mark.parametrize(
    ("kind", "limits"), [(ao.AtMost, [math.nan]), (ao.AtLeast, ["0"]), (ao.Between, [2, 1])]
)
def test_a_wrong_limit_is_refused(kind, limits):
    with pytest.raises(ao.InvalidInput, match="limit"):
        kind(*limits)
