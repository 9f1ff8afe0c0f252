"""Whether more runs are likely to pay: from what the last ones brought, and what a model hopes."""

from typing import Literal, NamedTuple

import numpy as np

from askodemo.analysis.course import NOTABLE, Course
from askodemo.analysis.what_if import Goals, WhatIf

# Chosen on the tuning problems of examples/benchmarks/findings. There, tripling the runs brought
# a wide front about two thirds of its recent gain, and several times what the model expected.
_SLIGHT = 0.025
_PROMISING = 0.01
# Guesses.
_FEWEST_RESULTS = 20
_FEWEST_RECENT_RESULTS = 5
_RECENT = 1 / 3
_OPTIMISM = 2.0
_GOALS = 24  # Set by cost.


class Outlook(NamedTuple):
    """Gains are in the measure of `Course.gain`. Those of the model are NaN without one."""

    verdict: Literal["improving", "level", "unclear", "early"]
    since: float
    """What had been spent when the recent part of the study began."""
    recent: float
    """Infinite if nothing was feasible before it."""
    expected: float
    hoped: float


def outlook(course: Course, model: WhatIf | None) -> Outlook:
    start = course.total - _RECENT * (course.total - course.spent[0])
    since = float(course.spent[course.spent <= start][-1])
    before = course.aims[course.front_after(since)]
    recent = course.gain(before, course.aims[course.front]) if len(before) else np.inf
    # Nothing is gained either when the simulator only fails, or the search has not begun.
    searched = (course.searched > since).sum()
    if len(course.x) < _FEWEST_RESULTS or searched < _FEWEST_RECENT_RESULTS:
        return Outlook("early", since, recent, np.nan, np.nan)
    expected, hoped = _prospects(course, model) if model else (np.nan, np.nan)
    # Noise can hide a gain, both from the record and from the model.
    errors = course.errors[course.front, : len(course.scales)] / course.scales
    if recent < _SLIGHT and hoped < NOTABLE and (np.median(errors, axis=0) < NOTABLE).all():
        return Outlook("level", since, recent, expected, hoped)
    promising = NOTABLE if course.is_point else _PROMISING
    if recent >= NOTABLE and not expected < promising:
        return Outlook("improving", since, recent, expected, hoped)
    return Outlook("unclear", since, recent, expected, hoped)


def _prospects(course: Course, model: WhatIf) -> tuple[float, float]:
    """Return the gain from the best designs by the model's mean, and by its optimistic bound."""
    rng = np.random.default_rng(0)
    rows = course.spread_over_front(_GOALS)
    first = np.resize(rows, _GOALS)
    size = len(course.scales)
    # The gaps in the front are aimed at, and so are its ends.
    shares = rng.random((_GOALS, 1))
    references = shares * course.aims[first] + (1 - shares) * course.aims[rng.permutation(first)]
    weights = np.ones((_GOALS, size))
    weights[:size] = np.eye(size)[:_GOALS]
    starts = model.points[first]
    starts[_GOALS * 3 // 4 :] = model.points[rng.choice(len(model.points), _GOALS // 4)]
    goals = Goals(
        np.tile(starts, (2, 1)),
        np.tile(references, (2, 1)),
        np.tile(weights, (2, 1)),
        np.ones((2 * _GOALS, 1)),
        np.zeros((2 * _GOALS, len(model.walls))),
        np.repeat([0.0, _OPTIMISM], _GOALS),
    )
    front = course.aims[course.front]
    expected, hoped = (
        course.gain(front, aims[np.isfinite(aims).all(axis=1)])
        for aims in np.split(model.best(goals)[1], 2)
    )
    return expected, hoped
