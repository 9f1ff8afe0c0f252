import math
from itertools import pairwise, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from pymoo.indicators.gd import GD
from pymoo.indicators.igd import IGD

from askodemo import errors
from askodemo.indicators import delta, gamma, gd, hypervolume, igd
from askodemo.problems import PaperProblem

LINE = np.column_stack([np.linspace(0, 1, 101), np.linspace(1, 0, 101)])
AGAINST_A_FRONT = [gamma, gd, igd, delta]


def grid_points(objectives):
    shape = st.tuples(st.integers(1, 8), st.just(objectives))
    return arrays(float, shape, elements=st.integers(0, 5))


def nearest(origins, targets):
    return [min(math.dist(origin, target) for target in targets) for origin in origins]


@given(st.integers(1, 4).flatmap(lambda n: st.tuples(grid_points(n), grid_points(n))))
def test_distances_match_their_definitions(pair):
    points, front = pair
    distances = nearest(points, front)
    assert gamma(points, front) == pytest.approx(np.mean(distances))
    assert gd(points, front) == pytest.approx(math.hypot(*distances) / len(points))
    assert igd(points, front) == pytest.approx(np.mean(nearest(front, points)))


def test_distances_match_pymoo():
    points, front = np.random.default_rng(0).random((2, 40, 3))
    assert gamma(points, front) == pytest.approx(GD(front)(points))
    assert igd(points, front) == pytest.approx(IGD(front)(points))


@given(st.integers(1, 4).flatmap(grid_points))
def test_hypervolume_counts_the_dominated_cells(points):
    objectives = points.shape[1]
    cells = product(range(4), repeat=objectives)
    dominated = sum((points <= cell).all(axis=1).any() for cell in cells)
    assert hypervolume(points, [4] * objectives) == pytest.approx(dominated)


@pytest.mark.parametrize("nothing", [[], np.empty((0, 2))])
def test_no_points_have_no_hypervolume(nothing):
    assert hypervolume(nothing, [1, 1]) == 0


def test_delta_is_zero_for_even_spacing_from_end_to_end():
    assert delta(LINE[::10], LINE) == pytest.approx(0, abs=1e-12)


def test_delta_matches_its_definition_in_any_order():
    rng = np.random.default_rng(0)
    points = LINE[np.sort(rng.choice(101, 12, replace=False))] + 0.01
    steps = [math.dist(a, b) for a, b in pairwise(points)]
    ends = math.dist(points[0], LINE[0]) + math.dist(points[-1], LINE[-1])
    expected = (ends + sum(abs(step - np.mean(steps)) for step in steps)) / (ends + sum(steps))
    assert delta(rng.permutation(points), rng.permutation(LINE)) == pytest.approx(expected)
    assert delta(points, LINE, count_gaps=False) == pytest.approx(expected)


@pytest.mark.parametrize("count_gaps", [True, False])
def test_delta_of_one_point_is_one(count_gaps):
    assert delta(LINE[[30]], LINE, count_gaps=count_gaps) == 1


def test_only_the_gaps_make_zdt3s_own_front_uneven():
    front = PaperProblem("zdt3").reference_front
    assert delta(front, front) > 0.4
    assert delta(front, front, count_gaps=False) < 0.01


@pytest.mark.parametrize("indicator", AGAINST_A_FRONT)
@pytest.mark.parametrize(
    ("points", "error", "message"),
    [
        (np.empty((0, 2)), errors.WrongLength, "one or more rows"),
        ([0.5, 0.5], errors.WrongLength, r"shape \(2,\)"),
        ([[1, 2, 3]], errors.WrongLength, "3 objectives"),
        ([[1, np.nan]], errors.InvalidInput, "failed and pending"),
        ([[1, 2], [3]], errors.WrongType, "array of numbers"),
        ({"f0": 1}, errors.WrongType, "array of numbers"),
    ],
)
def test_bad_points_are_named(indicator, points, error, message):
    with pytest.raises(error, match=message):
        indicator(points, LINE)


@pytest.mark.parametrize("reference", [[1, 1, 1], 1.0, [[1, 1]], [], [1, np.inf]])
def test_bad_reference_points_are_named(reference):
    with pytest.raises(errors.InvalidInput, match="reference"):
        hypervolume(LINE, reference)


def test_too_many_objectives_are_refused():
    with pytest.raises(errors.WrongLength, match="two objectives"):
        delta(np.eye(3), np.eye(3))
    with pytest.raises(errors.InvalidInput, match="300 objectives"):
        hypervolume(np.zeros((1, 300)), np.ones(300))


def test_inputs_are_left_unchanged():
    points, front = LINE[::-7] + 0.1, LINE[::-1].copy()
    for indicator in AGAINST_A_FRONT:
        indicator(points, front)
    hypervolume(points, [2, 2])
    assert np.array_equal(points, LINE[::-7] + 0.1)
    assert np.array_equal(front, LINE[::-1])
