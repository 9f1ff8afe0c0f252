"""Evaluations in flight, on local workers or on the user's executor."""

import contextlib
import threading
import uuid
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor
from functools import partial

from askodemo.running.outcomes import Evaluate, Failure, failure_from, outcome_of, packed, unpacked
from askodemo.simulators import processes
from askodemo.simulators.command import Command
from askodemo.study.candidate import Candidate

# A guess: more than a bystander meets, and an end for a task that exhausts its whole machine.
MOST_ATTEMPTS_ON_DYING_WORKERS = 10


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
        self._on_dask = any(
            kind.__module__.startswith("distributed.") for kind in type(executor).__mro__
        )
        self._suspects: set[int] = set()

    def start(self, candidate: Candidate) -> Future[object]:
        _cancellations[self._key] = self._cancelled
        evaluate = self._evaluate
        if candidate.id in self._suspects and not isinstance(evaluate, Command):
            from askodemo.running.workers import outcome_apart

            evaluate = partial(outcome_apart, evaluate)
        task = _packed_evaluation if self._on_dask else _evaluation
        # Dask answers a repeated call from its cache, so no two attempts share their arguments.
        return self._executor.submit(task, evaluate, candidate, self._key, candidate.attempt)

    def outcome(self, candidate: Candidate, future: Future[object]) -> object:
        """A finished future's values, or a `Failure`."""
        if future.cancelled():
            return failure_from(CancelledError("the executor dropped it"))
        if (error := future.exception()) is None:
            result = future.result()
            return unpacked(result) if self._on_dask and isinstance(result, bytes) else result
        if self._on_dask and type(error).__name__ == "KilledWorker":
            # Dask blames every task that a dying worker held, even those that only waited there.
            # The next attempt runs in a child process, where a crash harms nobody else.
            self._suspects.add(candidate.id)
            return Failure(failure_from(error).reason, MOST_ATTEMPTS_ON_DYING_WORKERS)
        return failure_from(error)

    def close(self) -> None:
        self._cancelled.set()
        self._own.close()
        _cancellations.pop(self._key, None)


# By run. An event cannot be sent to another process, but its key can, and finds nothing there.
_cancellations: dict[str, threading.Event] = {}


def _evaluation(evaluate: Evaluate, candidate: Candidate, run: str, attempt: int) -> object:
    with processes.cancelled_by(_cancellations.get(run)):
        return outcome_of(evaluate, candidate)


def _packed_evaluation(evaluate: Evaluate, candidate: Candidate, run: str, attempt: int) -> bytes:
    """Dask's executor never completes a future whose result it fails to transfer."""
    return packed(_evaluation(evaluate, candidate, run, attempt))
