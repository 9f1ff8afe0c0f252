import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import askodemo as ao
from askodemo.space.cube import UnitCube

VARIABLES = [
    ao.Real(-0.1, 0.7),
    ao.Real(-8e307, 8e307),
    ao.Real(3e-7, 7e5, log=True),
    ao.Real(2.5, 2.5),
    ao.Integer(-3, 4),
    ao.Integer(2**52 - 2**47, 2**52),
    ao.Ordinal([0.1, 5, 1e6]),
    ao.Choice(["a", "b", "c"]),
]
CUBE = UnitCube(ao.Problem({f"x{i}": each for i, each in enumerate(VARIABLES)}, {"f": "min"}))


def test_the_corners_are_the_bounds():
    lower, upper = CUBE.to_user(np.array([[0.0] * 8, [1.0] * 8])).tolist()
    assert lower == [-0.1, -8e307, 3e-7, 2.5, -3, 2**52 - 2**47, 0.1, 0]
    assert upper == [0.7, 8e307, 7e5, 2.5, 4, 2**52, 1e6, 2]


@given(st.lists(st.floats(0, 1), min_size=8, max_size=8))
def test_a_point_stays_inside_and_comes_back_snapped(point):
    unit = np.array([point])
    x = CUBE.to_user(unit)
    assert not CUBE.strays(x).any()
    assert CUBE.to_unit(x) == pytest.approx(CUBE.snap(unit), abs=1e-8)
    assert np.array_equal(CUBE.to_user(CUBE.to_unit(x))[:, 3:], x[:, 3:])
    assert unit.tolist() == [point]


def test_levels_and_decades_get_equal_shares():
    x = CUBE.to_user(np.tile((np.arange(240)[:, None] + 0.5) / 240, 8))
    assert np.unique(x[:, 4], return_counts=True)[1].tolist() == [30] * 8
    assert np.unique(x[:, 6], return_counts=True)[1].tolist() == [80] * 3
    assert x[1:, 2] / x[:-1, 2] == pytest.approx((7e5 / 3e-7) ** (1 / 240))
