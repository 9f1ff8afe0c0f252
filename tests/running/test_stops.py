import contextlib
from types import SimpleNamespace

import attrs
import numpy as np
import pytest

import askodemo as ao
from tests.running.studies import PROBLEM, simulate, statuses, study


def tell(optimizer, values):
    optimizer.tell(optimizer.ask(), values)


def test_stop_ends_the_asking_and_what_runs_is_finished(threads):
    optimizer = study(100)
    ao.run(optimizer, simulate, executor=threads, workers=4, stop=lambda o: len(o.history()) > 0)
    assert statuses(optimizer) == ["done"] * 4


def test_after_seconds(monkeypatch):
    optimizer = study(None)
    clock = SimpleNamespace(monotonic=lambda: 100 + len(optimizer.history()))
    monkeypatch.setattr("askodemo.running.stops.time", clock)
    stop = ao.after_seconds(3)
    assert [stop(optimizer) or not optimizer.ask() for _ in range(4)] == [False] * 3 + [True]


def test_only_a_new_box_is_progress(threads):
    results = [[5.5, 5.5], [9, 9], [1.5, 7.5], [5.4, 5.4], [np.nan, 0], [5.3, 5.3], [0, 0]]
    optimizer = study(None, epsilon=1.0)
    ao.run(optimizer, lambda c: results[c.id], executor=threads, stop=ao.after_stall(3))
    assert len(optimizer.history()) == 6
    assert ao.after_stall(3)(optimizer)
    assert not ao.after_stall(4)(optimizer)


def test_reboxing_is_no_progress():
    optimizer, stop = study(None, epsilon=None), ao.after_stall(150)
    for x in np.random.default_rng(0).random(300) ** 3:
        tell(optimizer, [x, 1 - x])
        stop(optimizer)
    tell(optimizer, [-0.5, 1.5])
    grids = set()
    for _ in range(150):
        assert not stop(optimizer)
        grids.add(tuple(optimizer.archive().epsilon))
        tell(optimizer, [9, 9])
    assert len(grids) > 1
    assert stop(optimizer)


def test_a_late_answer_counts_when_it_comes():
    optimizer, stop = study(None, epsilon=1.0), ao.after_stall(3)
    slow = optimizer.ask()
    for _ in range(3):
        tell(optimizer, [5, 5])
        assert not stop(optimizer)
    optimizer.tell(slow, [0, 0])
    assert not stop(optimizer)


def test_less_violation_is_progress_and_earlier_work_is_no_stall():
    problem = ao.Problem(PROBLEM.variables, {"f": "max"}, {"c": ao.AtMost(0)})
    optimizer, stop = study(None, problem), ao.after_stall(2)
    for row in range(5):
        optimizer.add([row / 5, 0], [1, 10 + row])
    stopped = []
    for violation in 20, 9, 8, 7, 20, 20:
        tell(optimizer, [1, violation])
        stopped.append(stop(optimizer))
    assert stopped == [False] * 5 + [True]
    assert not stop(study(None))


@pytest.mark.parametrize(("make", "value"), [(ao.after_seconds, -1), (ao.after_stall, 0)])
def test_a_bad_limit_is_refused(make, value):
    with pytest.raises(ao.InvalidInput):
        make(value)


def test_an_archive_may_mean_anything_by_origin():
    class Named:
        origin = "mine"

        def admit(self, context, newcomers):
            return ao.ParetoArchive().admit(context, newcomers)

    optimizer = ao.Optimizer(PROBLEM, attrs.evolve(ao.auto(), archive=Named()), seed=1)
    tell(optimizer, [1, 2])
    assert not ao.after_stall(1)(optimizer)


@pytest.mark.parametrize(("later", "stalled"), [([], False), ([[0, 0]], False), ([[9, 9]], True)])
def test_answers_that_were_rolled_back_do_not_count(later, stalled):
    optimizer, stop = study(None, epsilon=1.0), ao.after_stall(1)
    tell(optimizer, [5, 5])
    with contextlib.suppress(KeyError), optimizer.transaction():
        tell(optimizer, [2, 2] if stalled else [8, 8])
        stop(optimizer)
        raise KeyError
    for values in later:
        tell(optimizer, values)
    assert stop(optimizer) == stalled


def test_a_target_needs_one_feasible_design_that_meets_all_of_it():
    problem = ao.Problem({"x": ao.Real(0, 1)}, {"mass": "min", "load": "max"}, {"g": ao.AtMost(0)})
    optimizer = ao.Optimizer(problem, ao.eps_demo())
    stop = ao.after_target({"mass": 3, "load": 10})
    optimizer.tell(optimizer.ask(3), [[2, 9, 0], [4, 11, 0], [1, 20, 1]])
    assert not stop(optimizer)
    assert ao.after_target({"load": 11})(optimizer)
    optimizer.tell(optimizer.ask(), [3, 10, 0])
    assert stop(optimizer)


@pytest.mark.parametrize(
    ("target", "message"),
    [({"mas": 1}, "did you mean 'mass'"), ({}, "empty"), ({"mass": "3"}, "number"), (3, "dict")],
)
def test_a_wrong_target_is_refused_before_any_run(target, message):
    optimizer = ao.Optimizer(ao.Problem({"x": ao.Real(0, 1)}, {"mass": "min"}))
    with pytest.raises(ao.InvalidInput, match=message):
        ao.run(optimizer, print, stop=ao.after_target(target))
    assert len(optimizer.history()) == 0


def test_a_plan_is_no_stall():
    optimizer = ao.Optimizer(ao.Problem({"x": ao.Real(0, 1)}, {"mass": "min"}))
    batch = optimizer.ask(len(optimizer.plan("grid", 9)))
    optimizer.tell(batch, batch.x)
    assert not ao.after_stall(3)(optimizer)
