import itertools

import attrs
import numpy as np
import pytest

import askodemo as ao
from tests.memory import peak_bytes
from tests.parts.contexts import context_of


def space(variables):
    return context_of(x=np.zeros((1, variables)))


def array(variables, levels):
    part, context = ao.OrthogonalInitializer(levels), space(variables)
    return np.rint(part.design(context, part.design_size(context)) * (levels - 1)).astype(int)


def leung_and_wang(levels, digits):
    """Their construction as they state it, with rows and columns counted from 1."""
    rows, columns = np.arange(1, levels**digits + 1), {}
    for k in range(1, digits + 1):
        j = (levels ** (k - 1) - 1) // (levels - 1) + 1
        columns[j] = (rows - 1) // levels ** (digits - k) % levels
        for s, t in itertools.product(range(1, j), range(1, levels)):
            columns[j + (s - 1) * (levels - 1) + t] = (columns[s] * t + columns[j]) % levels
    return np.column_stack([columns[j] for j in sorted(columns)])


@pytest.mark.parametrize(
    ("variables", "levels", "digits"), [(4, 3, 2), (9, 3, 3), (10, 2, 4), (22, 21, 2), (30, 29, 2)]
)
def test_the_rows_are_leung_and_wangs(variables, levels, digits):
    expected = leung_and_wang(levels, digits)[:, :variables]
    assert sorted(array(variables, levels).tolist()) == sorted(expected.tolist())


@pytest.mark.parametrize(("variables", "levels"), [(2, 7), (7, 2), (14, 3), (8, 5), (30, 29)])
def test_with_prime_levels_each_pair_of_variables_meets_evenly(variables, levels):
    rows = array(variables, levels)
    for one, other in itertools.combinations(rows.T, 2):
        assert set(np.bincount(one * levels + other, minlength=levels**2)) == {
            len(rows) // levels**2
        }


@pytest.mark.parametrize(
    ("variables", "levels", "rows"),
    [
        (1, None, 21),
        (2, None, 21**2),
        (22, None, 21**2),
        (23, None, 23**2),
        (25, None, 29**2),
        (30, None, 29**2),
        (31, None, 31**2),
        (1000, None, 1009**2),
        (4, 3, 3**2),
        (5, 3, 3**3),
        (31, 29, 29**3),
    ],
)
def test_the_size_follows_the_variables_and_the_levels(variables, levels, rows):
    assert ao.OrthogonalInitializer(levels).design_size(space(variables)) == rows


def test_a_row_depends_on_its_number_alone():
    part, context = ao.OrthogonalInitializer(), space(5)
    pieces = [part.design(attrs.evolve(context, ask_number=n), 7) for n in range(0, 441, 7)]
    assert np.array_equal(np.concatenate(pieces), part.design(context, 441))


@pytest.mark.parametrize("variables", [2, 10, 22, 30, 100, 1000])
def test_the_first_rows_spread_over_every_variable(variables):
    rows = ao.OrthogonalInitializer().design(space(variables), 20)
    assert np.ptp(rows, axis=0).min() > 0.5
    assert rows.std(axis=0).min() > 0.15


def test_a_thousand_variables_are_never_held_whole():
    context = attrs.evolve(space(1000), ask_number=1009**2 - 10)
    rows = []
    peak = peak_bytes(lambda: rows.extend(ao.OrthogonalInitializer().design(context, 10)))
    assert len(np.unique(rows, axis=0)) == 10
    assert peak < 4e6


def test_each_level_of_a_discrete_variable_is_tried_as_often():
    variables = {"x": ao.Real(0, 1), "n": ao.Integer(1, 7), "c": ao.Choice([0, 1, 2])}
    context = context_of([[0]], x=[[0, 1, 0]], problem=ao.Problem(variables, {"f": "min"}))
    points = context.snap(ao.OrthogonalInitializer().design(context, 441))
    counts = [np.unique(column, return_counts=True)[1].tolist() for column in points.T]
    assert counts == [[21] * 21, [63] * 7, [147] * 3]
