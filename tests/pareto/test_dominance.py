import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from askodemo.pareto.dominance import beats, dominates, undominated
from tests.parts.contexts import plainly_dominates, plainly_undominated, tables

VALUES = st.sampled_from([-1e308, -1.0, -0.0, 0.0, 5e-324, 1.0, 2.0, 1e308])


@given(tables(VALUES, most_rows=8))
def test_dominance_agrees_with_its_definition(rows):
    table = np.array(rows)
    expected = [[plainly_dominates(one, other) for other in rows] for one in rows]
    assert dominates(table[:, None], table).tolist() == expected


@given(tables(VALUES))
def test_the_undominated_are_those_of_the_definition(rows):
    assert undominated(np.array(rows)).tolist() == plainly_undominated(rows)


@pytest.mark.parametrize("objectives", [2, 3, 6])
def test_long_tables_with_ties_agree_too_and_are_left_unchanged(objectives):
    rows = np.random.default_rng(0).integers(12, size=(400, objectives)).astype(float)
    rows[:, -1] = rows[:, -1] // 4 - rows[:, :-1].sum(axis=1)
    rows.setflags(write=False)
    assert undominated(rows).tolist() == plainly_undominated(rows.tolist())


@pytest.mark.parametrize("objectives", [1, 2, 3])
def test_no_rows_give_no_front(objectives):
    assert undominated(np.empty((0, objectives))).tolist() == []


def test_the_smaller_violation_wins_before_objectives_count():
    good, bad = np.zeros(2), np.ones(2)
    none, small, large = np.array([0.0, 1.0, 2.0])
    assert beats(bad, none, good, small)
    assert beats(bad, small, good, large)
    assert beats(good, small, bad, small)
    assert not beats(good, small, bad, none)
    assert not beats(good, none, good, none)
