import numpy as np
import pytest

import askodemo as ao
from askodemo import plots
from tests.plots.studies import near_sphere, swept, told


def heights(ax, standing):
    (lines,) = (each for each in ax.collections if each.get_label() == standing)
    return np.array(lines.get_segments())[:, :, 1]


def ticks(ax, place):
    return {text.get_text(): text.xy[1] for text in ax.texts if text.xy[0] == place}


def names(ax):
    return [label.get_text() for label in ax.get_xticklabels()]


def test_an_axis_for_each_column_and_a_line_for_each_result(beam):
    ax = plots.parallel(beam)
    outputs = ["mass\n(min)", "stiffness\n(max)", "stress\n(≤ 250)"]
    assert names(ax) == [*outputs, *beam.problem.variables]
    counts = {name: len(heights(ax, name)) for name in ("front", "dominated", "infeasible")}
    assert counts == {"front": 4, "dominated": 2, "infeasible": 1}


def test_lines_meet_the_ticks_of_their_values(beam):
    ax = plots.parallel(beam[:4], columns=["stiffness", "gain", "alloy", "pipe", "ribs"])
    expected = [
        ["10", "30", "40", "50"],
        ["0.001", "0.01", "0.1", "1"],
        ["steel", "brass", "steel", "brass"],
        ["16"] * 4,
        ["12", "11", "10", "9"],
    ]
    for place, labels in enumerate(expected):
        at_ticks = [ticks(ax, place)[label] for label in labels]
        np.testing.assert_allclose(heights(ax, "front")[:, place], at_ticks, atol=1e-12)
    np.testing.assert_allclose(heights(ax, "front")[:, 1], [0, 1 / 3, 2 / 3, 1], atol=1e-12)


def test_ticks_of_close_values_differ():
    ax = plots.parallel(told([[1e9 + 1, 2], [1e9 + 5, 1]]))
    assert {"1000000001", "1000000005"} <= set(ticks(ax, 0))


def test_many_columns_leave_the_objectives():
    optimizer = ao.Optimizer(ao.Problem.from_bounds([0] * 30, [1] * 30), ao.eps_demo())
    optimizer.tell(optimizer.ask(), [1, 2])
    assert names(plots.parallel(optimizer.history())) == ["f0\n(min)", "f1\n(min)"]


def test_a_long_history_keeps_its_whole_front_and_a_sample_of_the_rest():
    results = told(near_sphere(3000, 4))
    ax = plots.parallel(results)
    assert len(heights(ax, "front")) == len(results.nondominated()) > 300
    assert len(heights(ax, "dominated")) == 300


def test_an_unknown_column_is_named(beam):
    with pytest.raises(ao.MissingName, match="did you mean 'width'"):
        plots.parallel(beam, columns=["mass", "widht"])


def test_a_plan_without_an_objective_is_drawn_by_its_outputs():
    results = swept()
    ax = plots.parallel(results)
    assert [each.get_text() for each in ax.get_xticklabels()] == ["sag", "width", "height"]
    assert heights(ax, "feasible").shape == (16, 3)
    assert plots.importance(results).get_xticklabels()[0].get_text().startswith("sag")
    for plot in plots.front, plots.progress:
        with pytest.raises(ao.InvalidInput, match=r"no objective.*plots\.parallel"):
            plot(results)
