"""Changes, fidelity levels, inactive variables and noise, in the plots of results."""

import numpy as np
import pytest

import askodemo as ao
from askodemo import plots
from askodemo.analysis.classification import standings
from tests.plots import studies

pytestmark = pytest.mark.filterwarnings("ignore:.*off the front")


@pytest.fixture(scope="module")
def eventful(tmp_path_factory):
    return studies.eventful(tmp_path_factory.mktemp("eventful") / "tube.db")


def test_every_row_has_its_one_standing(eventful):
    masks = standings(eventful)
    found = [[name for name, rows in masks.items() if rows[id]] for id in eventful.ids]
    assert found == [[event] for event in studies.EVENTS]


def test_a_run_that_completes_no_design_is_not_out_of_bounds():
    problem = ao.Problem(
        {"x": ao.Real(0, 1)},
        {"worst": "min"},
        scenarios={"dry": {"rain": 1}, "wet": {"rain": 2}},
        derived={"worst": "max(spill)"},
    )
    optimizer = ao.Optimizer(problem, ao.eps_demo())
    optimizer.tell(optimizer.ask(), {"spill": 1})
    (message,) = plots.progress(optimizer.history()).texts
    assert "No design has a result in every scenario" in message.get_text()
    optimizer.tell(optimizer.ask(), {"spill": 2})
    masks = standings(optimizer.history())
    found = {name: rows.tolist() for name, rows in masks.items() if rows.any()}
    assert found == {"one scenario": [True, False], "front": [False, True]}


def test_they_are_hollow_and_named(eventful):
    ax = plots.front(eventful)
    drawn = {line.get_label(): line for line in ax.lines}
    assert drawn["front"].get_xydata().tolist() == [[2, 4], [4, 2]]
    solid = {name for name, line in drawn.items() if line.get_fillstyle() != "none"}
    assert solid == {"front", "dominated", "infeasible"}
    assert drawn.keys() == set(studies.EVENTS) - {"withdrawn", "failed", "pending"}
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("mass (kg, minimize)", "sag (min)")


def test_they_cost_budget_and_raise_no_progress(eventful):
    ax = plots.progress(eventful, reference=6)
    assert ax.get_xlabel() == "cost in true runs"
    assert dict(ax.lines[0].get_xydata().tolist()) == pytest.approx(
        {1: 0, 2: 0, 3: 0, 3.25: 0, 4.25: 8, 5.25: 12, 6.25: 12, 7.25: 12, 8.25: 12}
    )


def test_lines_have_gaps_where_there_is_no_value(eventful, texts):
    ax = plots.parallel(eventful, columns=["uz", "stress", "section", "inner"])
    lines = {each.get_label(): each.get_paths() for each in ax.collections}

    def gaps(standing):
        return [np.isnan(path.vertices[:, 1]).tolist() for path in lines[standing]]

    assert gaps("front") == [[False] * 4, [False, False, False, True]]
    assert gaps("partial") == [[False, True, False, False]]
    assert {"box", "bar", "tube"} <= set(texts(ax))


def test_a_study_in_which_nothing_counts_says_so(eventful, texts):
    assert "No result counts (outdated, partial, withdrawn)" in texts(plots.front(eventful[:3]))


def test_a_noisy_front_has_each_design_once_with_its_interval():
    results = studies.cantilever(40, noise=0.05)
    front = results.nondominated()
    drawn = {line.get_label(): line.get_xydata() for line in plots.front(results).lines}
    bars = drawn.pop("± standard error").reshape(-1, 3, 2)
    assert sum(map(len, drawn.values())) == 35
    np.testing.assert_array_equal(drawn["front"], front.objectives)
    half = front.standard_errors[:, 1:]
    assert half.min() > 0
    assert bars[:, :2, 1] == pytest.approx(front.objectives[:, 1:] + half * [-1, 1], abs=0.1)
