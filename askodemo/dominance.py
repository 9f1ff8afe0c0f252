"""Pareto dominance between minimized objective vectors, in numpy alone."""

import math

import numpy as np

from askodemo.arrays import Bools, Floats, Ints

_CHUNK = 128


def dominates(first: Floats, second: Floats) -> Bools:
    """Whether `first` is nowhere worse and somewhere better. Broadcasts over rows."""
    result: Bools = (first <= second).all(axis=-1) & (first < second).any(axis=-1)
    return result


def beats(
    first: Floats, first_violation: Floats, second: Floats, second_violation: Floats
) -> Bools:
    """Dominance under constraints: the smaller violation wins before objectives count."""
    level = first_violation == second_violation
    result: Bools = (first_violation < second_violation) | (level & dominates(first, second))
    return result


def starts_of_runs(rows: Floats) -> Ints:
    """Where each run of equal rows begins."""
    differs = np.ones(len(rows), dtype=bool)
    differs[1:] = (rows[1:] != rows[:-1]).any(axis=1)
    return np.flatnonzero(differs)


def undominated_of_sorted(rows: Floats, most: float = math.inf) -> Ints:
    """The non-dominated among distinct rows in lexicographic order.

    O(n) for two objectives, else O(n × kept). It may stop once it has more than `most`.
    """
    if rows.shape[1] <= 2:
        keep = np.ones(len(rows), dtype=bool)
        keep[1:] = rows[1:, -1] < np.minimum.accumulate(rows[:-1, -1])
        return np.flatnonzero(keep)
    # Only an earlier row can dominate, and it is no worse in the first column.
    columns = np.ascontiguousarray(rows.T[1:])
    kept = np.empty(0, dtype=np.int64)
    for start in range(0, len(rows), _CHUNK):
        chunk = np.arange(start, min(start + _CHUNK, len(rows)))
        chunk = chunk[~_nowhere_worse(columns, kept, chunk).any(axis=0)]
        chunk = chunk[~np.triu(_nowhere_worse(columns, chunk, chunk), 1).any(axis=0)]
        kept = np.concatenate([kept, chunk])
        if len(kept) > most:
            break
    return kept


def undominated(rows: Floats) -> Ints:
    """The positions of the non-dominated rows, ascending. Of equal rows only the first counts."""
    order = np.lexsort(rows.T[::-1])
    distinct = order[starts_of_runs(rows[order])]
    return np.sort(distinct[undominated_of_sorted(rows[distinct])])


def _nowhere_worse(columns: Floats, these: Ints, those: Ints) -> Bools:
    result = np.ones((len(these), len(those)), dtype=bool)
    for column in columns:
        result &= column[these, None] <= column[those]
    return result
