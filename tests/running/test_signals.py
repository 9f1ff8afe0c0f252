"""A real run in a session of its own, signalled as a terminal or a batch queue would."""

import contextlib
import os
import signal
import subprocess
import sys
from concurrent.futures import Executor, Future

import psutil
import pytest

import askodemo as ao
from tests.running.studies import simulate, statuses, study
from tests.running.watching import alive, family, pids_in, wait_until

pytestmark = pytest.mark.skipif(
    sys.platform == "win32", reason="sends POSIX signals; test_windows.py covers Windows"
)

SCRIPT = """
import concurrent.futures as futures, logging, signal, subprocess, sys, time
import askodemo as ao
from tests.running.studies import study

signal.signal(signal.SIGINT, signal.default_int_handler)
# A SIGTERM that is handled late, as on a loaded machine.
signal.signal(signal.SIGUSR1, lambda *_: time.sleep(0.2) or signal.raise_signal(signal.SIGTERM))
logging.basicConfig()
how, storage, script = sys.argv[1:]
command = ao.Command(["sh", "-c", script], keep="none")
def function(candidate):
    subprocess.run(["sh", "-c", script], check=True)
    return 1, 2
evaluate, executor = {
    "command": lambda: (command, None),
    "function": lambda: (function, None),
    "command in a function": lambda: (lambda candidate: command(candidate), None),
    "threads": lambda: (command, futures.ThreadPoolExecutor(2)),
    "process pool": lambda: (command, futures.ProcessPoolExecutor(2)),
}[how]()
ao.run(study(5, storage=storage), evaluate, workers=2, executor=executor)
"""


class Run:
    def __init__(self, folder, how, script, pids):
        self.storage, self.log = folder / "study.db", folder / "log"
        with self.log.open("w") as log:
            self.process = subprocess.Popen(
                [sys.executable, "-c", SCRIPT, how, self.storage, script],
                stderr=log,
                start_new_session=True,
                env={**os.environ, "TMPDIR": str(folder)},
            )
        wait_until(lambda: len(pids_in(folder / "pids")) == pids)
        self.children = psutil.Process(self.process.pid).children(recursive=True)
        self.children += map(psutil.Process, pids_in(folder / "pids"))

    def press_ctrl_c(self):
        os.killpg(self.process.pid, signal.SIGINT)
        wait_until(lambda: "Ctrl-C again" in self.log.read_text())

    def leaves_nothing_and_resumes(self, threads, done=()):
        wait_until(lambda: not any(alive(child.pid) for child in self.children))
        asked = []
        with study(5, storage=self.storage) as optimizer:
            assert "failed" not in statuses(optimizer)
            ao.run(optimizer, lambda c: asked.append(c.id) or simulate(c), executor=threads)
        assert sorted(asked) == [id for id in range(5) if id not in done]


@pytest.fixture
def start(tmp_path):
    runs = []

    def start(how, script=None, pids=8):
        runs.append(Run(tmp_path, how, script or family(tmp_path / "pids"), pids))
        return runs[-1]

    yield start
    for run in runs:
        run.process.kill()
        run.process.wait()
        for child in run.children:
            with contextlib.suppress(psutil.Error):
                child.kill()


@pytest.mark.parametrize("how", ["command", "function"])
def test_the_first_ctrl_c_waits_for_what_runs(start, tmp_path, threads, how):
    script = f"cd {tmp_path}; echo $$ >> pids; until [ -e go ]; do sleep 0.02; done; echo f=1 g=2"
    run = start(how, script, pids=2)
    run.press_ctrl_c()
    (tmp_path / "go").touch()
    assert run.process.wait(60) == -signal.SIGINT
    assert ao.load(run.storage).status.tolist() == ["done"] * 2
    run.leaves_nothing_and_resumes(threads, done=[0, 1])


@pytest.mark.parametrize("how", ["function", "threads"])
def test_the_second_ctrl_c_ends_it(start, threads, how):
    run = start(how)
    run.press_ctrl_c()
    run.press_ctrl_c()
    assert run.process.wait(60) == -signal.SIGINT
    run.leaves_nothing_and_resumes(threads)


@pytest.mark.parametrize("how", ["command", "function", "process pool"])
def test_sigterm_ends_it_at_once(start, threads, how):
    run = start(how)
    run.process.terminate()
    assert run.process.wait(60) == -signal.SIGTERM
    run.leaves_nothing_and_resumes(threads)


def test_a_sigterm_that_is_handled_late_ends_it_too(start, threads):
    run = start("command")
    run.process.send_signal(signal.SIGUSR1)
    assert run.process.wait(60) == -signal.SIGTERM
    run.leaves_nothing_and_resumes(threads)


@pytest.mark.parametrize("how", ["command", "function"])
def test_a_queue_that_signals_the_children_first_fails_no_candidate(start, tmp_path, threads, how):
    run = start(how, f"echo $$ >> {tmp_path}/pids; exec sleep 600", pids=2)
    for child in psutil.Process(run.process.pid).children():
        child.terminate()
    run.process.terminate()
    assert run.process.wait(60) == -signal.SIGTERM
    run.leaves_nothing_and_resumes(threads)


@pytest.mark.parametrize("how", ["command", "command in a function"])
def test_nothing_outlives_sigkill(start, threads, how):
    run = start(how)
    run.process.kill()
    run.process.wait(60)
    run.leaves_nothing_and_resumes(threads)


def test_what_a_simulator_prints_after_the_jobs_sigterm_is_not_a_result():
    optimizer, heard = study(1), []
    before = signal.signal(signal.SIGTERM, lambda *_: heard.append(statuses(optimizer)))

    class SignalledWhileItRuns(Executor):
        def submit(self, *call):
            signal.raise_signal(signal.SIGTERM)
            future = Future()
            future.set_result([1, 2])
            return future

    try:
        with pytest.raises(SystemExit, match="143"):
            ao.run(optimizer, simulate, executor=SignalledWhileItRuns())
    finally:
        signal.signal(signal.SIGTERM, before)
    assert heard == [["pending"]]


def test_the_same_optimizer_goes_on_after_two_interrupts(tmp_path):
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    optimizer = study(3)

    def interrupt_twice(optimizer):
        if len(optimizer.history()):
            signal.raise_signal(signal.SIGINT)
            signal.raise_signal(signal.SIGINT)

    stuck = ao.Command(["sh", "-c", "[ {{id}} = 0 ] || sleep 600; echo f=1 g=2"], workdir=tmp_path)
    try:
        with pytest.raises(KeyboardInterrupt):
            ao.run(optimizer, stuck, workers=2, stop=interrupt_twice)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)
    assert statuses(optimizer) == ["done", "pending"]
    assert not os.listdir(tmp_path)
    ao.run(optimizer, ao.Command(["echo", "f=1 g=2"]))
    assert statuses(optimizer) == ["done"] * 3
