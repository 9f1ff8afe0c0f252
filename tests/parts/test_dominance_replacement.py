from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import askodemo as ao
from tests.parts.contexts import context_of, plainly_dominates, tables, updated

MEMBERS = [[0, 9], [4, 6], [5, 5], [9, 0]]


@given(tables(st.integers(0, 3), most_rows=8).filter(lambda rows: len(rows) > 1), st.data())
def test_a_newcomer_fares_as_the_rule_says(rows, data):
    excess = data.draw(st.lists(st.integers(0, 2), min_size=len(rows), max_size=len(rows)))
    size = newcomer = len(rows) - 1

    def beats(one, other):
        if excess[one] != excess[other]:
            return excess[one] < excess[other]
        return plainly_dominates(rows[one], rows[other])

    after = updated(ao.DominanceReplacement(size), context_of(rows, excess=excess), size)
    gone = set(range(size)) - set(after)
    beaten = {member for member in range(size) if beats(newcomer, member)}
    assert len(after) == size
    if not beaten and any(beats(member, newcomer) for member in range(size)):
        assert not gone
    else:
        assert newcomer in after
        assert gone <= (beaten or set(range(size)))


@pytest.mark.parametrize(
    ("size", "objectives", "violations"), [(7, 2, 1), (100, 3, 3), (260, 1, 2)]
)
def test_many_newcomers_fare_as_in_a_plain_loop(size, objectives, violations):
    rng = np.random.default_rng(size)
    rows = rng.integers(9, size=(size + 300, objectives)).tolist()
    excess = rng.integers(violations, size=len(rows)).tolist()

    def beats(one, other):
        if excess[one] != excess[other]:
            return excess[one] < excess[other]
        return plainly_dominates(rows[one], rows[other])

    members = list(range(size))
    for newcomer, draw in enumerate(np.random.default_rng(0).random(300), size):
        beaten = [place for place, member in enumerate(members) if beats(newcomer, member)]
        if beaten or not any(beats(member, newcomer) for member in members):
            places = beaten or range(size)
            members[places[int(draw * len(places))]] = newcomer
    assert updated(ao.DominanceReplacement(size), context_of(rows, excess=excess), size) == members


@pytest.mark.parametrize(("newcomer", "victims"), [([3, 3], {1, 2}), ([2, 8], {0, 1, 2, 3})])
def test_each_possible_victim_is_as_likely(newcomer, victims):
    context, gone = context_of([*MEMBERS, newcomer]), Counter()
    for seed in range(400):
        gone.update({0, 1, 2, 3} - set(updated(ao.DominanceReplacement(4), context, 4, seed=seed)))
    assert set(gone) == victims
    assert stats.chisquare(list(gone.values())).pvalue > 1e-4


def test_a_population_with_room_takes_even_a_dominated_newcomer():
    context = context_of([*MEMBERS, [10, 10], [11, 11]])
    assert updated(ao.DominanceReplacement(5), context, 4) == [0, 1, 2, 3, 4]


@given(tables(st.integers(0, 5)), st.integers(1, 8), st.sets(st.integers(1, 30)))
def test_any_grouping_gives_the_same_population(rows, size, cuts):
    context = context_of([rows[0], *rows], excess=[n % 4 == 1 for n in range(len(rows) + 1)])
    part = ao.DominanceReplacement(size)
    assert updated(part, context, 1, cuts) == updated(part, context, 1, range(31))
