import threading

import numpy as np
import pytest

import askodemo as ao
from askodemo.running.stops import StreakGuard
from tests.running.studies import simulate, statuses, study


def unlicensed(candidate):
    raise OSError(f"no licence for {candidate.id}")


def test_ten_failures_at_the_start_stop_the_run_and_are_retried_after_reopening(threads, tmp_path):
    with (
        study(30, storage=tmp_path / "study.db") as optimizer,
        pytest.raises(ao.FailureStreak, match=r"(?s)10 evaluations.*OSError: no licence for 0\n"),
    ):
        ao.run(optimizer, unlicensed, executor=threads)
    assert len(ao.load(tmp_path / "study.db")) == 10
    with study(30, storage=tmp_path / "study.db") as optimizer:
        ao.run(optimizer, simulate, executor=threads)
    assert statuses(optimizer) == ["done"] * 30


def test_they_are_retried_only_once_and_do_not_make_failure_normal(threads):
    optimizer = study(100)
    for expected in ["pending"] * 10, ["failed"] * 10, ["failed"] * 10 + ["pending"] * 10:
        with pytest.raises(ao.FailureStreak):
            ao.run(optimizer, unlicensed, executor=threads)
        assert statuses(optimizer) == expected


@pytest.mark.parametrize("evaluate", [lambda c: [np.nan, 1], lambda c: [1, 2, 3]])
def test_unusable_results_are_a_streak_too(threads, evaluate):
    with pytest.raises(ao.FailureStreak):
        ao.run(study(30), evaluate, executor=threads)


def test_an_outage_in_mid_run_burns_nothing(threads):
    optimizer = study(200)
    with pytest.raises(ao.FailureStreak, match="no licence for 50"):
        ao.run(
            optimizer,
            lambda c: simulate(c) if c.id < 50 else unlicensed(c),
            executor=threads,
            workers=4,
            retries=1,
        )
    assert set(statuses(optimizer)[50:]) == {"pending"}
    ao.run(optimizer, simulate, executor=threads, workers=4)
    assert statuses(optimizer) == ["done"] * 200


def test_a_streak_that_the_earlier_rate_explains_goes_on(threads):
    def evaluate(candidate):
        return simulate(candidate) if candidate.id in range(0, 41, 4) else unlicensed(candidate)

    optimizer = study(200)
    ao.run(optimizer, evaluate, executor=threads, stop=lambda o: len(o.history()) == 30)
    with pytest.raises(ao.FailureStreak):
        ao.run(optimizer, evaluate, executor=threads)
    assert 25 < statuses(optimizer).count("pending") < 40


def test_quick_failures_ahead_of_slow_successes_are_no_streak(threads):
    optimizer, last = study(40), threading.Event()

    def evaluate(candidate):
        if candidate.id == 39:
            last.set()
        if candidate.id % 2:
            unlicensed(candidate)
        assert last.wait(60)
        return simulate(candidate)

    ao.run(optimizer, evaluate, executor=threads, workers=21)
    assert statuses(optimizer) == ["done", "failed"] * 20


@pytest.mark.parametrize("rate", [0.1, 0.3])
def test_a_steady_failure_rate_does_not_stop_long_studies(rate):
    rng, empty = np.random.default_rng(0), study(1).history()
    for _ in range(20):
        guard = StreakGuard(empty)
        for id, fails in enumerate(rng.random(2000) < rate):
            guard.asked(id)
            guard.failed(id, "diverged") if fails else guard.succeeded(id)
        assert not guard.tripped


def test_the_guard_can_be_turned_off(threads):
    optimizer = study(25)
    assert not len(ao.run(optimizer, unlicensed, executor=threads, failure_streak=False))
    assert statuses(optimizer) == ["failed"] * 25


@pytest.mark.parametrize("working", [["fine"], []])
def test_a_streak_needs_failures_at_the_true_level(threads, working):
    def evaluate(candidate):
        if candidate.params["mesh"] not in working:
            raise RuntimeError("no mesh")
        return [candidate.x[0], 1 - candidate.x[0]]

    variables = dict.fromkeys("abc", ao.Real(0, 1)) | {"mesh": ao.Fidelity({"c": 0.1, "fine": 1})}
    optimizer = ao.Optimizer(ao.Problem(variables, {"f": "min", "g": "min"}), budget=40, seed=1)
    if working:
        assert ao.run(optimizer, evaluate, executor=threads, stop=lambda it: len(it.front()) > 0)
        assert statuses(optimizer)[:10] == ["failed"] * 10
    else:
        with pytest.raises(ao.FailureStreak):
            ao.run(optimizer, evaluate, executor=threads)
        assert [each["mesh"] for each in optimizer.history().params].count("fine") == 3
