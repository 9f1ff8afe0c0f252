import sys

import numpy as np
import pytest

import askodemo as ao
from askodemo import testing
from examples.demo_parent import ParentSelection, best, demo_parent, main
from tests.parts.contexts import context_of, updated

PROBLEM = ao.Problem.from_bounds([0] * 3, [1] * 3)


def step(optimizer):
    batch = optimizer.ask(7)
    first, rest = batch.x[:, 0], np.abs(batch.x[:, 1:] - 0.3).sum(axis=1)
    optimizer.tell(batch, np.column_stack([first + rest, 1 - first + rest]))


@pytest.mark.parametrize("role", ["initializer", "variation", "archive", "population_update"])
def test_each_part_is_the_users_own_and_keeps_its_contract(role):
    part = getattr(demo_parent(20), role)
    assert type(part).__module__ == "examples.demo_parent"
    getattr(testing, f"check_{role}")(part)


@pytest.mark.parametrize(
    ("child", "ids"), [([0, 0], [2, 1]), ([2, 2], [0, 1]), ([0, 2], [0, 1, 2])]
)
def test_a_child_replaces_its_parent_is_dropped_or_joins(child, ids):
    assert updated(ParentSelection(2), context_of([[1, 1], [5, 5], child], parents=[0]), 2) == ids


def test_truncation_goes_by_violation_rank_and_crowding():
    rows = [[0, 0], [9, 9], [1, 8], [2, 7], [5, 4], [8, 1]]
    pool = context_of(rows, excess=[1, 0, 0, 0, 0, 0]).history
    assert best(pool, 6).ids.tolist() == [2, 5, 4, 3, 1, 0]


def test_it_converges():
    optimizer = ao.Optimizer(PROBLEM, demo_parent(20), budget=1000, seed=1)
    while not optimizer.done:
        step(optimizer)
    front = optimizer.archive().objectives
    assert np.median(front.sum(axis=1)) < 1.03
    assert np.ptp(front[:, 0]) > 0.9


def test_reopened_at_every_step_it_asks_what_the_unbroken_run_does(tmp_path):
    unbroken = ao.Optimizer(PROBLEM, demo_parent(10), seed=1)
    for _ in range(12):
        step(unbroken)
        with ao.Optimizer(PROBLEM, demo_parent(10), seed=1, storage=tmp_path / "s.db") as reopened:
            step(reopened)
    assert np.array_equal(reopened.history().x, unbroken.history().x)


def test_the_script_goes_on_where_it_was(tmp_path, monkeypatch, capsys):
    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["demo_parent.py", *arguments])
        main()
        return capsys.readouterr().out.splitlines()

    study = str(tmp_path / "demo.db")
    run(study, "--budget", "150")
    unbroken = run("--budget", "250")
    assert run(study, "--budget", "250") == ["starting from 150 evaluations", unbroken[1]]
