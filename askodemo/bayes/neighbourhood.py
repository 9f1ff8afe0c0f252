"""Which results a model learns from, and which of them breed."""

from typing import NamedTuple, Self

import numpy as np

from askodemo.arrays import Floats, Ints
from askodemo.pareto.dominance import additive_epsilon, extent_of, undominated
from askodemo.pareto.hypervolume import MOST_OBJECTIVES, Partition
from askodemo.parts.context import Context
from askodemo.parts.evaluations import Evaluations

# Guesses.
_FAR_SHARE = 0.25  # Of the training rows, this share is spread over the farther results.
_TOURNAMENT = 6  # The centre is the loneliest of so many members of the front.
_FEWEST_PARENTS = 20  # A small front is filled up to this size with the next best results.


class Frontier(NamedTuple):
    """The feasible front of a history, which does not depend on the steps that it grew by."""

    seen: int
    rows: Ints
    values: Floats
    partition: Partition | None

    @classmethod
    def empty(cls, objectives: int) -> Self:
        partition = Partition.everything(objectives) if objectives <= MOST_OBJECTIVES else None
        return cls(0, np.empty(0, dtype=np.int64), np.empty((0, objectives)), partition)

    def extended(self, newcomers: Evaluations) -> "Frontier":
        fresh = np.flatnonzero(newcomers.violation == 0)
        new = newcomers.objectives[fresh]
        rows, values = np.concatenate([self.rows, self.seen + fresh]), np.vstack([self.values, new])
        kept, partition = undominated(values), self.partition and self.partition.without(new)
        return Frontier(self.seen + len(newcomers), rows[kept], values[kept], partition)


class Neighbourhood(NamedTuple):
    centre: Floats
    training: Evaluations
    elite: Evaluations
    """The front's members near the centre; while nothing is feasible, the least violating."""
    parents: Evaluations


def neighbourhood(
    history: Evaluations, front: Ints, size: int, context: Context, at_end: bool = False
) -> Neighbourhood:
    """At most `size` results around a lonely member of the front, or the best in an objective."""
    rng = context.rng
    if not len(front):
        front = np.argsort(history.violation, kind="stable")[:3]
    values = history.objectives
    scale = extent_of(values[front], values)
    scaled = values[front] / scale
    rivals = rng.integers(len(front), size=_TOURNAMENT)
    lead = (scaled[None] - scaled[rivals, None]).max(axis=2)
    lead[np.arange(len(rivals)), rivals] = np.inf
    chosen = rivals[lead.min(axis=1).argmax()]
    if at_end:
        chosen = scaled[:, rng.integers(scaled.shape[1])].argmin()
    centre = history.x[front[chosen]]
    rows, near = around(history.x, centre, size, context)
    elite = rows[:near][np.isin(rows[:near], front)]
    if not len(elite):
        elite = front[:1]
    parents = elite
    if len(elite) < _FEWEST_PARENTS:
        others = rows[~np.isin(rows, elite)]
        behind = -additive_epsilon(values[others] / scale, scaled)
        best = np.lexsort((behind, history.violation[others]))[: _FEWEST_PARENTS - len(elite)]
        parents = np.concatenate([elite, others[best]])
    return Neighbourhood(centre, history[rows], history[elite], history[parents])


def around(points: Floats, centre: Floats, size: int, context: Context) -> tuple[Ints, int]:
    """At most `size` rows: the nearest, whose count comes second, and ever sparser farther ones."""
    if len(points) <= size:
        return np.arange(len(points)), len(points)
    offsets = points - centre
    offsets[:, context.unordered] = offsets[:, context.unordered] != 0
    order = np.argsort(np.einsum("ij,ij->i", offsets, offsets))
    far = int(size * _FAR_SHARE)
    near = size - far
    skips = (len(points) - size) * np.linspace(0, 1, far) ** 2
    return np.concatenate([order[:near], order[near + np.arange(far) + skips.astype(int)]]), near
