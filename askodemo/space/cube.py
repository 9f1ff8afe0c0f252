"""The map between the user's units and the unit cube that the algorithm's parts see."""

import math

import numpy as np

from askodemo.arrays import Bools, Floats, read_only
from askodemo.space.problem import Problem
from askodemo.space.short_numbers import short_bounds, shortened
from askodemo.space.variables import Choice, Integer, Ordinal, Real, Variable


class UnitCube:
    """A variable with k levels owns k equal cells of [0, 1], and each level is its cell's centre.

    Arrays hold one point in their last axis.
    """

    def __init__(self, problem: Problem) -> None:
        variables = list(problem.variables.values())
        self.levels = read_only(np.array([_levels(variable) for variable in variables]))
        self.unordered = read_only(np.array([isinstance(each, Choice) for each in variables]))
        self.size: float = math.prod(self.levels.tolist()) if self.levels.all() else math.inf
        self._discrete = np.flatnonzero(self.levels)
        self._cells = self.levels[self._discrete].astype(float)
        self._logs = [
            column
            for column, variable in enumerate(variables)
            if isinstance(variable, Real) and variable.log and variable.lower < variable.upper
        ]
        self._catalogues = {
            column: np.array(variable.levels, dtype=float)
            for column, variable in enumerate(variables)
            if isinstance(variable, Ordinal)
        }
        self._lower, self._upper = np.array(
            [_bounds(each) for each in variables], dtype=float
        ).T.copy()
        self._start, self._width = self._lower.copy(), self._upper - self._lower
        self._start[self._logs] = np.log(self._lower[self._logs])
        self._width[self._logs] = np.log(self._upper[self._logs]) - self._start[self._logs]
        self._start[list(self._catalogues)] = 0.0
        self._width[self._discrete] = self._cells
        self._lowest, self._highest = self._lower.copy(), self._upper.copy()
        self._short = np.zeros(len(variables), dtype=bool)
        for column in np.flatnonzero(self.levels == 0):
            if bounds := short_bounds(*_bounds(variables[column])):
                self._short[column] = True
                self._lowest[column], self._highest[column] = bounds

    def to_user(self, unit: Floats) -> Floats:
        """The points in the user's units, with real values short enough for a solver's field."""
        x: Floats = unit * self._width
        if self._discrete.size:
            x[..., self._discrete] = self._cell(unit)
        x += self._start
        if self._logs:
            # exp(log(bound)) may miss the bound by a rounding error.
            share, inner = unit[..., self._logs], np.exp(x[..., self._logs])
            ends = [self._lower[self._logs], self._upper[self._logs]]
            x[..., self._logs] = np.select([share == 0, share == 1], ends, inner)
        for column, catalogue in self._catalogues.items():
            x[..., column] = catalogue[x[..., column].astype(np.int64)]
        np.copyto(x, shortened(x), where=self._short)
        np.minimum(x, self._highest, out=x)
        np.maximum(x, self._lowest, out=x)
        return x

    def to_unit(self, x: Floats) -> Floats:
        """Where points that lie inside the bounds are in the cube."""
        if self._logs or self._catalogues:
            x = x.copy()
            x[..., self._logs] = np.log(x[..., self._logs])
            for column, catalogue in self._catalogues.items():
                x[..., column] = catalogue.searchsorted(x[..., column])
        unit: Floats = x - self._start
        if self._discrete.size:
            unit[..., self._discrete] += 0.5
        unit /= self._width
        return unit.clip(0.0, 1.0) if self._logs else unit

    def snap(self, unit: Floats) -> Floats:
        """Move each discrete coordinate to the centre of its cell."""
        if not self._discrete.size:
            return unit
        snapped = unit.copy()
        snapped[..., self._discrete] = (self._cell(unit) + 0.5) / self._cells
        return snapped

    def strays(self, x: Floats) -> Bools:
        """Which coordinates lie outside the bounds or off their catalogue."""
        stray: Bools = (x < self._lower) | (x > self._upper)
        for column, catalogue in self._catalogues.items():
            stray[:, column] = ~np.isin(x[:, column], catalogue)
        return stray

    def _cell(self, unit: Floats) -> Floats:
        cell: Floats = np.floor(unit[..., self._discrete] * self._cells)
        return cell.clip(0, self._cells - 1)


def _levels(variable: Variable) -> int:
    """How many values the variable can take; 0 stands for a continuum."""
    match variable:
        case Real():
            return int(variable.lower == variable.upper)
        case Integer():
            return variable.upper - variable.lower + 1
        case Ordinal():
            return len(variable.levels)
        case Choice():
            return len(variable.labels)


def _bounds(variable: Variable) -> tuple[float, float]:
    match variable:
        case Real() | Integer():
            return variable.lower, variable.upper
        case Ordinal():
            return variable.levels[0], variable.levels[-1]
        case Choice():
            return 0, len(variable.labels) - 1
