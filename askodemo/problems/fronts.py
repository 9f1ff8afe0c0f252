"""Evenly spaced points on the true fronts: 500 on a curve, about 5,000 on a surface."""

from collections.abc import Callable

import numpy as np

from askodemo.arrays import Floats, Ints
from askodemo.problems import functions

CURVE_POINTS = 500
SIMPLEX_DIVISIONS = 99
GRID_SIDE = 71
FINE_SAMPLES = 400_001


def convex() -> Floats:
    return _curve(functions.zdt1, 0.0)


def concave() -> Floats:
    return _curve(functions.zdt2, 0.0)


def five_pieces() -> Floats:
    return _curve(functions.zdt3, 0.0)


def short_concave() -> Floats:
    """ZDT6's front is the part of ZDT2's that its first objective can reach."""
    lowest_at = np.arctan(9 * np.pi) / (6 * np.pi)
    return _curve(functions.zdt2, functions.zdt6(np.array([[lowest_at, 0.0]]))[0, 0])


def simplex() -> Floats:
    first, rest = np.triu_indices(SIMPLEX_DIVISIONS + 1)
    shares = np.column_stack([first, rest - first, SIMPLEX_DIVISIONS - rest])
    return shares / (2.0 * SIMPLEX_DIVISIONS)


def four_regions() -> Floats:
    fine = np.linspace(0, 1, FINE_SAMPLES)
    useful = fine[_new_lows(-functions.dtlz7_gain(fine))]
    side = useful[np.linspace(0, len(useful) - 1, GRID_SIDE).round().astype(int)]
    first, second = np.meshgrid(side, side)
    return functions.dtlz7(np.column_stack([first.ravel(), second.ravel(), np.zeros(first.size)]))


def _curve(function: Callable[[Floats], Floats], start: float) -> Floats:
    # Squared steps keep the samples close where a square root makes the curve vertical.
    f1 = start + (1 - start) * np.linspace(0, 1, FINE_SAMPLES) ** 2
    fine = function(np.column_stack([f1, np.zeros_like(f1)]))
    kept = _new_lows(fine[:, 1])
    steps = np.linalg.norm(np.diff(fine, axis=0, prepend=fine[:1]), axis=1)
    length = np.cumsum(steps[kept])
    return fine[kept[np.searchsorted(length, np.linspace(0, length[-1], CURVE_POINTS))]]


def _new_lows(values: Floats) -> Ints:
    """Where a value is below all before it."""
    return np.flatnonzero(np.diff(np.minimum.accumulate(values), prepend=np.inf) < 0)
