import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import askodemo as ao
from askodemo import plots
from askodemo.analysis.classification import standings
from askodemo.analysis.progress import progress_curve
from tests.plots.studies import near_sphere, told


def curve_of(results, reference=None):
    return progress_curve(results, standings(results), reference)


def test_the_curve_is_the_hypervolume_after_each_evaluation(beam):
    reference = {"mass": 9.5, "stiffness": 15}
    ax = plots.progress(beam, reference=reference)
    evaluations, values = ax.lines[0].get_data()
    # Failures cost an evaluation. The pending and the added row do not.
    assert list(evaluations) == list(range(1, 11))
    assert values == pytest.approx([beam[:count].hypervolume(reference) for count in evaluations])
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("evaluations", "hypervolume")
    assert ax.get_title("right") == "reference point: mass=9.5, stiffness=15"


@pytest.mark.parametrize("objectives", [2, 3])
def test_the_default_reference_is_fixed_and_beyond_the_front(objectives):
    aims = {"a": "max", "b": "min", "c": "min"}
    results = told(near_sphere(1200, objectives), dict(list(aims.items())[:objectives]))
    curve, front = curve_of(results), results.nondominated()
    assert curve.reference["a"] < front["a"].min()
    assert curve.reference["b"] > front["b"].max()
    for count, value in zip(curve.evaluations[::50], curve.values[::50], strict=True):
        assert value == pytest.approx(results[:count].hypervolume(curve.reference))


def test_a_penalty_value_does_not_flatten_the_curve():
    values = np.vstack([[[1e30, 1e30]], near_sphere(50, 2)])
    assert max(curve_of(told(values)).reference.values()) < 3


@settings(max_examples=60)
@given(
    arrays(
        float,
        st.tuples(st.integers(1, 12), st.sampled_from([2, 3, 4, 10])),
        elements=st.floats(-1e200, 1e200) | st.sampled_from([0.0, 1.0]),
    )
)
def test_the_curve_never_falls(values):
    curve = curve_of(told(values))
    assert np.isfinite(curve.values).all()
    assert (np.diff(curve.values) >= 0).all()
    assert curve.values[-1] > 0


@pytest.mark.parametrize(("rows", "objectives"), [(200, 4), (100, 6), (30, 10)])
def test_many_objectives_are_estimated_and_say_so(rows, objectives):
    results = told(near_sphere(rows, objectives))
    ax = plots.progress(results, reference=1.5)
    assert ax.get_ylabel() == "estimated hypervolume"
    evaluations, values = ax.lines[0].get_data()
    for step in len(values) // 2, -1:
        assert values[step] == pytest.approx(
            results[: evaluations[step]].hypervolume(1.5), rel=0.03
        )


def test_ten_objectives_never_pay_for_an_exact_volume(monkeypatch):
    monkeypatch.delattr("moocore.hypervolume")
    values = curve_of(told(near_sphere(5000, 10))).values
    assert 0 < values[10] < values[-1]


def test_one_objective_shows_the_best_value_so_far():
    ax = plots.progress(told([[np.nan], [1], [0], [3], [2]], {"yield": "max"}))
    assert ax.lines[0].get_xydata().tolist() == [[2, 1], [4, 3], [5, 3]]
    assert ax.get_ylabel() == "best yield"


def test_earlier_work_is_there_from_the_start():
    optimizer = ao.Optimizer(ao.Problem.from_bounds([0], [1]), ao.eps_demo())
    optimizer.add([0.1], [1, 3])
    optimizer.add([0.2], [3, 1])
    assert list(curve_of(optimizer.history()).evaluations) == [1, 2]
    optimizer.tell(optimizer.ask(), [2, 2])
    curve = curve_of(optimizer.history(), reference=4)
    assert list(curve.evaluations) == [0, 1]
    assert curve.values == pytest.approx([5, 6])


def test_the_order_of_the_rows_does_not_matter(beam):
    np.testing.assert_array_equal(curve_of(beam[::-1]).values, curve_of(beam).values)


def test_a_reference_that_nothing_beats_gives_zero():
    assert not curve_of(told(near_sphere(20, 5)), reference=0).values.any()


def test_runs_are_compared_on_one_axes(beam):
    ax = plots.progress(beam, reference=[11, 0], label="all")
    plots.progress(beam[:3], ax, reference=[11, 0], label="short")
    assert [text.get_text() for text in ax.get_legend().texts] == ["all", "short"]
    assert ax.lines[0].get_linestyle() != ax.lines[1].get_linestyle()
    assert "mass=11" in ax.get_title("right")
    plots.progress(beam, ax)
    assert "different reference points" in ax.get_title("right")


def test_a_bad_reference_is_named(beam):
    with pytest.raises(ao.WrongLength, match="reference has 3 values"):
        plots.progress(beam, reference=[1, 2, 3])
