"""Makes every call on a study a transaction: among threads, tasks and processes."""

import contextlib
import os
import secrets
import sys
import threading
import weakref
from collections.abc import Iterator
from pathlib import Path

from askodemo.errors import StorageError, StudyInUse, StudyMismatch
from askodemo.runs.log import REVISE
from askodemo.runs.table import Runs
from askodemo.space.problem import Problem
from askodemo.storage.lock import RetryLock, shared_run
from askodemo.storage.stored_problem import (
    problem_to_json,
    require_same_but_for_bounds,
    with_labels_removed_from,
)
from askodemo.storage.tables import Settings, StudyFile
from askodemo.user_warnings import warn

DEFAULT_ALGORITHM = "auto"
_retry_openers: weakref.WeakValueDictionary[tuple[int, Path], "FileLedger"] = (
    weakref.WeakValueDictionary()
)


class Ledger:
    """A study in memory."""

    def __init__(self, problem: Problem, budget: int | None, seed: int | None) -> None:
        self.runs = Runs(problem)
        self.budget = budget
        # Small enough for any JSON reader and spreadsheet.
        self.seed = secrets.randbits(48) if seed is None else seed
        self._mutex = threading.RLock()
        self._process = os.getpid()
        self._depth = 0
        self._task: object = None
        """The asyncio task that is writing."""

    @contextlib.contextmanager
    def reading(self) -> Iterator[Runs]:
        with self._mutex:
            yield self.runs

    @contextlib.contextmanager
    def writing(self) -> Iterator[Runs]:
        """Lend the table for changes, and undo them all if the block raises."""
        with self._mutex:
            depth = self._depth
            task = _current_task()
            if depth and self._task is not task:
                raise StudyInUse(
                    "another task has a transaction open on this optimizer, and could undo this "
                    "call; await nothing inside `with optimizer.transaction()`, and call again"
                )
            self._check_writable()
            runs = self.runs
            savepoint = runs.savepoint()
            budget = self.budget
            try:
                self._depth = depth + 1
                self._task = task
                yield runs
                if not depth:
                    runs.commit()
            except BaseException:
                runs.roll_back(savepoint)
                self.budget = budget
                raise
            finally:
                self._depth = depth

    def close(self) -> None:
        pass

    def _check_writable(self) -> None:
        if self._process != os.getpid():
            self._process = os.getpid()
            warn(
                "a fork has copied this optimizer, so each process asks the same points and what "
                'it tells is lost; let each process open its own with storage="study.db" and '
                'pending="keep"'
            )


class FileLedger(Ledger):
    """A study that follows its file. After a failed read or write, it reads the file anew."""

    def __init__(
        self,
        path: str | os.PathLike[str],
        problem: Problem,
        budget: int | None,
        seed: int | None,
        algorithm: str | None,
        retry: bool,
    ) -> None:
        super().__init__(problem, budget, seed)
        self._file = StudyFile(path, create=True)
        self._resources = contextlib.ExitStack()
        self._resources.callback(self._file.close)
        self._release = weakref.finalize(self, self._resources.close)
        self._closed_because: str | None = None
        self._stale = False
        try:
            # A file that is refused is neither locked nor taken from its current optimizer.
            with self._file.transaction(write=False):
                self._require_fit(self._file.verified_settings(), algorithm)
            if retry:
                self._take_lock()
            with self._file.transaction(write=True):
                self._settle(budget, seed, algorithm, retry)
        except BaseException:
            self.close()
            raise

    @property
    def is_open(self) -> bool:
        return self._closed_because is None

    @contextlib.contextmanager
    def reading(self) -> Iterator[Runs]:
        with self._mutex:
            if not self._depth and self.is_open:
                with self._file.transaction(write=False):
                    self._follow_file()
            yield self.runs

    @contextlib.contextmanager
    def writing(self) -> Iterator[Runs]:
        with self._mutex:
            self._check_writable()
            if self._depth:
                with super().writing() as runs:
                    yield runs
                return
            with contextlib.ExitStack() as file_transaction:
                file_transaction.enter_context(self._file.transaction(write=True))
                self._follow_file()
                with super().writing() as runs:
                    savepoint = runs.savepoint()
                    budget = self.budget
                    yield runs
                    # Ctrl-C can strike on either side of the commit.
                    self._stale = True
                    self._file.write(runs, savepoint)
                    if self.budget != budget:
                        settings = self._file.settings()
                        self._file.write_settings(settings._replace(budget=self.budget))
                    file_transaction.close()
                self._stale = False

    def close(self, because: str = "is closed") -> None:
        with self._mutex:
            if self._stale:
                with contextlib.suppress(StorageError, StudyMismatch), self.reading():
                    pass
            self._closed_because = self._closed_because or because
            self._release()

    def _check_writable(self) -> None:
        if self._closed_because:
            raise StorageError(
                f"this optimizer {self._closed_because}; open {self._file.path} again"
            )

    def _require_fit(self, stored: Settings | None, algorithm: str | None) -> None:
        if stored is None:
            return
        require_same_but_for_bounds(stored.problem, self.runs.problem, self._file.path)
        if algorithm is None and stored.algorithm != DEFAULT_ALGORITHM:
            raise StudyMismatch(
                f"{self._file.path} was run with {stored.algorithm}; "
                "pass that algorithm again, or ao.auto() to go on with the default"
            )

    def _take_lock(self) -> None:
        key = os.getpid(), self._file.path
        if earlier := _retry_openers.get(key):
            earlier.close("was taken over by a newer one on the same study")
        self._resources.callback(RetryLock(self._file.path).release)
        _retry_openers[key] = self

    def _settle(
        self, budget: int | None, seed: int | None, algorithm: str | None, retry: bool
    ) -> None:
        """Bring the file and the arguments that it was opened with into agreement."""
        file = self._file
        problem = self.runs.problem
        stored = file.settings() if file.holds_tables() else None
        self._require_fit(stored, algorithm)
        if stored is None:
            file.create(problem)
        else:
            problem = with_labels_removed_from(stored.problem, problem)
            self.budget = stored.budget if budget is None else budget
            self.seed = stored.seed if seed is None else seed
        self.runs = file.read(problem)
        file.migrate()
        settings = Settings(problem, self.budget, self.seed, algorithm or DEFAULT_ALGORITHM)
        if settings != stored:
            file.write_settings(settings)
        if retry:
            savepoint = self.runs.savepoint()
            self.runs.take_back_claimed()
            file.write(self.runs, savepoint)
            self.runs.commit()
        file.changed_elsewhere()

    def _follow_file(self) -> None:
        file = self._file
        was_stale = self._stale
        if not (file.changed_elsewhere() or was_stale):
            return
        self._stale = True
        news = file.read_log(len(self.runs.log))
        problem = self.runs.problem
        if any(entry.kind == REVISE for entry in news):
            stored = file.settings().problem
            problem = with_labels_removed_from(stored, problem)
            if problem_to_json(problem) != problem_to_json(stored):
                raise StudyMismatch(
                    f"{file.path} has been revised since this optimizer was opened; "
                    "open it again with the new problem, and repeat this call"
                )
        # A logged change can take a result back, which cannot be followed row by row.
        if was_stale or news:
            self.runs = file.read(problem)
        else:
            file.read_news(self.runs)
        self.budget = file.settings().budget
        self._stale = False


def marked_as_running(path: Path | None) -> contextlib.AbstractContextManager[None]:
    """While it lasts the study is not revised, which would cost the results on their way."""
    opener = None if path is None else _retry_openers.get((os.getpid(), path))
    locked = opener is not None and opener.is_open
    return contextlib.nullcontext() if path is None or locked else shared_run(path)


def _current_task() -> object:
    # A program that has not loaded asyncio runs no task.
    asyncio = sys.modules.get("asyncio")
    try:
        return asyncio and asyncio.current_task()
    except RuntimeError:
        return None
