"""ε-boxes: the grid in objective space that keeps a front small and evenly spread."""

import math

import numpy as np

from askodemo.arrays import Floats, Ints
from askodemo.pareto.dominance import (
    dominates,
    starts_of_runs,
    undominated_given,
    undominated_of_sorted,
)

# 0.3 / 0.1 is 2.9999999999999996: a quotient this close to a whole number counts as that number.
_ROUNDING = 2.0**-51
# From here on boxes are finer than floats, so each value is its own box.
_LARGEST_INDEX = 2.0**53
# Adding this rounds a distance to 2**-32, so that a change of units cannot break a tie.
_COARSENING = 2.0**20


def locate(values: Floats, epsilon: Floats, origin: Floats | float = 0.0) -> tuple[Floats, Floats]:
    """Return each row's box, as its best corner, and its squared distance from there in box units.

    The index is the identification array B = ⌊(f − origin) / ε⌋ of the paper's equation 1.
    Corners, unlike indices, cannot overflow. An ε of 0 makes each value its own box.
    """
    # Objectives in rows, since numpy is slow along a short last axis.
    size = epsilon[:, None]
    start = np.asarray(origin)[..., None]
    with np.errstate(all="ignore"):
        shifted = np.ascontiguousarray(values.T) - start
        place = shifted / size
        nearest = np.rint(place)
        magnitude = np.abs(place)
        slack = (magnitude + 2 * np.abs(start / size)) * _ROUNDING
        index = np.where(np.abs(place - nearest) <= slack, nearest, np.floor(place))
        index[(place == 0) & (shifted < 0)] = -1.0
        corners = index * size
        offset = np.maximum(place - index, 0.0)
        if not (boxed := magnitude < _LARGEST_INDEX).all():
            corners = np.where(boxed, corners, shifted)
            offset = np.where(boxed, offset, 0.0)
        return corners.T, (offset * offset).sum(axis=0)


def box_winners(
    values: Floats,
    epsilon: Floats,
    origin: Floats | float = 0.0,
    most: float = math.inf,
    settled: int = 0,
) -> Ints:
    """Return the positions, ascending, of the best row in each non-dominated box.

    Within a box the dominating row wins, else the one nearer the corner, else the earlier.
    It may stop once it has more than `most`. It is quicker if told that the first `settled` rows
    are the winners among themselves.
    """
    corners, distance = locate(values, epsilon, origin)
    distance += _COARSENING
    order = np.lexsort((distance, *corners.T[::-1]))
    corners = corners.T.take(order, axis=1).T
    distance = distance.take(order)
    starts = starts_of_runs(corners)
    boxes = corners.take(starts, axis=0)
    if values.shape[1] > 2 and 2 * settled > len(values):
        kept = undominated_given(boxes, np.minimum.reduceat(order, starts) < settled)
    else:
        kept = undominated_of_sorted(boxes, most)
    first = starts.take(kept)
    end = np.concatenate([starts, [len(order)]]).take(kept + 1)
    winners = order.take(first)
    # A dominating row is never farther from the corner, but rounding can make it as far.
    tied = (end - first > 1) & (distance.take(first + 1, mode="clip") == distance.take(first))
    for box in tied.nonzero()[0]:
        inside = slice(first[box], end[box])
        rivals = order[inside][distance[inside] == distance[first[box]]]
        while len(rivals := rivals[dominates(values[rivals], values[winners[box]])]):
            winners[box] = rivals[0]
    return np.sort(winners)
