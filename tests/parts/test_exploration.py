import attrs
import numpy as np
import pytest

import askodemo as ao
from tests.study.examples import finish

SQUARE = ao.Problem.from_bounds([0, 0], [1, 1])


@attrs.frozen
class Creep:
    def breed(self, context, count):
        parents = context.archive.x[context.rng.integers(len(context.archive), size=count)]
        return np.clip(parents + context.rng.normal(0, 0.02, parents.shape), 0, 1)


class AlongTheBottom:
    """A start that says nothing of the upper half of the square."""

    def design_size(self, context):
        return 10

    def design(self, context, count):
        return np.linspace([0, 0.1], [1, 0.3], 10)[context.ask_number :][:count]


def valleys(x):
    """A wide valley at x1 = 0, and behind a ridge a narrow, better one."""
    position, height = np.asarray(x).T
    depth = np.where(np.abs(height - 0.9) < 0.02, -1.0, height)
    position = position.round(1)
    return np.stack([position + depth, 1 - position + depth], axis=-1)


def history_of(variation, evaluate, budget, problem=SQUARE):
    algorithm = attrs.evolve(ao.auto(), variation=variation, initializer=AlongTheBottom())
    optimizer = ao.Optimizer(problem, algorithm, budget=budget, seed=1)
    finish(optimizer, evaluate, at_once=10)
    return optimizer.history()


def test_a_stalled_search_finds_a_better_valley():
    assert history_of(Creep(), valleys, 1000).objectives.min() >= 0
    assert history_of(ao.Exploration(Creep()), valleys, 1000).objectives.min() < -0.9


def test_nothing_is_spent_while_the_front_moves():
    told = iter(range(10**6))
    history = history_of(ao.Exploration(Creep()), lambda x: [-next(told)] * 2, 600)
    assert "exploration" not in set(history.origin)


def test_a_search_that_comes_no_nearer_to_feasible_explores_too():
    problem = ao.Problem.from_bounds([0, 0], [1, 1], constraints=[ao.AtMost(0)])
    history = history_of(ao.Exploration(Creep(), 0.5), lambda x: [*np.asarray(x), 1], 600, problem)
    assert np.mean(history.origin[200:] == "exploration") == pytest.approx(0.5, abs=0.1)
