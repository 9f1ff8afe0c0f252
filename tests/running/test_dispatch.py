"""Runs on a real Dask cluster, on the loopback interface."""

import contextlib
import os
import signal
import threading
import time
from collections import Counter

import pytest

import askodemo as ao
from tests.running.studies import simulate, statuses, study

distributed = pytest.importorskip("distributed")
dask = pytest.importorskip("dask")


@contextlib.contextmanager
def local_client(workers):
    with (
        distributed.LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def client():
    with local_client(workers=2) as client:
        yield client


def test_a_retry_really_runs_again_and_so_does_a_second_study(client, tmp_path):
    def evaluate(candidate):
        with open(tmp_path / "calls", "a") as calls:
            calls.write(f"{candidate.id}\n")
        raise OSError("diverged")

    executor, held = client.get_executor(), []
    submit = client.submit
    with pytest.MonkeyPatch.context() as patch:
        # While a future is held, Dask answers the same call from memory.
        patch.setattr(client, "submit", lambda *a, **k: held.append(submit(*a, **k)) or held[-1])
        for _ in range(2):
            ao.run(study(2), evaluate, executor=executor, workers=2, retries=2)
    assert Counter((tmp_path / "calls").read_text().split()) == {"0": 6, "1": 6}


def test_a_command_times_out_on_the_worker(client):
    script = "[ {{id}} = 1 ] && sleep 600; echo f={{x}} g=1"
    command, optimizer = ao.Command(["sh", "-c", script], timeout=4, keep="none"), study(4)
    ao.run(optimizer, command, executor=client.get_executor(), workers=2)
    assert optimizer.history().reason.tolist() == ["", "sh timed out after 4 s", "", ""]


def test_a_worker_killed_in_mid_run_loses_nothing(client, tmp_path):
    def evaluate(candidate):
        if candidate.id == 5 and not (tmp_path / "killed").exists():
            (tmp_path / "killed").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return simulate(candidate)

    optimizer = study(20)
    ao.run(optimizer, evaluate, executor=client.get_executor(), workers=2)
    assert (tmp_path / "killed").exists()
    assert statuses(optimizer) == ["done"] * 20
    assert (optimizer.history()["f"] == optimizer.history()["x"]).all()


def test_a_result_that_cannot_travel_fails_alone(client):
    class Unreadable:
        def __reduce__(self):
            return int, ("no number",)

    def evaluate(candidate):
        extra = {1: threading.Lock(), 2: Unreadable()}.get(candidate.id, 0)
        return simulate(candidate) | {"extra": extra}

    optimizer = study(4)
    ao.run(optimizer, evaluate, executor=client.get_executor(), workers=2)
    assert statuses(optimizer) == ["done", "failed", "failed", "done"]
    assert "cannot be sent back" in optimizer.history().reason[1]
    assert "cannot be read outside its process" in optimizer.history().reason[2]


@pytest.mark.slow
def test_a_crash_does_not_fail_the_tasks_that_waited_on_its_worker():
    def evaluate(candidate):
        time.sleep(0.3)
        if candidate.id == 0:
            os.kill(os.getpid(), signal.SIGKILL)
        return simulate(candidate)

    optimizer = study(4)
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        local_client(workers=1) as client,
    ):
        ao.run(optimizer, evaluate, executor=client.get_executor(), workers=3)
    assert statuses(optimizer) == ["failed", "done", "done", "done"]
    assert optimizer.history().reason[0] == "the worker process was killed by SIGKILL"
