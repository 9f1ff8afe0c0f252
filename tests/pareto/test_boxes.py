import math
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from askodemo.pareto.boxes import box_winners, locate
from tests.parts.contexts import plainly_dominates, tables

FLOATS = st.floats(allow_nan=False, allow_infinity=False)
SIZES = st.floats(min_value=0, exclude_min=True, allow_infinity=False)


def exact_winners(rows, epsilon, origin=0):
    """The paper's update, a row at a time, in exact arithmetic."""
    members = {}
    for number, row in enumerate(rows):
        place = [(Fraction(value) - origin) / epsilon for value in row]
        box, distance = tuple(map(math.floor, place)), sum((p % 1) ** 2 for p in place)
        if any(plainly_dominates(other, box) for other in members):
            continue
        members = {
            other: each for other, each in members.items() if not plainly_dominates(box, other)
        }
        if box not in members or distance < members[box][1]:
            members[box] = number, distance
    return sorted(number for number, _ in members.values())


@given(
    tables(st.integers(-25, 25)), st.integers(1, 12), st.integers(-30, 30), st.integers(-290, 290)
)
def test_decimal_values_of_any_magnitude_win_as_in_exact_arithmetic(rows, epsilon, origin, power):
    decimal = np.vectorize(lambda whole: float(f"{whole}e{power}"))
    winners = box_winners(decimal(rows), decimal([epsilon]), decimal([origin]))
    assert winners.tolist() == exact_winners(rows, epsilon, origin)


@given(st.integers(3, 5), st.integers(1, 200), st.integers(0, 99))
def test_knowing_the_earlier_winners_changes_nothing(objectives, newcomers, seed):
    values = np.random.default_rng(seed).dirichlet(np.ones(objectives), 600 + newcomers).round(2)
    epsilon = np.full(objectives, 0.02)
    earlier = values[box_winners(values[:600], epsilon)]
    pool = np.concatenate([earlier, values[600:] - 0.01 * (seed % 3)])
    expected = box_winners(pool, epsilon).tolist()
    assert box_winners(pool, epsilon, settled=len(earlier)).tolist() == expected


@given(st.integers(-(10**9), 10**9), st.integers(1, 9999), st.integers(-30, 30))
def test_a_decimal_multiple_of_epsilon_starts_its_box(multiple, digits, power):
    epsilon = Decimal(digits).scaleb(power)
    places = [multiple - Decimal("0.001"), multiple, multiple + Decimal("0.999")]
    values = np.array([[float(place * epsilon)] for place in places])
    corners, _ = locate(values, np.array([float(epsilon)]))
    assert corners[0] < corners[1] == corners[2]
    assert corners[1, 0] == pytest.approx(values[1, 0], rel=1e-14, abs=0)


@given(tables(st.integers(0, 25)), st.lists(st.floats(1e-200, 1e200), min_size=4, max_size=4))
def test_scaling_objectives_with_their_epsilon_changes_nothing_not_even_a_tie(rows, factors):
    factors = np.array(factors[: len(rows[0])])
    assert box_winners(rows * factors, 10 * factors).tolist() == exact_winners(rows, 10)


@pytest.mark.parametrize("factor", [0.1, 0.3, 0.7, 1.1, 2.54, 9.81])
def test_a_tie_keeps_the_incumbent_in_any_units(factor):
    for rows in [[31, 32], [32, 31]], [[32, 31], [31, 32]]:
        factors = np.array([1, factor])
        assert box_winners(rows * factors, 10 * factors).tolist() == [0]


@given(tables(FLOATS), SIZES, FLOATS)
def test_at_any_magnitude_winners_are_undominated_and_each_has_its_own_box(rows, epsilon, origin):
    values, epsilon = np.array(rows), np.array([epsilon])
    with np.errstate(all="raise"):
        winners = box_winners(values, epsilon, origin)
    corners, distances = locate(values[winners], epsilon, origin)
    assert len(winners) == len(set(map(tuple, corners.tolist()))) > 0
    assert np.isfinite(distances).all()
    assert not any(plainly_dominates(row, rows[winner]) for row in rows for winner in winners)


@pytest.mark.parametrize(
    ("scale", "epsilon"), [(1e300, 1e-300), (1e19, 1), (1, 5e-324), (1e-300, 0), (5e307, 1e307)]
)
def test_boxes_beyond_the_range_of_integers_stay_apart(scale, epsilon):
    values = scale * np.array([[-3.0, 3], [1, 2], [2, 1], [3, -3], [3, 3]])
    assert box_winners(values, np.full(2, float(epsilon))).tolist() == [0, 1, 2, 3]


def test_a_value_just_below_zero_is_in_the_box_below():
    values = np.array([[-1e-300, 1.5e300], [1e-300, 0.5e300]])
    assert box_winners(values, np.full(2, 1e300)).tolist() == [0, 1]


def test_the_dominating_row_wins_a_box_however_little_better_it_is():
    values = np.array([[0.5, 3e-200], [0.5, 2e-200], [0.5, 1e-200], [0.5, 1e-200]])
    assert box_winners(values, np.ones(2)).tolist() == [2]
