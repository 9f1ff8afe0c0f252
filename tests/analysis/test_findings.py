import re

import numpy as np
import pytest

import askodemo as ao

pytestmark = pytest.mark.filterwarnings("error")
UNIT = ao.Real(0, 1)
AIMS = {"f": "min", "g": "min"}


def searched(problem, simulate, budget=32):
    optimizer = ao.Optimizer(problem, budget=budget, seed=1)
    while batch := optimizer.ask(4):
        optimizer.tell(batch, [simulate(**each.params) for each in batch])
    return optimizer.history()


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
        "Raising it to 68 would raise the best g by about 0.1."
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
