import numpy as np
import pytest

from askodemo.models.model import clip_penalties


def test_only_a_huge_value_is_brought_near():
    columns = [[1, 2, 3, 4, 1e9, 1e9], [1, 2, 3, 4, 50, 90], [0, 0, 0, 0, 1, 1]]
    assert clip_penalties(np.transpose(columns)).T.tolist() == [[1, 2, 3, 4, 7, 7], *columns[1:]]


def test_a_violation_stays_one():
    assert clip_penalties(np.array([[-9.0], [-8], [-8], [-7], [1e9]]), limit=0.0)[-1] == 2


@pytest.mark.parametrize("huge", [[1e20, 1e30], [999, 9999], [1e6, 2e6, 1e9, np.finfo(float).max]])
def test_differing_penalties_are_clipped_as_one_is(huge):
    clipped = clip_penalties(np.array([1, 2, 3, 4, 5, *huge], dtype=float)[:, None])
    assert clipped.ravel().tolist() == [1, 2, 3, 4, 5] + [9] * len(huge)


@pytest.mark.parametrize(("close", "others"), [(4, 4), (50, 10)])
def test_results_beside_a_tight_cluster_are_no_penalties(close, others):
    column = np.r_[np.linspace(0, 1e-9, close), np.linspace(1, 2, others)][:, None]
    assert (clip_penalties(column) == column).all()
