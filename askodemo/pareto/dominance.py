"""Pareto dominance between minimized objective vectors, and the additive ε-indicator."""

import functools
import itertools
import math
import operator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from askodemo.arrays import Bools, Floats, Ints

_CHUNK = 128
# moocore is quicker on long tables, up to its limit of objectives. Short ones never load it.
_MOST_ROWS_IN_NUMPY = 2048
_MOST_OBJECTIVES_IN_MOOCORE = 255


def dominates(first: Floats, second: Floats) -> Bools:
    """Say whether `first` is nowhere worse and somewhere better. Broadcasts over rows."""
    return np.asarray((first <= second).all(axis=-1) & (first < second).any(axis=-1))


def beats(
    first: Floats, first_violation: Floats, second: Floats, second_violation: Floats
) -> Bools:
    """Compare rows by dominance under constraints: the smaller violation wins first.

    Args:
        first: Objectives, in the last axis. The rows are broadcast against `second`.
        first_violation: One for each of those rows, 0 if it is feasible.
        second: The rivals' objectives.
        second_violation: Their violations.

    Returns:
        Where `first` wins.
    """
    level = first_violation == second_violation
    result: Bools = (first_violation < second_violation) | (level & dominates(first, second))
    return result


def nowhere_worse(these: NDArray[Any], those: NDArray[Any]) -> Bools:
    """A table of each of these rows against each of those."""
    # Column by column: numpy is slow along a short last axis.
    pairs = zip(these.T[:, :, None], np.ascontiguousarray(those.T), strict=True)
    return functools.reduce(operator.iand, itertools.starmap(operator.le, pairs))


def starts_of_runs(rows: Floats) -> Ints:
    """Return where each run of equal rows begins."""
    differs = np.zeros(len(rows), dtype=bool)
    differs[:1] = True
    for column in rows.T:
        differs[1:] |= column[1:] != column[:-1]
    return differs.nonzero()[0]


def undominated_of_sorted(rows: Floats, most: float = math.inf) -> Ints:
    """Return the non-dominated among distinct rows in lexicographic order.

    O(n) for two objectives, else O(n × kept). It may stop once it has more than `most`.
    """
    if rows.shape[1] <= 2:
        keep = np.ones(len(rows), dtype=bool)
        keep[1:] = rows[1:, -1] < np.minimum.accumulate(rows[:-1, -1])
        return keep.nonzero()[0]
    # Only an earlier row can dominate, and it is no worse in the first column.
    rest = rows[:, 1:]
    kept = np.empty(0, dtype=np.int64)
    for start in range(0, len(rows), _CHUNK):
        chunk = np.arange(start, min(start + _CHUNK, len(rows)))
        chunk = chunk[~nowhere_worse(rest[kept], rest[chunk]).any(axis=0)]
        chunk = chunk[~np.triu(nowhere_worse(rest[chunk], rest[chunk]), 1).any(axis=0)]
        kept = np.concatenate([kept, chunk])
        if len(kept) > most:
            break
    return kept


def undominated_given(rows: Floats, settled: Bools) -> Ints:
    """The non-dominated among distinct rows, if no settled one dominates another settled one.

    O(n × others).
    """
    beaten = np.zeros(len(rows), dtype=bool)
    others = (~settled).nonzero()[0]
    for start in range(0, len(others), _CHUNK):
        chunk = others[start : start + _CHUNK]
        itself = np.arange(len(chunk)), chunk
        above = nowhere_worse(rows[chunk], rows)
        below = nowhere_worse(-rows[chunk], -rows)
        above[itself] = below[itself] = False
        beaten |= above.any(axis=0)
        beaten[chunk] |= below.any(axis=1)
    return (~beaten).nonzero()[0]


def undominated(rows: Floats, keep_equal: bool = False) -> Ints:
    """Find the positions of the non-dominated rows, ascending: of equal rows, the first or all."""
    if len(rows) > _MOST_ROWS_IN_NUMPY and 2 < rows.shape[1] <= _MOST_OBJECTIVES_IN_MOOCORE:
        import moocore

        return np.flatnonzero(moocore.is_nondominated(rows, keep_weakly=keep_equal))
    order = _unrefuted(rows) if rows.shape[1] == 2 else np.arange(len(rows))
    order = order[np.lexsort(rows.take(order, axis=0).T[::-1])]
    starts = starts_of_runs(rows.take(order, axis=0))
    kept = undominated_of_sorted(rows.take(order[starts], axis=0))
    if keep_equal:
        run = starts.searchsorted(np.arange(len(order)), side="right") - 1
        return np.sort(order[np.isin(run, kept)])
    return np.sort(order[starts[kept]])


def _unrefuted(pairs: Floats) -> Ints:
    """All non-dominated positions and few others, ascending, by a sort far quicker than lexsort."""
    order = pairs[:, 0].argsort()
    second = pairs[:, 1].take(order)
    positions: Ints = np.sort(order[second == np.minimum.accumulate(second)])
    return positions


def additive_epsilon(values: Floats, front: Floats) -> Floats:
    """Say how much worse in every objective each row could be before the front dominates it."""
    lead = front[:, 0] - values[:, :1]
    for column in range(1, front.shape[1]):
        np.maximum(lead, front[:, column] - values[:, column, None], out=lead)
    least: Floats = lead.min(axis=1)
    return least


def extent_of(front: Floats, values: Floats) -> Floats:
    """Return the front's size in each objective; where it has none, the usual distance from it."""
    extent = np.ptp(front, axis=0)
    return extent if extent.all() else np.where(extent > 0, extent, usual_lag(front, values))


def usual_lag(front: Floats, values: Floats) -> Floats:
    """How far a typical result is behind the front's best in each objective. Always positive."""
    lag = np.maximum(np.median(values, axis=0) - front.min(axis=0), 1e-3 * np.ptp(values, axis=0))
    return np.where(lag > 0, lag, 1.0)
