"""Each operator against its published distribution, or a plain oracle."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from askodemo import operators
from tests.parts.contexts import plainly_dominates, tables

MANY = 20_000


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def shares(values):
    return np.unique(values, axis=0, return_counts=True)[1] / len(values)


@pytest.mark.parametrize("size", [2, 3])
def test_a_tournament_is_won_by_the_best_of_its_size(rng, size):
    winners = operators.tournament(np.array([1.0, 2, 3, 4]), MANY, rng, size)
    assert shares(winners) == pytest.approx(-np.diff(np.linspace(1, 0, 5) ** size), abs=0.01)


def test_a_dominance_tournament_goes_by_violation_dominance_and_room(rng):
    values = np.array([[0.0, 1], [1, 0], [2, 2], [-9, -9]])
    violation = np.array([0.0, 0, 0, 1])
    plain = operators.dominance_tournament(values, violation, MANY, rng)
    roomy = operators.dominance_tournament(values, violation, MANY, rng, np.arange(4.0))
    assert 16 * shares(plain) == pytest.approx([6, 6, 3, 1], abs=0.2)
    assert 16 * shares(roomy) == pytest.approx([5, 7, 3, 1], abs=0.2)


def test_partners_are_distinct_and_all_orders_as_likely(rng):
    partners = operators.other_rows(np.full(MANY, 2), 5, 3, rng).T
    assert {*map(tuple, partners.tolist())} == {*itertools.permutations([0, 1, 3, 4], 3)}
    assert shares(partners) == pytest.approx(1 / 24, abs=0.005)


def test_the_mutants_of_differential_evolution(rng):
    x = np.array([[0.0], [1], [10], [100]])
    first = np.zeros(500, dtype=int)
    rand = {a + 0.5 * (b - c) for a, b, c in itertools.permutations([1, 10, 100])}
    assert {*operators.de_rand(x, first, 0.5, rng).ravel()} == rand
    to_best = {2 * (7 + b - c) for b, c in itertools.permutations([1, 10, 100], 2)}
    assert {*operators.de_current_to_best(x, first, [7], np.full(500, 2), rng).ravel()} == to_best


def test_the_crossovers_take_the_published_numbers_of_variables(rng):
    old = np.zeros((MANY, 5))
    taken = operators.binomial_crossover(old, old + 1, 0.3, rng)
    assert shares(taken.sum(axis=1)) == pytest.approx(stats.binom.pmf(range(5), 4, 0.3), abs=0.01)
    taken = operators.exponential_crossover(old, old + 1, 0.5, rng)
    assert 16 * shares(taken.sum(axis=1)) == pytest.approx([8, 4, 2, 1, 1], abs=0.2)
    assert (np.abs(taken - np.roll(taken, 1, axis=1)).sum(axis=1) <= 2).all()
    assert np.ptp(taken.mean(axis=0)) < 0.02


def test_the_spread_of_sbx_follows_its_density(rng):
    children = operators.sbx(np.full((MANY, 1), 0.499), np.full((MANY, 1), 0.501), 3, rng).ravel()
    crossed = children[~np.isin(children, [0.499, 0.501])]
    assert len(crossed) / MANY == pytest.approx(0.5, abs=0.02)
    spread = np.abs(crossed - 0.5) / 0.001
    assert stats.kstest(spread, lambda b: np.where(b < 1, b**4 / 2, 1 - b**-4.0 / 2)).pvalue > 1e-3


def test_the_steps_of_polynomial_mutation_follow_their_density(rng):
    steps = operators.polynomial_mutation(np.full((MANY, 4), 0.5), 20, rng) - 0.5
    assert np.mean(steps != 0) == pytest.approx(1 / 4, abs=0.01)
    assert stats.kstest(np.abs(steps[steps != 0]), stats.beta(1, 21).cdf).pvalue > 1e-3


def test_repair_moves_only_what_has_left_the_cube(rng):
    points = np.array([[-0.25, 0.5, 1.25, 2.5]])
    assert operators.repair(points, "clip", rng).tolist() == [[0, 0.5, 1, 1]]
    assert operators.repair(points, "reflect", rng).tolist() == [[0.25, 0.5, 0.75, 0.5]]
    redrawn = operators.repair(points.repeat(MANY, axis=0), "redraw", rng)
    assert (redrawn[:, 1] == 0.5).all()
    assert stats.kstest(redrawn[:, 0], "uniform").pvalue > 1e-3


@given(tables(st.integers(0, 3)))
def test_a_rank_is_one_more_than_the_worst_that_dominates_it(rows):
    ranks = operators.nondominated_ranks(np.array(rows, dtype=float))
    for row, rank in zip(rows, ranks, strict=True):
        above = [ranks[at] for at, other in enumerate(rows) if plainly_dominates(other, row)]
        assert rank == max(above, default=-1) + 1


def test_crowding_is_measured_within_each_front():
    values = np.array([[0.0, 4], [1, 3], [4, 0], [3, 2], [5, 5]])
    distance = operators.crowding_distance(values, operators.nondominated_ranks(values))
    assert distance.tolist() == [np.inf, 3 / 4 + 2 / 4, np.inf, 3 / 4 + 3 / 4, np.inf]


@pytest.mark.parametrize("objectives", [2, 3])
def test_pruning_one_by_one_equals_measuring_anew(rng, objectives):
    front = rng.dirichlet(np.ones(objectives), 60)
    left = np.arange(60)
    while len(left) > 15:
        left = np.delete(left, operators.crowding_distance(front[left]).argmin())
    kept = operators.best_by_crowding(front, np.zeros(60), 15, one_by_one=True)
    assert sorted(kept) == left.tolist()


@pytest.mark.parametrize(("objectives", "count"), [(1, 1), (2, 100), (3, 91), (5, 70), (120, 120)])
def test_reference_directions_are_the_finest_lattice_that_fits(objectives, count):
    directions = operators.reference_directions(objectives, 100)
    assert len(np.unique(directions, axis=0)) == len(directions) == count
    assert directions.sum(axis=1) == pytest.approx(1)
