from hypothesis import given
from hypothesis import strategies as st

import askodemo as ao
from tests.parts.contexts import admitted, context_of, plainly_undominated, tables


@given(tables(st.integers(0, 5)), st.sets(st.integers(1, 30)), st.data())
def test_under_any_grouping_it_holds_the_front_of_the_least_violating(rows, cuts, data):
    excess = data.draw(st.lists(st.integers(0, 2), min_size=len(rows), max_size=len(rows)))
    least = [id for id, each in enumerate(excess) if each == min(excess)]
    expected = [least[row] for row in plainly_undominated(rows[id] for id in least)]
    assert admitted(ao.ParetoArchive(), context_of(rows, excess=excess), cuts) == expected
