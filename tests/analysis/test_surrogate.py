import math

import numpy as np
import pandas as pd
import pytest

import askodemo as ao

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def studied(problem, simulate, count, **options):
    """An optimizer that has evaluated random designs."""
    algorithm = ao.Algorithm(
        ao.RandomInitializer(count), *[getattr(ao.eps_demo(), role) for role in ROLES]
    )
    optimizer = ao.Optimizer(problem, algorithm, seed=0, **options)
    batch = optimizer.ask(count)
    optimizer.tell(batch, [simulate(each.params) for each in batch])
    return optimizer


def of_function(function, dimension, count):
    problem = ao.Problem.from_bounds([0] * dimension, [1] * dimension, 1)
    optimizer = studied(problem, lambda p: [function(np.array([[*p.values()]]))[0]], count)
    return optimizer.history().surrogate()


def ishigami(unit):
    a, b, c = (np.pi * (2 * unit - 1)).T
    return np.sin(a) + 7 * np.sin(b) ** 2 + 0.1 * c**4 * np.sin(a)


def g_function(unit):
    return ((np.abs(4 * unit - 2) + G_WEIGHTS) / (1 + G_WEIGHTS)).prod(axis=1)


ROLES = "variation", "archive", "population_update"
G_WEIGHTS = np.array([0, 1, 4.5, 9, 99, 99])
G_PARTS = 1 / (3 * (1 + G_WEIGHTS) ** 2)
G_TOTALS = G_PARTS / (1 + G_PARTS)
ISHIGAMI_JOINT = 0.01 * np.pi**8 * 8 / 225
ISHIGAMI_TOTALS = np.array([(1 + np.pi**4 / 50) ** 2 / 2 + ISHIGAMI_JOINT, 49 / 8, ISHIGAMI_JOINT])
PLANE = ao.Problem({"a": ao.Real(0, 1), "b": ao.Real(0, 1)}, {"f": "min"})
TUBE = ao.Problem(
    {
        "outer": ao.Real(20, 80),
        "section": ao.Choice(["bar", "tube", "slotted"]),
        "inner": ao.Real(10, 70, when="section != 'bar'"),
        "colour": ao.Integer(1, 4),
    },
    {"mass": "min", "sag": "min"},
    derived={
        "bore": "inner if section != 'bar' else 0",
        "mass": "outer**2 - bore**2",
        "sag": "1000 * abs(uz)",
    },
    rules=["inner <= outer - 4"],
)


def deflect(params):
    slot = 0.1 * (params["section"] == "slotted")
    return {"uz": -(40 / params["outer"]) - slot}


@pytest.fixture(scope="module")
def tube():
    return studied(TUBE, deflect, 50).history().surrogate()


@pytest.fixture(scope="module")
def plane():
    return studied(PLANE, lambda p: [3 * p["a"] + p["b"]], 20).history().surrogate()


@pytest.mark.parametrize(
    ("function", "totals", "count"), [(ishigami, ISHIGAMI_TOTALS, 200), (g_function, G_TOTALS, 120)]
)
def test_shares_are_sobols_and_intervals_hold_fresh_points(function, totals, count):
    surrogate = of_function(function, len(totals), count)
    shares = list(surrogate.importance()["f0"].values())
    assert shares == pytest.approx(totals / totals.sum(), abs=0.05)
    assert sum(shares) == pytest.approx(1)
    fresh = np.random.default_rng(1).random((1000, len(totals)))
    mean, lower, upper = surrogate.predict(fresh)["f0"]
    truth = function(fresh)
    assert 0.82 < np.mean((lower <= truth) & (truth <= upper)) < 0.97
    accuracy = 1 - np.mean((mean - truth) ** 2) / truth.var()
    assert surrogate.accuracy()["f0"] == pytest.approx(accuracy, abs=0.1)


@pytest.mark.slow
def test_ten_thousand_rows_are_all_used():
    surrogate = of_function(ishigami, 3, 10_000)
    assert surrogate.accuracy()["f0"] > 0.99
    shares = list(surrogate.importance()["f0"].values())
    assert shares == pytest.approx(ISHIGAMI_TOTALS / ISHIGAMI_TOTALS.sum(), abs=0.02)


def test_no_conclusion_is_drawn_from_an_output_that_is_predicted_badly():
    rng = np.random.default_rng(0)
    problem = ao.Problem.from_bounds([0] * 8, [1] * 8)
    surrogate = studied(problem, lambda p: [p["x0"], rng.random()], 30).history().surrogate()
    assert surrogate.accuracy()["f1"] < 0.3
    with pytest.warns(UserWarning, match="'f1' is predicted badly"):
        importance = surrogate.importance()
    assert all(map(math.isnan, importance["f1"].values()))
    assert importance["f0"]["x0"] > 0.99
    assert list(surrogate.effect("x0")[1]) == ["f0"]
    with pytest.warns(UserWarning, match="'f1' is predicted badly"):
        surrogate.predict([0.5] * 8)


def test_results_in_one_corner_say_nothing_of_the_whole_space():
    optimizer = ao.Optimizer(PLANE)
    for a, b in np.random.default_rng(0).random((30, 2)) / 10:
        optimizer.add([a, b], [np.sin(40 * a) + np.cos(30 * b)])
    surrogate = optimizer.history().surrogate()
    assert surrogate.accuracy()["f"] > 0.9
    assert "much of the space" in surrogate.doubts()["f"]


def test_a_variable_that_never_varied_has_no_share():
    optimizer = ao.Optimizer(PLANE)
    for a in np.linspace(0, 1, 12):
        optimizer.add([a, 0.5], [a])
    with pytest.warns(UserWarning, match="'b' has one value in all results"):
        assert optimizer.history().surrogate().importance() == {"f": {"a": 1.0}}


def test_a_constant_output_is_predicted_and_not_explained():
    surrogate = studied(PLANE, lambda p: [7.0], 12).history().surrogate()
    assert surrogate.predict([0.3, 0.3])["f"] == pytest.approx((7, 7, 7))
    assert "does not vary" in surrogate.doubts()["f"]


def test_known_values_are_exact_and_derived_ones_follow_their_formula(tube):
    predicted = tube.predict({"outer": 50, "section": "slotted", "inner": 30, "colour": 1})
    assert predicted["mass"] == (1600, 1600, 1600)
    assert predicted["sag"].mean == -1000 * predicted["uz"].mean == pytest.approx(900, rel=0.01)
    assert predicted["sag"].lower == pytest.approx(-1000 * predicted["uz"].upper, rel=1e-3)
    assert predicted["sag"].lower < predicted["sag"].mean < predicted["sag"].upper
    assert tube.accuracy()["mass"] == 1


def test_an_inactive_variable_may_be_left_out_and_changes_nothing(tube):
    bar = {"outer": 50, "section": "bar", "colour": 1}
    assert tube.predict(bar) == tube.predict(bar | {"inner": 60})


def test_a_variable_gets_no_credit_for_one_that_a_rule_ties_it_to(tube):
    shares = tube.importance()["sag"]
    assert shares["outer"] > 0.9
    assert shares["section"] > 0.005 > shares["inner"] + shares["colour"]
    values, curves = tube.effect("inner")
    assert (values[0], values[-1]) == (10, 70)
    assert np.ptp(curves["sag"]) < 20
    labels, curves = tube.effect("section")
    assert labels == ["bar", "tube", "slotted"]
    assert np.diff(curves["sag"]) == pytest.approx([0, 100], abs=10)


def test_a_mixture_is_explained_on_its_equation():
    variables = {name: ao.Real(0, 1) for name in "abct"}
    problem = ao.Problem(variables, {"f": "min"}, rules=["a + b + c == 1"])
    surrogate = studied(problem, lambda p: [5 * p["a"]], 30).history().surrogate()
    shares = surrogate.importance()["f"]
    assert shares["a"] > 2 * max(shares["b"], shares["c"])
    assert shares["t"] < 0.01


def test_an_effect_is_the_mean_over_the_other_variables(plane):
    values, curves = plane.effect("a")
    assert curves["f"] == pytest.approx(3 * np.array(values) + 0.5, abs=0.01)
    with pytest.raises(ao.MissingName, match="no variable 'c'"):
        plane.effect("c")


@pytest.mark.parametrize(
    "points",
    [
        [{"a": 0.5, "b": 0.0}, {"a": 0.5, "b": 1.0}],
        [[0.5, 0.0], [0.5, 1.0]],
        np.array([[0.5, 0.0], [0.5, 1.0]]),
        {"a": 0.5, "b": np.array([0.0, 1.0])},
        pd.DataFrame({"b": [0.0, 1.0], "a": [0.5, 0.5], "note": ["x", "y"]}),
    ],
)
def test_several_points_give_arrays(plane, points):
    assert plane.predict(points)["f"].mean == pytest.approx([1.5, 2.5], abs=0.01)


@pytest.mark.parametrize(
    ("point", "message"),
    [
        ({"a": 0.5}, "lacks 'b'"),
        ({"a": 0.5, "b": 2}, "'b' is 2.0, outside"),
        ({"a": 0.5, "b": math.nan}, "'b'"),
        ({"a": [0.1, 0.2], "b": [0.1]}, "differ in length"),
        ([0.5], "it needs 2"),
    ],
)
def test_a_point_that_cannot_be_predicted_is_refused(plane, point, message):
    with pytest.raises(ao.InvalidInput, match=message):
        plane.predict(point)


def test_a_point_that_breaks_a_rule_is_predicted_with_a_warning(tube):
    with pytest.warns(UserWarning, match="breaks the rule"):
        tube.predict({"outer": 30, "section": "tube", "inner": 60, "colour": 1})


def test_only_current_results_are_modelled():
    optimizer = studied(PLANE, lambda p: [100 + p["b"]], 20)
    optimizer.outdate("a new mesh")
    with pytest.raises(ao.InvalidInput, match="these rows have 0"):
        optimizer.history().surrogate()
    for a, b in np.random.default_rng(0).random((12, 2)):
        optimizer.add([a, b], [a])
    optimizer.withdraw(optimizer.add([0.5, 0.5], [1000.0]), "in grams")
    optimizer.fail(optimizer.ask(), "crashed")
    prediction = optimizer.history().surrogate().predict([0.5, 0.5])["f"]
    assert prediction.mean == pytest.approx(0.5, abs=0.01)


def test_a_stored_study_models_the_functions_whose_code_it_lacks(tmp_path):
    problem = ao.Problem(
        PLANE.variables,
        {"f": "min", "area": "min"},
        derived={"area": lambda p: p["a"] * p["b"]},
        rules=[lambda p: p["a"] < 0.95],
    )
    studied(problem, lambda p: [p["a"]], 20, storage=tmp_path / "s.db").close()
    surrogate = ao.load(tmp_path / "s.db").surrogate()
    assert surrogate.predict([0.5, 0.4])["area"].mean == pytest.approx(0.2, abs=0.01)
    with pytest.warns(UserWarning, match="lacks the code"):
        assert surrogate.importance()["f"]["a"] > 0.99


def test_a_product_of_powers_is_followed_far_from_where_the_results_crowd():
    rng = np.random.default_rng(0)
    x = rng.uniform([10, 20], [60, 120], (30, 2))
    x[7:, 1] = 120
    problem = ao.Problem({"width": ao.Real(10, 60), "height": ao.Real(20, 120)}, {"i": "max"})
    surrogate = ao.Surrogate(problem, x, {"i": x[:, 0] * x[:, 1] ** 3})
    heights, curves = surrogate.effect("height")
    assert curves["i"] == pytest.approx(35 * np.array(heights) ** 3, rel=0.03)


def test_a_known_formula_is_drawn_exactly():
    problem = ao.Problem(
        {"a": ao.Real(0, 2), "b": ao.Real(0, 1)}, {"f": "min"}, derived={"f": "a**4", "g": "b * h"}
    )
    x = np.random.default_rng(0).random((6, 2))
    columns = {"f": x[:, 0] ** 4, "h": x[:, 0], "g": x.prod(axis=1)}
    values, curves = ao.Surrogate(problem, x, columns).effect("a")
    assert curves["f"] == pytest.approx(np.array(values) ** 4)


def test_a_curve_with_a_sign_that_no_result_has_is_left_out():
    x = np.random.default_rng(0).uniform([0.5, 0], [1, 1], (20, 2))
    problem = ao.Problem({"a": ao.Real(0, 1), "b": ao.Real(0, 1)}, {"gain": "max"})
    surrogate = ao.Surrogate(problem, x, {"gain": 0.3 - x[:, 0] - 0.1 * x[:, 1]})
    assert [list(surrogate.effect(name)[1]) for name in "ab"] == [[], ["gain"]]
