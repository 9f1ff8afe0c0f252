"""Steady-state populations: ε-MOEA's, and differential evolution's own."""

import attrs
import numpy as np

from askodemo.arrays import Bools, Floats
from askodemo.pareto.dominance import beats, nowhere_worse
from askodemo.parts import fields
from askodemo.parts.context import Context
from askodemo.parts.evaluations import Evaluations
from askodemo.pickling import PlainPickle

_CHUNK = 128


@attrs.frozen(getstate_setstate=False)
class DominanceReplacement(PlainPickle):
    """A newcomer replaces a member that it dominates, or else a random one unless it is dominated.

    This is the paper's update with usual domination.

    Args:
        size: The paper's NP. A smaller population takes every newcomer.
    """

    size: int = attrs.field(default=100, validator=fields.count())
    takes_groups = True

    def start(self, context: Context) -> Evaluations:
        return archive_then_random(context, self.size)

    def update(self, context: Context, newcomers: Evaluations) -> Evaluations:
        pool = context.population + newcomers
        size = min(self.size, len(pool))
        values, violation = pool.objectives, pool.violation
        members = np.arange(size)
        for start in range(size, len(pool), _CHUNK):
            rows = np.concatenate([members, np.arange(start, min(start + _CHUNK, len(pool)))])
            draws = context.rng.random(len(rows) - size).tolist()
            members = rows.take(_survivors(values.take(rows, axis=0), violation.take(rows), draws))
        return pool[members]


@attrs.frozen(getstate_setstate=False)
class OneToOneReplacement(PlainPickle):
    """A newcomer replaces its parent, unless the parent dominates it.

    If its parent is no member, it meets a random member instead.

    Args:
        size: How many members to keep. A smaller population takes every newcomer.
    """

    size: int = attrs.field(default=100, validator=fields.count())
    takes_groups = True

    def start(self, context: Context) -> Evaluations:
        return archive_then_random(context, self.size)

    def update(self, context: Context, newcomers: Evaluations) -> Evaluations:
        pool = context.population + newcomers
        size = min(self.size, len(pool))
        values, violation, parents = pool.objectives, pool.violation, pool[size:].parent
        rows = np.arange(size)
        for row, parent in enumerate(parents, start=size):
            draw = context.rng.random()
            found = np.flatnonzero(pool.ids[rows] == parent)
            place = found[0] if len(found) else int(draw * size)
            rival = rows[place]
            if not beats(values[rival], violation[rival], values[row], violation[row]):
                rows[place] = row
        return pool[rows]


def archive_then_random(context: Context, size: int) -> Evaluations:
    """Start a population as the paper's section 4.1.3 does: the archive, and then other results."""
    archive, history, rng = context.archive, context.history, context.rng
    others = history[~np.isin(history.ids, archive.ids)]
    return (archive[rng.permutation(len(archive))] + others[rng.permutation(len(others))])[:size]


def _survivors(values: Floats, violation: Floats, draws: list[float]) -> list[int]:
    """The row in each member's place, once the last rows have come in turn, each with a draw.

    All pairs are compared at once. A set of rows is an int with a bit for each.
    """
    size = len(values) - len(draws)
    # Ranks are small, so numpy compares many more of them at a time than floats.
    kind = np.min_scalar_type(len(values))
    ranks = np.array([np.sort(column).searchsorted(column) for column in values.T], dtype=kind).T
    no_worse = nowhere_worse(ranks[size:], ranks)
    no_better = nowhere_worse(~ranks[size:], ~ranks)
    if violation.any():
        own = violation[size:, None]
        no_worse = np.where(own == violation, no_worse, own < violation)
        no_better = np.where(own == violation, no_better, own > violation)
    victims, victors = _bit_sets(no_worse > no_better), _bit_sets(no_better > no_worse)
    rows, members = list(range(size)), (1 << size) - 1
    places = rows + [0] * len(draws)
    for newcomer, draw in enumerate(draws):
        if beaten := victims[newcomer] & members:
            options = []
            while beaten:
                row = beaten.bit_length() - 1
                options.append(places[row])
                beaten ^= 1 << row
            options.sort()
            place = options[int(draw * len(options))]
        elif victors[newcomer] & members:
            continue
        else:
            place = int(draw * size)
        row = size + newcomer
        members ^= 1 << rows[place] | 1 << row
        rows[place], places[row] = row, place
    return rows


def _bit_sets(table: Bools) -> list[int]:
    packed = np.packbits(table, axis=1, bitorder="little")
    as_bytes = packed.view(f"V{packed.shape[1]}").ravel().tolist()
    return [int.from_bytes(row, "little") for row in as_bytes]
