"""A Python function, evaluated in processes that can crash or be ended one at a time.

loky starts them: safely beside threads, and without importing the user's script again. Its pool
is not used, because one crash there fails every running task, and none can be timed out. Pebble's
pool does both, but ends only the worker, not the simulator that the worker started.
"""

import contextlib
import faulthandler
import io
import marshal
import multiprocessing
import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import Iterator
from multiprocessing import Pipe, resource_tracker
from multiprocessing.connection import Connection
from types import CodeType

import cloudpickle  # type: ignore[import-untyped]
from loky.backend.process import LokyProcess  # type: ignore[import-untyped]

from askodemo.errors import EvaluationFailed, WrongType
from askodemo.running.outcomes import Evaluate, Failure, failure_from, outcome_of, packed, unpacked
from askodemo.simulators import processes, windows
from askodemo.simulators.simulation import WORKER_VARIABLE
from askodemo.study.candidate import Candidate

SECONDS_TO_EXIT = 5.0
# multiprocessing's record of children, and of their exit codes, is not safe between threads.
_children = threading.Lock()


class WorkerProcesses:
    """An `evaluate` that gives each worker's number a process, and replaces one that is lost."""

    def __init__(self, evaluate: Evaluate, timeout: float | None) -> None:
        try:
            _Pickler(pickled := io.BytesIO()).dump(evaluate)
        except Exception as error:
            raise WrongType(
                f"evaluate cannot be sent to a worker process ({error}); make that object inside "
                "evaluate, or stay in this process with executor=ThreadPoolExecutor()"
            ) from error
        self._pickled = pickled.getvalue()
        self._timeout = timeout
        self._by_number: dict[int, _Worker] = {}

    def __call__(self, candidate: Candidate) -> object:
        return self.answer(candidate, candidate.worker)

    def answer(self, task: object, number: int) -> object:
        """Evaluate in the process with this number, which no other thread may be using."""
        worker = self._by_number.pop(number, None)
        if worker is not None and not worker.alive():
            worker.end()
            worker = None
        try:
            if worker is None:
                worker = _Worker(number)
                # Start-up and imports do not count against the timeout.
                if isinstance(failure := worker.answer(self._pickled, None), Failure):
                    worker.end()
                    return failure
            outcome = worker.answer(pickle.dumps(task), self._timeout)
        except BaseException:
            if worker is not None:
                worker.end()
            raise
        self._by_number[number] = worker
        return outcome

    def close(self) -> None:
        """Lets idle workers exit in their own way, with their exit handlers run."""
        for worker in self._by_number.values():
            worker.connection.close()
        workers = self._by_number.values()
        deadline = time.monotonic() + SECONDS_TO_EXIT
        while any(worker.alive() for worker in workers) and time.monotonic() < deadline:
            time.sleep(0.005)
        for worker in workers:
            worker.end()


def outcome_apart(evaluate: Evaluate, candidate: Candidate) -> object:
    """One evaluation in a child of this process, which survives its crash."""
    # Dask's workers are daemons, which may have no children lest they are orphaned. Ours are not.
    multiprocessing.current_process().daemon = False
    with contextlib.closing(WorkerProcesses(evaluate, None)) as pool:
        return pool(candidate)


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Keeps the file name in a function's code, which cloudpickle drops and a traceback needs."""

    def reducer_override(self, value: object) -> object:
        if isinstance(value, CodeType):
            return marshal.loads, (marshal.dumps(value),)
        return super().reducer_override(value)


class _Worker:
    def __init__(self, number: int) -> None:
        self.tree = processes.ProcessTree()
        try:
            self.connection, theirs = Pipe()
            self._process = LokyProcess(target=_serve, args=(theirs, self.tree.group, number))
            with theirs, _children, _ctrl_c_blocked():
                self._process.start()
        except BaseException:
            self.tree.end()
            raise
        self.tree.adopt(self._process.pid)

    def answer(self, request: bytes, timeout: float | None) -> object:
        try:
            self.connection.send_bytes(request)
            # The worker's own children may hold the pipe open after it has died.
            processes.wait(lambda pause: self.connection.poll(pause) or not self.alive(), timeout)
            reply = self.connection.recv_bytes() if self.connection.poll() else None
        except TimeoutError:
            raise EvaluationFailed(f"timed out after {timeout:g} s") from None
        except (EOFError, ConnectionError):
            reply = None
        if reply is None:
            self.tree.settle()
            self.end()
            with _children:
                code = self._process.exitcode
            if code is None:
                raise EvaluationFailed("the worker process ended, and its exit code is lost")
            if code == windows.STATUS_CONTROL_C_EXIT:
                # It came before the new worker could ignore it, and the candidate is repeated.
                raise KeyboardInterrupt
            processes.allow_for_job_end(code)
            raise EvaluationFailed(f"the worker process {processes.describe_exit(code)}")
        return unpacked(reply)

    def alive(self) -> bool:
        with _children:
            return bool(self._process.is_alive())

    def end(self) -> None:
        self.tree.end()
        self.connection.close()
        self.alive()  # collects the exit code


@contextlib.contextmanager
def _ctrl_c_blocked() -> Iterator[None]:
    """A new process inherits the block, which covers it until it has left the terminal's group."""
    if sys.platform == "win32":
        yield
        return
    resource_tracker.ensure_running()  # its first start would lift the block
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _serve(connection: Connection, group: int | None, number: int) -> None:
    """The worker's life: load the function, then answer candidates until the pipe closes."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if sys.platform == "win32":
        windows.ignore_ctrl_c()
    elif group is not None:
        try:
            os.setpgid(0, group)
        except OSError:  # the parent is dead already
            return
        signal.signal(signal.SIGINT, signal.default_int_handler)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])
    os.environ[WORKER_VARIABLE] = str(number)
    if sys.stderr is not None:
        faulthandler.enable()
    with contextlib.suppress(EOFError, ConnectionError):
        pickled = connection.recv_bytes()
        try:
            evaluate = pickle.loads(pickled)
        except Exception as error:
            _reply(
                connection, Failure(f"a worker cannot load evaluate: {failure_from(error).reason}")
            )
            return
        _reply(connection, None)
        while True:
            _reply(connection, outcome_of(evaluate, connection.recv()))


def _reply(connection: Connection, outcome: object) -> None:
    for stream in sys.stdout, sys.stderr:
        with contextlib.suppress(AttributeError, OSError, ValueError):
            stream.flush()
    connection.send_bytes(packed(outcome))
