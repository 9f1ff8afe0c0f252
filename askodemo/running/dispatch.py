"""Evaluations in flight, on local workers or on the user's executor."""

import contextlib
import threading
import uuid
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor

from askodemo.running.outcomes import Evaluate, failure_from, outcome_of
from askodemo.simulators import processes
from askodemo.simulators.command import Command
from askodemo.study.candidate import Candidate


class Dispatcher:
    """Starts evaluations, and ends those that run in or under this process."""

    def __init__(
        self, evaluate: Evaluate, workers: int, executor: Executor | None, timeout: float | None
    ) -> None:
        self._key = uuid.uuid4().hex
        self._cancelled = threading.Event()
        self._own = contextlib.ExitStack()
        self._evaluate = evaluate
        # A command's program is a process of its own already.
        if executor is None and not isinstance(evaluate, Command):
            from askodemo.running.workers import WorkerProcesses

            self._evaluate = pool = WorkerProcesses(evaluate, timeout)
            self._own.callback(pool.close)
        if executor is None:
            executor = self._own.enter_context(ThreadPoolExecutor(workers, "askodemo"))
        self._executor = executor

    def start(self, candidate: Candidate) -> Future[object]:
        _cancellations[self._key] = self._cancelled
        # Dask answers a repeated call from its cache, so no two attempts share their arguments.
        return self._executor.submit(
            _evaluation, self._evaluate, candidate, self._key, candidate.attempt
        )

    def close(self) -> None:
        self._cancelled.set()
        self._own.close()
        _cancellations.pop(self._key, None)


def outcome_in(future: Future[object]) -> object:
    """A finished future's values, or a `Failure`."""
    error = CancelledError("the executor dropped it") if future.cancelled() else future.exception()
    return future.result() if error is None else failure_from(error)


# By run. An event cannot be sent to another process, but its key can, and finds nothing there.
_cancellations: dict[str, threading.Event] = {}


def _evaluation(evaluate: Evaluate, candidate: Candidate, run: str, attempt: int) -> object:
    with processes.cancelled_by(_cancellations.get(run)):
        return outcome_of(evaluate, candidate)
