"""Which rows deserve another run, when a revision has stopped them from counting."""

import numpy as np

from askodemo.arrays import Floats
from askodemo.study.columns import columns_over
from askodemo.study.history import History

# Guesses: enough runs to breed from, and few enough to leave most of a small budget for the search.
_FEWEST, _MOST = 5, 20


def most_promising(history: History, ids: list[int]) -> list[int]:
    """The rows to run again, judged by the outputs that they all have.

    Those that nothing dominates come first, each as far as possible from the ones before it. If few
    results count, the next best follow.
    """
    import moocore

    if not ids:
        return []
    counting = history.counting(history.answers)
    rows, columns = np.array(ids + counting, dtype=np.int64), columns_over(history)
    objectives = columns.objectives(rows)
    objectives = objectives[:, np.isfinite(objectives).all(axis=0)]
    broken = (columns.constraints(rows) > 0).sum(axis=1)
    if not objectives.size:
        ranks, objectives = np.zeros(len(rows), dtype=np.int64), columns.x(rows)
    else:
        ranks = np.zeros(len(rows), dtype=np.int64)
        for count in np.unique(broken):
            group = objectives[broken == count]
            # moocore takes two objectives or more.
            ranks[broken == count] = moocore.pareto_rank(np.column_stack([group, group[:, 0]]))
    tiers = np.unique(broken * len(rows) + ranks, return_inverse=True)[1][: len(ids)]
    chosen: list[int] = []
    for tier in np.unique(tiers):
        room = _MOST if tier == 0 else _FEWEST - len(counting) - len(chosen)
        if room <= 0:
            break
        members = np.flatnonzero(tiers == tier)
        chosen += rows[members[_spread_out(objectives[members], room)]].tolist()
    return chosen


def _spread_out(values: Floats, count: int) -> list[int]:
    """Up to `count` rows by farthest-point sampling, from the least in the first column."""
    halves = values / 2
    spread = np.ptp(halves, axis=0)
    scaled = halves / np.where(spread > 0, spread, 1.0)
    order, distance = [int(values[:, 0].argmin())], np.full(len(values), np.inf)
    while len(order) < min(count, len(values)):
        distance = np.minimum(distance, np.linalg.norm(scaled - scaled[order[-1]], axis=1))
        distance[order] = -1.0
        order.append(int(distance.argmax()))
    return order
