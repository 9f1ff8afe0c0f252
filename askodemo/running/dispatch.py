"""Evaluations in flight, on local workers or on the user's executor."""

import contextlib
import threading
import uuid
from collections.abc import Collection, Sequence
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor
from functools import partial
from typing import Protocol

from askodemo.running.outcomes import Evaluate, Failure, failure_from, outcome_of, packed, unpacked
from askodemo.running.progress import logger
from askodemo.running.slurm_jobs import ids_with_jobs
from askodemo.simulators import processes
from askodemo.simulators.command import Command
from askodemo.study.candidate import Candidate
from askodemo.study.optimizer import Optimizer

# A guess: more than a bystander meets, and an end for a task that exhausts its whole machine.
MOST_ATTEMPTS_ON_DYING_WORKERS = 10


class Dispatcher(Protocol):
    """What the loop needs of a place where evaluations run."""

    def resume(self) -> Sequence[Candidate]:
        """The candidates whose evaluations an earlier run left here. They are started again."""

    def ask(self, count: int) -> Sequence[Candidate]: ...

    def start(self, candidate: Candidate) -> Future[object]: ...

    def check(self) -> None:
        """Raises if the futures will never finish."""

    def outcome(self, candidate: Candidate, future: Future[object]) -> object:
        """A finished future's values, or a `Failure`."""

    def release(self, candidate: Candidate, failed: bool) -> None:
        """The study has this attempt's outcome, or has queued the candidate again."""

    def close(self, interrupted: bool) -> Collection[int]:
        """Ends the evaluations, and returns the ids of those that a later run can collect."""


class ExecutorDispatcher:
    """Starts evaluations, and ends those that run in or under this process."""

    def __init__(
        self,
        optimizer: Optimizer,
        evaluate: Evaluate,
        workers: int,
        executor: Executor | None,
        timeout: float | None,
    ) -> None:
        self._optimizer = optimizer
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

    def resume(self) -> Sequence[Candidate]:
        if ids := ids_with_jobs(self._optimizer):
            logger.warning(
                "SLURM jobs have the candidates %s. Run with slurm set to collect them, "
                "or cancel the jobs and retry these ids.",
                " ".join(map(str, ids)),
            )
        return ()

    def ask(self, count: int) -> Sequence[Candidate]:
        return self._optimizer.ask(count)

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

    def check(self) -> None:
        pass

    def release(self, candidate: Candidate, failed: bool) -> None:
        pass

    def close(self, interrupted: bool) -> Collection[int]:
        self._cancelled.set()
        self._own.close()
        _cancellations.pop(self._key, None)
        return ()


# By run. An event cannot be sent to another process, but its key can, and finds nothing there.
_cancellations: dict[str, threading.Event] = {}


def _evaluation(evaluate: Evaluate, candidate: Candidate, run: str, attempt: int) -> object:
    with processes.cancelled_by(_cancellations.get(run)):
        return outcome_of(evaluate, candidate)


def _packed_evaluation(evaluate: Evaluate, candidate: Candidate, run: str, attempt: int) -> bytes:
    """Dask's executor never completes a future whose result it fails to transfer."""
    return packed(_evaluation(evaluate, candidate, run, attempt))
