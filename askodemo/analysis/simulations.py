"""What a table of results knows of single simulations: their curves and their scenarios."""

from typing import Any, NamedTuple

import numpy as np

from askodemo.arrays import Bools, Floats, Ints, Texts
from askodemo.models.curves import CurveProcess
from askodemo.models.model import features
from askodemo.models.regression import COVERAGE
from askodemo.runs.trials import told_array, values_by_scenario
from askodemo.space.cube import UnitCube
from askodemo.space.problem import Problem, reduced_values

_MOST_FITTED = 150  # Set by its cost.
_ROWS_AT_ONCE = 64  # It bounds the memory that formulas on long curves take.


class Simulations(NamedTuple):
    """Every run of the study by its id, shared by all selections of its rows."""

    scenario: Texts
    trial: Ints
    closes: Bools
    partial: Bools
    reduced: Bools
    """Whether the run's result is among those that its trial's values come from."""
    outputs: Floats
    own: Floats
    curves: Texts

    def rows_of(self, problem: Problem, ids: Ints) -> Ints:
        """Return the runs behind these rows' designs, of shape (rows, scenarios), or -1."""
        if not problem.scenarios:
            return np.where(self.reduced[ids], ids, -1)[:, None]
        trials, trial_of_row = np.unique(self.trial[ids], return_inverse=True)
        places = {name: place for place, name in enumerate(problem.scenarios)}
        rows = np.full((len(trials), len(places)), -1)
        for id in np.flatnonzero(np.isin(self.trial, trials) & self.reduced):
            rows[trials.searchsorted(self.trial[id]), places[self.scenario[id]]] = id
        return rows[trial_of_row]

    def told(self, problem: Problem, rows: Ints) -> dict[str, Floats]:
        names = *problem.outputs, *problem.curves
        return {name: told_array(problem, name, rows, self.outputs, self.curves) for name in names}

    def values(self, problem: Problem, name: str, ids: Ints, x: Floats, whole: bool) -> Floats:
        """Return an array's values: each run's own, or with `whole` those of all its scenarios."""
        shape = problem.definitions.symbols[name].shape
        by_scenario = values_by_scenario(problem)
        if not whole and name in by_scenario:
            return np.asarray(self.own[ids, by_scenario.index(name)])
        if not whole and name in problem.curves:
            return told_array(problem, name, ids, self.outputs, self.curves)
        rows = self.rows_of(problem, ids)
        values = np.empty((*rows.shape, max(shape.lengths or [1])))
        for start in range(0, len(ids), _ROWS_AT_ONCE):
            part = slice(start, start + _ROWS_AT_ONCE)
            found = problem.definitions.array_values(
                [name], x[part], self.told(problem, rows[part])
            )
            values[part] = np.where(found.gaps.get(name, False), np.nan, found.values[name])
        if not (whole and shape.by_scenario):
            values = values[np.arange(len(ids)), (rows == ids[:, None]).argmax(axis=1)]
        return values if shape.lengths else values[..., 0]

    def deciding(self, problem: Problem, ids: Ints, x: Floats) -> dict[str, Bools]:
        """Mark for each objective and constraint the scenarios without which its value differs."""
        told = self.told(problem, self.rows_of(problem, ids))
        count = len(problem.scenarios)

        def without(scenario: int) -> dict[str, Any]:
            left_out = np.arange(count)[:, None] == scenario
            found = problem.definitions.array_values(problem.judged, x, told, left_out=left_out)
            return {name: reduced_values(problem, found, name) for name in problem.judged}

        whole = without(-1)
        others = [without(scenario) for scenario in range(count)]
        return {
            name: np.transpose([np.broadcast_to(each[name] != values, len(ids)) for each in others])
            for name, values in whole.items()
        }


class ArrayPredictions:
    """Predicts each curve, and each output by scenario, from the nearest of some designs."""

    def __init__(self, problem: Problem, simulations: Simulations, ids: Ints, x: Floats) -> None:
        self._problem = problem
        self._simulations = simulations
        self._ids = ids
        self._cube = UnitCube(problem)
        self._inputs = self._features(x)

    def at(self, x: Floats) -> dict[str, Floats]:
        """Return by name the mean and the ends of its band, of shape (3, points, …)."""
        problem = self._problem
        inputs = self._features(x)
        distances = np.linalg.norm(self._inputs - inputs.mean(axis=0), axis=1)
        near = np.argsort(distances, kind="stable")[:_MOST_FITTED]
        told = self._simulations.told(problem, self._simulations.rows_of(problem, self._ids[near]))
        bands = {}
        for name, table in told.items():
            shape = problem.definitions.symbols[name].shape
            if any(shape) and name not in problem.constraints.keys() - problem.curves.keys():
                flat = table.reshape(len(near), -1)
                model = CurveProcess.tuned(self._inputs[near], np.nan_to_num(flat, nan=1.0))
                band = model.band(inputs, COVERAGE) + 0 * flat[0]
                kept = np.compress([shape.by_scenario, bool(shape.lengths)], table.shape[1:])
                bands[name] = band.reshape(3, len(x), *kept)
        return bands

    def _features(self, x: Floats) -> Floats:
        cube = self._cube
        return features(cube.to_unit(x), cube.levels, cube.unordered, cube.periodic)
