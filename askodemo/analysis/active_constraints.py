"""The bounds, limits and rules that hold a front back, and what moving each would bring."""

from typing import NamedTuple

import numpy as np

from askodemo.analysis.course import Course
from askodemo.analysis.what_if import STEP, Goals, Wall, WhatIf
from askodemo.arrays import Floats

# Chosen on the tuning problems of examples/benchmarks/findings: the least gain that is stated, as
# a share of `Course.scales`, and how many steps from a wall a design on the front may be.
_LEAST_GAIN = 0.015
_NEAR = 1.0
_REACH = 3 * STEP
# Set by cost.
_ANCHORS = 8
_MOST_WALLS = 24


class Relief(NamedTuple):
    """What the model expects if a wall is moved outward by `step`."""

    wall: Wall
    step: float
    gains: Floats
    """In each objective, in its units."""
    extends: bool
    """Whether the front would grow longer by the gains, or advance by all of them at once."""


def reliefs(course: Course, model: WhatIf) -> list[Relief]:
    """Find the walls that are worth moving, the most rewarding first.

    The model's best designs are found near several on the front, with each wall in its place and
    moved. Only walls that the search has come up against are tried.
    """
    anchors = course.spread_over_front(_ANCHORS)
    steps = model.steps(anchors)
    with np.errstate(invalid="ignore", divide="ignore"):
        pressing = (model.measured_margins(anchors) / steps > -_NEAR).sum(axis=0) * (steps > 0)
    tried = np.argsort(-pressing, kind="stable")[: min(np.count_nonzero(pressing), _MOST_WALLS)]
    if not len(tried):
        return []

    size = len(course.scales)
    ends = course.front[course.aims[course.front].argmin(axis=0)] if size > 1 else anchors[:0]
    rows = np.concatenate([anchors, ends])
    weights = np.vstack([np.ones((len(anchors), size)), np.eye(size)[: len(ends)]])
    goals = Goals(
        model.points[rows],
        course.aims[rows],
        weights,
        np.full((len(rows), 1), _REACH),
        np.zeros((len(rows), len(steps))),
        np.zeros(len(rows)),
    )
    goals = goals._replace(starts=model.best(goals)[0])
    cases = np.vstack([np.zeros(len(steps)), np.diag(steps)[tried]])
    goals = Goals(*(np.concatenate([each] * len(cases)) for each in goals))
    goals = goals._replace(allowances=cases.repeat(len(rows), axis=0))
    distances = (model.best(goals)[1] - goals.references) / course.scales
    losses = np.where(goals.weights, distances, -np.inf).max(axis=1).reshape(len(cases), -1)
    gains = np.nan_to_num(losses[0] - losses[1:]).clip(0)

    found = []
    for column, gain in zip(tried, gains, strict=True):
        wall = model.walls[column]
        advance = gain[: len(anchors)].mean()
        growth = gain[len(anchors) :] * (gain[len(anchors) :] >= _LEAST_GAIN)
        if advance >= _LEAST_GAIN and (gain[: len(anchors)] >= _LEAST_GAIN).mean() > 1 / 4:
            found.append(Relief(wall, steps[column], advance * course.scales, False))
        # Nearly every front ends at some bound, which is no news.
        elif growth.any() and wall.kind != "bound":
            found.append(Relief(wall, steps[column], growth * course.scales, True))
    return sorted(found, key=lambda each: (each.extends, -(each.gains / course.scales).max()))
