"""MOEA/D (Zhang and Li, 2007).

Each reference direction is a subproblem: to come as near to the ideal point as can be, along that
direction. A child is bred for one subproblem, and offered to its neighbours too.
"""

import functools
from typing import NamedTuple

import attrs
import numpy as np

from askodemo import operators
from askodemo.arrays import Floats, Ints
from askodemo.parts import fields
from askodemo.parts.children import Children
from askodemo.parts.context import Context
from askodemo.parts.evaluations import Evaluations
from askodemo.parts.mutation import mutated
from askodemo.parts.simulated_binary import crossed
from askodemo.pickling import PlainPickle

_NOTE = "subproblem"
# Published: Li and Zhang, 2009.
_NEIGHBOURS = 20
_MATED_NEARBY = 0.9
_ETA = 20.0
_MOST_REPLACED = 2  # A child that took all its neighbours would leave nothing to cross it with.


class _Incumbents(NamedTuple):
    """The result that holds each subproblem."""

    rows: Ints
    """Where they are in the history."""
    objectives: Floats
    violation: Floats
    ideal: Floats
    seen: int


@attrs.frozen(getstate_setstate=False)
class Decomposition(PlainPickle):
    """Keeps the best result for each subproblem, and crosses those of neighbouring ones.

    It is both a variation and a population update. Objectives are scaled by the members' extent,
    so their units do not matter.

    Args:
        size: How many subproblems there are at most.
    """

    size: int = attrs.field(default=100, validator=fields.count())
    origin = "neighbour-sbx"
    takes_groups = True

    def breed(self, context: Context, count: int) -> Children:
        rng = context.rng
        holders = context.outer_context.history[self._rows(context)]
        neighbours = _subproblems(len(context.objective_names), self.size)[1]
        turns = np.arange(context.ask_number, context.ask_number + count) % len(holders)
        nearby = neighbours[turns, rng.integers(neighbours.shape[1], size=(2, count))]
        anywhere = rng.integers(len(holders), size=(2, count))
        first, second = np.where(rng.random(count) < _MATED_NEARBY, nearby, anywhere)
        points = crossed(holders[first].x, holders[second].x, _ETA, context)
        return Children(mutated(points, context, _ETA), holders.ids[first], notes={_NOTE: turns})

    def start(self, context: Context) -> Evaluations:
        return context.history[np.unique(self._rows(context))]

    def update(self, context: Context, newcomers: Evaluations) -> Evaluations:
        return self.start(context)

    def _rows(self, context: Context) -> Ints:
        incumbents = context.fold(None, self._extended, takes_groups=True)
        assert incumbents is not None
        return incumbents.rows

    def _extended(self, state: _Incumbents | None, newcomers: Evaluations) -> _Incumbents:
        weights, neighbours = _subproblems(newcomers.objectives.shape[1], self.size)
        if state is None:
            first = newcomers[[0] * len(weights)]
            rows = np.zeros(len(weights), dtype=np.int64)
            state = _Incumbents(rows, first.objectives, first.violation, first.objectives[0], 0)
        rows = state.rows.copy()
        values = state.objectives.copy()
        violations = state.violation.copy()
        ideal = state.ideal
        columns = zip(
            newcomers.objectives, newcomers.violation, newcomers.notes[_NOTE], strict=True
        )
        for row, (own, violation, turn) in enumerate(columns, state.seen):
            least = violations.min()
            if violation <= least:
                ideal = np.minimum(ideal, own) if violation == least else own
            # A result that was not bred for a subproblem is offered to all.
            offered = neighbours[int(turn)] if turn < len(weights) else np.arange(len(weights))
            scaled = weights[offered] / _extent(np.maximum(values.max(axis=0), ideal), ideal)
            nearer = _distance(own - ideal, scaled) < _distance(values[offered] - ideal, scaled)
            held = violations[offered]
            won = offered[np.where(violation == held, nearer, violation < held)]
            won = won[:_MOST_REPLACED] if turn < len(weights) else won
            rows[won] = row
            values[won] = own
            violations[won] = violation
        return _Incumbents(rows, values, violations, ideal, state.seen + len(newcomers))


@functools.lru_cache(maxsize=16)
def _subproblems(objectives: int, size: int) -> tuple[Floats, Ints]:
    """Return each subproblem's weights, and its nearest subproblems."""
    directions = operators.reference_directions(objectives, size)
    apart = np.linalg.norm(directions[:, None] - directions, axis=2)
    # With these weights, a subproblem's optimum lies on its direction. The floor is a guess.
    weights = 1 / np.maximum(directions, 1e-3)
    return weights, apart.argsort(axis=1, kind="stable")[:, :_NEIGHBOURS]


def _extent(nadir: Floats, ideal: Floats) -> Floats:
    return np.where(nadir > ideal, nadir - ideal, 1.0)


def _distance(offsets: Floats, weights: Floats) -> Floats:
    """Return the weighted Chebyshev distance from the ideal point."""
    return np.asarray((offsets * weights).max(axis=-1))
