"""Hypervolumes of gains: positive distances from the reference point, larger being better.

The estimate follows rays from the reference point. The volume is proportional to the mean of each
ray's dominated length to the power of the number of objectives (Deng and Zhang, 2019).
"""

import math
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from askodemo.arrays import Floats, Ints
from askodemo.pareto.dominance import undominated

# The estimate compares every point with every ray, so long lists get fewer rays.
_COMPARISONS, _FEWEST_RAYS, _MOST_RAYS, _CHUNK = 2**29, 2**10, 2**14, 2**17


def ray_lengths(gains: NDArray[Any], steepness: NDArray[Any]) -> Floats:
    """How far each row dominates along each ray. A column of `steepness` is 1 / a direction."""
    lengths: Floats = gains[:, :1] * steepness[0]
    for axis in range(1, len(steepness)):
        np.minimum(lengths, gains[:, axis, None] * steepness[axis], out=lengths)
    return lengths


def exact_volumes(gains: Floats, lengths: Ints) -> Floats:
    """The hypervolume of `gains[:length]` for each of the rising `lengths`."""
    import moocore

    front, volume, volumes = gains[:0], 0.0, []
    for start, stop in pairwise([0, *lengths]):
        if stop > start:
            front = np.vstack([front, gains[start:stop]])
            front = front[undominated(-front)]
            # Rounding must not make the curve dip.
            volume = max(volume, moocore.hypervolume(-front, ref=np.zeros(gains.shape[1])))
        volumes.append(volume)
    return np.array(volumes)


def estimated_volumes(gains: Floats, lengths: Ints) -> Floats:
    """As `exact_volumes`, along fixed rays: it never falls, and looks at each point only once."""
    from scipy.stats import qmc

    size = gains.shape[1]
    count = min(max(_COMPARISONS // max(gains.size, 1), _FEWEST_RAYS), _MOST_RAYS)
    # Rays through even points on the unit cube's far faces each stand for an equal cone of it.
    inside = qmc.Sobol(size, seed=0).random_base2(count.bit_length() - 1).T + math.ulp(1.0)
    steepness = np.ascontiguousarray(inside.max(axis=0) / inside, dtype=np.float32)
    points, reach, volumes = gains.astype(np.float32), np.zeros(inside.shape[1]), []
    for start, stop in pairwise([0, *lengths]):
        for first in range(start, stop, step := _CHUNK // len(reach)):
            chunk = points[first : min(first + step, stop)]
            np.maximum(reach, ray_lengths(chunk, steepness).max(axis=0), out=reach)
        volumes.append(np.mean(reach**size))
    return np.array(volumes)
