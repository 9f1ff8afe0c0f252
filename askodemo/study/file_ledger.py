"""Keeps a history and its file in agreement across processes and failures."""

import contextlib
import os
import weakref
from collections.abc import Callable, Iterator
from pathlib import Path

from askodemo.analysis.changes import REVISE
from askodemo.errors import AskodemoError, StorageError, StudyMismatch
from askodemo.space.problem import Problem
from askodemo.storage.lock import RetryLock, shared_run
from askodemo.storage.stored_problem import (
    problem_to_json,
    require_same_but_for_bounds,
    with_labels_removed_from,
)
from askodemo.storage.tables import Settings, StudyFile
from askodemo.study.ledger import Ledger
from askodemo.study.stored_history import read_history, read_news, write_news

DEFAULT_ALGORITHM = "auto"
_retry_openers: weakref.WeakValueDictionary[tuple[int, Path], "FileLedger"] = (
    weakref.WeakValueDictionary()
)


def marked_as_running(path: Path | None) -> contextlib.AbstractContextManager[None]:
    """While it lasts the study is not revised, which would cost the results on their way."""
    opener = None if path is None else _retry_openers.get((os.getpid(), path))
    locked = opener is not None and opener.is_open
    return contextlib.nullcontext() if path is None or locked else shared_run(path)


class FileLedger(Ledger):
    """A history that follows its file. After a failure it is read again, so the two agree."""

    is_stored = True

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
        self._release: Callable[[], object] = weakref.finalize(self, self._resources.close)
        self._closed_because: str | None = None
        self._depth, self._revisions, self._stale = 0, 0, False
        try:
            # A file that is refused is neither locked nor taken from its current optimizer.
            with self._file.transaction(write=False):
                self._require_fit(self._file.verified_settings(), algorithm)
            if retry:
                self._take_lock()
            self._settle(budget, seed, algorithm, retry)
        except BaseException:
            self.close()
            raise

    @property
    def is_open(self) -> bool:
        return self._closed_because is None

    @contextlib.contextmanager
    def reading(self) -> Iterator[None]:
        with self._mutex:
            if not self._depth and not self._closed_because:
                with self._file.transaction(write=False):
                    self._follow_file()
            yield

    @contextlib.contextmanager
    def writing(self) -> Iterator[None]:
        with self._mutex:
            if self._closed_because:
                raise StorageError(
                    f"this optimizer {self._closed_because}; open {self._file.path} again"
                )
            self._depth += 1
            try:
                if self._depth > 1:
                    with super().writing():
                        yield
                    return
                with self._file.transaction(write=True):
                    self._follow_file()
                    yield
                    self._write_changes()
                self._stale = False
            except BaseException as error:
                # Ctrl-C can strike halfway through a change, before the change is noted.
                refused = isinstance(error, AskodemoError) and not self.history.unsaved
                self._stale |= self._depth == 1 and not refused
                raise
            finally:
                self._depth -= 1

    @contextlib.contextmanager
    def all_or_none(self) -> Iterator[None]:
        with self.writing():
            # The outermost transaction needs no copy: after a failure the file is read again.
            inner = super().all_or_none() if self._depth > 1 else contextlib.nullcontext()
            with inner:
                yield

    def close(self, because: str = "is closed") -> None:
        with self._mutex:
            if self._stale:
                with contextlib.suppress(StorageError, StudyMismatch), self.reading():
                    pass
            self._closed_because = self._closed_because or because
            self._release()

    def _require_fit(self, stored: Settings | None, algorithm: str | None) -> None:
        if stored is None:
            return
        require_same_but_for_bounds(stored.problem, self.history.problem, self._file.path)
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
        file, problem = self._file, self.history.problem
        with file.transaction(write=True):
            stored = file.settings() if file.holds_tables() else None
            self._require_fit(stored, algorithm)
            if stored is None:
                file.create(problem)
            else:
                problem = with_labels_removed_from(stored.problem, problem)
                self.budget = stored.budget if budget is None else budget
                self.seed = stored.seed if seed is None else seed
            self.history = read_history(file, problem)
            self._revisions = self._revisions_in_file()
            file.migrate()
            settings = Settings(problem, self.budget, self.seed, algorithm or DEFAULT_ALGORITHM)
            if settings != stored:
                file.write_settings(settings)
            if retry:
                self.history.take_back_claimed()
            self._write_changes()
            file.changed_elsewhere()
        self._stale = False

    def _follow_file(self) -> None:
        if not (self._file.changed_elsewhere() or self._stale):
            return
        file, history = self._file, self.history
        stale, self._stale = self._stale, True
        # A logged change can take a result back, which a history cannot follow row by row.
        if stale or file.read_log(len(history.log)):
            self.history = read_history(file, self._problem_in_force())
        else:
            read_news(file, history)
        self.budget, self._stale = file.settings().budget, False

    def _problem_in_force(self) -> Problem:
        """This optimizer's problem, unless the study has been revised to another since."""
        problem = self.history.problem
        if (revisions := self._revisions_in_file()) != self._revisions:
            stored = self._file.settings().problem
            problem = with_labels_removed_from(stored, problem)
            if problem_to_json(problem) != problem_to_json(stored):
                raise StudyMismatch(
                    f"{self._file.path} has been revised since this optimizer was opened; "
                    "open it again with the new problem, and repeat this call"
                )
            self._revisions = revisions
        return problem

    def _revisions_in_file(self) -> int:
        return sum(entry.kind == REVISE for entry in self._file.read_log(0))

    def _write_changes(self) -> None:
        if self.history.unsaved:
            # Memory is ahead of the file until the commit.
            self._stale = True
            write_news(self._file, self.history)
