import numpy as np

from askodemo.strategies.variations.screening.penalties import tamed


def test_only_a_lone_huge_value_is_brought_near():
    columns = [[1, 2, 3, 4, 1e9, 1e9], [1, 2, 3, 4, 50, 90], [0, 0, 0, 0, 1, 1]]
    assert tamed(np.transpose(columns)).T.tolist() == [[1, 2, 3, 4, 7, 7], *columns[1:]]


def test_a_violation_stays_one():
    assert tamed(np.array([[-9.0], [-8], [-8], [-7], [1e9]]), limit=0.0)[-1] == 2
