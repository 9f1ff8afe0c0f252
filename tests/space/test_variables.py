import math

import numpy as np
import pytest

import askodemo as ao


@pytest.mark.parametrize(
    ("kind", "arguments", "message"),
    [
        (ao.Real, (2, 1), "reversed"),
        (ao.Real, (0, math.inf), "finite"),
        (ao.Real, ("0", 1), "must be a number"),
        (ao.Real, (0, 1, True), "above 0"),
        (ao.Real, (1, 2, "yes"), "True or False"),
        (ao.Real, (-1e308, 1e308), "too wide"),
        (ao.Real, (1, 1 + 1e-15), "too narrow"),
        (ao.Real, (1e300, 1.000000001e300, True), "too narrow"),
        (ao.Integer, (0, 2.5), "whole number"),
        (ao.Integer, (3, 2), "reversed"),
        (ao.Integer, (0, 2**63), "too large"),
        (ao.Ordinal, ([],), "at least one"),
        (ao.Ordinal, ([1, 1.0],), "twice"),
        (ao.Ordinal, (["small"],), "use Choice"),
        (ao.Ordinal, ([2**60 + 1],), "cannot hold"),
        (ao.Choice, ([],), "at least one"),
        (ao.Choice, ("abc",), "must be a list"),
        (ao.Choice, ({"a", "b"},), "must be a list"),
        (ao.Choice, ([1, "1"],), "twice"),
        (ao.Choice, ([1, 1.0],), "twice"),
        (ao.Choice, ([math.nan],), "finite number"),
        (ao.Choice, ([(1, 2)],), "must be text"),
        (ao.Choice, (["\udc80"],), "Unicode"),
    ],
)
def test_a_wrong_variable_says_what_is_wrong(kind, arguments, message):
    with pytest.raises(ao.InvalidInput, match=message):
        kind(*arguments)


def test_variables_hold_plain_python_values():
    assert repr(ao.Integer(np.int8(1), 1e3)) == "Integer(lower=1, upper=1000)"
    assert repr(ao.Ordinal(np.array([20, 12])).levels) == "(12, 20)"
    assert repr(ao.Ordinal([2, 0.5]).levels) == "(0.5, 2.0)"
    assert repr(ao.Choice(np.array(["b", "a"])).labels) == "('b', 'a')"


def test_a_boolean_label_is_not_a_number():
    problem = ao.Problem({"mode": ao.Choice([1, True, 0, False, None])}, {"f": "min"})
    optimizer = ao.Optimizer(problem, ao.eps_demo())
    for label in False, True, 0, 1.0, None:
        optimizer.enqueue({"mode": label})
    assert optimizer.ask(5).x.ravel().tolist() == [3, 1, 2, 0, 4]


def test_a_value_beside_a_step_means_that_step_in_every_call():
    optimizer = ao.Optimizer(ao.Problem({"x": ao.Real(0, 1, step=0.1)}, {"f": "min"}))
    optimizer.enqueue({"x": 0.3 + 5e-8})
    optimizer.add({"x": 0.5 + 5e-8}, [1])
    assert optimizer.history()["x"].tolist() == [0.3, 0.5]
