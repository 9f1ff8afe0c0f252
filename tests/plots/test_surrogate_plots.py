import numpy as np
import pytest
from matplotlib.figure import Figure

import askodemo as ao
from askodemo import plots

PROBLEM = ao.Problem(
    {"idle": ao.Real(0, 1), "a": ao.Real(0, 1), "kind": ao.Choice(["$x$", "y"])},
    {"cost": "min", "dice": "min"},
    units={"a": "mm", "cost": "€"},
)


@pytest.fixture(scope="module")
def surrogate():
    optimizer, rng = ao.Optimizer(PROBLEM, ao.eps_demo(), seed=1), np.random.default_rng(1)
    x = np.column_stack([rng.random((40, 2)), np.arange(40) % 2])
    for point in x:
        optimizer.add(point, [6 * point[1] + point[2], rng.random()])
    return optimizer.history().surrogate()


def test_shares_come_largest_first_and_never_for_a_doubted_output(surrogate):
    ax = plots.importance(surrogate)
    assert [label.get_text() for label in ax.get_yticklabels()] == ["a", "kind", "idle"]
    # The variances are 36 / 12 and 1 / 4.
    assert ax.images[0].get_array()[:, 0].tolist() == pytest.approx([12 / 13, 1 / 13, 0], abs=0.02)
    assert [t.get_text() for t in ax.texts if t.get_position()[0] == 1] == ["no\nconclusion"]


def test_effects_share_a_scale_and_carry_units(surrogate, texts):
    ax = plots.effects(surrogate)
    a, kind, idle = ax.child_axes
    x, y = a.lines[0].get_data()
    assert y == pytest.approx(6 * np.array(x) + 0.5, abs=0.1)
    assert kind.lines[0].get_ydata() == pytest.approx([3, 4], abs=0.1)
    assert {"a (mm)", "cost (€)", r"\$x\$"} <= set(texts(ax))
    assert a.get_ylim() == idle.get_ylim()


def test_a_doubted_output_gets_its_reason_and_no_curve(surrogate):
    ax = plots.effects(surrogate, output="dice")
    assert not ax.child_axes
    assert "predicted badly" in ax.texts[0].get_text()
    assert plots.accuracy(surrogate, output="dice").get_title().endswith("no conclusion")


def test_predicted_against_measured(surrogate):
    ax = plots.accuracy(surrogate, Figure().subplots(), output="dice")
    np.testing.assert_array_equal(ax.lines[0].get_data(), surrogate.held_out()["dice"])
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("measured dice", "predicted dice")


def test_under_rules_a_curve_is_a_change_since_its_level_may_be_impossible():
    variables = {"outer": ao.Real(2, 9), "inner": ao.Real(1, 8)}
    derived = {"area": "outer**2 - inner**2"}
    problem = ao.Problem(
        variables, {"area": "min", "f": "min"}, derived=derived, rules=["inner < outer"]
    )
    optimizer = ao.Optimizer(problem, ao.eps_demo(), seed=1)
    optimizer.tell(optimizer.ask(6), [[f] for f in range(6)])
    (panel,) = plots.effects(optimizer.history(), variables=["inner"]).child_axes
    x, y = panel.lines[0].get_data()
    assert y == pytest.approx(1 - np.array(x) ** 2)
    assert panel.get_ylabel() == "change in area"


def test_wrong_arguments_are_named(surrogate):
    with pytest.raises(ao.WrongType, match=r"results\.surrogate\(\)"):
        plots.importance("study.db")
    with pytest.raises(ao.MissingName, match="did you mean 'cost'"):
        plots.accuracy(surrogate, output="cots")
    with pytest.raises(ao.MissingName, match="variables names 'cost'"):
        plots.effects(surrogate, variables=["cost"])
