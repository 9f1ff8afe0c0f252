"""The places where evaluations run: local processes, an event loop, an executor, and SLURM."""

import contextlib
import os
import queue
import threading
import uuid
from collections.abc import Callable, Collection, Sequence
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Protocol, cast

import attrs

from askodemo.errors import InvalidInput
from askodemo.running.coroutines import EventLoop, awaited_outcome, is_async
from askodemo.running.outcomes import (
    Evaluate,
    Failure,
    Spool,
    failure_from,
    outcome_of,
    packed,
    unpacked,
)
from askodemo.running.progress import logger
from askodemo.running.signals import Signals
from askodemo.running.worker_numbers import WORKERS, by_attempt
from askodemo.simulators import folders, processes
from askodemo.simulators.command import Command, folders_of, slurm_options_of
from askodemo.simulators.slurm import client, tracker
from askodemo.simulators.slurm.job import Job
from askodemo.study.candidate import Candidate, on_worker
from askodemo.study.optimizer import Optimizer

# A guess: more than a bystander meets, and an end for a task that exhausts its whole machine.
MOST_ATTEMPTS_ON_DYING_WORKERS = 10
# Each fact that starts so holds a candidate's id, its attempt and the folder of its job.
_JOB_FACT = "askodemo.slurm."

Finished = tuple[Candidate, object]


class Backend(Protocol):
    """All that `run` knows of the place where evaluations run. One thread makes every call."""

    def reattach(self) -> Sequence[Candidate]:
        """Take up what an earlier run left running or untold, and return those candidates."""

    def submit(self, candidate: Candidate) -> None:
        """Start an evaluation."""

    def poll(self, seconds: float) -> list[Finished]:
        """Return the candidates that have finished, each with its values or a `Failure`.

        It waits so many seconds for the first. An outcome survives a kill until its `release`.
        """

    def release(self, candidate: Candidate, failed: bool) -> None:
        """Clear up after an attempt, now that the study has its outcome or has queued it again."""

    def cancel(self) -> Collection[int]:
        """End the evaluations, and return the ids of those that go on for a later run."""


def backend_for(
    optimizer: Optimizer,
    evaluate: Evaluate,
    signals: Signals,
    workers: int,
    executor: Executor | None,
    timeout: float | None,
) -> Backend:
    if isinstance(evaluate, Command) and slurm_options_of(evaluate) is not None:
        if executor is not None:
            raise InvalidInput(
                "a command with slurm submits its own jobs; leave out either slurm or the executor"
            )
        return SlurmBackend(optimizer, evaluate, signals)
    if ids := ids_with_jobs(optimizer):
        logger.warning(
            "SLURM jobs have the candidates %s. Run with slurm set to collect them, "
            "or cancel the jobs and retry these ids.",
            " ".join(map(str, ids)),
        )
    if executor is None and is_async(evaluate):
        return AsyncBackend(optimizer, evaluate, signals, timeout)
    if executor is None:
        return LocalBackend(optimizer, evaluate, signals, workers, timeout)
    on_dask = any(kind.__module__.startswith("distributed.") for kind in type(executor).__mro__)
    return (DaskBackend if on_dask else ExecutorBackend)(optimizer, evaluate, signals, executor)


@attrs.frozen
class _Attempt:
    """What an evaluation shares with its backend, if both are in one process."""

    cancelled: threading.Event
    tidying: list[Callable[[bool], None]] = attrs.Factory(list)


# By process id and a random key. The key can be sent to another process, and finds nothing there.
_attempts: dict[tuple[int, str], _Attempt] = {}


def _evaluation(evaluate: Evaluate, candidate: Candidate, key: str) -> object:
    attempt = _attempts.get((os.getpid(), key))
    if attempt is None:
        return outcome_of(evaluate, candidate)
    with processes.cancelled_by(attempt.cancelled), folders.tidied_later(attempt.tidying):
        return outcome_of(evaluate, candidate)


class ExecutorBackend:
    """Evaluations as the futures of an executor. The other backends build on it."""

    def __init__(
        self, optimizer: Optimizer, evaluate: Evaluate, signals: Signals, executor: Executor
    ) -> None:
        self._optimizer = optimizer
        self._evaluate = evaluate
        self._signals = signals
        self._executor = executor
        self._spool = Spool(optimizer)
        self._cancelled = threading.Event()
        self._futures: dict[tuple[int, int], tuple[str, Future[object]]] = {}
        # On Python 3.11, a SimpleQueue waits for ever if a signal is handled past its timeout.
        self._finished: queue.Queue[Finished] = queue.Queue()

    def reattach(self) -> Sequence[Candidate]:
        found = self._spool.recover()
        for finished in found:
            self._finished.put(finished)
        return [candidate for candidate, _ in found]

    def submit(self, candidate: Candidate) -> None:
        key = uuid.uuid4().hex
        _attempts[os.getpid(), key] = _Attempt(self._cancelled)
        future = self._start(candidate, key)
        self._futures[candidate.id, candidate.attempt] = key, future
        future.add_done_callback(partial(self._deliver, candidate))

    def poll(self, seconds: float) -> list[Finished]:
        found = []
        with contextlib.suppress(queue.Empty):
            found.append(self._finished.get(timeout=seconds))
            while True:
                found.append(self._finished.get_nowait())
        return found

    def release(self, candidate: Candidate, failed: bool) -> None:
        def tidy(_: object) -> None:
            for step in _attempts.pop((os.getpid(), key)).tidying:
                step(failed)

        self._spool.discard(candidate)
        if started := self._futures.pop((candidate.id, candidate.attempt), None):
            key, future = started
            future.add_done_callback(tidy)
        if self._cancelled.is_set():
            self._spool.close()

    def cancel(self) -> Collection[int]:
        self._cancelled.set()
        for _, future in self._futures.values():
            future.cancel()
        self._spool.close()
        return ()

    def _start(self, candidate: Candidate, key: str) -> Future[object]:
        return self._executor.submit(_evaluation, self._evaluate, candidate, key)

    def _outcome(self, candidate: Candidate, future: Future[object]) -> object:
        if future.cancelled():
            return failure_from(CancelledError("the executor dropped it"))
        error = future.exception()
        return future.result() if error is None else failure_from(error)

    def _deliver(self, candidate: Candidate, future: Future[object]) -> None:
        """Put an outcome on disk at once, from its own thread, since `run` may be busy."""
        # A simulator that is cut off may exit with half a result. A batch queue's SIGTERM does so.
        if not (self._signals.terminated or self._cancelled.is_set()):
            outcome = self._outcome(candidate, future)
            self._keep(candidate, outcome)
            self._finished.put((candidate, outcome))

    def _keep(self, candidate: Candidate, outcome: object) -> None:
        self._spool.keep(candidate, outcome)


class DaskBackend(ExecutorBackend):
    """Dask's executor, with what it does differently from the standard ones."""

    _suspects: frozenset[int] = frozenset()

    def _start(self, candidate: Candidate, key: str) -> Future[object]:
        evaluate = self._evaluate
        if candidate.id in self._suspects and not isinstance(evaluate, Command):
            from askodemo.running.workers import outcome_apart

            evaluate = partial(outcome_apart, evaluate)
        # The key also keeps Dask from answering a repeated call from its cache.
        return self._executor.submit(_packed_evaluation, evaluate, candidate, key)

    def _outcome(self, candidate: Candidate, future: Future[object]) -> object:
        outcome = super()._outcome(candidate, future)
        if isinstance(outcome, bytes):
            return unpacked(outcome)
        if not future.cancelled() and type(future.exception()).__name__ == "KilledWorker":
            # Dask blames every task that a dying worker held, even those that only waited there.
            # The next attempt runs in a child process, where a crash harms nobody else.
            self._suspects |= {candidate.id}
            assert isinstance(outcome, Failure)
            return Failure(outcome.reason, MOST_ATTEMPTS_ON_DYING_WORKERS)
        return outcome


def _packed_evaluation(evaluate: Evaluate, candidate: Candidate, key: str) -> bytes:
    """Dask's executor never completes a future whose result it fails to transfer."""
    return packed(_evaluation(evaluate, candidate, key))


class LocalBackend(ExecutorBackend):
    """A thread for each worker, which waits for a command's program or for a worker process."""

    def __init__(
        self,
        optimizer: Optimizer,
        evaluate: Evaluate,
        signals: Signals,
        workers: int,
        timeout: float | None,
    ) -> None:
        self._own = contextlib.ExitStack()
        if not isinstance(evaluate, Command):
            from askodemo.running.workers import WorkerProcesses

            evaluate = WorkerProcesses(evaluate, timeout)
            self._own.callback(evaluate.close)
        threads = self._own.enter_context(ThreadPoolExecutor(workers, "askodemo"))
        super().__init__(optimizer, evaluate, signals, threads)

    def cancel(self) -> Collection[int]:
        super().cancel()
        self._own.close()
        return ()


class AsyncBackend(ExecutorBackend):
    """A task for each evaluation. The caller's own event loop, as in a notebook, is left alone."""

    def __init__(
        self, optimizer: Optimizer, evaluate: Evaluate, signals: Signals, timeout: float | None
    ) -> None:
        super().__init__(optimizer, evaluate, signals, EventLoop())
        self._timeout = timeout

    def cancel(self) -> Collection[int]:
        super().cancel()
        self._executor.shutdown()
        return ()

    def _start(self, candidate: Candidate, key: str) -> Future[object]:
        arguments = self._evaluate, candidate, self._timeout
        return cast("Future[object]", self._executor.submit(awaited_outcome, *arguments))


class SlurmBackend(ExecutorBackend):
    """A thread for each candidate calls the command, whose jobs one more thread follows.

    The study names a job's folder before sbatch is called. All else is in that folder or in SLURM,
    so a run that is killed at any moment leaves enough for the next. That one calls the command
    again, which then waits for the job that it has instead of submitting one.
    """

    def __init__(self, optimizer: Optimizer, command: Command, signals: Signals) -> None:
        client.require_programs()
        # An earlier run may have left more jobs than there are workers now.
        super().__init__(optimizer, command, signals, ThreadPoolExecutor(10**6, "askodemo"))
        self._folders = folders_of(command)
        self._tracker = tracker.Tracker()
        self._bookings: dict[tuple[int, int], tracker.Booking] = {}
        self._service: Future[None] = Future()

    def reattach(self) -> Sequence[Candidate]:
        spooled = super().reattach()
        out = {(each.id, each.attempt): each for each in self._optimizer.detached}
        workers = by_attempt(self._optimizer.facts.get(WORKERS, []))
        followed = []
        for id, attempt, path in _job_facts(self._optimizer):
            folder = Path(path)
            if not folder.exists():
                # The study and its workdir may have moved together.
                folder = self._folders.shared / folder.name
            booking = tracker.Booking(self._tracker, folder)
            if (id, attempt) in out:
                self._bookings[id, attempt] = booking
                followed.append(on_worker(out[id, attempt], workers.get((id, attempt), 0)))
            # The candidate was answered or queued again, by hand or just before a kill.
            elif tracker.cancel(booking.jobs()):
                self._forget(booking, failed=self._optimizer.history().status[id] == "failed")
        if followed:
            logger.info("Following SLURM jobs from an earlier run: %d.", len(followed))
        self._service = self._executor.submit(self._serve)
        for candidate in followed:
            super().submit(candidate)
        return [*spooled, *followed]

    def submit(self, candidate: Candidate) -> None:
        folder = self._folders.name_for_job(candidate)
        with self._optimizer.transaction():
            self._optimizer.detach(candidate)
            fact = [candidate.id, candidate.attempt, str(folder)]
            self._optimizer.facts[_JOB_FACT + folder.name] = fact
        self._bookings[candidate.id, candidate.attempt] = tracker.Booking(self._tracker, folder)
        super().submit(candidate)

    def poll(self, seconds: float) -> list[Finished]:
        if self._service.done() and not self._cancelled.is_set():
            self._service.result()
        return super().poll(seconds)

    def release(self, candidate: Candidate, failed: bool) -> None:
        super().release(candidate, failed)
        if booking := self._bookings.pop((candidate.id, candidate.attempt), None):
            self._forget(booking, failed)

    def cancel(self) -> Collection[int]:
        super().cancel()
        self._tracker.close()
        self._executor.shutdown()
        jobs = {id: booking.jobs() for (id, _), booking in self._bookings.items()}
        stored = self._optimizer.storage is not None
        # Nobody could collect the jobs of a study in memory.
        wanted = stored and self._signals.interrupts < 2
        if not wanted and tracker.cancel([job for each in jobs.values() for job in each]):
            jobs = {id: each for id, each in jobs.items() if _all_ended(each)}
        if not stored:
            return ()
        if ids := sorted(job.id for each in jobs.values() for job in each if job.id):
            listed = " ".join(ids)
            logger.warning("SLURM jobs are left running: %s. Run again to collect them.", listed)
        return jobs

    def _start(self, candidate: Candidate, key: str) -> Future[object]:
        return self._executor.submit(self._call, candidate, key)

    def _call(self, candidate: Candidate, key: str) -> object:
        booking = self._bookings[candidate.id, candidate.attempt]
        with tracker.booked(booking):
            outcome = _evaluation(self._evaluate, candidate, key)
        # A subclass may have caught the error, but what SLURM did says nothing about the design.
        if booking.refusal is not None:
            return Failure(str(booking.refusal), ends_run=booking.refusal)
        if (lost := booking.lost) is not None:
            reason = outcome.reason if isinstance(outcome, Failure) else f"its job {lost.what}"
            return Failure(reason, lost.most_attempts)
        return outcome

    def _keep(self, candidate: Candidate, outcome: object) -> None:
        """The job's folder keeps it."""

    def _serve(self) -> None:
        with processes.cancelled_by(self._cancelled):
            self._tracker.serve(until=self._cancelled.is_set)

    def _forget(self, booking: tracker.Booking, failed: bool) -> None:
        booking.tidy(partial(self._folders.tidy, failed=failed))
        self._optimizer.facts.pop(_JOB_FACT + booking.folder.name, None)


def _all_ended(jobs: list[Job]) -> bool:
    return bool(jobs) and not any(job.withdrawn or not job.status for job in jobs)


def ids_with_jobs(optimizer: Optimizer) -> list[int]:
    """Return the candidates whose SLURM jobs a run has yet to collect."""
    facts = _job_facts(optimizer)
    out = {(each.id, each.attempt) for each in optimizer.detached} if facts else set()
    return [id for id, attempt, _ in facts if (id, attempt) in out]


def _job_facts(optimizer: Optimizer) -> list[tuple[int, int, str]]:
    facts = optimizer.facts
    return sorted(facts[name] for name in facts if name.startswith(_JOB_FACT))
