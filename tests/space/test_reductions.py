"""Formulas on curves, data and scenarios, against numpy."""

import pickle
from datetime import date, datetime, timedelta

import attrs
import numpy as np
import pandas as pd
import pytest

import askodemo as ao

X = {"k": ao.Real(0, 1)}
T = np.array([0.0, 1, 3, 4, 8])
SEEN = np.array([1.0, np.nan, 2, 5, 3])
FLOW = np.array([2.0, 9, 1, 4, 7])
MISS = (FLOW - SEEN)[[0, 2, 3, 4]]
RAIN = {"dry": {"rain": 0}, "wet": {"rain": 10}, "storm": {"rain": 80}}


def on_curves(formula, **more):
    options = {"curves": {"flow": "t"}, "data": {"t": T, "seen": SEEN}} | more
    return ao.Problem(X, {"f": "min"}, derived={"f": formula}, **options)


def told(problem, *results):
    optimizer = ao.Optimizer(problem, ao.eps_demo())
    optimizer.tell(optimizer.ask(len(results)), results)
    return optimizer.history()


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("rms(flow - seen)", np.sqrt(np.mean(MISS**2))),
        ("1 - sum((flow - seen)**2) / sum((seen - mean(seen))**2)", 1 - (MISS**2).sum() / 8.75),
        ("std(flow) + median(flow - seen)", FLOW.std() + np.median(MISS)),
        ("max(flow) - min(flow - seen)", 10),
        ("sum(max(flow, 3))", 26),
        ("percentile(flow, 95)", np.percentile(FLOW, 95)),
        ("integral(flow, t)", np.trapezoid(FLOW, T)),
        ("integral(flow[t >= 3], t)", np.trapezoid(FLOW[2:], T[2:])),
        ("at(flow, t, 3.5)", 2.5),
        ("at(t, flow, 5.5)", 0.5),
        ("mean(flow[t > 1])", 4),
        ("mean(flow > 3)", 0.6),
        ("flow[1] + 10 * flow[-1] + 100 * flow[t < 4][-1]", 179),
        ("flow[t > 1][0] + 10 * flow[t > 1][2] + 100 * (flow[flow > 3] + 0)[-3]", 971),
        ("seen[2] + 10 * at(seen, t, 0) + 100 * at(flow, t, 8)", 712),
    ],
)
def test_a_reduction_of_a_curve(formula, value):
    assert told(on_curves(formula), {"flow": FLOW})["f"] == pytest.approx([value])


@pytest.mark.parametrize(
    "formula",
    [
        "mean(log(flow - 1.5))",
        "max(sqrt(flow - 3))",
        "median(log(flow - 3))",
        "sum(flow[t > 9])",
        "integral((flow - seen)[t < 4], t)",
        "flow[t > 1][3]",
    ],
)
def test_only_gaps_are_skipped_and_no_other_nan(formula):
    history = told(on_curves(formula), {"flow": FLOW})
    assert history.status[0] == "failed"
    assert history.reason[0].startswith("derived 'f' has no value")


@pytest.mark.parametrize(
    ("formula", "weights", "value"),
    [
        ("max(spill)", None, 6),
        ("mean(spill * rain)", None, 170),
        ("spill['wet'] + spill[0]", None, 4),
        ("min(spill[rain > 0])", None, 3),
        ("max(spill - mean(spill))", None, 6 - 10 / 3),
        ("mean(spill)", [6, 3, 1], 2.1),
        ("sum(spill)", {"storm": 1, "dry": 6, "wet": 3}, 21),
        ("percentile(spill, 90) + 10 * percentile(spill, 91)", [6, 3, 1], 63),
    ],
)
def test_a_reduction_over_scenarios(formula, weights, value):
    problem = ao.Problem(
        X, {"f": "min"}, derived={"f": formula}, scenarios=RAIN, scenario_weights=weights
    )
    assert told(problem, [1], [3], [6])["f"] == pytest.approx([value] * 3)


def test_a_constraint_is_never_judged_on_what_it_leaves_out():
    derived = {"f": "k", "late": "flow[t > 9]"}
    problem = attrs.evolve(on_curves("k"), derived=derived, constraints={"late": ao.AtMost(3)})
    assert told(problem, {"flow": FLOW}).reason[0].startswith("derived 'late' has no value")


def test_a_percentile_of_no_weight_has_no_value():
    derived = {"f": "median(spill[rain > 0])"}
    problem = ao.Problem(
        X, {"f": "min"}, derived=derived, scenarios=RAIN, scenario_weights=[1, 0, 0]
    )
    assert "failed" in told(problem, [1], [3], [6]).status


def test_each_scenario_has_its_own_measurements():
    scenarios = {
        "short": {"t": [0, 1], "seen": [1, 1]},
        "long": {"t": [0, 1, 2], "seen": [0, 0, 0]},
    }
    problem = on_curves("sum(rms(flow - seen)) + flow[-1]['short']", data=None, scenarios=scenarios)
    history = told(problem, {"flow": [3, 3]}, {"flow": ([0, 2], [5, 5])})
    assert history["f"].tolist() == [10, 10]
    assert np.array_equal(history["flow"], [[3, 3, np.nan], [5, 5, 5]], equal_nan=True)


@pytest.mark.parametrize(
    ("formula", "more", "message"),
    [
        ("flow - seen", {}, r"along a curve.*'max\(flow - seen\)'"),
        ("max(flow)", {"scenarios": RAIN}, r"for each scenario.*'mean\(max\(flow\)\)'"),
        ("rms(k)", {}, "k is a single number"),
        (
            "rms(flow - up)",
            {"curves": {"flow": "t", "up": "u"}, "data": {"t": T, "u": T}},
            "axes 't' and 'u'",
        ),
        ("rms(flow - seen)", {"data": {"t": T, "seen": [1, 2]}}, "arrays of 5 and 2 values"),
        ("max(flow)", {"data": {"t": T[::-1]}}, "must rise"),
        ("max(flow)", {"data": {"time": T}}, "must name its axis"),
        ("max(flow)", {"data": {"t": ["a", "b"]}}, "list of numbers"),
        ("max(flow)", {"data": {"t": T, "k": T}}, "'k' and 'k' clash"),
        ("percentile(flow, 101)", {}, "from 0 to 100"),
        ("flow[k > 0.5]", {}, "a test on an array"),
        ("max(max(flow)[soil])", {"scenarios": [{"soil": "clay"}]}, "soil is text"),
        ("flow[5]", {}, "a place below 5"),
        ("max(flow)['strom']", {"scenarios": RAIN}, "did you mean 'storm'"),
        ("max(max(flow))", {"scenarios": [{"a": 1}, {"b": 2}]}, "'1' lacks 'a'"),
        ("max(max(flow))", {"scenarios": [{"k": 1}]}, "'k' and 'k' clash"),
        ("max(max(flow))", {"scenarios": RAIN, "scenario_weights": [1]}, "must weigh each"),
        ("max(flow)", {"rules": ["k < max(t)"]}, "reduce that to a number"),
    ],
)
def test_arrays_that_do_not_fit_are_refused_with_the_fix(formula, more, message):
    with pytest.raises(ao.InvalidInput, match=message):
        on_curves(formula, **more)


def test_a_problem_with_arrays_is_a_value():
    problem = on_curves("max(rms(flow - seen))", scenarios=RAIN)
    assert pickle.loads(pickle.dumps(problem)) == attrs.evolve(problem) == problem
    assert problem != attrs.evolve(problem, data={"t": T, "seen": FLOW})


def test_scenarios_and_times_may_come_from_pandas():
    frame = pd.DataFrame.from_dict(RAIN, orient="index")
    data = {"t": pd.date_range("1970-01-02", periods=2, freq="h")}
    for table in frame, frame.rename_axis("scenario").reset_index():
        problem = on_curves("max(max(flow))", scenarios=table, data=data)
        assert problem.scenarios == RAIN
        assert problem.data["t"].tolist() == [86400, 90000]


def test_a_column_of_a_sorted_frame_weighs_its_own_rows():
    frame = pd.DataFrame({"rain": [80, 0, 10], "chance": [1, 6, 3]}).sort_values("rain")
    problem = on_curves("max(max(flow))", scenarios=frame, scenario_weights=frame["chance"])
    assert list(problem.scenario_weights.values()) == [6, 3, 1]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "times",
    [
        pd.Series(pd.to_datetime(["1970-01-02 01:00+01:00", None])),
        [datetime(1970, 1, 2), None],
        [date(1970, 1, 2), None],
        [timedelta(days=1), None],
        np.ma.array(np.array([1, 2], "datetime64[D]"), mask=[False, True]),
    ],
)
def test_times_become_seconds_and_keep_their_gaps(times):
    problem = on_curves("max(flow)", data={"t": T, "when": times})
    assert np.array_equal(problem.data["when"], [86400, np.nan], equal_nan=True)
