from pathlib import Path
from pkgutil import resolve_name

import numpy as np
import pytest

import askodemo as ao
from examples.benchmarks.halves.measure import ABLATIONS, CASES
from examples.benchmarks.halves.problems import Reference
from examples.benchmarks.halves.situations import Trial


def test_no_problem_is_tuned_on_in_one_case_and_held_out_in_another():
    def function(name):
        source, which, *_ = name.removeprefix("twelve:").split(":")
        same = {"mixint": "coco", "labels": "coco", "hidden": "pymoo"}
        return same.get(source, source), which

    first, second = (
        {function(name) for case in CASES.values() for name in case.problems[half].split()}
        for half in range(2)
    )
    assert not first & second


@pytest.mark.parametrize("name", ABLATIONS)
def test_an_ablation_changes_a_constant_that_exists(name):
    constant, value = ABLATIONS[name]
    assert resolve_name(f"askodemo.{constant}") != value


def test_the_gap_goes_on_growing_where_there_is_no_hypervolume():
    front = np.array([[0.0, 1.0], [1.0, 0.0]])
    gaps = [Reference.of(front).gap(front + lag) for lag in (0, 0.05, 0.2, 0.5)]
    assert gaps[0] < gaps[1] < 1 < gaps[2] < gaps[3]


def test_the_runs_that_are_out_at_the_end_of_the_budget_are_scored():
    trial = Trial("", ao.auto(model=None), 30, 0, Path())
    _, results = trial.run(ao.Problem.from_bounds([0, 0], [1, 1]), np.copy, workers=8)
    assert len(results) == 30
