import numpy as np

from askodemo.models.model import clip_penalties


def test_only_a_lone_huge_value_is_brought_near():
    columns = [[1, 2, 3, 4, 1e9, 1e9], [1, 2, 3, 4, 50, 90], [0, 0, 0, 0, 1, 1]]
    assert clip_penalties(np.transpose(columns)).T.tolist() == [[1, 2, 3, 4, 7, 7], *columns[1:]]


def test_a_violation_stays_one():
    assert clip_penalties(np.array([[-9.0], [-8], [-8], [-7], [1e9]]), limit=0.0)[-1] == 2
