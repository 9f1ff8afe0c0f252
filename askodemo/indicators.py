"""Measures of a front's quality. Points are rows of objectives, all minimized.

Distances are Euclidean in the units given, so scale the objectives first if their ranges differ.
"""

import reprlib

import numpy as np
from numpy.typing import ArrayLike

from askodemo.arrays import Floats
from askodemo.errors import InvalidInput, WrongLength, WrongType

__all__ = ["delta", "gamma", "gd", "hypervolume", "igd"]

# A step along a reference front that is this many times its median step is a gap.
_GAP_STEPS = 10


def gamma(points: ArrayLike, reference_front: ArrayLike) -> float:
    """Convergence γ: the mean distance from a point to the reference front.

    A single point on the front scores 0, so read it beside `igd`. pymoo calls this GD.

    Args:
        points: Rows of objectives, all minimized.
        reference_front: Points on the true front, in the same form.

    Returns:
        The distance. Smaller is better.
    """
    return float(_distances(*_pair(points, reference_front)).mean())


def gd(points: ArrayLike, reference_front: ArrayLike) -> float:
    """Generational distance: √(Σd²) / n, over the n points' distances to the reference front.

    Args:
        points: Rows of objectives, all minimized.
        reference_front: Points on the true front, in the same form.

    Returns:
        The distance. Smaller is better.
    """
    distances = _distances(*_pair(points, reference_front))
    return float(np.linalg.norm(distances) / len(distances))


def igd(points: ArrayLike, reference_front: ArrayLike) -> float:
    """Inverted generational distance: the mean distance from a reference point to the points.

    Args:
        points: Rows of objectives, all minimized.
        reference_front: Points on the true front, in the same form.

    Returns:
        The distance. Smaller is better.

    Example:
        >>> from askodemo import indicators
        >>> indicators.igd([[0, 1]], [[0, 1], [3, 5]])
        2.5
    """
    found, front = _pair(points, reference_front)
    return float(_distances(front, found).mean())


def delta(points: ArrayLike, reference_front: ArrayLike, *, count_gaps: bool = True) -> float:
    """Deb's diversity Δ, for two objectives: 0 for even spacing that reaches both ends.

    Args:
        points: Rows of objectives, all minimized.
        reference_front: Points on the true front, in the same form.
        count_gaps: With False, a step from one piece of a disconnected front to another is left
            out. The pieces are read from the reference front, which must be evenly spaced.

    Returns:
        Δ. Smaller is better.
    """
    found, front = _pair(points, reference_front)
    if front.shape[1] != 2:
        raise WrongLength(f"delta needs two objectives, not {front.shape[1]}; use igd instead")
    found, front = (rows[np.lexsort((-rows[:, 1], rows[:, 0]))] for rows in (found, front))
    steps = _steps(found)
    if not count_gaps and len(front) > 1:
        along = _steps(front)
        gaps = np.flatnonzero(along > _GAP_STEPS * np.median(along))
        piece = np.searchsorted((front[gaps, 0] + front[gaps + 1, 0]) / 2, found[:, 0])
        steps = steps[np.diff(piece) == 0]
    ends = np.linalg.norm(found[[0, -1]] - front[[0, -1]], axis=1).sum()
    uneven = np.abs(steps - steps.mean()).sum() if len(steps) else 0.0
    whole = ends + steps.sum()
    return float((ends + uneven) / whole) if whole else 0.0


def hypervolume(points: ArrayLike, reference: ArrayLike) -> float:
    """The volume that the points dominate, up to the reference point.

    Exact: O(n log n) up to three objectives, O(n²) for four, and exponential in more.

    Args:
        points: Rows of objectives, all minimized.
        reference: The worst value that counts in each objective.

    Returns:
        The volume. Larger is better.

    Example:
        >>> from askodemo import indicators
        >>> indicators.hypervolume([[1, 2], [2, 1]], [3, 3])
        3.0
    """
    import moocore

    corner = _numbers(reference, "reference")
    if corner.ndim != 1 or not corner.size:
        raise WrongLength(
            f"reference must be one value for each objective, not of shape {corner.shape}"
        )
    found = _numbers(points, "points")
    if found.shape[:1] == (0,):
        return 0.0
    _check_rows(found, "points")
    _check_width(found, len(corner), "reference")
    try:
        return float(moocore.hypervolume(found, ref=corner))
    except ValueError as error:
        raise InvalidInput(f"no hypervolume for {len(corner)} objectives: {error}") from error


def _distances(origins: Floats, targets: Floats) -> Floats:
    """From each origin to its nearest target."""
    from scipy.spatial import KDTree

    return np.asarray(KDTree(targets).query(origins)[0])


def _steps(rows: Floats) -> Floats:
    return np.asarray(np.linalg.norm(np.diff(rows, axis=0), axis=1))


def _pair(points: ArrayLike, reference_front: ArrayLike) -> tuple[Floats, Floats]:
    found, front = _numbers(points, "points"), _numbers(reference_front, "reference_front")
    _check_rows(found, "points")
    _check_rows(front, "reference_front")
    _check_width(found, front.shape[1], "reference_front")
    return found, front


def _numbers(given: ArrayLike, what: str) -> Floats:
    try:
        values = np.array(given, dtype=float)
    except (TypeError, ValueError) as error:
        raise WrongType(
            f"{what} must be an array of numbers, such as results.objectives, "
            f"not {reprlib.repr(given)}"
        ) from error
    if not np.isfinite(values).all():
        raise InvalidInput(f"{what} holds NaN or infinity; leave out failed and pending rows")
    return values


def _check_rows(values: Floats, what: str) -> None:
    if values.ndim != 2 or not values.size:
        raise WrongLength(
            f"{what} must be one or more rows of objectives, not of shape {values.shape}"
        )


def _check_width(points: Floats, objectives: int, other: str) -> None:
    if points.shape[1] != objectives:
        raise WrongLength(
            f"points has {points.shape[1]} objectives and {other} has {objectives}; they must agree"
        )
