"""Keeps a history consistent across threads and failed transactions."""

import contextlib
import copy
import secrets
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager

from askodemo.space.problem import Problem
from askodemo.study.history import History


def fresh_seed() -> int:
    # Small enough for any JSON reader and spreadsheet.
    return secrets.randbits(48)


class Ledger:
    """A history in memory. `history` may be another object after a failure."""

    def __init__(self, problem: Problem, budget: int | None, seed: int | None) -> None:
        self.history, self.budget = History(problem), budget
        self.seed = fresh_seed() if seed is None else seed
        self._mutex = threading.RLock()

    def reading(self) -> AbstractContextManager[object]:
        return self._mutex

    def writing(self) -> AbstractContextManager[object]:
        """For a call that validates everything before it changes anything."""
        return self._mutex

    @contextlib.contextmanager
    def all_or_none(self) -> Iterator[None]:
        with self._mutex:
            before = copy.copy(self.history)
            for name in vars(before).keys() - {"problem", "cube"}:
                setattr(before, name, copy.copy(getattr(before, name)))
            try:
                yield
            except BaseException:
                self.history = before
                raise

    def close(self) -> None:
        pass
