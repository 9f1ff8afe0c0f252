import itertools
from collections import Counter

import attrs
import numpy as np
import pytest
from scipy import stats

import askodemo as ao
from tests.parts.contexts import context_of

DRAWS = 12_000


def breed(population, count=DRAWS, archive=(), ask_number=0, **settings):
    context = context_of(x=[*population, *archive])
    context = attrs.evolve(
        context,
        population=context.history[: len(population)],
        archive=context.history[len(population) :],
        ask_number=ask_number,
    )
    return ao.DifferentialEvolution(**settings).breed(context, count)


def central(count, variables):
    return np.random.default_rng(1).uniform(0.4, 0.6, (count, variables))


def crossed(**settings):
    population = central(10, 6)
    children = breed(population, **settings)
    return np.abs(children.points - population[children.parents]) > 1e-12


def test_the_donors_are_three_distinct_others_and_all_choices_are_as_likely():
    population = central(5, 2)
    children = breed(population, scale=0.7, crossover_rate=1)
    triples = np.array(list(itertools.permutations(range(5), 3)))
    base, plus, minus = population[triples.T]
    gaps = np.abs(children.points[:, None] - (base + 0.7 * (plus - minus))).max(axis=2)
    assert gaps.min(axis=1).max() < 1e-12
    seen = Counter(map(tuple, np.column_stack([children.parents, triples[gaps.argmin(axis=1)]])))
    assert set(seen) == set(itertools.permutations(range(5), 4))
    assert stats.chisquare(list(seen.values())).pvalue > 1e-4


def test_a_few_children_of_a_large_group_have_three_distinct_others_as_donors_too():
    population = central(40, 2)
    children = breed(population, 2, ask_number=7, scale=0.7, crossover_rate=1)
    triples = np.array(list(itertools.permutations(range(40), 3)))
    base, plus, minus = population[triples.T]
    gaps = np.abs(children.points[:, None] - (base + 0.7 * (plus - minus))).max(axis=2)
    assert gaps.min(axis=1).max() < 1e-12
    assert children.parents.tolist() == [7, 8]
    assert (triples[gaps.argmin(axis=1)] != [[7], [8]]).all()
    kept = breed(population, 2, ask_number=7, crossover_rate=0).points == population[7:9]
    assert kept.sum(axis=1).tolist() == [1, 1]


def test_exponential_crossover_takes_one_cyclic_run_of_geometric_length():
    taken = crossed(crossover_rate=0.7)
    starts = taken & ~np.roll(taken, 1, axis=1)
    assert ((starts.sum(axis=1) == 1) | taken.all(axis=1)).all()
    assert stats.chisquare(starts.sum(axis=0)).pvalue > 1e-4
    at_least = [(taken.sum(axis=1) >= length).mean() for length in range(1, 7)]
    assert at_least == pytest.approx(0.7 ** np.arange(6), abs=0.02)


def test_binomial_crossover_takes_one_variable_and_each_other_by_chance():
    taken = crossed(crossover_rate=0.3, crossover="binomial")
    shares = np.bincount(taken.sum(axis=1), minlength=7) / DRAWS
    assert shares == pytest.approx(stats.binom.pmf(np.arange(-1, 6), 5, 0.3), abs=0.02)
    assert taken.mean(axis=0) == pytest.approx(1 / 6 + 5 / 6 * 0.3, abs=0.02)


@pytest.mark.parametrize("crossover", ["exponential", "binomial"])
@pytest.mark.parametrize(("rate", "variables"), [(0, 1), (1, 6)])
def test_the_rates_ends_take_one_variable_or_all(crossover, rate, variables):
    assert set(crossed(crossover=crossover, crossover_rate=rate).sum(axis=1)) == {variables}


@pytest.mark.parametrize("repair", ["clip", "reflect", "redraw"])
def test_a_stray_coordinate_is_repaired_as_asked(repair):
    # The first member's mutants are 0.35 and 0.65, and four outside: -0.35, -0.2, 1.2, 1.35.
    children = breed([[0.3], [0.0], [0.5], [1.0]], scale=0.7, repair=repair)
    points = children.points[children.parents == 0, 0].round(12)
    repaired = points[~np.isin(points, [0.35, 0.65])]
    # Reflection brings two of the four onto the two inside.
    share = 2 / 6 if repair == "reflect" else 4 / 6
    assert len(repaired) / len(points) == pytest.approx(share, abs=0.04)
    if repair == "redraw":
        assert stats.kstest(repaired, "uniform").pvalue > 1e-4
    else:
        assert set(repaired) == {"clip": {0, 1}, "reflect": {0.2, 0.8}}[repair]


def test_the_sweep_takes_the_archive_and_then_the_population():
    children = breed(central(6, 2), 13, archive=central(5, 2) / 2, ask_number=11 * 9 + 3)
    assert children.parents.tolist() == [9, 10, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10]


def test_an_archive_of_four_does_not_breed():
    assert breed(central(6, 2), 8, archive=central(4, 2) / 2).parents.tolist() == [*range(6), 0, 1]


def test_donors_come_from_the_targets_own_group():
    children = breed(central(6, 2) + 0.3, 500, archive=central(5, 2) - 0.3, scale=0.1)
    assert ((children.points < 0.5) == (children.parents >= 6)[:, None]).all()


@pytest.mark.parametrize("members", [1, 2, 3])
def test_a_population_too_small_for_donors_still_gives_new_points(members):
    points = breed(central(members, 3), 200).points
    assert ((points >= 0) & (points <= 1)).all()
    assert len(np.unique(points, axis=0)) > 140
