"""Turns designs into runs, one scenario at a time, so that every trial that is begun can end."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from askodemo import checks
from askodemo.arrays import Bools, Ints
from askodemo.errors import InvalidInput, MissingName
from askodemo.runs.table import ADDED, COARSE, DONE, ENQUEUED, FAILED, PENDING, NewRuns, Runs
from askodemo.space.constants import SCENARIO
from askodemo.space.problem import Problem


def split_scenario(problem: Problem, params: Any) -> tuple[Any, Mapping[str, Any]]:
    """Part a point's variables from what it says of its scenario."""
    if not problem.scenarios:
        return params, {}
    if hasattr(params, "scenario") and hasattr(params, "params"):
        params = {**params.params, SCENARIO: params.scenario}
    if not hasattr(params, "keys"):
        return params, {}
    theirs = {SCENARIO, *problem.constants.values}
    given = dict(params)
    return {k: v for k, v in given.items() if k not in theirs}, {
        k: given[k] for k in theirs & {*given}
    }


def scenarios_like(problem: Problem, said: Mapping[str, Any]) -> list[str]:
    """Return the scenarios that agree with a name, or with some of their values."""
    pairs = zip(problem.constants.scenarios, problem.constants.settings, strict=True)
    return [
        name
        for name, settings in pairs
        if str(said.get(SCENARIO, name)) == name
        and all(np.all(said.get(key, value) == value) for key, value in settings.items())
    ]


def scenario_of(problem: Problem, said: Mapping[str, Any]) -> str:
    """Return the one scenario that earlier work was run in."""
    if len(found := scenarios_like(problem, said)) != 1:
        hint = checks.suggestion(said.get(SCENARIO, ""), problem.scenarios)
        raise MissingName(
            f"an earlier result must name one of the scenarios {list(problem.scenarios)[:20]}, as "
            f"{{'scenario': {next(iter(problem.scenarios))!r}, ...}}; it says {dict(said)}{hint}"
        )
    return found[0]


def require_budget_for_a_design(problem: Problem, budget: int | None) -> None:
    if budget and budget < (count := len(problem.scenarios)):
        raise InvalidInput(
            f"the budget counts simulations, and {budget} is too small for one design in "
            f"{count} scenarios; raise it to {count} at the least, and better to {20 * count}"
        )


def in_every_scenario(runs: Runs, new: NewRuns) -> NewRuns:
    """Return the rows that make a whole trial of each new design, if they are appended next."""
    names = runs.problem.constants.scenarios
    if not runs.problem.scenarios:
        return new
    count = len(new.columns["x"])
    rows = np.arange(count).repeat(len(names))
    columns = {k: np.asarray(v)[rows] if np.ndim(v) else v for k, v in new.columns.items()}
    columns["scenario"] = np.array(names * count, dtype=object)
    columns["trial"] = len(runs) + rows * len(names)
    return NewRuns(columns, {name: values[rows] for name, values in new.notes.items()})


class OpenTrials:
    """The trials that can still be completed: current, allowed, and with no failed run.

    Attributes:
        ids: Their first runs.
        rows: Each one's current run in each scenario, or -1.
        missing: Which of those have yet to be asked.
        running: Which trials have a run that is out.
    """

    def __init__(self, runs: Runs) -> None:
        self._runs = runs
        current = runs.where((runs.aside & ~COARSE == 0) & runs.askable)
        closed = runs.trial[current[runs.closes[current] & (runs.status[current] == DONE)]]
        trials = np.setdiff1d(runs.trial[current], closed)
        rows = runs.runs_of_trials(trials, among=current)
        states = np.where(rows >= 0, runs.status[rows], -1)
        alive = ~(states == FAILED).any(axis=1)
        self.ids: Ints = trials[alive]
        self.rows: Ints = rows[alive]
        self.missing: Bools = self.rows < 0
        self.running: Bools = np.asarray((states[alive] == PENDING).any(axis=1))

    def can_complete(self, room: float) -> bool:
        """Say whether some trial lacks runs, and no more than there is room for."""
        lacking = self.missing.sum(axis=1)
        return bool(((lacking > 0) & (lacking <= room)).any())

    def choose(
        self, urgency: Any, room: float, count: int, can_begin: bool
    ) -> tuple[Ints, Ints] | None:
        """Choose up to `count` runs, as trials and scenarios. None says to begin a new design.

        Args:
            urgency: For each trial and scenario. A run is wanted now if it is above 0.
            room: How many runs the budget has left.
            count: How many runs are asked for.
            can_begin: Whether there is any new design.
        """
        urgency = np.where(self.missing, urgency, -math.inf)
        best = urgency.max(axis=1)
        order = np.lexsort((-best, best <= 0, ~self.running))
        going = order[self.running[order] | (best[order] > 0)]
        granted, left = self._granted(going, room)
        wanted = urgency[granted] > 0
        if not wanted.any():
            if can_begin and left >= self.missing.shape[1]:
                return None
            # No new design could be completed, so the rest goes to the best of these.
            granted = self._granted(order, room)[0]
            wanted = self.missing[granted]
        trials, scenarios = wanted.nonzero()
        first = np.lexsort((-urgency[granted[trials], scenarios], trials))[:count]
        return self.ids[granted[trials[first]]], scenarios[first]

    def _granted(self, order: Ints, room: float) -> tuple[Ints, float]:
        """Set room aside for each trial in turn that it can complete, and return what is left."""
        granted = []
        for row, lacking in zip(
            order.tolist(), self.missing[order].sum(axis=1).tolist(), strict=True
        ):
            if lacking <= room:
                granted.append(row)
                room -= lacking
        return np.array(granted, dtype=np.int64), room


def continue_trials(runs: Runs, trials: Ints, scenarios: Ints) -> Ints:
    """Append a run to each of these trials. It inherits all that the design's first run had."""
    names = np.array(runs.problem.constants.scenarios, dtype=object)
    ids = []
    for trial, scenario in zip(trials[:, None], names[scenarios], strict=True):
        inherited = "x", "design", "origin", "parent", "lineage"
        columns = {name: getattr(runs, name)[trial] for name in inherited}
        columns |= {"trial": trial, "scenario": scenario}
        kind = int(runs.kind[trial[0]])
        if kind == ADDED:
            kind = ENQUEUED
            columns["origin"] = "enqueued"
        notes = {name: column[trial] for name, column in runs.notes.items()}
        ids.append(runs.append(NewRuns(columns, notes), kind)[0])
    return np.array(ids, dtype=np.int64)
