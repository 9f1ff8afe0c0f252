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
        self.left_running = 0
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
        history, budget = self._optimizer.history(), self._optimizer.budget
        status = history.status[history.origin != "added"]
        done, failed = (int(np.count_nonzero(status == each)) for each in ("done", "failed"))
        line = (
            f"{done} done, {running} running, {failed} failed, front {len(history.nondominated())}"
        )
        if history.problem.fidelity is not None:
            line += f", {np.count_nonzero(history.coarse & (history.costs > 0))} coarse"
        answered = round(math.fsum(history.costs[history.status != "pending"]), 9)
        changed, self._line = line != self._line, line
        if self._answered_at_start is None:
            self._answered_at_start = answered
        if budget and running and (new := answered - self._answered_at_start) > 0:
            line += f", {_clock(max(budget - answered, 0) * (now - self._start) / new)} left"
        if self._bar is not None:
            self._bar.n = min(answered, budget or answered)
            self._bar.set_description_str(line)
        elif changed:
            logger.info("%s", line)
        pause = SECONDS_BETWEEN_LINES if self._bar is None else SECONDS_BETWEEN_DRAWS
        self._due = now + max(pause, len(history) * SECONDS_FOR_EACH_ROW)

    def say(self, message: str) -> None:
        if self._bar is None:
            logger.warning("%s", message)
        else:
            self._bar.write(message, file=sys.stderr)

    def close(self) -> None:
        try:
            self._due = self._start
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
