"""What a table of results knows of single simulations: their curves and their scenarios."""

from functools import cached_property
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
# Set by their cost. Beyond these, a reduced value is modelled as any other output is.
_MOST_DESIGNS_TO_REDUCE = 500
_MOST_VALUES_TO_REDUCE = 10_000
_FOLDS = 5
_DRAWS = 101
_VALUES_AT_ONCE = 2_000_000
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
    """Predicts each curve, each output by scenario, and what formulas make of them."""

    def __init__(self, problem: Problem, simulations: Simulations, ids: Ints, x: Floats) -> None:
        self._problem = problem
        self._simulations = simulations
        self._ids = ids
        self._x = x
        self._cube = UnitCube(problem)
        self._inputs = self._features(x)

    def at(self, x: Floats) -> dict[str, Floats]:
        """Return by name the mean and the ends of its band, of shape (3, points, …)."""
        problem = self._problem
        inputs = self._features(x)
        distances = np.linalg.norm(self._inputs - inputs.mean(axis=0), axis=1)
        near = np.argsort(distances, kind="stable")[:_MOST_FITTED]
        bands = {}
        for name, table in self._told(near).items():
            shape = problem.definitions.symbols[name].shape
            if any(shape) and name not in problem.constraints.keys() - problem.curves.keys():
                band = _tuned(self._inputs[near], table).band(inputs, COVERAGE)
                band += self._blanks[name].ravel()
                kept = np.compress([shape.by_scenario, bool(shape.lengths)], table.shape[1:])
                bands[name] = band.reshape(3, len(x), *kept)
        return bands

    def can_reduce(self, name: str) -> bool:
        """Whether this number of a design can be predicted through the arrays behind it."""
        problem = self._problem
        needs = problem.definitions.needs([name], arrays=True)
        return (
            not problem.noisy
            and needs.isdisjoint(problem.definitions.functions)
            and not needs.isdisjoint(problem.definitions.arrays & self._blanks.keys())
            and len(self._ids) <= _MOST_DESIGNS_TO_REDUCE
            and self._size <= _MOST_VALUES_TO_REDUCE
        )

    def reduced(self, name: str, x: Floats, spread: float = 0.0) -> Floats:
        """Return possible values, of shape (draws, points). The first is that of the mean arrays.

        `spread` multiplies the models' own deviations. With 0, there is only that first draw.
        """
        return self._reduced(self._models, name, x, spread)

    def held_out(self, name: str, spread: float = 0.0) -> Floats:
        """Return `reduced` for each design, from models that are tuned without it."""
        draws = np.empty((_DRAWS if spread else 1, len(self._ids)))
        for out, models in self._folds:
            draws[:, out] = self._reduced(models, name, self._x[out], spread)
        return draws

    def _reduced(
        self, models: dict[str, CurveProcess], name: str, x: Floats, spread: float
    ) -> Floats:
        problem = self._problem
        needs = problem.definitions.needs([name], arrays=True)
        count = _DRAWS if spread else 1
        values = np.empty((count, len(x)))
        step = max(_VALUES_AT_ONCE // (count * self._size), 1)
        for start in range(0, len(x), step):
            part = x[start : start + step]
            told = {}
            for key in needs & models.keys():
                blank = self._blanks[key]
                draws = models[key].draws(self._features(part), count, spread)
                told[key] = draws.reshape(count, len(part), *blank.shape) + blank
            found = problem.definitions.array_values([name], part, told)
            values[:, start : start + step] = reduced_values(problem, found, name)
        return values

    @cached_property
    def _blanks(self) -> dict[str, Floats]:
        """For each output, zeros where it has values, and NaN beyond the end of a shorter curve."""
        return {name: 0 * table[0] for name, table in self._told(np.arange(1)).items()}

    @property
    def _size(self) -> int:
        return sum(blank.size for blank in self._blanks.values())

    @cached_property
    def _models(self) -> dict[str, CurveProcess]:
        return self._fitted(np.arange(len(self._ids)))

    @cached_property
    def _folds(self) -> list[tuple[Bools, dict[str, CurveProcess]]]:
        fold_of = np.random.default_rng(0).permutation(len(self._ids)) % _FOLDS
        left_out = [fold_of == fold for fold in range(_FOLDS)]
        return [(out, self._fitted(np.flatnonzero(~out))) for out in left_out]

    def _fitted(self, designs: Ints) -> dict[str, CurveProcess]:
        inputs = self._inputs[designs]
        return {name: _tuned(inputs, table) for name, table in self._told(designs).items()}

    def _told(self, designs: Ints) -> dict[str, Floats]:
        rows = self._simulations.rows_of(self._problem, self._ids[designs])
        return self._simulations.told(self._problem, rows)

    def _features(self, x: Floats) -> Floats:
        cube = self._cube
        return features(cube.to_unit(x), cube.levels, cube.unordered, cube.periodic)


def _tuned(inputs: Floats, table: Floats) -> CurveProcess:
    return CurveProcess.tuned(inputs, np.nan_to_num(table.reshape(len(inputs), -1), nan=1.0))
