"""The course that a search has taken, and the yardstick by which a gain on it is measured."""

from functools import cached_property

import attrs
import numpy as np

from askodemo.arrays import Bools, Floats, Ints
from askodemo.pareto.dominance import undominated
from askodemo.pareto.hypervolume import estimated_volumes, exact_volumes
from askodemo.space.problem import Problem, objective_signs

NOTABLE = 0.03
"""A smaller gain, in `Course.gain`'s measure, is not worth more runs. A choice."""
# The first results span the space. Later ones crowd where the search is.
_EARLY_RESULTS = 10
# A best value near 0 could be halved for ever. It counts as this share of a good start's. A guess.
_AS_GOOD_AS_ZERO = 0.01
_TINY = 0.001  # A front whose extent is this share of its values is one point. A guess.
_MARGIN = 0.1  # Published: the usual distance of a hypervolume's corner from the front.
_MOST_EXACT_OBJECTIVES = 3


@attrs.frozen(slots=False, eq=False, repr=False)
class Course:
    """A row for each design that counts, in the order in which they were run.

    Attributes:
        values: Of `problem.quantities`. With noise they are estimates.
        errors: Their standard errors.
        spent: The cost of the study up to and with each design.
        total: Its cost by now, with all that does not count.
        searched: What had been spent at each design that the search itself chose and got a result
            for. With scenarios, it may have been dropped before it had them all.
    """

    problem: Problem
    x: Floats
    values: Floats
    errors: Floats
    feasible: Bools
    spent: Floats
    total: float
    searched: Floats

    @cached_property
    def aims(self) -> Floats:
        """The objectives, all to be minimized."""
        return self.values[:, : len(self.problem.objectives)] * objective_signs(self.problem)

    @cached_property
    def front(self) -> Ints:
        return self.front_after(self.total)

    def front_after(self, spent: float) -> Ints:
        rows = np.flatnonzero(self.feasible & (self.spent <= spent))
        return rows[undominated(self.aims[rows], keep_equal=True)] if len(rows) else rows

    @cached_property
    def is_point(self) -> bool:
        """Whether the front is so small that it has no extent of its own to measure a gain by."""
        return bool((np.ptp(self.aims[self.front], axis=0) <= _TINY * self._sizes).all())

    @cached_property
    def scales(self) -> Floats:
        """What a gain in each objective is a share of: the front's extent, or else its size."""
        extent = np.ptp(self.aims[self.front], axis=0)
        scales: Floats = self._sizes if self.is_point else np.maximum(extent, _TINY * self._sizes)
        return scales

    @cached_property
    def _sizes(self) -> Floats:
        """Each best value's size, unless that says more about the zero of its scale."""
        best = self.aims[self.front].min(axis=0)
        distances = np.abs(self.aims[:_EARLY_RESULTS] - best)
        good, typical = np.quantile(distances, [0.25, 0.5], axis=0)
        sizes = np.abs(best).clip(_AS_GOOD_AS_ZERO * good, typical)
        return np.where(sizes > 0, sizes, np.where(best != 0, np.abs(best), 1.0))

    def gain(self, before: Floats, added: Floats) -> float:
        """Measure what some more `aims` add to a front: a share of the new hypervolume.

        For a front that is all but one point, it is a share of the best values' size.
        """
        both = np.vstack([before, added])
        if self.is_point:
            return float(((before.min(axis=0) - both.min(axis=0)) / self.scales).max())
        after = both[undominated(both, keep_equal=True)]
        extent = np.maximum(np.ptp(after, axis=0), _TINY * self._sizes)
        room = (after.max(axis=0) - both) / extent + _MARGIN
        inside = (room > 0).all(axis=1)
        lengths = np.array([inside[: len(before)].sum(), inside.sum()])
        exact = len(extent) <= _MOST_EXACT_OBJECTIVES
        volumes = exact_volumes if exact else estimated_volumes
        old, new = volumes(room[inside] / (1 + _MARGIN), lengths)
        return float(1 - old / new) if new else 0.0

    def spread_over_front(self, count: int) -> Ints:
        """Choose the best design in each objective, and then each the farthest from those."""
        points = self.aims[self.front] / self.scales
        chosen = list(dict.fromkeys(points.argmin(axis=0).tolist()))
        distances = np.min([np.abs(points - points[row]).sum(axis=1) for row in chosen], axis=0)
        while len(chosen) < count and distances.any():
            chosen.append(int(distances.argmax()))
            distances = np.minimum(distances, np.abs(points - points[chosen[-1]]).sum(axis=1))
        return self.front[chosen]
