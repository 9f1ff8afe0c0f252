"""Keeps a history consistent across threads and failed transactions."""

import contextlib
import os
import secrets
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager

from askodemo.space.problem import Problem
from askodemo.study.history import History
from askodemo.user_warnings import warn


def fresh_seed() -> int:
    # Small enough for any JSON reader and spreadsheet.
    return secrets.randbits(48)


class Ledger:
    """A history in memory. `history` may be another object after a failure."""

    is_stored = False

    def __init__(self, problem: Problem, budget: int | None, seed: int | None) -> None:
        self.history, self.budget = History(problem), budget
        self.seed = fresh_seed() if seed is None else seed
        self._mutex = threading.RLock()
        self._process = os.getpid()
        # For each open transaction, the history to go back to. None until its first write.
        self._savepoints: list[History | None] = []

    def reading(self) -> AbstractContextManager[object]:
        return self._mutex

    def writing(self) -> AbstractContextManager[object]:
        """For a call that validates everything before it changes anything."""
        if self._process != os.getpid() and not self.is_stored:
            self._process = os.getpid()
            warn(
                "a fork has copied this optimizer, so each process asks the same points and what "
                'it tells is lost; let each process open its own with storage="study.db" and '
                'pending="keep"'
            )
        return self._saving() if self._savepoints else self._mutex

    @contextlib.contextmanager
    def all_or_none(self) -> Iterator[None]:
        with self._mutex:
            depth = len(self._savepoints)
            try:
                self._savepoints.append(None)
                yield
            except BaseException:
                if (before := self._savepoints[-1]) is not None:
                    self.history = before
                raise
            finally:
                del self._savepoints[depth:]

    def close(self) -> None:
        pass

    @contextlib.contextmanager
    def _saving(self) -> Iterator[None]:
        with self._mutex:
            for depth, before in enumerate(self._savepoints):
                if before is None:
                    self._savepoints[depth] = self.history.snapshot()
            yield
