"""When a run stops early: the ready-made `stop` functions, and a streak of failures."""

import contextlib
import math
import textwrap
import time
from collections.abc import Callable, Mapping
from weakref import WeakKeyDictionary

import numpy as np

from askodemo import checks
from askodemo.analysis.results import Results, with_estimates
from askodemo.arrays import Floats, Ints
from askodemo.errors import FailureStreak, InvalidInput
from askodemo.pareto.boxes import locate
from askodemo.space.per_objective import as_setting, as_vector
from askodemo.space.problem import objective_signs
from askodemo.study.optimizer import Optimizer
from askodemo.study.plans import PLANNED

Stop = Callable[[Optimizer], bool]

SHORTEST_STREAK = 10
# The chance that a study with a steady failure rate is stopped. Ten coin tosses are just below it.
FALSE_ALARM = 1e-3
# A coarse level may fail where the truth works, so a streak needs true runs: those of a start.
_FEWEST_TRUE_RUNS = 3


def after_seconds(seconds: float) -> Stop:
    """Stops asking once so many seconds have passed, counted from now.

    Args:
        seconds: The time to go on for. What runs at its end is still finished and told.

    Returns:
        A function for the `stop` of `run`.

    Example:
        >>> import askodemo as ao
        >>> problem = ao.Problem({"x": ao.Real(0, 1)}, {"f": "min", "g": "min"})
        >>> stop = ao.after_seconds(8 * 3600)
        >>> stop(ao.Optimizer(problem))
        False
    """
    deadline = time.monotonic() + checks.within(seconds, "seconds", 0)
    return lambda optimizer: time.monotonic() >= deadline


def after_stall(evaluations: int) -> Stop:
    """Stops asking when so many evaluations in a row have brought the archive no new ε-box.

    A better result in an occupied box is no progress, and neither is a redrawn grid. While nothing
    is feasible, a smaller violation is. A reopened study's earlier evaluations count.

    Args:
        evaluations: How many in a row, failed ones included. A plan's are not counted.

    Returns:
        A function for the `stop` of `run`.
    """
    patience = checks.whole(evaluations, "evaluations", at_least=1)
    stalls: WeakKeyDictionary[Optimizer, _Stall] = WeakKeyDictionary()
    return lambda optimizer: stalls.setdefault(optimizer, _Stall()).length(optimizer) >= patience


def after_target(target: Mapping[str, float]) -> Stop:
    """Stops asking once one feasible design is at least this good in each named objective.

    With `noise`, it goes by the front's estimates, and not by a lucky measurement.

    Args:
        target: Some or all of the objectives, each with the value that is good enough.

    Returns:
        A function for the `stop` of `run`.

    Example:
        >>> import askodemo as ao
        >>> optimizer = ao.Optimizer(ao.Problem({"x": ao.Real(0, 1)}, {"mass": "min"}))
        >>> optimizer.tell(optimizer.ask(), {"mass": 2.5})
        >>> ao.after_target({"mass": 3})(optimizer)
        True
    """
    checks.instance(target, Mapping, "the target", 'a dict such as {"mass": 3}')
    if not target:
        raise InvalidInput("the target is empty; name an objective and a value that is good enough")
    values = {name: checks.finite(each, f"the target of {name!r}") for name, each in target.items()}
    return lambda optimizer: len(_meeting(optimizer.front(), values)) > 0


def _meeting(designs: Results, target: Mapping[str, float]) -> Results:
    """Return the designs that are at least as good as the target."""
    objectives = designs.problem.objectives
    for name, value in target.items():
        if name not in objectives:
            raise InvalidInput(
                f"the target names {name!r}{checks.suggestion(name, objectives)}; "
                f"it takes objectives, which are {list(objectives)}"
            )
        is_good = np.less_equal if objectives[name] == "min" else np.greater_equal
        designs = designs[is_good(designs[name], value)]
    return designs


class _Stall:
    """Follows the order in which a study's answers come, which its history does not show."""

    def __init__(self) -> None:
        self._start_over()

    def _start_over(self) -> None:
        # By id: how many answers had come before it, or -1 while it is pending.
        self._turns: Ints = np.empty(0, dtype=np.int64)
        self._seen: Floats = np.empty(0)
        self._answers = 0
        self._last_progress = -1

    def length(self, optimizer: Optimizer) -> int:
        if not optimizer.problem.objectives:
            raise InvalidInput("a study with no objective cannot stall; leave that stop out")
        archive = optimizer.archive()
        history = optimizer.history()
        values = history.objectives[:, 0]
        known = np.flatnonzero(np.isfinite(self._seen))
        # A transaction that was rolled back may have taken answers with it.
        if len(values) < len(self._seen) or (values[known] != self._seen[known]).any():
            self._start_over()
        self._seen = values
        history = with_estimates(history)
        turns = np.append(self._turns, np.full(len(history) - len(self._turns), -1))
        turns[history.status == "pending"] = -1
        new = np.flatnonzero((turns < 0) & (history.status != "pending"))
        turns[new] = self._answers + np.arange(len(new))
        if len(new) and len(archive):
            # A box that only a new grid makes of an older result is not that result's merit.
            latest = _latest_first_occupant(optimizer, archive, history, turns)
            if latest >= self._answers:
                self._last_progress = latest
        self._turns = turns
        self._answers += len(new)
        # After a change the search has new ground to gain, so the count begins again.
        fresh = history.ids >= (history.changes[-1].rows if history.changes else 0)
        true_runs = ~np.isin(history.origin, ["added", PLANNED]) & ~history.coarse
        return int(np.count_nonzero((turns > self._last_progress) & true_runs & fresh))


def _latest_first_occupant(
    optimizer: Optimizer, archive: Results, history: Results, turns: Ints
) -> int:
    if not archive.feasible.all():
        return int(turns[archive.ids].min())
    signs = objective_signs(optimizer.problem)
    corner = np.zeros(len(signs))
    # A user's archive may mean something else by `origin` than the corner of its grid.
    with contextlib.suppress(InvalidInput):
        origin = as_setting(getattr(optimizer.algorithm.archive, "origin", 0.0), "origin")
        corner = as_vector(origin, list(optimizer.problem.objectives), "origin") * signs
    sizes = np.zeros(len(signs)) if archive.epsilon is None else archive.epsilon
    rows = np.flatnonzero(history.feasible & history.counting)
    boxes = locate(history.objectives[rows] * signs, sizes, corner)[0]
    box_of = np.unique(boxes + 0.0, axis=0, return_inverse=True)[1].ravel()
    first = np.full(len(rows), turns.max())
    np.minimum.at(first, box_of, turns[rows])
    return int(first[box_of[np.isin(rows, archive.ids)]].max())


def streak_limit(failed: int, total: int) -> int:
    """The shortest streak that so many failures among so many evaluations cannot explain."""
    rate = (failed + 1) / (total + 2)
    # A longer study has had more places for a streak to start.
    return max(SHORTEST_STREAK, math.ceil(math.log(FALSE_ALARM / (total + 1), rate)))


class StreakGuard:
    """Tells a broken set-up from a simulator that fails now and then.

    It watches candidates in the order of their asks. In that of their answers, quick failures would
    bunch up ahead of slow successes.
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
        streak = self._streak()
        again = len(self._queued)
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
