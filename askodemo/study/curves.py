"""Curves as they are told: on their axis, or on the solver's own steps."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from askodemo.arrays import Floats, read_only
from askodemo.errors import WrongLength
from askodemo.runs.trials import Curves
from askodemo.space.constants import as_array
from askodemo.space.problem import Problem

# A solver prints its times with about six digits, so its last may fall short by this share.
_PRINTING_ERROR = 2e-6
# A guess. On a logarithmic axis, that share of the whole would cover its first decades.
_SHARE_OF_STEP = 0.1


class ToldCurve(NamedTuple):
    steps: Floats | None
    """None if the values are those at the axis's places."""
    values: Floats


class Unusable(ValueError):
    """Says why a curve fails its run."""


def read_curve(given: Any, name: str) -> ToldCurve:
    what = f"the curve {name!r}"
    if not _is_pair(given):
        return ToldCurve(None, as_array(given, what))
    steps, values = (as_array(each, f"each of the pair for {what}") for each in given)
    if len(steps) != len(values):
        raise WrongLength(f"{what} has {len(steps)} steps and {len(values)} values; give as many")
    return ToldCurve(steps, values)


def _is_pair(given: Any) -> bool:
    if isinstance(given, np.ndarray):
        return given.shape[:1] == (2,) and np.iterable(given[0])
    return isinstance(given, tuple | list) and len(given) == 2 and np.iterable(given[0])


def on_their_axes(problem: Problem, told: Mapping[str, ToldCurve], scenario: int) -> Curves:
    """Return the curves at the places of their axes.

    Raises:
        Unusable: A curve has no value at one of them.
    """
    return {
        name: on_axis(curve, name, problem.curves[name], problem.constants.axis_of(name, scenario))
        for name, curve in told.items()
    }


def on_axis(curve: ToldCurve, name: str, axis_name: str, axis: Floats) -> Floats:
    steps = axis if curve.steps is None else curve.steps
    values = curve.values
    if len(values) != len(steps):
        raise WrongLength(
            f"the curve {name!r} has {len(values)} values, and its axis {axis_name!r} has "
            f"{len(axis)}; to have it interpolated, tell the pair (steps, values)"
        )
    if not len(steps):
        raise Unusable(f"{name} is empty")
    for place in np.flatnonzero(~np.isfinite(values) | ~np.isfinite(steps)):
        raise Unusable(f"{name} is {values[place]} at {axis_name} = {steps[place]:.10g}")
    if curve.steps is None:
        return values
    for place in np.flatnonzero(np.diff(steps) < 0):
        turn = f"from {axis_name} = {steps[place]:.10g} to {steps[place + 1]:.10g}"
        raise Unusable(f"{name} runs backwards, {turn}")
    if steps[-1] < axis[-1] - _slack(axis, axis[-1]):
        raise Unusable(f"{name} ends early, at {axis_name} = {steps[-1]:.10g} of {axis[-1]:.10g}")
    if steps[0] > axis[0] + _slack(axis, axis[0]):
        raise Unusable(f"{name} starts late, at {axis_name} = {steps[0]:.10g} for {axis[0]:.10g}")
    return read_only(np.interp(axis, steps, values))


def _slack(axis: Floats, end: float) -> float:
    """Return by how much a curve may fall short of one end of its axis."""
    step = np.abs(axis - end).min(where=axis != end, initial=np.inf)
    return float(min(_PRINTING_ERROR * np.ptp(axis), _SHARE_OF_STEP * step))


def agree(held: Curves | None, told: Curves | None, prefix: str = "") -> bool:
    """Say whether the curves that both have are equal."""
    held = held or {}
    told = told or {}
    shared = (name for name in told if prefix + name in held)
    return all(np.array_equal(held[prefix + name], told[name]) for name in shared)
