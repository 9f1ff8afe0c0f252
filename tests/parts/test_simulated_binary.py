import attrs
import numpy as np
import pytest
from scipy import stats

import askodemo as ao
from tests.parts.contexts import context_of

DRAWS = 12_000


def breed(population, archive, objectives=None, excess=None, **settings):
    context = context_of(objectives, x=[*population, *archive], excess=excess)
    members, elite = context.history[: len(population)], context.history[len(population) :]
    context = attrs.evolve(context, population=members, archive=elite or members)
    return ao.SimulatedBinaryCrossover(**settings).breed(context, DRAWS)


def spread_cdf(spread, eta):
    """Deb and Agrawal's distribution of the children's distance over the parents'."""
    return np.where(spread <= 1, spread ** (eta + 1) / 2, 1 - spread ** -(eta + 1) / 2)


@pytest.mark.parametrize("eta", [1.0, 15.0])
@pytest.mark.parametrize(("side", "bound"), [(-1, 0.2 / 0.15), (1, 0.8 / 0.15)])
def test_the_spread_has_its_distribution_cut_off_at_the_bound(eta, side, bound):
    points = breed([[0.05]], [[0.35]], eta=eta, mutation_rate=0).points[:, 0]
    spread = side * (points[~np.isin(points, [0.05, 0.35])] - 0.2) / 0.15
    assert (spread > 0).mean() == pytest.approx(0.5, abs=0.03)
    cut_off = spread_cdf(np.array(bound), eta)
    assert stats.kstest(spread[spread > 0], lambda s: spread_cdf(s, eta) / cut_off).pvalue > 1e-4


def test_each_variable_crosses_with_chance_half_and_the_rest_are_one_parents():
    points = breed([[0.25] * 8], [[0.75] * 8], mutation_rate=0).points
    first, second = points == 0.25, points == 0.75
    assert (first | second).mean(axis=0) == pytest.approx(0.5, abs=0.02)
    assert not (first.any(axis=1) & second.any(axis=1)).any()
    assert first.mean() == pytest.approx(0.25, abs=0.02)


@pytest.mark.parametrize(("rate", "expected"), [(None, 1 / 5), (0.6, 0.6)])
def test_mutation_is_polynomial_and_has_its_rate(rate, expected):
    steps = breed([[0.5] * 5], [], mutation_rate=rate).points - 0.5
    assert (steps != 0).mean(axis=0) == pytest.approx(expected, abs=0.02)
    assert (steps > 0).mean() == pytest.approx(expected / 2, abs=0.01)
    assert stats.kstest(np.abs(steps[steps != 0]), lambda s: 1 - (1 - s) ** 21).pvalue > 1e-4


@pytest.mark.parametrize(
    ("objectives", "excess", "share"),
    [([0, 0], [0, 0, 0], 0.75), ([0, 2], [0, 0, 0], 0.5), ([0, 0], [1, 0, 0], 0.25)],
)
def test_the_tournament_goes_by_violation_and_then_dominance(objectives, excess, share):
    children = breed([[0.1], [0.2]], [[0.9]], [objectives, [1, 1], [0, 0]], excess)
    assert set(children.parents.tolist()) == {0, 1}
    assert (children.parents == 0).mean() == pytest.approx(share, abs=0.02)


def test_every_archive_member_is_as_likely_a_mate():
    points = breed([[0.1]], [[0.5], [0.625], [0.75]], mutation_rate=0).points
    counts = [(points == mate).sum() for mate in (0.5, 0.625, 0.75)]
    assert np.array(counts) / DRAWS == pytest.approx(1 / 12, abs=0.012)


@pytest.mark.parametrize("eta", [0, 15, 1e6])
def test_parents_on_the_bounds_give_children_inside(eta):
    points = breed([[0, 0, 1, 5e-324]], [[0, 1, 1, 0]], eta=eta, mutation_eta=eta).points
    assert ((points >= 0) & (points <= 1)).all()
