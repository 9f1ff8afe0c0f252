"""How functions of a point depend on each variable, over the region that the rules allow."""

from collections.abc import Callable

import numpy as np

from askodemo.arrays import Bools, Floats
from askodemo.space.region import Region

Function = Callable[[Floats], Floats]
"""From points of the unit cube to a table of shape (points, quantities)."""

# With fewer allowed moves than this share, a variable is tied to others by an equation. A guess.
_TIED = 0.05


def allowed_sample(region: Region, dimension: int, power: int) -> Floats:
    """Two independent samples of 2**power even points, of shape (2, points, variables)."""
    from scipy.stats import qmc

    even = qmc.Sobol(2 * dimension, seed=0).random_base2(power + 3 * bool(region.rules))
    halves = [half[region.allows(half)][: 2**power] for half in np.hsplit(even, 2)]
    if min(map(len, halves)) < 2**power:
        groups = region.samples(0)
        drawn = np.empty((0, dimension))
        while len(drawn) < 2 ** (power + 1):
            drawn = np.concatenate([drawn, next(groups)])
        halves = np.split(np.random.default_rng(0).permutation(drawn)[: 2 ** (power + 1)], 2)
    return np.array(halves)


def total_effects(function: Function, sample: Floats, region: Region, free: Bools) -> Floats:
    """Of shape (variables, quantities): the variance that Sobol's total index is a share of.

    It is half the mean squared change when one variable is drawn anew (Jansen, 1999).
    """
    points, others = sample
    before = function(points)
    effects = np.zeros((points.shape[1], before.shape[1]))
    for column in np.flatnonzero(free).tolist():
        moved, allowed = _moved(points, column, others[:, column], region)
        effects[column] = _mean((function(moved) - before)[allowed] ** 2) / 2
    return effects


def effect_curve(
    function: Function, points: Floats, region: Region, column: int, grid: Floats
) -> Floats:
    """Of shape (grid, quantities): the mean of each quantity with one variable set to each value.

    Steps are averaged over the points that may take them, and added up (accumulated local effects:
    Apley and Zhu, 2020). So a variable gets no credit for another that a rule makes it follow.
    It is NaN where the rules allow no point.
    """
    moves = [_moved(points, column, np.full(len(points), value), region) for value in grid]
    reached = [place for place, (_, allowed) in enumerate(moves) if allowed.any()]
    height = np.zeros(function(points[:1]).shape[1])
    curve = np.full((len(grid), len(height)), np.nan)
    means = curve.copy()
    before = np.empty(0)
    was_allowed = None
    for place in reached:
        after = function(moves[place][0])
        allowed = moves[place][1]
        if was_allowed is not None and (both := allowed & was_allowed).any():
            height = height + _mean((after - before)[both])
        elif was_allowed is not None:
            height = height + _mean(after[allowed]) - _mean(before[was_allowed])
        curve[place] = height
        means[place] = _mean(after[allowed])
        before = after
        was_allowed = allowed
    if reached:
        weights = [moves[place][1].sum() for place in reached]
        curve += np.average((means - curve)[reached], axis=0, weights=weights)
    return curve


def _moved(points: Floats, column: int, values: Floats, region: Region) -> tuple[Floats, Bools]:
    """The points with one coordinate replaced, and which of them the rules allow."""
    moved = points.copy()
    moved[:, column] = values
    allowed = region.allows(moved)
    in_equation = region.rules.uses[region.rules.equal, column].any()
    if in_equation and (allowed & (np.abs(values - points[:, column]) > 1e-9)).mean() < _TIED:
        # A repair moves the replaced coordinate too, so it is set again a few times.
        for _ in range(8):
            moved[:, column] = values
            moved = region.repaired(moved, np.random.default_rng(0), points)
        allowed = np.abs(moved[:, column] - values) < 0.05
    return moved, allowed


def _mean(table: Floats) -> Floats:
    """Of each column's finite values, since a formula may have none at some points."""
    finite = np.isfinite(table)
    return np.asarray(np.where(finite, table, 0.0).sum(axis=0) / finite.sum(axis=0).clip(1))
