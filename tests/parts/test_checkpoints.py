from hypothesis import given
from hypothesis import strategies as st

from askodemo.parts.checkpoints import last_checkpoint, next_checkpoint


@given(st.integers(0, 10**12))
def test_checkpoints_enclose_a_count_and_lie_about_a_fifth_apart(count):
    last, following = last_checkpoint(count), next_checkpoint(count)
    assert last <= count < following
    assert last_checkpoint(following - 1) == last
    assert last_checkpoint(following) == following
    assert abs(following - 1.2 * last) <= 1
