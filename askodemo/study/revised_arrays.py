"""Carries a study's curves and scenarios over to other data."""

import contextlib
from collections.abc import Iterator

import numpy as np

from askodemo.arrays import Bools, Floats, Texts
from askodemo.runs.table import Runs
from askodemo.runs.trials import Curves
from askodemo.space.constants import as_plain
from askodemo.space.problem import Problem
from askodemo.study.curves import ToldCurve, Unusable, on_axis

_STEPS = "steps as told."
_VALUES = "values as told."


def differences(old: Problem, new: Problem) -> Iterator[str]:
    # A formula may name a scenario by its place.
    if old.scenarios.keys() == new.scenarios.keys() and [*old.scenarios] != [*new.scenarios]:
        yield "changed the order of the scenarios"
    for what, before, after in (
        ("data", old.data, new.data),
        ("scenario", old.scenarios, new.scenarios),
    ):
        yield from (f"added {what} {name!r}" for name in after if name not in before)
        yield from (f"removed {what} {name!r}" for name in before if name not in after)
        for name in before:
            if name in after and as_plain(before[name]) != as_plain(after[name]):
                is_axis = name in new.curves.values()
                yield (
                    f"changed {what} {name!r}" + ", to which the curves are interpolated" * is_axis
                )


def in_changed_scenarios(runs: Runs, problem: Problem) -> Bools:
    """Mark the runs whose scenario now has other values, apart from its measurements."""
    old = dict(zip(runs.problem.constants.scenarios, runs.problem.constants.settings, strict=True))
    changed = [
        name
        for name, settings in zip(
            problem.constants.scenarios, problem.constants.settings, strict=True
        )
        if any(old.get(name, {}).get(key, value) != value for key, value in settings.items())
    ]
    return np.isin(runs.scenario[: len(runs)], changed)


def curves(runs: Runs, problem: Problem) -> Texts:
    """Return each row's curves on the new axes. One that does not reach is left out.

    A curve that moves is also kept as it was told. Every later move starts from that, so errors of
    interpolation never add up, and a place that returns to the axis has its own value again.
    """
    old = runs.problem
    places = {name: place for place, name in enumerate(problem.constants.scenarios)}
    revised = runs.curves[: len(runs)].copy()
    for id in np.flatnonzero(revised.astype(bool)):
        held = revised[id] = dict(revised[id])
        scenario = places.get(runs.scenario[id], None if old.scenarios else 0)
        if scenario is None:
            continue
        for name in held.keys() & old.curves.keys() if runs.case[id] >= 0 else ():
            steps = old.constants.axis_of(name, runs.case[id])
            axis = (
                problem.constants.axis_of(name, scenario) if name in problem.curves else steps[:0]
            )
            if np.array_equal(steps, axis):
                continue
            current = ToldCurve(steps, held.pop(name))
            if not np.array_equal(_moved(held, name, steps), current.values):
                held[_STEPS + name], held[_VALUES + name] = current
        for name in problem.curves.keys() - held.keys():
            if len(values := _moved(held, name, problem.constants.axis_of(name, scenario))):
                held[name] = values
    return revised


def _moved(held: Curves, name: str, axis: Floats) -> Floats:
    """Return a kept curve on an axis. Empty if none is kept, or if it does not reach."""
    with contextlib.suppress(KeyError, Unusable):
        return on_axis(ToldCurve(held[_STEPS + name], held[_VALUES + name]), name, "", axis)
    return axis[:0]
