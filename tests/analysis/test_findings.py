import re

import attrs
import numpy as np
import pytest

import askodemo as ao
from tests.plots.studies import told

pytestmark = pytest.mark.filterwarnings("error")
UNIT = ao.Real(0, 1)
AIMS = {"f": "min", "g": "min"}


def searched(problem, simulate, budget=32):
    optimizer = ao.Optimizer(problem, budget=budget, seed=1)
    while batch := optimizer.ask(4):
        optimizer.tell(batch, [simulate(**each.params) for each in batch])
    return optimizer.history()


@pytest.mark.slow
def test_a_bound_that_the_front_is_only_near_is_not_named():
    problem = ao.Problem({"wall": ao.Real(1, 200), "x": UNIT}, AIMS)
    results = searched(problem, lambda wall, x: wall / 8 + 8 / wall + np.array([x, 1 - x]), 48)
    assert results.findings()[0] == "No single bound or limit was found to hold back the front."


def test_a_limit_that_ends_the_front_is_named_and_a_slack_one_is_not():
    limits = {"heat": ao.AtMost(60), "slack": ao.AtLeast(-5)}
    problem = ao.Problem({"x": UNIT, "y": UNIT}, {"f": "min", "g": "max"}, limits)
    results = searched(problem, lambda x, y: [x + (y - 0.5) ** 2, x, 20 + 80 * x, y])
    assert results.findings()[:-1] == [
        "The upper limit of 60 on heat ends the front. "
        "Raising it to 68 and searching on would raise the best g by about 0.1."
    ]


def test_a_limit_between_two_whole_numbers_is_named():
    variables = {"bolts": ao.Integer(2, 20), "y": UNIT}
    problem = ao.Problem(variables, {"cost": "min"}, {"load": ao.AtMost(100)}, units={"cost": "€"})
    limit, outlook = searched(problem, lambda bolts, y: [bolts + y * y - y, 420 / bolts]).findings()
    assert re.fullmatch(r"The upper limit of 100 on load holds the best .* about [12] €\.", limit)
    assert outlook.startswith("The best design has levelled off.")


def test_there_are_no_findings_without_a_front():
    problem = ao.Problem({"x": UNIT}, {"f": "min"}, {"g": ao.AtMost(-1)})
    assert ao.Optimizer(problem).history().findings() == []
    assert searched(problem, lambda x: [x, x], 8).findings() == []


def test_a_bound_is_named_with_what_a_wider_one_would_bring():
    variables = {"t": UNIT, "gain": ao.Real(1, 1e4, log=True), "pipe": ao.Ordinal([5, 10, 20])}
    problem = ao.Problem(variables, AIMS, units={"pipe": "mm"})

    def simulate(t, gain, pipe):
        return np.array([t, 1 - t]) + np.log10(gain / 100) ** 2 - np.log2(pipe) / 5

    assert searched(problem, simulate).findings()[:-1] == [
        "The upper bound of 20 mm on pipe holds the front back. "
        "Raising it to 40 mm and searching on would lower f by about 0.2 and lower g by about 0.2."
    ]


def test_a_rule_is_named_if_it_holds_the_best_design_back():
    variables = {"a": ao.Real(1, 10), "b": ao.Real(1, 10)}
    problem = ao.Problem(variables, {"f": "min"}, rules=["a * b <= 25", "a + b <= 19"])
    (rule, _) = searched(problem, lambda a, b: [1 / a + 1 / b]).findings()
    assert rule.startswith("The rule 'a * b <= 25' holds the best design back. Loosening it by")


def test_a_mixture_moves_along_its_equation():
    variables = {"a": ao.Real(0, 0.5), "b": UNIT, "c": UNIT}
    problem = ao.Problem(variables, {"f": "max"}, rules=["a + b + c == 1"])
    bound, _ = searched(problem, lambda a, b, c: [3 * a + b + c - (b - c) ** 2]).findings()
    assert bound == (
        "The upper bound of 0.5 on a holds the best design back. "
        "Raising it to 0.55 and searching on would raise f by about 0.1."
    )


def test_an_inactive_variable_is_at_no_bound_and_no_function_is_called():
    variables = {
        "t": UNIT,
        "kind": ao.Choice(["a", "b"]),
        "bore": ao.Real(1, 2, when="kind == 'a'"),
    }
    calls = []
    problem = ao.Problem(variables, AIMS, rules=[lambda params: not calls.append(params)])
    results = searched(problem, lambda t, kind, bore: np.array([t, 1 - t]) + bore * (kind == "a"))
    calls.clear()
    nothing, label, _ = results.findings()
    assert nothing.startswith("No single bound")
    assert label.startswith("kind is b in all")
    assert not calls


def test_a_search_that_goes_on_to_halve_its_best_value_has_not_levelled_off():
    problem = ao.Problem({f"x{i}": ao.Real(-2, 2) for i in range(4)}, {"f": "min"})

    def valley(**params):
        x = np.array([*params.values()])
        return [(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2).sum()]

    assert "levelled off" not in searched(problem, valley, 40).findings()[-1]


def test_a_search_that_has_converged_to_zero_has_levelled_off():
    problem = ao.Problem({"a": UNIT, "b": UNIT}, {"f": "min"})
    results = searched(problem, lambda a, b: [(a - 0.3) ** 2 + (b - 0.6) ** 2], 40)
    assert results.findings()[-1].startswith("The best design has levelled off.")


@pytest.mark.parametrize("origin", ["planned", "space-filling"])
def test_a_study_that_has_not_searched_has_not_levelled_off(origin):
    results = attrs.evolve(told(np.arange(40.0)[:, None]), origin=np.full(40, origin))
    assert results.findings()[-1].startswith("It is too early to say")


@pytest.mark.parametrize(
    "simulate",
    [
        lambda a, b: [1e200 * a, -1e-200 * a],
        lambda a, b: [1.0, 1.0],
        lambda a, b: [a, 1e30 if b > 0.7 else 1 - a],
        lambda a, b: [round(a), -round(a)],
    ],
)
def test_odd_outputs_give_plain_sentences(simulate):
    optimizer = ao.Optimizer(ao.Problem({"a": UNIT, "b": UNIT}, AIMS), ao.eps_demo(), seed=1)
    batch = optimizer.ask(30)
    optimizer.tell(batch, [simulate(*x) for x in batch.x])
    results = attrs.evolve(optimizer.history(), origin=np.full(30, "sbx"))
    nothing, outlook = results.findings()
    assert nothing.startswith("No single bound")
    assert not re.search("nan|inf", outlook)


def test_a_curved_equation_gets_no_forecast_and_says_so():
    problem = ao.Problem({"a": UNIT, "b": UNIT}, {"f": "min"}, rules=["a**2 + b**2 == 1"])
    optimizer = ao.Optimizer(problem, ao.eps_demo())
    for angle in np.linspace(0.1, 1.5, 30):
        optimizer.enqueue([np.sin(angle), np.cos(angle)])
        optimizer.tell(optimizer.ask(), [angle])
    unjudged, outlook = attrs.evolve(optimizer.history(), origin=np.full(30, "sbx")).findings()
    assert unjudged.startswith("Bounds and limits were not judged.")
    assert "cannot tell" in outlook
