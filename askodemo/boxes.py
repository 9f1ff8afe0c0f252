"""ε-boxes: the grid in objective space that keeps a front small and evenly spread."""

import math

import numpy as np

from askodemo.arrays import Floats, Ints
from askodemo.dominance import dominates, starts_of_runs, undominated_of_sorted

# 0.3 / 0.1 is 2.9999999999999996: a quotient this close to a whole number counts as that number.
_ROUNDING = 2.0**-51
# From here on boxes are finer than floats, so each value is its own box.
_LARGEST_INDEX = 2.0**53
# Adding this rounds a distance to 2**-32, so that a change of units cannot break a tie.
_COARSENING = 2.0**20


def locate(values: Floats, epsilon: Floats, origin: Floats | float = 0.0) -> tuple[Floats, Floats]:
    """Each row's box, as its best corner, and its squared distance from there in box units.

    Corners, unlike indices, cannot overflow. An ε of 0 makes each value its own box.
    """
    with np.errstate(all="ignore"):
        shifted = values - origin
        place = shifted / epsilon
        nearest = np.rint(place)
        slack = (np.abs(place) + 2 * np.abs(origin / epsilon)) * _ROUNDING
        index = np.where(np.abs(place - nearest) <= slack, nearest, np.floor(place))
        index[(place == 0) & (shifted < 0)] = -1.0
        boxed = np.abs(place) < _LARGEST_INDEX
        offset = np.where(boxed, np.maximum(place - index, 0.0), 0.0)
        return np.where(boxed, index * epsilon, shifted), (offset * offset).sum(axis=1)


def box_winners(
    values: Floats, epsilon: Floats, origin: Floats | float = 0.0, most: float = math.inf
) -> Ints:
    """The positions, ascending, of the best row in each non-dominated box.

    Within a box the dominating row wins, else the one nearer the corner, else the earlier.
    It may stop once it has more than `most`.
    """
    corners, distance = locate(values, epsilon, origin)
    distance += _COARSENING
    order = np.lexsort((distance, *corners.T[::-1]))
    starts = starts_of_runs(corners[order])
    kept = undominated_of_sorted(corners[order[starts]], most)
    first, end = starts[kept], np.append(starts[1:], len(order))[kept]
    winners = order[first]
    # A dominating row is never farther from the corner, but rounding can make it as far.
    runner_up = order[np.minimum(first + 1, end - 1)]
    for box in np.flatnonzero((runner_up != winners) & (distance[runner_up] == distance[winners])):
        rivals = order[first[box] : end[box]]
        rivals = rivals[distance[rivals] == distance[rivals[0]]]
        while len(rivals := rivals[dominates(values[rivals], values[winners[box]])]):
            winners[box] = rivals[0]
    return np.sort(winners)
