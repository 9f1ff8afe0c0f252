"""The hypervolume of ever longer prefixes of a list of points.

Points are gains: positive distances from the reference point, larger being better.
"""

import math
from itertools import pairwise

import numpy as np

from askodemo.arrays import Floats, Ints

# The estimate compares every point with every direction, so long lists get fewer directions.
_COMPARISONS = 2**29
_FEWEST_DIRECTIONS, _MOST_DIRECTIONS = 2**10, 2**14
_CHUNK = 2**17


def exact_volumes(gains: Floats, lengths: Ints) -> Floats:
    """The hypervolume of `gains[:length]` for each of the rising `lengths`."""
    import moocore

    front = gains[:0]
    volumes = [0.0]
    for start, stop in pairwise([0, *lengths]):
        volume = volumes[-1]
        if stop > start:
            front = np.vstack([front, gains[start:stop]])
            front = front[moocore.is_nondominated(-front)]
            # Rounding must not make the curve dip.
            volume = max(volume, moocore.hypervolume(-front, ref=np.zeros(gains.shape[1])))
        volumes.append(volume)
    return np.array(volumes[1:])


def estimated_volumes(gains: Floats, lengths: Ints) -> Floats:
    """As `exact_volumes`, from how far the dominated region reaches along fixed directions.

    A reach only grows, so the estimate never falls, and each point is looked at once, where
    `moocore.hv_approx` would start again for every length. O(points × directions × objectives).
    """
    size = gains.shape[1]
    count = min(max(_COMPARISONS // max(gains.size, 1), _FEWEST_DIRECTIONS), _MOST_DIRECTIONS)
    directions = _directions(size, count.bit_length() - 1)
    slowness = np.ascontiguousarray(1 / directions.T, dtype=np.float32)
    points = gains.astype(np.float32)
    reach = np.zeros(len(directions))
    step = _CHUNK // len(directions)
    volumes = []
    for start, stop in pairwise([0, *lengths]):
        for first in range(start, stop, step):
            chunk = points[first : min(first + step, stop)]
            reaches = chunk[:, :1] * slowness[0]
            for axis in range(1, size):
                np.minimum(reaches, chunk[:, axis, None] * slowness[axis], out=reaches)
            np.maximum(reach, reaches.max(axis=0), out=reach)
        volumes.append(np.mean(reach**size))
    return np.array(volumes)


def _directions(size: int, power: int) -> Floats:
    """Even points on the unit cube's far faces. Each stands for an equal cone of the cube."""
    from scipy.stats import qmc

    inside = qmc.Sobol(size, seed=0).random_base2(power) + math.ulp(1.0)
    return np.asarray(inside / inside.max(axis=1, keepdims=True))
