import math

import numpy as np
import pytest

import askodemo as ao
from askodemo.space.cube import UnitCube
from askodemo.space.short_numbers import short_text, shortened


def test_every_size_and_sign_fits_and_keeps_nine_digits():
    rng = np.random.default_rng(0)
    exponents = np.concatenate([rng.uniform(-300, 300, 2000), rng.uniform(-16, 18, 20000)])
    x = 10**exponents * rng.choice([-1, 1], len(exponents))
    short = shortened(x)
    assert np.allclose(short, x, rtol=5e-9, atol=0)
    for value in short.tolist():
        assert len(short_text(value)) <= 16
        assert float(short_text(value)) == value
        assert short_text(value) == repr(value) or 1e13 <= abs(value) < 1e16


@pytest.mark.parametrize(
    "variable",
    [
        ao.Real(-math.pi, math.pi),
        ao.Real(-1e-4 / 3, -1e-5 / 3),
        ao.Real(1e-15 / 3, 1e-9 / 3, log=True),
        ao.Real(1000, 1000.001),
        ao.Real(0, 1e-200),
    ],
)
def test_asked_values_are_short_new_and_inside_the_bounds(variable):
    problem = ao.Problem({"x": variable}, {"f": "min"})
    ends = UnitCube(problem).to_user(np.array([[0.0], [1.0]]))
    optimizer = ao.Optimizer(problem, ao.eps_demo(1e-6), seed=0)
    for _ in range(300):
        candidate = optimizer.ask()
        optimizer.tell(candidate, [candidate.params["x"]])
    values = optimizer.history().x.ravel().tolist()
    assert len(set(values)) == 300
    for value in values + ends.ravel().tolist():
        assert len(repr(value)) <= 16
        assert variable.lower <= value <= variable.upper


def test_a_narrow_range_keeps_all_its_digits():
    variables = {"x": ao.Real(1e-9, 1.00000001e-9), "fixed": ao.Real(math.pi, math.pi)}
    x = UnitCube(ao.Problem(variables, {"f": "min"})).to_user(
        np.random.default_rng(0).random((500, 2))
    )
    assert len(set(x[:, 0])) == 500
    assert set(x[:, 1]) == {math.pi}
