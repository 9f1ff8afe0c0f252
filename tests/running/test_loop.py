import ast
import multiprocessing
import os
import re
import sys
import threading
import time
from collections import Counter
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import askodemo as ao
import askodemo.running
from tests.running.studies import PROBLEM, simulate, statuses, study
from tests.running.watching import wait_until


def test_one_worker_gives_the_study_of_a_plain_loop(threads):
    plain, optimizer = study(30), study(30)
    while not plain.done:
        candidate = plain.ask()
        plain.tell(candidate, simulate(candidate))
    front = ao.run(optimizer, simulate, executor=threads)
    assert np.array_equal(optimizer.history().x, plain.history().x)
    assert np.array_equal(front.ids, plain.front().ids)
    assert threads.submit(int).result() == 0


def test_run_touches_nothing_private_in_the_optimizer():
    for path in Path(askodemo.running.__file__).parent.glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Attribute) and re.match("_[^_]", node.attr):
                assert ast.unparse(node.value) in ("self", "super()"), (path, node.lineno)
            if isinstance(node, ast.ImportFrom) and node.module.startswith("askodemo.study"):
                # These take only the public `facts` and `storage`.
                names = {alias.name for alias in node.names}
                names -= {"FINGERPRINT", "note_fingerprint", "warn_of_change", "marked_as_running"}
                # And these no optimizer at all.
                names -= {"PLANNED", "on_worker"}
                assert names <= set(ao.__all__), path


def test_a_slow_evaluation_holds_up_no_other(threads):
    optimizer = study(20)

    def evaluate(candidate):
        if candidate.id == 0:
            wait_until(lambda: statuses(optimizer).count("done") == 19)
        return simulate(candidate)

    ao.run(optimizer, evaluate, executor=threads, workers=2)
    assert statuses(optimizer) == ["done"] * 20


def test_exactly_as_many_as_workers_are_in_flight(threads):
    optimizer, together, open_asks = study(12), threading.Barrier(3, timeout=60), []

    def evaluate(candidate):
        together.wait()
        open_asks.append(len(optimizer.pending))
        return simulate(candidate)

    ao.run(optimizer, evaluate, executor=threads, workers=3)
    assert statuses(optimizer) == ["done"] * 12
    assert max(open_asks) == 3


@pytest.mark.parametrize(
    ("bad", "reason"),
    [
        (lambda: 1 / 0, "ZeroDivisionError: division by zero\n  File"),
        (lambda: __import__("sys").exit(3), "SystemExit: 3"),
        (lambda: None, "evaluate returned no usable result"),
        (lambda: {"f": 1}, "evaluate returned no usable result: the result lacks 'g'"),
        (lambda: [1, np.nan], "g is nan"),
        (lambda: {"f": np.inf, "g": 1}, "f is inf"),
        (lambda: iter([1, np.nan]), "g is nan"),
        (lambda: np.ma.array([1, 2], mask=[0, 1]), "g is nan"),
    ],
)
def test_retries_repeat_a_failure_under_its_id_and_keep_the_reason(threads, bad, reason):
    optimizer, calls = study(4), Counter()

    def evaluate(candidate):
        calls[candidate.id] += 1
        fails = candidate.id == 1 or (candidate.id == 2 and candidate.attempt == 1)
        return bad() if fails else simulate(candidate)

    ao.run(optimizer, evaluate, executor=threads, retries=2)
    assert calls == {0: 1, 1: 3, 2: 2, 3: 1}
    assert statuses(optimizer) == ["done", "failed", "done", "done"]
    assert optimizer.history().reason[1].startswith(reason)


def test_a_finite_space_ends_a_run_without_a_budget(threads):
    optimizer = study(None, ao.Problem({"n": ao.Integer(1, 5)}, {"f": "min"}))
    front = ao.run(optimizer, lambda c: c.x, executor=threads, workers=8)
    assert front.params == [{"n": 1}]
    assert len(optimizer.history()) == 5


def test_an_answer_that_someone_else_gave_first_stands(threads):
    optimizer = study(3)

    def evaluate(candidate):
        optimizer.tell(candidate, [7, 7])
        return [1, 1 / candidate.id]

    ao.run(optimizer, evaluate, executor=threads)
    assert optimizer.history()["f"].tolist() == [7, 7, 7]


def test_an_error_in_stop_is_raised_after_what_runs_is_told(threads):
    optimizer, raised = study(10), threading.Event()

    def stop(optimizer):
        if len(optimizer.history()):
            raised.set()
            raise LookupError("a slip")

    def evaluate(candidate):
        assert candidate.id == 0 or raised.wait(60)
        return simulate(candidate)

    with pytest.raises(LookupError, match="a slip"):
        ao.run(optimizer, evaluate, executor=threads, workers=3, stop=stop)
    assert statuses(optimizer) == ["done"] * 3


@pytest.mark.parametrize("refusals", [1, 2])
def test_a_result_that_cannot_be_saved_is_tried_again_and_else_shown(
    threads, monkeypatch, refusals
):
    optimizer = study(5)
    tell, left = optimizer.tell, iter(range(refusals))

    def tell_on_a_full_disk(candidate, values):
        for _ in left:
            raise ao.StorageError("the disk is full")
        tell(candidate, values)

    monkeypatch.setattr(optimizer, "tell", tell_on_a_full_disk)
    with pytest.raises(ao.StorageError, match="full") as error:
        ao.run(optimizer, lambda c: [1, 2], executor=threads)
    notes = getattr(error.value, "__notes__", [])
    assert (statuses(optimizer), notes) == (
        (["done"], []) if refusals == 1 else (["pending"], ["not saved: candidate 0 gave [1, 2]"])
    )


def test_a_result_is_on_disk_before_the_next_ask_begins(threads, monkeypatch, tmp_path):
    path, at_ask, at_start = tmp_path / "study.db", [], []

    def on_disk():
        return np.count_nonzero(ao.load(path).status == "done")

    with study(3, storage=path) as optimizer:
        ask = optimizer.ask
        monkeypatch.setattr(optimizer, "ask", lambda n: at_ask.append(on_disk()) or ask(n))
        ao.run(optimizer, lambda c: at_start.append(on_disk()) or simulate(c), executor=threads)
    assert at_ask[:3] == [0, 1, 2]
    assert at_start == [0, 1, 2]


@pytest.mark.parametrize("error", [ao.PartError, KeyboardInterrupt])
def test_an_ask_that_raises_loses_no_result(threads, monkeypatch, tmp_path, error):
    with study(3, storage=tmp_path / "study.db") as optimizer:
        ask = optimizer.ask

        def ask_once(n):
            if len(optimizer.history()):
                raise error
            return ask(n)

        monkeypatch.setattr(optimizer, "ask", ask_once)
        with pytest.raises(error):
            ao.run(optimizer, simulate, executor=threads)
    assert ao.load(tmp_path / "study.db").status.tolist() == ["done"]


def test_a_closed_executor_costs_no_candidate(threads):
    optimizer, closed = study(3), ThreadPoolExecutor(1)
    closed.shutdown()
    with pytest.raises(RuntimeError, match="shutdown"):
        ao.run(optimizer, simulate, executor=closed, workers=3)
    ao.run(optimizer, simulate, executor=threads)
    assert statuses(optimizer) == ["done"] * 3


def test_a_pool_that_breaks_costs_no_candidate(threads):
    optimizer = study(3)
    pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), os._exit, (1,))
    with pool, pytest.raises(BrokenExecutor):
        ao.run(optimizer, simulate, executor=pool, workers=3)
    ao.run(optimizer, simulate, executor=threads)
    assert statuses(optimizer) == ["done"] * 3


def test_run_works_outside_the_main_thread(threads):
    optimizer = study(3)
    threads.submit(ao.run, optimizer, simulate, executor=threads).result()
    assert statuses(optimizer) == ["done"] * 3


def test_a_command_is_held_to_the_problem_and_to_the_timeout():
    script = (
        "case {{id}} in 1) echo f = 1;; 2) echo stuck; sleep 600;; *) echo f = {{x}} g = 1;; esac"
    )
    optimizer = study(4)
    ao.run(optimizer, ao.Command(["sh", "-c", script], keep="none"), workers=2, timeout=4)
    history = optimizer.history()
    assert statuses(optimizer) == ["done", "failed", "failed", "done"]
    assert history["f"][3] == history["x"][3]
    assert history.reason[1].startswith("sh gave no 'g'")
    assert history.reason[2] == "sh timed out after 4 s\nend of stdout.log:\n  stuck"


def test_a_wrapped_command_still_gives_the_cause(threads):
    optimizer, command = study(1), ao.Command(["echo", "f = 1\ng = 1,5"])
    ao.run(optimizer, lambda candidate: command(candidate), executor=threads)
    assert "'1,5' is ambiguous" in optimizer.history().reason[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"executor": ThreadPoolExecutor(1), "timeout": 5}, r"Command\(\.\.\., timeout=\)"),
        ({"executor": "dask"}, "get_executor"),
        ({"workers": 0}, "workers"),
        ({"retries": -1}, "retries"),
        ({"timeout": -1}, "timeout"),
        ({"stop": 60}, "after_seconds"),
        ({"progress": "no"}, "progress"),
        ({"failure_streak": 20}, "failure_streak"),
        ({"optimizer": PROBLEM}, "Optimizer"),
        ({"evaluate": ["ngspice"]}, "Command"),
        ({"evaluate": ao.Command([sys.executable, "{{z}}"])}, "placeholder"),
        ({"evaluate": lambda c, lock=threading.Lock(): 0}, "ThreadPoolExecutor"),  # noqa: B008
    ],
)
def test_a_mistake_is_refused_before_anything_is_asked(options, message):
    optimizer = study(3)
    with pytest.raises(ao.InvalidInput, match=message):
        ao.run(**{"optimizer": optimizer, "evaluate": simulate} | options)
    assert not len(optimizer.history())


def count_calls(monkeypatch, optimizer):
    calls = Counter()
    for name in "ask", "history":
        method = getattr(optimizer, name)
        monkeypatch.setattr(
            optimizer, name, lambda *a, n=name, m=method: calls.update([n]) or m(*a)
        )
    return calls


def test_a_run_that_waits_neither_asks_nor_reads_the_history(threads, monkeypatch):
    monkeypatch.setattr("askodemo.running.loop.TICK_SECONDS", 0.001)
    monkeypatch.setattr("askodemo.running.progress.SECONDS_BETWEEN_DRAWS", 0)
    calls = count_calls(monkeypatch, optimizer := study(1))
    ao.run(
        optimizer, lambda c: time.sleep(0.2) or [1, 1], executor=threads, workers=2, progress=True
    )
    assert calls["ask"] == 2
    assert calls["history"] <= 5


def test_a_free_worker_takes_what_is_queued_meanwhile(threads):
    optimizer = study(2)
    optimizer.fail(optimizer.ask(), "no licence")

    def evaluate(candidate):
        if candidate.id == 1:
            optimizer.retry(0)
            wait_until(lambda: statuses(optimizer)[0] == "done")
        return simulate(candidate)

    ao.run(optimizer, evaluate, executor=threads, workers=2)
    assert statuses(optimizer) == ["done"] * 2


def test_a_formula_does_not_make_each_result_read_the_history(threads, monkeypatch):
    problem = ao.Problem(PROBLEM.variables, PROBLEM.objectives, derived={"total": "f + g"})
    calls = count_calls(monkeypatch, optimizer := study(50, problem))
    ao.run(optimizer, simulate, executor=threads)
    assert calls["history"] <= 5
