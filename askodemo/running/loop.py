"""The ready-made loop. It uses only what any user of `Optimizer` can call."""

import contextlib
import queue
import reprlib
import time
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, Future
from functools import partial
from typing import Any

import numpy as np

from askodemo import checks
from askodemo.analysis.results import Results
from askodemo.errors import (
    ConflictingResult,
    EvaluationFailed,
    InvalidInput,
    StorageError,
    WrongType,
)
from askodemo.running.dispatch import Dispatcher, ExecutorDispatcher
from askodemo.running.outcomes import Evaluate, Failure
from askodemo.running.progress import Progress, logger, someone_watches
from askodemo.running.resuming import resume
from askodemo.running.signals import Signals, deferred_signals
from askodemo.running.slurm_jobs import JobDispatcher
from askodemo.running.stops import Stop
from askodemo.running.streak import StreakGuard
from askodemo.simulators.command import Command, submission_of
from askodemo.simulators.options import seconds_or_none
from askodemo.space.problem import Levels, Problem
from askodemo.study.candidate import Candidate
from askodemo.study.file_ledger import marked_as_running
from askodemo.study.optimizer import Optimizer

# How long a signal waits for its answer while nothing finishes.
TICK_SECONDS = 0.05
# Only a result this cheap waits for the next ask, to share its write to disk.
QUICK_SECONDS = 10.0
# A transaction's cost grows with the study. Beyond this size it is no cheaper than a write.
MOST_ROWS_TO_SHARE_A_WRITE = 20_000


def run(
    optimizer: Optimizer,
    evaluate: Evaluate,
    *,
    workers: int = 1,
    executor: Executor | None = None,
    timeout: float | None = None,
    retries: int = 0,
    progress: bool | None = None,
    stop: Stop | None = None,
    failure_streak: bool = True,
) -> Results:
    """Asks, evaluates and tells until nothing is left to ask, and returns the front.

    Ctrl-C waits for what runs and then raises `KeyboardInterrupt`. A second one, or SIGTERM, ends
    what runs, and those candidates are the next to be asked. SLURM jobs alone outlast SIGTERM,
    and the next run of a stored study collects them.

    Args:
        optimizer: The study, new or resumed.
        evaluate: Takes a `Candidate` and returns what `tell` takes. If it raises, crashes or
            times out, that evaluation fails and the run goes on.
        workers: How many evaluations run at once, each in a process apart from this one. For a
            `Command` with `slurm`, how many jobs are queued or running.
        executor: Runs the evaluations instead, `workers` at a time. It is left open.
        timeout: Seconds after which an evaluation is ended. Not with `executor`.
        retries: How often a failed evaluation is repeated, under the same id.
        progress: Whether to draw a bar. By default, on a terminal and in a notebook.
        stop: A function of the optimizer. Once it is true, what runs is finished and no more asked.
        failure_streak: Whether to raise `FailureStreak` after more failures in a row than the
            study's earlier ones explain. Those candidates are retried once when the study goes on.

    Returns:
        The study's front, as `optimizer.front()` gives it.

    Example:
        >>> import askodemo as ao
        >>> problem = ao.Problem({"x": ao.Real(0, 1)}, {"cost": "min", "gain": "max"})
        >>> optimizer = ao.Optimizer(problem, budget=4, seed=1)
        >>> len(ao.run(optimizer, lambda c: {"cost": c.x[0], "gain": c.x[0]}))
        4
    """
    _check_kinds(optimizer, evaluate, executor, stop)
    workers = checks.whole(workers, "workers", at_least=1)
    retries = checks.whole(retries, "retries", at_least=0)
    timeout = seconds_or_none(timeout, "timeout")
    progress = someone_watches() if progress is None else progress
    for name, switch in ("progress", progress), ("failure_streak", failure_streak):
        if not isinstance(switch, bool):
            raise WrongType(f"{name} must be True or False, not {reprlib.repr(switch)}")
    if executor is not None and timeout is not None:
        raise InvalidInput(
            "an executor cannot end a running task, so timeout= does not work with executor=; "
            "use ao.Command(..., timeout=), which ends its program wherever it runs"
        )
    if isinstance(evaluate, Command):
        evaluate = evaluate.for_problem(optimizer.problem, timeout=timeout)
    dispatcher = _dispatcher(optimizer, evaluate, workers, executor, timeout)
    if isinstance(evaluate, Command):
        resume(optimizer, evaluate)
    with (
        marked_as_running(optimizer.storage),
        deferred_signals() as signals,
        contextlib.closing(Progress(optimizer, progress)) as shown,
    ):
        _Loop(optimizer, dispatcher, signals, shown, workers, retries, stop, failure_streak).run()
    return optimizer.front()


def _dispatcher(
    optimizer: Optimizer,
    evaluate: Evaluate,
    workers: int,
    executor: Executor | None,
    timeout: float | None,
) -> Dispatcher:
    if not (isinstance(evaluate, Command) and (submission := submission_of(evaluate))):
        return ExecutorDispatcher(optimizer, evaluate, workers, executor, timeout)
    if executor is not None:
        raise InvalidInput(
            "a command with slurm submits its own jobs; leave out either slurm or the executor"
        )
    return JobDispatcher(optimizer, submission)


class _Loop:
    def __init__(
        self,
        optimizer: Optimizer,
        dispatcher: Dispatcher,
        signals: Signals,
        progress: Progress,
        workers: int,
        retries: int,
        stop: Stop | None,
        guarded: bool,
    ) -> None:
        self._optimizer, self._dispatcher = optimizer, dispatcher
        self._signals, self._progress = signals, progress
        self._workers, self._retries, self._stop = workers, retries, stop
        self._guard = StreakGuard(optimizer.history()) if guarded else None
        self._levels = Levels(optimizer.problem)
        self._running: dict[Future[object], Candidate] = {}
        self._started_at: dict[int, float] = {}
        # On Python 3.11, a SimpleQueue waits for ever if a signal is handled past its timeout.
        self._finished: queue.Queue[Future[object]] = queue.Queue()
        self._arrived: list[tuple[Candidate, Any]] = []
        self._unsaved: list[tuple[Candidate, object]] = []
        self._failures: Counter[int] = Counter()
        self._stopped = self._said_waiting = False
        self._error: Exception | None = None

    def run(self) -> None:
        try:
            self._start(self._dispatcher.resume())
            while not self._signals.end_now:
                self._carefully(self._turn)
                if not self._running:
                    break
                self._carefully(self._report)
                self._collect()
                self._dispatcher.check()
        finally:
            self._wind_up()
        if self._error is not None:
            raise self._error
        if self._guard is not None and self._guard.tripped:
            raise self._guard.error()

    def _carefully(self, step: Callable[[], None]) -> None:
        """An error stops the asking, and is raised once what runs has been told."""
        try:
            step()
        except Exception as error:
            if self._error is None:
                self._error = error
                if self._running:
                    self._progress.say(f"Waiting for {len(self._running)} running, after: {error}")

    def _turn(self) -> None:
        """Tells what has arrived, and starts as many."""
        if self._arrived and self._stop is None and all(map(self._is_routine, self._arrived)):
            self._carefully(self._turn_in_one_write)
        while self._arrived:
            self._carefully(partial(self._save, *self._arrived.pop(0)))
        self._start(self._ask())

    def _turn_in_one_write(self) -> None:
        """Halves the workers' wait for the disk. After an error, the results are still to tell."""
        try:
            with self._optimizer.transaction():
                for candidate, values in self._arrived:
                    self._optimizer.tell(candidate, values)
                batch = self._ask()
        except (ConflictingResult, InvalidInput):
            return
        while self._arrived:
            candidate, _ = self._arrived.pop(0)
            self._succeeded(candidate)
            self._carefully(partial(self._dispatcher.release, candidate, failed=False))
        self._start(batch)

    def _is_routine(self, arrival: tuple[Candidate, object]) -> bool:
        candidate, outcome = arrival
        return (
            candidate.id < MOST_ROWS_TO_SHARE_A_WRITE
            and time.monotonic() - self._started_at[candidate.id] < QUICK_SECONDS
            and _plainly_finite(outcome, self._optimizer.problem)
        )

    def _ask(self) -> Sequence[Candidate]:
        free = self._workers - len(self._running)
        tripped = self._guard is not None and self._guard.tripped
        if free <= 0 or tripped or self._stopped or self._error or self._signals.stop_asking:
            return ()
        if self._stop is not None and self._stop(self._optimizer):
            logger.info("the stop condition is met")
            self._stopped = True
        return () if self._stopped or self._signals.stop_asking else self._dispatcher.ask(free)

    def _start(self, batch: Sequence[Candidate]) -> None:
        for place, candidate in enumerate(batch):
            try:
                future = self._dispatcher.start(candidate)
            except BaseException:
                self._optimizer.retry(batch[place:])
                raise
            self._running[future], self._started_at[candidate.id] = candidate, time.monotonic()
            future.add_done_callback(self._note_finished)
            if self._guard is not None:
                self._guard.asked(candidate.id, self._levels.coarse(candidate.x[None])[0])

    def _note_finished(self, future: Future[object]) -> None:
        # A batch queue's SIGTERM reaches the simulators too, which may exit with half a result.
        if not self._signals.terminated:
            self._finished.put(future)

    def _report(self) -> None:
        if self._signals.stop_asking and not self._said_waiting:
            self._said_waiting = True
            self._progress.say(f"Waiting for {len(self._running)} running. Ctrl-C again ends them.")
        self._progress.update(len(self._running))

    def _collect(self) -> None:
        """Waits until something has finished or a tick has passed, and takes all that has."""
        with contextlib.suppress(queue.Empty):
            future = self._finished.get(timeout=TICK_SECONDS)
            while not self._signals.end_now:
                candidate = self._running.pop(future)
                self._arrived.append((candidate, self._dispatcher.outcome(candidate, future)))
                future = self._finished.get_nowait()

    def _save(self, candidate: Candidate, outcome: object) -> None:
        failed = False
        try:
            # Someone who shares the study may have answered first. That answer stands.
            with contextlib.suppress(ConflictingResult):
                failed = self._record(candidate, outcome)
        except StorageError:
            self._unsaved.append((candidate, outcome))
            raise
        self._dispatcher.release(candidate, failed)

    def _record(self, candidate: Candidate, outcome: object) -> bool:
        """Returns whether it counts as a failure."""
        failure = outcome if isinstance(outcome, Failure) else self._tell(candidate, outcome)
        if failure is None:
            self._succeeded(candidate)
        elif failure.ends_run is not None:
            self._optimizer.retry(candidate)
            self._error = self._error or failure.ends_run
        elif candidate.attempt < failure.most_attempts:
            logger.info("candidate %d is repeated: %s", candidate.id, failure.reason.split("\n")[0])
            self._optimizer.retry(candidate)
        else:
            logger.warning("candidate %d failed: %s", candidate.id, failure.reason)
            self._optimizer.fail(candidate, failure.reason)
            self._failures[candidate.id] += 1
            if self._failures[candidate.id] <= self._retries:
                self._optimizer.retry(candidate)
            elif self._guard is not None:
                self._optimizer.retry(self._guard.failed(candidate.id, failure.reason))
            return True
        return False

    def _succeeded(self, candidate: Candidate) -> None:
        if self._guard is not None:
            self._guard.succeeded(candidate.id)

    def _tell(self, candidate: Candidate, values: Any) -> Failure | None:
        try:
            self._optimizer.tell(candidate, values)
        except ConflictingResult:
            raise
        except (EvaluationFailed, InvalidInput) as error:
            return Failure(f"evaluate returned no usable result: {error}")
        if _plainly_finite(values, self._optimizer.problem):
            return None
        # Reading the history is slow in a large study, so it is only asked in doubt.
        history = self._optimizer.history()
        failed = history.status[candidate.id] == "failed"
        return Failure(history.reason[candidate.id]) if failed else None

    def _wind_up(self) -> None:
        """Ends what runs. Whatever has a result is told, and the rest is the next to be asked."""
        for future in self._running:
            future.cancel()
        outlasting = self._dispatcher.close(interrupted=self._signals.interrupts > 1)
        self._progress.left_running = len(outlasting)
        late, self._unsaved = [*self._unsaved, *self._arrived], []
        while not self._finished.empty():
            future = self._finished.get()
            outcome = self._dispatcher.outcome(self._running[future], future)
            if not isinstance(outcome, Failure):
                late.append((self._running.pop(future), outcome))
        for candidate, outcome in late:
            self._carefully(partial(self._save, candidate, outcome))
        for candidate in self._running.values():
            if candidate.id not in outlasting:
                self._carefully(partial(self._queue_again, candidate))
        if self._error is not None:
            for candidate, outcome in self._unsaved:
                self._error.add_note(f"not saved: candidate {candidate.id} gave {outcome!r}")

    def _queue_again(self, candidate: Candidate) -> None:
        with contextlib.suppress(ConflictingResult):
            self._optimizer.retry(candidate.id)
        self._dispatcher.release(candidate, failed=False)


def _plainly_finite(values: Any, problem: Problem) -> bool:
    # A formula may fail on finite outputs.
    if problem.derived:
        return False
    names = problem.outputs
    try:
        outputs = [values[name] for name in names] if hasattr(values, "keys") else values
        return bool(np.isfinite(np.ma.asarray(outputs, dtype=float).filled(np.nan)).all())
    except Exception:  # the values are the user's own object, and `tell` names the cause
        return False


def _check_kinds(optimizer: object, evaluate: object, executor: object, stop: object) -> None:
    if not isinstance(optimizer, Optimizer):
        raise WrongType(f"optimizer must be an ao.Optimizer, not {reprlib.repr(optimizer)}")
    if not callable(evaluate):
        raise WrongType(
            f"evaluate must be a function of a candidate or an ao.Command, "
            f"not {reprlib.repr(evaluate)}"
        )
    if stop is not None and not callable(stop):
        raise WrongType(
            f"stop must be a function of the optimizer, such as ao.after_seconds(60), "
            f"not {reprlib.repr(stop)}"
        )
    if executor is not None and not isinstance(executor, Executor):
        raise WrongType(
            f"executor must be a concurrent.futures.Executor (for Dask, client.get_executor()), "
            f"not {reprlib.repr(executor)}"
        )
