"""Ready-made `stop` functions for `run`."""

import time
from collections.abc import Callable
from weakref import WeakKeyDictionary

import numpy as np

from askodemo import checks
from askodemo.analysis.results import Results, with_estimates
from askodemo.arrays import Ints
from askodemo.pareto.boxes import locate
from askodemo.space.per_objective import as_vector
from askodemo.space.problem import objective_signs
from askodemo.study.optimizer import Optimizer

Stop = Callable[[Optimizer], bool]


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
        evaluations: How many in a row, failed ones included.

    Returns:
        A function for the `stop` of `run`.
    """
    patience = checks.whole(evaluations, "evaluations", at_least=1)
    stalls: WeakKeyDictionary[Optimizer, _Stall] = WeakKeyDictionary()
    return lambda optimizer: stalls.setdefault(optimizer, _Stall()).length(optimizer) >= patience


class _Stall:
    def __init__(self) -> None:
        # By id: how many answers had come before it, or -1 while it is pending.
        self._turns: Ints = np.empty(0, dtype=np.int64)
        self._answers = 0
        self._last_progress = -1

    def length(self, optimizer: Optimizer) -> int:
        archive, history = optimizer.archive(), with_estimates(optimizer.history())
        turns = np.append(self._turns, np.full(len(history) - len(self._turns), -1))
        turns[history.status == "pending"] = -1
        new = np.flatnonzero((turns < 0) & (history.status != "pending"))
        turns[new] = self._answers + np.arange(len(new))
        if len(new) and len(archive):
            # A box that only a new grid makes of an older result is not that result's merit.
            latest = _latest_first_occupant(optimizer, archive, history, turns)
            if latest >= self._answers:
                self._last_progress = latest
        self._turns, self._answers = turns, self._answers + len(new)
        # After a change the search has new ground to gain, so the count begins again.
        fresh = history.ids >= (history.changes[-1].rows if history.changes else 0)
        true_runs = (history.origin != "added") & ~history.coarse
        return int(np.count_nonzero((turns > self._last_progress) & true_runs & fresh))


def _latest_first_occupant(
    optimizer: Optimizer, archive: Results, history: Results, turns: Ints
) -> int:
    if not archive.feasible.all():
        return int(turns[archive.ids].min())
    signs = objective_signs(optimizer.problem)
    origin = getattr(optimizer.algorithm.archive, "origin", 0.0)
    corner = as_vector(origin, list(optimizer.problem.objectives), "origin") * signs
    sizes = np.zeros(len(signs)) if archive.epsilon is None else archive.epsilon
    rows = np.flatnonzero(history.feasible & history.counting)
    boxes = locate(history.objectives[rows] * signs, sizes, corner)[0]
    box_of = np.unique(boxes + 0.0, axis=0, return_inverse=True)[1].ravel()
    first = np.full(len(rows), turns.max())
    np.minimum.at(first, box_of, turns[rows])
    return int(first[box_of[np.isin(rows, archive.ids)]].max())
