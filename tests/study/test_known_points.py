import itertools
import sys
import tracemalloc

import attrs
import numpy as np
import pytest

import askodemo as ao
from askodemo.runs.designs import unit_keys
from tests.study.examples import BRISK, PLANE, distinct, plane


def cost_of_an_ask(rows):
    """Python's steps and numpy's scratch memory: a scan of the history shows in one of them."""
    problem = ao.Problem({name: ao.Integer(0, 999) for name in "abc"}, PLANE.objectives)
    optimizer = ao.Optimizer(problem, BRISK, seed=1)
    batch = optimizer.ask(rows)
    optimizer.tell(batch[:8], plane(batch[:8]))
    optimizer.tell(optimizer.ask(), [0, 0])
    optimizer.fail(batch[8::2], "diverged")
    costs, before = [], sys.gettrace()

    def count(frame, event, argument):
        costs[-1][0] += 1
        return count

    for _ in range(9):
        costs.append([0, 0])
        tracemalloc.start()
        sys.settrace(count)
        try:
            optimizer.ask()
            costs[-1][1] = tracemalloc.get_traced_memory()[1]
        finally:
            sys.settrace(before)
            tracemalloc.stop()
    assert distinct(optimizer.history().x) == rows + 10
    return np.min(costs, axis=0)


def test_the_cost_of_avoiding_known_points_stays_flat():
    assert (cost_of_an_ask(50_000) < 2 * cost_of_an_ask(50)).all()


@pytest.mark.parametrize(("levels", "variables"), [(2, 18), (4, 9), (21, 4), (512, 2)])
def test_the_points_of_a_grid_have_distinct_keys(levels, variables):
    centres = (np.arange(levels) + 0.5) / levels
    grid = np.array(list(itertools.product(centres, repeat=variables)))
    assert len(set(unit_keys(grid))) == len(grid)


def test_points_that_differ_only_in_the_cube_are_not_asked_twice():
    class Crowd:
        def breed(self, context, count):
            return 0.5 + 1e-9 * context.rng.random((count, 1))

    problem = ao.Problem({"x": ao.Real(1e9, 1e9 + 1)}, PLANE.objectives)
    optimizer = ao.Optimizer(problem, attrs.evolve(BRISK, variation=Crowd()), seed=1)
    optimizer.tell(optimizer.ask(), [0, 0])
    for count in 20, 1, 5:
        optimizer.ask(count)
    assert distinct(optimizer.history().x) == 27


def test_a_point_is_known_although_it_was_rounded_when_asked():
    points = np.random.default_rng(0).random((300, 4))

    class Listed:
        def design_size(self, context):
            self.known = context.is_known(points)
            return 301

        def design(self, context, count):
            return points[:count]

    part = Listed()
    algorithm = ao.Algorithm(part, ao.RandomSteps(), ao.ParetoArchive(), ao.DominanceReplacement())
    optimizer = ao.Optimizer(ao.Problem.from_bounds([-3] * 4, [5] * 4), algorithm)
    optimizer.ask(300)
    optimizer.ask()
    assert part.known.all()
