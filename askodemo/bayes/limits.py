"""Limits on objectives, which say what part of the front is wanted.

Results beyond such a limit still show how large the front is. While none is within it, the limit
gives way for a growing share of the asks. Those improve the nearest part of the front in every
objective, and the others still strive for the limit.
"""

from typing import NamedTuple

import numpy as np

from askodemo.arrays import Floats, Ints
from askodemo.pareto.dominance import extent_of, undominated
from askodemo.parts.context import Context

_ROOM = 0.15  # A limit gives way this share of the extent past the nearest result. A guess.
_CHANCE_WITHOUT_BUDGET = 0.5  # That it gives way. With a budget, the chance is the progress.


class Wanted(NamedTuple):
    """The part of the front that the limits leave. All objectives are minimized."""

    slack: dict[str, float]
    """How far each limit has given way."""
    whole_front: Floats
    """The objectives of the front without those limits."""
    front: Ints
    violation: Floats
    """As in the results, but 0 where the slack has made one feasible."""


def wanted_part(
    objectives: Floats, excess: Floats, violation: Floats, context: Context
) -> Wanted | None:
    """Return None if no objective has a limit, or if this ask only seeks a feasible result."""
    constraints = context.problem.constraints
    names = context.objective_names
    limits = np.full(len(names), np.inf)
    broken = excess > 0
    for column, (name, sign) in enumerate(zip(names, context.objective_signs, strict=True)):
        if name in constraints:
            limits[column] = max(sign * side for side in constraints[name].interval)
            broken[:, list(constraints).index(name)] &= objectives[:, column] <= limits[column]
    only_beyond = (objectives > limits).any(axis=1) & ~broken.any(axis=1)
    rows = np.flatnonzero((violation == 0) | only_beyond)
    if np.isinf(limits).all() or not len(rows):
        return None

    whole_front = objectives[rows[undominated(objectives[rows])]]
    extent = extent_of(whole_front, objectives)
    least_lag = ((whole_front - limits) / extent).max(axis=1).min()
    if least_lag > 0 and context.rng.random() >= (context.progress or _CHANCE_WITHOUT_BUDGET):
        return None
    slack = (least_lag + _ROOM if least_lag > 0 else 0.0) * extent
    inside = rows[(objectives[rows] <= limits + slack).all(axis=1)]
    violation = violation.copy()
    violation[inside] = 0.0
    front = inside[undominated(objectives[inside])]
    by_name = dict(zip(names, slack.tolist(), strict=True))
    return Wanted(by_name, whole_front, front, violation)
