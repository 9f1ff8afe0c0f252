import numpy as np
import pytest

import askodemo as ao
from askodemo.testing import check_initializer


def design(variables, budget, added=0):
    problem = ao.Problem.from_bounds([0] * variables, [1] * variables)
    optimizer = ao.Optimizer(problem, budget=budget, seed=1)
    for point in np.random.default_rng(0).random((added, variables)):
        optimizer.add(point, point[:2])
    optimizer.ask(min(budget or 300, 300) if not added else 22 - min(added, 20))
    history = optimizer.history()
    return history.x[history.origin == "space-filling"]


@pytest.mark.parametrize(
    ("variables", "budget", "size"),
    [(2, None, 10), (10, 200, 22), (100, 150, 50), (5, 2000, 40), (5, 10**6, 100), (5, 2, 1)],
)
def test_it_is_a_latin_hypercube_sized_from_the_variables_and_the_budget(variables, budget, size):
    slices = np.sort((size * design(variables, budget)).astype(int), axis=0)
    assert slices.tolist() == [[place] * variables for place in range(size)]


@pytest.mark.parametrize(("added", "size"), [(15, 7), (21, 1), (40, 0)])
def test_earlier_results_shorten_it(added, size):
    assert len(design(10, 200, added)) == size


def test_it_keeps_the_contract():
    check_initializer(ao.SpaceFillingInitializer())
