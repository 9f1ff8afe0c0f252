"""How a run is going: a bar for someone who watches, and log lines otherwise."""

import logging
import math
import os
import sys
import time

import numpy as np

from askodemo.study.optimizer import Optimizer

logger = logging.getLogger("askodemo")
logger.addHandler(logging.NullHandler())

SECONDS_BETWEEN_DRAWS = 0.25
SECONDS_BETWEEN_LINES = 10.0
# Counting reads the whole history, so a large study does it less often. Timing a count instead
# would let one slow import, or a busy machine, freeze the bar.
SECONDS_FOR_EACH_ROW = 2e-5


def someone_watches() -> bool:
    in_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    return in_notebook or (sys.stderr is not None and sys.stderr.isatty())


class Progress:
    def __init__(self, optimizer: Optimizer, bar: bool) -> None:
        self._optimizer = optimizer
        self._start = self._due = time.monotonic()
        self._answered_at_start: float | None = None
        self._answered = 0.0
        self.left_running = 0
        # The study is read only after the run has changed it, so that waiting costs nothing.
        self.stale = True
        self._line = ""
        self._bar = None
        if bar:
            from tqdm import tqdm

            # The text bar works in notebooks too, and needs no widgets there.
            form = "{percentage:3.0f}%|{bar}| {desc}" if optimizer.budget else "{desc}"
            self._bar = tqdm(
                total=optimizer.budget or None,
                bar_format=form,
                dynamic_ncols=_terminal_has_a_size(),
                ncols=80,
                nrows=24,
            )

    def update(self, running: int) -> None:
        now = time.monotonic()
        if now < self._due or (self._bar is None and not logger.isEnabledFor(logging.INFO)):
            return
        before = self._line
        rows = self._count(running) if self.stale else 0
        line = self._line
        budget = self._optimizer.budget
        if budget and running and (new := self._answered - (self._answered_at_start or 0)) > 0:
            line += f", {_clock(max(budget - self._answered, 0) * (now - self._start) / new)} left"
        if self._bar is not None:
            self._bar.total = budget or None
            self._bar.n = min(self._answered, budget or self._answered)
            self._bar.set_description_str(line)
        elif self._line != before:
            logger.info("%s", line)
        pause = SECONDS_BETWEEN_LINES if self._bar is None else SECONDS_BETWEEN_DRAWS
        self._due = now + max(pause, rows * SECONDS_FOR_EACH_ROW)

    def _count(self, running: int) -> int:
        """Read the study, and return its number of rows."""
        history = self._optimizer.history()
        status = history.status[history.origin != "added"]
        done = np.count_nonzero(status == "done")
        failed = np.count_nonzero(status == "failed")
        self._line = f"{done} done, {running} running, {failed} failed"
        if history.problem.objectives:
            self._line += f", front {len(history.nondominated())}"
        if history.problem.fidelity is not None:
            self._line += f", {np.count_nonzero(history.coarse & (history.costs > 0))} coarse"
        self._answered = round(math.fsum(history.costs[history.status != "pending"]), 9)
        if self._answered_at_start is None:
            self._answered_at_start = self._answered
        self.stale = False
        return len(history)

    def say(self, message: str) -> None:
        if self._bar is None:
            logger.warning("%s", message)
        else:
            self._bar.write(message, file=sys.stderr)

    def close(self) -> None:
        try:
            self._due = self._start
            self.stale = True
            self.update(self.left_running)
        finally:
            if self._bar is not None:
                self._bar.close()


def _terminal_has_a_size() -> bool:
    """Those of containers and batch queues may report 0 rows, where tqdm would draw nothing."""
    try:
        return min(os.get_terminal_size(sys.stderr.fileno())) > 0
    except (AttributeError, OSError, ValueError):
        return False


def _clock(seconds: float) -> str:
    minutes, seconds = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02d}:{seconds:02d}"
