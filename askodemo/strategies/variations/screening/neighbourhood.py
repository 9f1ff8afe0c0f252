"""Which results a model learns from, and which of them breed."""

from typing import NamedTuple

import numpy as np

from askodemo.arrays import Floats, Ints
from askodemo.strategies.context import Context
from askodemo.strategies.evaluations import Evaluations
from askodemo.strategies.leads import extent_of, leads

_FAR_SHARE = 0.25
_TOURNAMENT = 6
_FEWEST_PARENTS = 20


class Neighbourhood(NamedTuple):
    centre: Floats
    training: Evaluations
    elite: Evaluations
    """The front's members near the centre; while nothing is feasible, the least violating."""
    parents: Evaluations
    at_end: bool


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
        behind = -leads(values[others] / scale, scaled)
        best = np.lexsort((behind, history.violation[others]))[: _FEWEST_PARENTS - len(elite)]
        parents = np.concatenate([elite, others[best]])
    return Neighbourhood(centre, history[rows], history[elite], history[parents], at_end)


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
