import numpy as np
import pytest

import askodemo as ao
from askodemo import plots
from tests.plots import studies

T = np.linspace(1, 2, 5)


def lines(panel):
    return {line.get_label(): line.get_ydata() for line in panel.lines}


def fitted(derived, **options):
    options.setdefault("data", {"t": T, "w": 2 * T, "seen": T**2})
    problem = ao.Problem(
        {"k": ao.Real(0, 2)}, {"e": "min"}, curves={"y": "t"}, derived=derived, **options
    )
    optimizer = ao.Optimizer(problem, ao.eps_demo())
    for k in 1.0, 2.0:
        optimizer.enqueue([k])
    while optimizer.history().counting.sum() < 2:
        candidate = optimizer.ask()
        axis = problem.scenarios.get(candidate.scenario, {}).get("t", T)
        optimizer.tell(candidate, {"y": candidate.params["k"] * axis})
    return optimizer.history()


def test_the_chosen_design_is_drawn_against_its_data_with_the_residuals():
    results = studies.calibrated()
    data = results.problem.data
    curve, residuals = map(lines, plots.curves(results).child_axes)
    flow = results.pick()["flow"][0]
    assert list(curve) == ["seen", "cap", "simulated"]
    np.testing.assert_array_equal(curve["seen"], data["seen"])
    np.testing.assert_array_equal(curve["simulated"], flow)
    np.testing.assert_array_equal(residuals["residual"], flow - data["seen"])
    other = lines(plots.curves(results, id=1).child_axes[0])
    np.testing.assert_array_equal(other["simulated"], results["flow"][1])


@pytest.mark.parametrize(
    ("formula", "drawn"),
    [
        ("rms(log(y) - log(seen))", ["seen", "simulated"]),
        ("rms(w * y - w * seen)", ["seen", "simulated"]),
        ("rms(y / seen - 1)", ["seen", "simulated"]),
        ("rms((seen - y) / w)", ["seen", "simulated"]),
        ("max(w * y)", ["simulated"]),
    ],
)
def test_the_measurements_are_found_in_the_formula(formula, drawn):
    assert list(lines(plots.curves(fitted({"e": formula})).child_axes[0])) == drawn


def test_each_experiment_has_its_own_axis_and_measurements():
    experiments = {"long": {"t": T, "seen": T}, "short": {"t": T[:3], "seen": 3 * T[:3]}}
    results = fitted({"e": "mean(rms(y - seen))"}, data={}, scenarios=experiments)
    (panel, _) = plots.curves(results, id=0, scenarios=["short"]).child_axes
    assert lines(panel)["seen"].tolist() == (3 * T[:3]).tolist()
    assert lines(panel)["simulated"].tolist() == T[:3].tolist()


def test_each_output_is_drawn_by_scenario_and_idle_ones_are_named():
    results = studies.sewer()
    ax = plots.scenarios(results)
    _, spill = ax.child_axes
    assert [bar.get_height() for bar in spill.patches] == results.pick()["spill"][0].tolist()
    dry, wet, storm = (bar.get_facecolor() for bar in spill.patches)
    assert dry == wet != storm
    assert "never decided anything: dry and <b>wet." in " ".join(ax.get_title("left").split())


def test_what_cannot_be_drawn_is_refused():
    with pytest.raises(ao.InvalidInput, match="no curves"):
        plots.curves(studies.told([[1, 2]]))
    with pytest.raises(ao.InvalidInput, match="no scenarios"):
        plots.scenarios(studies.told([[1, 2]]))
    with pytest.raises(ao.InvalidInput, match="id 99"):
        plots.curves(fitted({"e": "max(y)"}), id=99)
