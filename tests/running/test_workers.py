import atexit
import ctypes
import faulthandler
import os
import subprocess
import sys
import threading
import time

import pytest

import askodemo as ao
from tests.running.studies import simulate, statuses, study
from tests.running.watching import alive, family, pids_in

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs a POSIX shell or signals")


def test_lambdas_run_in_as_many_lasting_processes_as_workers():
    optimizer, offset = study(20), 5
    ao.run(optimizer, lambda c: {"f": c.x[0] + offset, "g": 0, "pid": os.getpid()}, workers=2)
    history = optimizer.history()
    assert (history["f"] == history["x"] + offset).all()
    assert len(set(history["pid"]) - {os.getpid()}) == 2
    assert not any(alive(int(pid)) for pid in set(history["pid"]))


def test_a_failure_names_the_file_and_line_of_a_function_sent_by_value():
    optimizer = study(1)
    ao.run(optimizer, lambda c: 1 / 0)
    (reason,) = optimizer.history().reason
    assert __file__ in reason
    assert "lambda c: 1 / 0" in reason


def test_notebook_functions_need_no_file_and_no_main_guard():
    cell = """
import askodemo as ao
from tests.running.studies import study
class Beam:
    scale = 3
def evaluate(candidate):
    print("from the worker")
    return Beam.scale, 1
print(ao.run(study(1), evaluate)["f"])
"""
    ran = subprocess.run([sys.executable, "-c", cell], capture_output=True, text=True)
    assert (ran.stdout, ran.stderr) == ("from the worker\n[3.]\n", "")


@posix_only
def test_a_crash_fails_that_evaluation_alone(tmp_path):
    class Odd(Exception):
        def __init__(self, code, lock):
            super().__init__(f"code {code}")
            self.lock = lock

    def evaluate(candidate):
        if candidate.id == 0:  # runs beside all the others
            while not (tmp_path / "last").exists():
                time.sleep(0.01)
        if candidate.id == 1:
            os.system(f"sleep 600 & echo $! > {tmp_path}/pids")
            faulthandler.disable()
            ctypes.string_at(0)
        if candidate.id == 2:
            raise Odd(5, threading.Lock())
        if candidate.id == 3:
            return threading.Lock()
        if candidate.id == 4:
            os._exit(7)
        if candidate.id == 5:
            (tmp_path / "last").touch()
        return simulate(candidate)

    optimizer = study(6)
    ao.run(optimizer, evaluate, workers=2)
    reasons = [reason.partition("\n")[0] for reason in optimizer.history().reason]
    assert statuses(optimizer) == ["done", *["failed"] * 4, "done"]
    assert reasons[1] == "the worker process was killed by SIGSEGV"
    assert reasons[2].endswith("Odd: code 5")
    assert reasons[3].startswith("the result cannot be sent back")
    assert reasons[4] == "the worker process exited with code 7"
    assert [alive(pid) for pid in pids_in(tmp_path / "pids")] == [False]


@posix_only
def test_the_exit_code_is_that_of_the_last_thread_to_end():
    def exit_late():
        os.closerange(3, 256)
        time.sleep(0.2)
        os._exit(7)

    def evaluate(candidate):
        threading.Timer(0.1, exit_late).start()
        ctypes.CDLL(None).pthread_exit(None)

    optimizer = study(1)
    ao.run(optimizer, evaluate)
    assert optimizer.history().reason.tolist() == ["the worker process exited with code 7"]


@posix_only
def test_an_exit_code_that_the_system_discards_is_not_made_up():
    script = """
import os, signal
import askodemo as ao
from tests.running.studies import study
signal.signal(signal.SIGCHLD, signal.SIG_IGN)
ao.run(optimizer := study(1), lambda candidate: os._exit(7))
print(*optimizer.history().reason)
"""
    ran = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert ran.stdout == "the worker process ended, and its exit code is lost\n"


@posix_only
def test_a_timeout_ends_the_evaluation_and_all_it_started(tmp_path):
    script = f"echo $PPID >> {tmp_path}/pids\n" + family(tmp_path / "pids")

    def evaluate(candidate):
        if candidate.id == 0:
            subprocess.run(["sh", "-c", script])
        return {**simulate(candidate), "alive": [alive(pid) for pid in pids_in(tmp_path / "pids")]}

    optimizer = study(2)
    ao.run(optimizer, evaluate, timeout=4)
    history = optimizer.history()
    assert history.reason.tolist() == ["timed out after 4 s", ""]
    assert history.extras[1] == {"alive": [False] * 5}


class SlowToLoad:
    def __reduce__(self):
        return eval, ("__import__('time').sleep(3.1) or (lambda candidate: (1, 2))",)

    def __call__(self, candidate):
        raise AssertionError("only the loaded copy is called")


def test_loading_does_not_count_against_the_timeout():
    assert len(ao.run(study(1), SlowToLoad(), timeout=3)) == 1


def test_a_function_that_a_worker_cannot_load_says_why(monkeypatch):
    module = type(sys)("only_here")
    exec("def evaluate(candidate): ...", vars(module))
    monkeypatch.setitem(sys.modules, "only_here", module)
    optimizer = study(1)
    ao.run(optimizer, module.evaluate)
    assert "cannot load evaluate: ModuleNotFoundError" in optimizer.history().reason[0]


def test_a_worker_may_have_a_pool_of_its_own_and_exit_handlers(tmp_path):
    def evaluate(candidate):
        from concurrent.futures import ProcessPoolExecutor

        atexit.register((tmp_path / "licence returned").touch)
        with ProcessPoolExecutor(1) as pool:
            return list(pool.map(abs, [-1, -2]))

    assert ao.run(study(1), evaluate).objectives.tolist() == [[1, 2]]
    assert (tmp_path / "licence returned").exists()
