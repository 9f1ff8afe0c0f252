"""The ready-made loop: ask, submit to a backend, poll, tell."""

import contextlib
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from itertools import islice
from typing import Any

import attrs

from askodemo import checks
from askodemo.analysis.results import Results
from askodemo.errors import (
    ConflictingResult,
    EvaluationFailed,
    InvalidInput,
    StorageError,
)
from askodemo.running.backends import Backend, Finished, backend_for
from askodemo.running.edits import EditWatch
from askodemo.running.outcomes import Evaluate, Failure
from askodemo.running.progress import Progress, logger, someone_watches
from askodemo.running.signals import Signals
from askodemo.running.stops import Stop, StreakGuard
from askodemo.running.study_folders import KeptFolders, marking_folders
from askodemo.running.worker_numbers import ask_for_workers
from askodemo.simulators.command import Command, folders_of, leaving_warnings_to_the_study
from askodemo.simulators.doubts import note_sources
from askodemo.simulators.options import seconds_or_none
from askodemo.study.candidate import Candidate
from askodemo.study.ledger import marked_as_running
from askodemo.study.optimizer import Optimizer

# How long a signal waits for its answer while nothing finishes.
TICK_SECONDS = 0.2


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
            times out, that evaluation fails and the run goes on. An `async def` function is
            awaited in this process, on an event loop of its own, so it works in a notebook too.
        workers: How many evaluations run at once, each in a process apart from this one. For a
            `Command` with `slurm`, how many jobs are queued or running. Each has a number of its
            own: `candidate.worker`, and in such a process also `ASKODEMO_WORKER`.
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
    checks.instance(optimizer, Optimizer, "optimizer", "an ao.Optimizer")
    checks.instance(evaluate, Callable, "evaluate", "a function of a candidate or an ao.Command")
    checks.instance(
        stop, Callable | None, "stop", "a function of the optimizer, such as ao.after_seconds(60)"
    )
    checks.instance(
        executor,
        Executor | None,
        "executor",
        "a concurrent.futures.Executor (for Dask, client.get_executor())",
    )
    workers = checks.whole(workers, "workers", at_least=1)
    retries = checks.whole(retries, "retries", at_least=0)
    timeout = seconds_or_none(timeout, "timeout")
    progress = someone_watches() if progress is None else progress
    checks.flag(progress, "progress")
    checks.flag(failure_streak, "failure_streak")
    if executor is not None and timeout is not None:
        raise InvalidInput(
            "an executor cannot end a running task, so timeout= does not work with executor=; "
            "use ao.Command(..., timeout=), which ends its program wherever it runs"
        )
    kept = None
    if isinstance(evaluate, Command):
        evaluate = evaluate.for_problem(optimizer.problem, timeout=timeout)
        evaluate = marking_folders(leaving_warnings_to_the_study(evaluate), optimizer)
        kept = KeptFolders(folders_of(evaluate)) if folders_of(evaluate).keep == "front" else None
    signals = Signals()
    backend = backend_for(optimizer, evaluate, signals, workers, executor, timeout)
    edits = EditWatch(optimizer, evaluate) if isinstance(evaluate, Command) else None
    guard = StreakGuard(optimizer.history()) if failure_streak else None
    with (
        marked_as_running(optimizer.storage),
        signals.deferred(),
        contextlib.closing(Progress(optimizer, progress)) as shown,
    ):
        _Loop(optimizer, backend, signals, shown, edits, kept, guard, stop, workers, retries).run()
    return optimizer.front()


@attrs.define
class _Loop:
    _optimizer: Optimizer
    _backend: Backend
    _signals: Signals
    _progress: Progress
    _edits: EditWatch | None
    _kept: KeptFolders | None
    _guard: StreakGuard | None
    _stop: Stop | None
    _workers: int
    _retries: int
    # By id and attempt, since someone may retry a candidate that is still running.
    _running: dict[tuple[int, int], Candidate] = attrs.Factory(dict)
    # Outcomes that the backend has given, and that the study does not have yet.
    _arrived: list[Finished] = attrs.Factory(list)
    _unsaved: list[Finished] = attrs.Factory(list)
    _failures: Counter[int] = attrs.Factory(Counter)
    _stopped: bool = False
    _said_waiting: bool = False
    _error: Exception | None = None

    def run(self) -> None:
        try:
            for candidate in self._backend.reattach():
                self._note_running(candidate)
            self._check_edits()
            self._collect(0)
            self._carefully(self._start_more)
            while self._running and not self._signals.end_now:
                self._carefully(self._report)
                # Someone else may give a free worker something to do, as by `enqueue`.
                if self._collect(TICK_SECONDS) or self._has_idle_work():
                    self._carefully(self._start_more)
            self._carefully(self._check_edits)
            self._carefully(self._clear_overtaken)
        finally:
            self._wind_up()
        if self._error is not None:
            raise self._error
        if self._guard is not None and self._guard.tripped:
            raise self._guard.error()

    def _carefully(self, step: Callable[..., None], *arguments: object) -> None:
        """Take a step. An error stops the asking, and is raised once what runs has been told."""
        try:
            step(*arguments)
        except Exception as error:
            if self._error is None:
                self._error = error
                if self._running:
                    self._progress.say(f"Waiting for {len(self._running)} running, after: {error}")

    def _free_workers(self) -> int:
        tripped = self._guard is not None and self._guard.tripped
        if tripped or self._stopped or self._error or self._signals.stop_asking:
            return 0
        return max(self._workers - len(self._running), 0)

    def _has_idle_work(self) -> bool:
        with contextlib.suppress(Exception):  # the ask meets the error too, and reports it
            return self._free_workers() > 0 and not self._optimizer.done
        return True

    def _start_more(self) -> None:
        if self._free_workers() and self._stop is not None and self._stop(self._optimizer):
            logger.info("the stop condition is met")
            self._stopped = True
        if not (free := self._free_workers()):
            return
        busy = {candidate.worker for candidate in self._running.values()}
        idle = (number for number in range(self._workers) if number not in busy)
        waiting = ask_for_workers(self._optimizer, list(islice(idle, free)))
        try:
            self._check_edits(waiting)
            while waiting:
                self._backend.submit(waiting[0])
                self._note_running(waiting.pop(0))
        finally:
            if waiting:
                self._optimizer.retry(waiting)

    def _note_running(self, candidate: Candidate) -> None:
        self._running[candidate.id, candidate.attempt] = candidate
        self._progress.stale = True
        if self._guard is not None:
            self._guard.asked(candidate.id, _is_coarse(candidate, self._optimizer))

    def _check_edits(self, asked: Sequence[Candidate] = ()) -> None:
        if self._edits is not None:
            self._edits.check([id for id, _ in self._running], asked)

    def _report(self) -> None:
        if self._signals.stop_asking and not self._said_waiting:
            self._said_waiting = True
            self._progress.say(f"Waiting for {len(self._running)} running. Ctrl-C again ends them.")
        self._progress.update(len(self._running))

    def _collect(self, seconds: float) -> bool:
        """Store all that finishes in so many seconds, and return whether anything did."""
        for candidate, outcome in self._backend.poll(seconds):
            self._arrived.append((candidate, outcome))
            del self._running[candidate.id, candidate.attempt]
            self._carefully(note_sources, self._optimizer.facts, candidate.id, outcome)
        count = len(self._arrived)
        if count > 1 and self._optimizer.storage is not None:
            self._tell_in_one_write()
        while self._arrived:
            self._progress.stale = True
            self._carefully(self._save, *self._arrived[0])
            del self._arrived[0]
        if count:
            self._carefully(self._clear_overtaken)
        return count > 0

    def _clear_overtaken(self) -> None:
        if self._kept is not None:
            self._kept.clear_overtaken(self._optimizer.history())

    def _tell_in_one_write(self) -> None:
        """Wait for the disk only once. `_save` follows, and meets any error again."""
        with contextlib.suppress(Exception), self._optimizer.transaction():
            for candidate, outcome in self._arrived:
                if not isinstance(outcome, Failure):
                    self._tell(candidate, outcome)

    def _save(self, candidate: Candidate, outcome: object) -> None:
        failed = False
        try:
            # Someone who shares the study may have answered first. That answer stands.
            with contextlib.suppress(ConflictingResult):
                failed = self._record(candidate, outcome)
        except StorageError:
            self._unsaved.append((candidate, outcome))
            raise
        self._backend.release(candidate, failed)

    def _record(self, candidate: Candidate, outcome: object) -> bool:
        """Enter an outcome in the study, and return whether it counts as a failure."""
        failure = outcome if isinstance(outcome, Failure) else self._tell(candidate, outcome)
        if failure is None:
            if self._guard is not None:
                self._guard.succeeded(candidate.id)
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

    def _tell(self, candidate: Candidate, values: Any) -> Failure | None:
        try:
            self._optimizer.tell(candidate, values)
        except ConflictingResult:
            raise
        except (EvaluationFailed, InvalidInput) as error:
            return Failure(f"evaluate returned no usable result: {error}")
        # `tell` makes a failure of NaN, in an output or a formula. `fail` finds that out without
        # reading the whole history: it refuses a result, and leaves a failure as it is.
        try:
            self._optimizer.fail(candidate, "its result was not taken")
        except ConflictingResult:
            return None
        return Failure(self._optimizer.history().reason[candidate.id])

    def _wind_up(self) -> None:
        """End what runs. Whatever has an outcome is told, and the rest is the next to be asked."""
        outlasting = self._backend.cancel()
        self._arrived += self._unsaved
        self._unsaved = []
        self._collect(0)
        for candidate in self._running.values():
            if candidate.id not in outlasting:
                self._carefully(self._queue_again, candidate)
        self._progress.left_running = sum(id in outlasting for id, _ in self._running)
        if self._error is not None:
            for candidate, outcome in self._unsaved:
                self._error.add_note(f"not saved: candidate {candidate.id} gave {outcome!r}")

    def _queue_again(self, candidate: Candidate) -> None:
        with contextlib.suppress(ConflictingResult):
            self._optimizer.retry(candidate.id)
        self._backend.release(candidate, failed=False)


def _is_coarse(candidate: Candidate, optimizer: Optimizer) -> bool:
    problem = optimizer.problem
    if problem.fidelity is None:
        return False
    levels: Any = problem.variables[problem.fidelity]
    return bool(candidate.params[problem.fidelity] != levels.labels[-1])
