"""Tells a broken set-up from a simulator that fails now and then."""

import math
import textwrap

import numpy as np

from askodemo.analysis.results import Results
from askodemo.errors import FailureStreak

SHORTEST_STREAK = 10
# The chance that a study with a steady failure rate is stopped. Ten coin tosses are just below it.
FALSE_ALARM = 1e-3
# A coarse level may fail where the truth works, so a streak needs true runs: those of a start.
_FEWEST_TRUE_RUNS = 3


def streak_limit(failed: int, total: int) -> int:
    """The shortest streak that so many failures among so many evaluations cannot explain."""
    rate = (failed + 1) / (total + 2)
    # A longer study has had more places for a streak to start.
    return max(SHORTEST_STREAK, math.ceil(math.log(FALSE_ALARM / (total + 1), rate)))


class StreakGuard:
    """Watches candidates in the order of their asks.

    In the order of their answers, quick failures would bunch up ahead of slow successes.
    """

    def __init__(self, history: Results) -> None:
        status = history.status[history.origin != "added"]
        # Failures since the last success may be this very outage: they explain nothing.
        successes = np.flatnonzero(status == "done")
        known = status[: successes[-1] + 1] if len(successes) else status[:0]
        self._failed_earlier = int(np.count_nonzero(known == "failed"))
        self._done = len(successes)
        self._failed_before = set(history.ids[history.reason != ""].tolist())
        self._coarse: set[int] = set()
        self._places: dict[int, int] = {}
        self._ids: list[int] = []
        self._reasons: dict[int, str] = {}
        self._last_success = 0
        self._queued: set[int] = set()
        self._start: int | None = None

    @property
    def tripped(self) -> bool:
        return self._start is not None

    def asked(self, id: int, coarse: bool = False) -> None:
        if coarse:
            self._coarse.add(id)
        if id not in self._places:
            self._places[id] = len(self._ids)
            self._ids.append(id)

    def succeeded(self, id: int) -> None:
        self._reasons.pop(self._places[id], None)
        self._last_success = max(self._last_success, self._places[id])
        self._done += 1

    def failed(self, id: int, reason: str) -> list[int]:
        """Notes a candidate that has used up its retries. Returns the ids to queue again."""
        start = end = self._places[id]
        self._reasons[start] = reason
        while start - 1 in self._reasons:
            start -= 1
        while end in self._reasons:
            end += 1
        true_runs = sum(each not in self._coarse for each in self._ids[start:end])
        if not self.tripped and end - start >= SHORTEST_STREAK and true_runs >= _FEWEST_TRUE_RUNS:
            before = min(start, self._last_success)
            failed = self._failed_earlier + sum(place < before for place in self._reasons)
            if end - start >= streak_limit(failed, failed + self._done):
                self._start = start
        ids = (self._ids[place] for place in self._streak())
        again = [id for id in ids if id not in self._failed_before and id not in self._queued]
        self._queued.update(again)
        return again

    def error(self) -> FailureStreak:
        streak, again = self._streak(), len(self._queued)
        fate = [f"{again} are retried when the study goes on"] if again else []
        if twice := len(streak) - again:
            fate.append(f"{twice} had failed before and stay failed unless you retry them")
        return FailureStreak(
            f"stopped after {len(streak)} evaluations failed in a row, which points to the set-up. "
            f"Fix the cause and run again: {', and '.join(fate)}. If such streaks are normal "
            f"here, turn failure_streak off. The first, candidate {self._ids[streak[0]]}:\n"
            + textwrap.indent(self._reasons[streak[0]], "  ")
        )

    def _streak(self) -> list[int]:
        """With the failures that came in while the loop waited for what still ran."""
        if (start := self._start) is None:
            return []
        while start - 1 in self._reasons:
            start -= 1
        return sorted(place for place in self._reasons if place >= start)
