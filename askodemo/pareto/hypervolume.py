"""The hypervolume indicator: exact, estimated along rays, and its gains box by box.

*Gains* are positive distances from the reference point, so that larger is better.
"""

import copy
import math
from itertools import pairwise
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from askodemo.arrays import Bools, Floats, Ints, with_room
from askodemo.errors import InvalidInput
from askodemo.pareto.dominance import nowhere_worse, undominated
from askodemo.user_warnings import warn

# An estimate compares each row with each ray or sample, so long lists get fewer. Guesses.
_COMPARISONS = 2**29
_FEWEST_SAMPLES = 2**10
_MOST_SAMPLES = 2**14
_CHUNK = 2**17
# By the number of objectives, the longest front whose exact volume takes a few seconds. Measured
# with moocore 0.3 on a sphere. Up to four objectives any front is quick, and so are 12 rows.
_MOST_EXACT_ROWS = {5: 15_000, 6: 1200, 7: 300, 8: 130, 9: 75, 10: 50, 11: 38, 12: 30, 13: 24}
_MOST_EXACT_ROWS |= {14: 21, 15: 19, 16: 17, 17: 16, 18: 15}
_MOST_OBJECTIVES_IN_MOOCORE = 31


def hypervolume(front: Floats, reference: Floats) -> float:
    """Measure what a front dominates: exactly where that is quick, else by estimate, and warn."""
    import moocore

    objectives = len(reference)
    if objectives > _MOST_OBJECTIVES_IN_MOOCORE:
        raise InvalidInput(
            f"a hypervolume takes {_MOST_OBJECTIVES_IN_MOOCORE} objectives at most, "
            f"not {objectives}; use another indicator, such as IGD"
        )
    front = front[(front < reference).all(axis=1)]
    if objectives <= 4 or len(front) <= _MOST_EXACT_ROWS.get(objectives, 12):
        return float(moocore.hypervolume(front, ref=reference)) if len(front) else 0.0
    estimates = _sampled_volumes(reference - front)
    error = np.std(estimates / estimates.mean()) / math.sqrt(len(estimates))
    warn(
        f"the hypervolume of {len(front)} results in {objectives} objectives is an estimate, with "
        f"a standard error of {error:.2%}; askodemo.indicators.hypervolume is exact, but slow"
    )
    return float(estimates.mean())


def _sampled_volumes(gains: Floats) -> Floats:
    """Draw unbiased estimates of the hypervolume (Karp and Luby, 1983).

    Each draws a point from the rows' boxes, and divides their total volume by the number of boxes
    that hold it. Unlike that along rays, the error does not grow with the objectives.
    """
    rng = np.random.default_rng(0)
    count = np.clip(_COMPARISONS // gains.size, _FEWEST_SAMPLES, _MOST_SAMPLES)
    volumes = gains.prod(axis=1)
    points = rng.choice(gains, count, p=volumes / volumes.sum())
    points *= rng.random(points.shape)
    chunks = np.array_split(points, 1 + count * len(gains) // (16 * _CHUNK))
    holders = np.concatenate([nowhere_worse(chunk, gains).sum(axis=1) for chunk in chunks])
    estimates: Floats = volumes.sum() / holders
    return estimates


def ray_lengths(gains: NDArray[Any], steepness: NDArray[Any]) -> Floats:
    """Say how far each row dominates along each ray. A column of `steepness` is 1 / a direction."""
    lengths: Floats = gains[:, :1] * steepness[0]
    for axis in range(1, len(steepness)):
        np.minimum(lengths, gains[:, axis, None] * steepness[axis], out=lengths)
    return lengths


def exact_volumes(gains: Floats, lengths: Ints) -> Floats:
    """Return the hypervolume of `gains[:length]` for each of the rising `lengths`."""
    import moocore

    front = gains[:0]
    volume = 0.0
    volumes = []
    for start, stop in pairwise([0, *lengths]):
        if stop > start:
            front = np.vstack([front, gains[start:stop]])
            front = front[undominated(-front)]
            # Rounding must not make the curve dip.
            volume = max(volume, moocore.hypervolume(-front, ref=np.zeros(gains.shape[1])))
        volumes.append(volume)
    return np.array(volumes)


def estimated_volumes(gains: Floats, lengths: Ints) -> Floats:
    """Estimate `exact_volumes` for gains up to 1. It never falls, and sees each point only once.

    The volume is proportional to the mean, over rays from the reference point, of the dominated
    length to the power of the number of objectives (Deng and Zhang, 2019).
    """
    from scipy.stats import qmc

    size = gains.shape[1]
    count = min(max(_COMPARISONS // max(gains.size, 1), _FEWEST_SAMPLES), _MOST_SAMPLES)
    # Rays through even points on the unit cube's far faces each stand for an equal cone of it.
    inside = qmc.Sobol(size, seed=0).random_base2(count.bit_length() - 1).T + math.ulp(1.0)
    steepness = np.ascontiguousarray(inside.max(axis=0) / inside, dtype=np.float32)
    points = gains.astype(np.float32)
    reach = np.zeros(inside.shape[1])
    volumes = []
    for start, stop in pairwise([0, *lengths]):
        for first in range(start, stop, step := _CHUNK // len(reach)):
            chunk = points[first : min(first + step, stop)]
            np.maximum(reach, ray_lengths(chunk, steepness).max(axis=0), out=reach)
        volumes.append(np.mean(reach**size))
    return np.array(volumes)


MOST_OBJECTIVES = 4  # With more there are too many boxes.


class Partition:
    """What no result dominates, as disjoint boxes.

    Each box has an upper corner, and for each objective the defining point that bounds it. See
    Lacour, Klamroth and Fonseca, "A box decomposition algorithm to compute the hypervolume
    indicator", 2017.
    """

    def __init__(self, defining: Floats) -> None:
        self._defining = defining
        self._upper: Floats = defining.diagonal(axis1=1, axis2=2).T.copy()
        self._count = len(defining)
        self._free: list[int] = []
        self._own = np.eye(defining.shape[1], dtype=bool)

    @classmethod
    def everything(cls, objectives: int) -> Self:
        return cls(np.where(np.eye(objectives), np.inf, -np.inf)[None])

    def above(self, point: Floats) -> Self:
        """A copy with only the boxes that the point reaches."""
        return type(self)(self._defining[self._reached(point)])

    def without(self, points: Floats) -> Self:
        """A copy without what the points dominate."""
        rest = copy.copy(self)
        rest._defining = self._defining.copy()
        rest._upper = self._upper.copy()
        rest._free = self._free.copy()
        for point in points:
            rest.close(point)
        return rest

    def close(self, point: Floats) -> None:
        """Take away what the point dominates. O(boxes)."""
        reached = self._reached(point)
        if not len(reached):
            return
        defining = self._defining[reached]
        box, objective = np.nonzero(point >= np.where(self._own, -np.inf, defining).max(axis=1))
        new = defining[box]
        new[np.arange(len(box)), objective] = point
        self._upper[:, reached] = -np.inf
        self._free += reached.tolist()
        if (lacking := len(new) - len(self._free)) > 0:
            self._free += range(self._count, self._count + lacking)
            self._count += lacking
            if self._count > len(self._defining):
                self._defining = with_room(self._defining, self._count)
                self._upper = np.ascontiguousarray(with_room(self._upper.T, self._count).T)
        slots = [self._free.pop() for _ in new]
        self._defining[slots] = new
        self._upper[:, slots] = new.diagonal(axis1=1, axis2=2).T

    def gains(
        self, best: Floats, worst: Floats, floor: Floats, reference: Floats
    ) -> tuple[Floats, Ints]:
        """Return the expected hypervolume that each row adds, and the box where it adds most.

        A value is uniform from `best` to `worst`. Only volume from `floor` to `reference` counts.
        """
        boxes = self._reached(best.min(axis=0))
        upper = np.minimum(self._upper[:, boxes], reference[:, None])
        reaches: Bools = best[:, :1] < upper[0]
        for column in range(1, len(upper)):
            reaches &= best[:, column, None] < upper[column]
        hit = np.flatnonzero(reaches.any(axis=0))
        boxes = boxes[hit]
        upper = upper[:, hit]
        row, box = np.divmod(np.flatnonzero(reaches.take(hit, axis=1)), max(len(boxes), 1))
        earlier = np.triu(~self._own)
        lower = np.where(earlier, self._defining[boxes], -np.inf).max(axis=1).T
        ends = np.stack([np.minimum(np.maximum(lower, floor[:, None]), upper), upper])
        depth = ends.take(box, axis=2) - best.T.take(row, axis=1)
        width = np.maximum(worst - best, 1e-12 * (reference - floor)).T.take(row, axis=1)
        inside = np.minimum(np.maximum(depth, 0.0), width)
        expected = inside / width * (depth - inside / 2)
        volumes = ((expected[1] - expected[0]) / (reference - floor)[:, None]).prod(axis=0)
        richest = np.full(len(best), -1)
        most = np.zeros(len(best))
        np.maximum.at(most, row, volumes)
        top = volumes == most[row]
        richest[row[top]] = boxes[box[top]]
        return np.bincount(row, volumes, len(best)).astype(float), richest

    def _reached(self, point: Floats) -> Ints:
        return np.flatnonzero((self._upper[:, : self._count] > point[:, None]).all(axis=0))
