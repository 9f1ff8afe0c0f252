"""The operators of evolutionary algorithms, as plain functions on arrays.

Points are rows in the unit cube, and objectives are minimized. No function changes its arguments,
and all chance comes from `rng`. The built-in parts are made of these.
"""

import itertools
import math
from typing import Literal

import numpy as np

from askodemo import checks
from askodemo.arrays import Floats, Ints
from askodemo.pareto.dominance import beats

__all__ = [
    "beats",
    "best_by_crowding",
    "binomial_crossover",
    "crowding_distance",
    "de_current_to_best",
    "de_rand",
    "dominance_tournament",
    "exponential_crossover",
    "nondominated_ranks",
    "other_rows",
    "polynomial_mutation",
    "reference_directions",
    "repair",
    "sbx",
    "tournament",
]

Repair = Literal["redraw", "clip", "reflect"]


# Choosing parents


def tournament(scores: Floats | Ints, count: int, rng: np.random.Generator, size: int = 2) -> Ints:
    """Hold tournaments among rows that are drawn with replacement. The lowest score wins.

    Args:
        scores: One for each row.
        count: How many tournaments.
        rng: The source of chance.
        size: How many rows meet in each.

    Returns:
        The row that won each.
    """
    rivals = rng.integers(len(scores), size=(count, size))
    return np.asarray(rivals[np.arange(count), np.asarray(scores)[rivals].argmin(axis=1)])


def dominance_tournament(
    objectives: Floats,
    violation: Floats,
    count: int,
    rng: np.random.Generator,
    room: Floats | None = None,
) -> Ints:
    """Hold tournaments between two random rows, which the one that `beats` the other wins.

    Args:
        objectives: Of shape (rows, objectives).
        violation: One for each row, 0 if it is feasible.
        count: How many tournaments.
        rng: The source of chance.
        room: If neither beats the other, the row with more of this wins, and else chance decides.

    Returns:
        The row that won each.
    """
    one, other = rng.integers(len(objectives), size=(2, count))
    first = objectives[one], violation[one]
    second = objectives[other], violation[other]
    lost = beats(*second, *first)
    if room is not None:
        lost |= (room[other] > room[one]) & ~beats(*first, *second)
    return np.asarray(np.where(lost, other, one))


def other_rows(rows: Ints, size: int | Ints, count: int, rng: np.random.Generator) -> Ints:
    """Draw partners for some rows of a table, distinct from the row and from each other.

    In a table with too few rows for that, some partners come twice.

    Args:
        rows: The rows that need partners.
        size: How many rows the table has.
        count: How many partners each needs.
        rng: The source of chance.

    Returns:
        The partners, of shape (count, rows).
    """
    free = np.maximum(size - np.arange(1, count + 1)[:, None], 1)
    steps = (rng.random((count, len(rows))) * free).astype(np.int64)
    # Each draw skips the earlier ones.
    for earlier in reversed(range(count - 1)):
        steps[earlier + 1 :] += steps[earlier + 1 :] >= steps[earlier]
    return np.asarray((rows + 1 + steps) % size)


# Making children


def de_rand(x: Floats, targets: Ints, scale: float | Floats, rng: np.random.Generator) -> Floats:
    """Make mutants a + F (b − c) from three other rows: DE/rand/1.

    Args:
        x: The population's points.
        targets: The row that each mutant is for.
        scale: F, for all mutants or for each.
        rng: The source of chance.

    Returns:
        The mutants. They may lie outside the cube, so `repair` them.
    """
    base, plus, minus = x[other_rows(targets, len(x), 3, rng)]
    return np.asarray(base + _column(scale) * (plus - minus))


def de_current_to_best(
    x: Floats, targets: Ints, best: Floats, scale: float | Floats, rng: np.random.Generator
) -> Floats:
    """Make mutants t + F (best − t) + F (b − c), with two other rows: DE/current-to-best/1.

    Args:
        x: The population's points.
        targets: The row t that each mutant starts from.
        best: The point to move toward, for all mutants or for each.
        scale: F, for all mutants or for each.
        rng: The source of chance.

    Returns:
        The mutants. They may lie outside the cube, so `repair` them.
    """
    plus, minus = x[other_rows(targets, len(x), 2, rng)]
    return np.asarray(x[targets] + _column(scale) * (best - x[targets] + plus - minus))


def binomial_crossover(
    targets: Floats, mutants: Floats, rate: float | Floats, rng: np.random.Generator
) -> Floats:
    """Take one random variable from the mutant, and each other by chance.

    Args:
        targets: The points that give the other variables.
        mutants: As many points.
        rate: CR, that chance, for all children or for each.
        rng: The source of chance.

    Returns:
        The children.
    """
    count, dimension = targets.shape
    crossed = rng.random(targets.shape) < _column(rate)
    crossed[np.arange(count), rng.integers(dimension, size=count)] = True
    return np.where(crossed, mutants, targets)


def exponential_crossover(
    targets: Floats, mutants: Floats, rate: float | Floats, rng: np.random.Generator
) -> Floats:
    """Take a cyclic run of variables from the mutant, which starts at a random one.

    Args:
        targets: The points that give the other variables.
        mutants: As many points.
        rate: CR, the chance that the run goes on to the next variable.
        rng: The source of chance.

    Returns:
        The children.
    """
    count, dimension = targets.shape
    starts = rng.integers(dimension, size=(count, 1))
    lengths = rng.geometric(np.maximum(1 - _column(rate), 1e-12), (count, 1))
    # Indexing wraps around, and is much quicker than a remainder.
    places = np.arange(dimension)
    return np.where(places.take(places - starts) < lengths, mutants, targets)


def sbx(first: Floats, second: Floats, eta: float, rng: np.random.Generator) -> Floats:
    """Cross pairs of points by simulated binary crossover (Deb and Agrawal, 1995).

    Each variable is crossed with a chance of one half. The others all come from one parent.

    Args:
        first: One parent of each child.
        second: The other.
        eta: The distribution index. A larger one keeps children closer to a parent.
        rng: The source of chance.

    Returns:
        One child of each pair, inside the cube.
    """
    draw, crossing, side = rng.random((3, *first.shape))
    middle = (first + second) / 2
    half = np.abs(first - second) / 2
    upward = side < 0.5
    # The spread's distribution is cut off at the bound.
    room = np.maximum(np.where(upward, 1 - middle, middle), np.finfo(float).tiny)
    draw *= 2 - np.minimum(half / room, 1.0) ** (eta + 1)
    spread = np.where(draw <= 1, draw, 1 / (2 - draw)) ** (1 / (eta + 1))
    crossed = np.clip(middle + np.where(upward, half, -half) * spread, 0.0, 1.0)
    kept = np.where(rng.random((len(first), 1)) < 0.5, first, second)
    return np.where(crossing < 0.5, crossed, kept)


def polynomial_mutation(
    points: Floats, eta: float, rng: np.random.Generator, rate: float | None = None
) -> Floats:
    """Move some variables by Deb's bounded polynomial mutation.

    Args:
        points: The points to mutate.
        eta: The distribution index. A larger one gives shorter steps.
        rng: The source of chance.
        rate: Each variable's chance to move. The default is one over their number.

    Returns:
        The mutated points, inside the cube.
    """
    moving = rng.random(points.shape) < (1 / points.shape[-1] if rate is None else rate)
    values = points[moving]
    draws = rng.uniform(-1, 1, len(values))
    behind = np.where(draws < 0, 1 - values, values)
    reach = np.abs(draws)
    step = 1 - (1 - reach + reach * behind ** (eta + 1)) ** (1 / (eta + 1))
    mutated = np.array(points)
    mutated[moving] = np.clip(values + np.copysign(step, draws), 0.0, 1.0)
    return mutated


def repair(points: Floats, how: Repair, rng: np.random.Generator) -> Floats:
    """Bring coordinates that have left the cube back into it.

    Args:
        points: The points.
        how: `"clip"` to the bound, `"reflect"` at it, or `"redraw"` anywhere.
        rng: The source of chance.

    Returns:
        The points, inside the cube.
    """
    checks.one_of(how, "how", ("redraw", "clip", "reflect"))
    repaired = np.clip(points, 0.0, 1.0)
    strays = repaired != points
    if how == "reflect":
        repaired[strays] = 1 - np.abs(points[strays] % 2 - 1)
    elif how == "redraw":
        repaired[strays] = rng.random(np.count_nonzero(strays))
    return repaired


# Choosing survivors


def nondominated_ranks(objectives: Floats, violation: Floats | Ints | None = None) -> Ints:
    """Sort rows into fronts. A smaller violation comes first, whatever the objectives.

    Args:
        objectives: Of shape (rows, objectives).
        violation: One for each row, 0 if it is feasible.

    Returns:
        Each row's front, counted from 0.
    """
    import moocore

    violation = np.zeros(len(objectives)) if violation is None else violation
    _, levels, sizes = np.unique(violation, return_inverse=True, return_counts=True)
    ranks = levels * len(objectives)
    for level in np.flatnonzero(sizes > 1) if objectives.size else ():
        peers = objectives[levels == level]
        # moocore takes two objectives or more.
        ranks[levels == level] += moocore.pareto_rank(
            peers if peers.shape[1] > 1 else peers[:, [0, 0]]
        )
    return np.unique(ranks, return_inverse=True)[1]


def crowding_distance(objectives: Floats, ranks: Ints | None = None) -> Floats:
    """Measure the room around each row in its front, as NSGA-II does.

    Args:
        objectives: Of shape (rows, objectives).
        ranks: Each row's front. By default all rows are one front.

    Returns:
        The distance between a row's two neighbours, as a share of the front's extent, summed over
        the objectives. It is infinite at the ends.
    """
    ranks = np.zeros(len(objectives), dtype=np.int64) if ranks is None else ranks
    in_order = np.sort(ranks)
    first = in_order.searchsorted(in_order)
    last = in_order.searchsorted(in_order, side="right") - 1
    places = np.arange(len(ranks))
    (inner,) = ((first < places) & (places < last)).nonzero()
    distance = np.zeros(len(ranks))
    for column in objectives.T:
        order = np.lexsort((column, ranks))
        # Halved, a difference cannot overflow.
        values = column[order] / 2
        extent = (values[last] - values[first])[inner]
        gaps = np.full(len(ranks), np.inf)
        gaps[inner] = (values[inner + 1] - values[inner - 1]) / np.where(extent > 0, extent, 1)
        distance[order] += gaps
    return distance


def best_by_crowding(
    objectives: Floats, violation: Floats, count: int, one_by_one: bool = False
) -> Ints:
    """Choose whole fronts, and of the last that fits only in part, the least crowded rows.

    Args:
        objectives: Of shape (rows, objectives).
        violation: One for each row, 0 if it is feasible.
        count: How many rows to keep.
        one_by_one: Measure the crowding again after each row that is dropped, as GDE3 does. That
            spreads the rows more evenly, and takes longer.

    Returns:
        Up to `count` rows, the best first.
    """
    ranks = nondominated_ranks(objectives, violation)
    rows = np.arange(len(ranks))
    if one_by_one and 0 < count < len(rows):
        last = np.sort(ranks)[count - 1]
        front = rows[ranks == last]
        better = rows[ranks < last]
        rows = np.concatenate([better, front[_pruned(objectives[front], count - len(better))]])
    room = crowding_distance(objectives[rows], ranks[rows])
    return rows[np.lexsort((-room, ranks[rows]))[:count]]


def _pruned(front: Floats, count: int) -> Ints:
    """Drop the most crowded row until `count` are left. Only its neighbours' room changes."""
    extent = np.ptp(front / 2, axis=0)
    room = crowding_distance(front)
    chains = []
    for column in (front / 2 / np.where(extent > 0, extent, 1)).T:
        order = column.argsort(kind="stable").tolist()
        below = dict(zip(order, [None, *order], strict=False))
        above = dict(zip(order, [*order[1:], None], strict=True))
        chains.append((column.tolist(), below, above))
    left = np.arange(len(front))
    while len(left) > count:
        row = int(left[room[left].argmin()])
        left = left[left != row]
        for values, below, above in chains:
            low = below[row]
            high = above[row]
            if low is not None:
                above[low] = high
                room[low] += math.inf if high is None else values[high] - values[row]
            if high is not None:
                below[high] = low
                room[high] += math.inf if low is None else values[row] - values[low]
    return left


def reference_directions(objectives: int, most: int) -> Floats:
    """Spread directions evenly over the simplex (Das and Dennis, 1998).

    Args:
        objectives: How many there are.
        most: The lattice is the finest with at most so many directions. It always has the axes.

    Returns:
        Rows that sum to 1.
    """
    objectives = checks.whole(objectives, "objectives", at_least=1)
    divisions = 1
    while objectives > 1 and math.comb(divisions + objectives, objectives - 1) <= most:
        divisions += 1
    places = divisions + objectives - 1
    bars = np.array(list(itertools.combinations(range(places), objectives - 1)))
    return np.asarray((np.diff(bars, prepend=-1, append=places) - 1) / divisions)


def _column(values: float | Floats) -> Floats:
    return np.asarray(values, dtype=float).reshape(-1, 1)
