from collections import Counter

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import askodemo as ao
from tests.parts.contexts import context_of, tables, updated

MEMBERS = [[0, 0], [5, 5], [9, 9]]


@pytest.mark.parametrize(
    ("child", "excess", "replaces"),
    [
        ([4, 4], [0, 0], True),
        ([4, 6], [0, 0], True),
        ([5, 5], [0, 0], True),
        ([5, 6], [0, 0], False),
        ([4, 4], [0, 1], False),
        ([6, 6], [2, 1], True),
    ],
)
def test_a_child_meets_only_its_parent(child, excess, replaces):
    context = context_of([*MEMBERS, child], excess=[0, excess[0], 0, excess[1]], parents=[1])
    assert updated(ao.OneToOneReplacement(3), context, 3) == [0, 3 if replaces else 1, 2]


def test_a_child_with_no_parent_among_the_members_meets_any_of_them():
    context = context_of([*MEMBERS, [4, 4]], parents=[-1])
    part = ao.OneToOneReplacement(3)
    outcomes = Counter(tuple(updated(part, context, 3, seed=seed)) for seed in range(300))
    assert set(outcomes) == {(0, 1, 2), (0, 3, 2), (0, 1, 3)}
    assert stats.chisquare(list(outcomes.values())).pvalue > 1e-4


def test_a_population_with_room_keeps_parent_and_child():
    context = context_of([*MEMBERS, [6, 6]], parents=[1])
    assert updated(ao.OneToOneReplacement(4), context, 3) == [0, 1, 2, 3]


@given(tables(st.integers(0, 5)), st.integers(1, 8), st.sets(st.integers(1, 30)))
def test_any_grouping_gives_the_same_population(rows, size, cuts):
    context = context_of([rows[0]] * 3 + rows, parents=[n % 4 - 1 for n in range(len(rows))])
    part = ao.OneToOneReplacement(size)
    assert updated(part, context, 1, cuts) == updated(part, context, 1, range(33))
