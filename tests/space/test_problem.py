import pickle

import numpy as np
import pytest

import askodemo as ao

UNIT = ao.Real(0, 1)


def test_from_bounds_names_everything():
    problem = ao.Problem.from_bounds(np.zeros(2), (1, 5), objectives=1, constraints=[ao.AtMost(0)])
    assert problem == ao.Problem(
        {"x0": UNIT, "x1": ao.Real(0, 5)}, {"f0": "min"}, {"g0": ao.AtMost(0)}
    )
    with pytest.raises(ao.WrongLength, match="lower has 1 bounds and upper has 2"):
        ao.Problem.from_bounds([0], [1, 1])


def test_an_output_may_be_objective_and_constraint():
    limits = {"c": ao.AtMost(0), "a": ao.AtMost(0)}
    assert ao.Problem({"x": UNIT}, {"a": "min", "b": "max"}, limits).outputs == ("a", "b", "c")


def test_a_problem_is_a_value_in_which_order_counts():
    variables = {"x": UNIT, "y": UNIT}
    problem = ao.Problem(variables, {"f": "min"})
    assert problem != ao.Problem({"y": UNIT, "x": UNIT}, {"f": "min"})
    variables.clear()
    assert list(problem.variables) == ["x", "y"]
    assert {
        pickle.loads(pickle.dumps(problem)),
        eval(repr(problem), {"Problem": ao.Problem, "Real": ao.Real}),
    } == {problem}
    with pytest.raises(TypeError):
        problem.variables["z"] = UNIT


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"variables": {}}, "at least one variable"),
        ({"objectives": {}}, "one objective"),
        ({"outputs": "mass"}, "outputs must be a list"),
        ({"outputs": ["x"]}, "clash"),
        ({"outputs": ["F"]}, "clash"),
        ({"outputs": [["a"]]}, "printable"),
        ({"objectives": ["f"]}, "must be a dict"),
        ({"objectives": {"f": "minimize"}}, "'min', 'max'"),
        ({"variables": {"x": (0, 1)}}, "variable 'x' must be an ao.Real"),
        ({"constraints": {"g": 0}}, "constraint 'g' must be an ao.AtMost"),
        ({"constraints": {"F": ao.AtMost(0)}}, "'f' and 'F' clash"),
        ({"objectives": {"x": "min"}}, "clash"),
        ({"constraints": {"x": ao.AtMost(0)}}, "'x' is a variable; set its bounds"),
        ({"variables": {"Status": UNIT}}, "reserved"),
        ({"variables": {"_kind": UNIT}}, "reserved"),
        ({"variables": {"x ": UNIT}}, "printable"),
        ({"variables": {"a\nb": UNIT}}, "printable"),
        ({"variables": {1: UNIT}}, "printable"),
        ({"variables": {f"x{i}": UNIT for i in range(1900)}}, "the limit is 1900"),
    ],
)
def test_a_wrong_problem_says_what_is_wrong(change, message):
    with pytest.raises(ao.InvalidInput, match=message):
        ao.Problem(**{"variables": {"x": UNIT}, "objectives": {"f": "min"}} | change)


def test_listed_outputs_follow_the_judged_ones_and_need_no_objective():
    problem = ao.Problem({"x": UNIT}, {"b": "min"}, outputs=["a", "b"], derived={"d": "c + a"})
    assert problem.outputs == ("b", "a", "c")
    sweep = ao.Problem({"x": UNIT}, outputs=["pi", "a"], derived={"d": "2 * pi"})
    assert sweep.outputs == ("pi", "a")
    assert sweep.definitions.known == ()
    assert sweep == pickle.loads(pickle.dumps(sweep))
    assert sweep == eval(repr(sweep), {"Problem": ao.Problem, "Real": ao.Real})
    assert sweep != ao.Problem({"x": UNIT}, outputs=["a", "pi"], derived={"d": "2 * pi"})
