"""The map between the user's units and the unit cube that the algorithm's parts see."""

import copy
import math
from collections.abc import Mapping
from typing import Self

import numpy as np

from askodemo.arrays import Bools, Floats, read_only
from askodemo.errors import InvalidInput
from askodemo.space.problem import Problem
from askodemo.space.short_numbers import short_bounds, shortened
from askodemo.space.variables import (
    Catalogue,
    Choice,
    Fidelity,
    Grid,
    Integer,
    Ordinal,
    Real,
    Variable,
    bounds_of,
)


class UnitCube:
    """A variable with k levels owns k equal cells of [0, 1], and each level is its cell's centre.

    The cells of a log integer are equal on the log scale instead. A `Fidelity` has one cell, which
    is its last label. An inactive variable is in the middle of its axis, where it least misleads
    a model, and from where it starts once it is active; in the user's units it is at its first
    value. Arrays hold one point in their last axis.

    Attributes:
        levels: How many values each variable can take; 0 stands for a continuum.
        unordered: Which variables are a `Choice`.
        periodic: Which variables' two ends are one point. It is the lower one.
        size: How many combinations of levels there are, whatever rules and conditions say.
        lowest: The smallest value of each variable that is ever proposed.
        highest: The largest.
        affine: Which variables' values are evenly spaced along their axis.
        width: For those, the change of value that the axis's whole length stands for.
        held: The columns that `holding` keeps at one value.
    """

    def __init__(self, problem: Problem) -> None:
        variables = list(problem.variables.values())
        self._variables = problem.variables
        self._definitions = problem.definitions
        self._tables = {
            column: table for column, each in enumerate(variables) if (table := _table(each))
        }
        self.levels = read_only(np.array([_levels(variable) for variable in variables]))
        self.unordered = read_only(np.array([isinstance(each, Choice) for each in variables]))
        self.periodic = read_only(np.array([_is_periodic(each) for each in variables]))
        self._circles = np.flatnonzero(self.periodic).tolist()
        self.size: float = math.prod(self.levels.tolist()) if self.levels.all() else math.inf
        logs = np.array([getattr(each, "log", False) for each in variables]) & (self.levels != 1)
        self._logs = np.flatnonzero(logs).tolist()
        self._log_integers = np.flatnonzero(logs & (self.levels > 0)).tolist()
        self._even = np.flatnonzero((self.levels > 0) & ~logs)
        self._cells = self.levels[self._even].astype(float)
        self._integers = [i for i, each in enumerate(variables) if isinstance(each, Integer)]
        self._fidelity = [i for i, each in enumerate(variables) if isinstance(each, Fidelity)]
        self._lower, self._upper = np.array([bounds_of(each) for each in variables], float).T.copy()

        start = self._lower.copy()
        end = self._upper.copy()
        start[self._log_integers] -= 0.5
        end[self._log_integers] += 0.5
        start[logs] = np.log(start[logs])
        end[logs] = np.log(end[logs])
        self._start = start
        self._span = end - start
        self._start[list(self._tables)] = 0.0
        self._span[self._even] = self._cells
        self.affine = ~logs & np.array([isinstance(each, Real | Integer) for each in variables])
        self.width = self._span * [getattr(each, "step", None) or 1 for each in variables]

        # Rules test for zero, which rounding would miss in a few ranges.
        misses_zero = -start / np.where(self._span, self._span, 1) * self._span + start != 0
        straddles = (self._lower < 0) & (self._upper > 0) & (self.levels == 0)
        self._missed_zeros = np.flatnonzero(straddles & misses_zero).tolist()

        self.lowest = self._lower.copy()
        self.highest = self._upper.copy()
        self.lowest[self._fidelity] = self.highest[self._fidelity]
        self._short = np.zeros(len(variables), dtype=bool)
        for column in np.flatnonzero(self.levels == 0):
            if bounds := short_bounds(*bounds_of(variables[column])):
                self._short[column] = True
                self.lowest[column], self.highest[column] = bounds
        self._resting = self.scaled(self.unpinned(np.full(len(variables), 0.5)))
        self.held: list[int] = []

    def holding(self, values: Mapping[int, float]) -> Self:
        """Return the slice in which these columns have these values. Its axes are this cube's."""
        part = copy.copy(self)
        part.held = list(values)
        part.lowest = self.lowest.copy()
        part.highest = self.highest.copy()
        part.lowest[part.held] = part.highest[part.held] = list(values.values())
        is_held = np.isin(range(len(self.levels)), part.held)
        part.levels = read_only(np.where(is_held, 1, self.levels))
        part.width = np.where(is_held, 0.0, self.width)
        part.size = math.prod(part.levels.tolist()) if part.levels.all() else math.inf
        return part

    def onto_slice(self, unit: Floats) -> Floats:
        """Move the held coordinates of points to their places."""
        if self.held:
            unit = unit.copy()
            unit[..., self.held] = self.scaled(self.lowest)[self.held]
        return unit

    def on_slice(self, x: Floats) -> Bools:
        """Say which points in the user's units have the held values."""
        return np.asarray((x[:, self.held] == self.lowest[self.held]).all(axis=1))

    def to_user(self, unit: Floats) -> Floats:
        """The points in the user's units, with real values short enough for a solver's field."""
        return self.pinned(self.unpinned(unit))

    def unpinned(self, unit: Floats) -> Floats:
        """`to_user` as if every variable were active."""
        x: Floats = unit * self._span
        if self._even.size:
            x[..., self._even] = self._cell(unit)
        x += self._start
        for column in self._missed_zeros:
            x[..., column] *= unit[..., column] != -self._start[column] / self._span[column]
        if self._logs:
            # exp(log(bound)) may miss the bound by a rounding error.
            share = unit[..., self._logs]
            inner = np.exp(x[..., self._logs])
            ends = [self._lower[self._logs], self._upper[self._logs]]
            x[..., self._logs] = np.select([share == 0, share == 1], ends, inner)
            x[..., self._log_integers] = np.rint(x[..., self._log_integers])
        for column, table in self._tables.items():
            x[..., column] = table.level(x[..., column])
        np.copyto(x, shortened(x), where=self._short)
        np.minimum(x, self.highest, out=x)
        np.maximum(x, self.lowest, out=x)
        if self._circles:
            np.copyto(x, self.lowest, where=self.periodic & (x == self.highest))
        return x

    def values(self, column: int) -> Floats:
        """Return every value of a discrete variable."""
        numbers = np.arange(self.levels[column], dtype=float)
        table = None if column in self.held else self._tables.get(column)
        return table.level(numbers) if table else self.lowest[column] + numbers

    def to_unit(self, x: Floats) -> Floats:
        """Return where points that lie inside the bounds are in the cube."""
        if not self._definitions.conditions:
            return self.scaled(x)
        inactive = self.inactive(x)
        return np.where(inactive, self._resting, self.scaled(np.where(inactive, self.lowest, x)))

    def snap(self, unit: Floats) -> Floats:
        """Move each discrete coordinate to its level, and each inactive one to the middle."""
        if self._circles:
            unit = np.where(self.periodic & (unit == 1) & (self.levels == 0), 0.0, unit)
        unit = self.onto_slice(unit)
        if not (self._even.size or self._log_integers or self._definitions.conditions):
            return unit
        snapped = unit.copy()
        snapped[..., self._even] = (self._cell(unit) + 0.5) / self._cells
        if self._log_integers or self._definitions.conditions:
            x = self.to_user(unit)
            snapped[..., self._log_integers] = self.scaled(x)[..., self._log_integers]
            np.copyto(snapped, self._resting, where=self.inactive(x))
        return snapped

    def inactive(self, x: Floats) -> Bools:
        """Say which coordinates of points in the user's units are switched off by their `when`."""
        return self._definitions.inactive(x.reshape(-1, x.shape[-1])).reshape(x.shape)

    def pinned(self, x: Floats) -> Floats:
        """Return the points with each inactive variable at its first value."""
        return np.where(self.inactive(x), self.lowest, x) if self._definitions.conditions else x

    def require_inside(self, x: Floats) -> None:
        """Raise if an active variable of any point is outside its bounds or between its levels."""
        for row, column in np.argwhere(self.strays(x)):
            name, variable = list(self._variables.items())[column]
            value = x[row, column]
            if not self.lowest[column] < value < self.highest[column]:
                raise InvalidInput(f"{name!r} is {value}, outside {variable}; move it inside")
            nearest = variable.decode(self.to_user(self.to_unit(x))[row, column])
            raise InvalidInput(
                f"{name!r} is {value}, which lies between its levels; the nearest is {nearest}"
            )

    def outside(self, x: Floats) -> Bools:
        """Say which points have a coordinate that `strays`."""
        return np.asarray(self.strays(x).any(axis=1))

    def strays(self, x: Floats) -> Bools:
        """Say which active coordinates lie outside the bounds or between their levels."""
        stray: Bools = (x < self._lower) | (x > self._upper)
        stray[:, self._integers] |= x[:, self._integers] % 1 != 0
        for column, table in self._tables.items():
            stray[:, column] = table.level(table.index(x[:, column])) != x[:, column]
        return stray & ~self.inactive(x)

    def scaled(self, x: Floats) -> Floats:
        """`to_unit` as if every variable were active."""
        if self._circles:
            x = np.where(self.periodic & (x == self._upper), self._lower, x)
        if self._logs or self._tables or self._fidelity:
            x = x.copy()
            x[..., self._logs] = np.log(x[..., self._logs])
            x[..., self._fidelity] = 0.0
            for column, table in self._tables.items():
                x[..., column] = table.index(x[..., column])
        unit: Floats = x - self._start
        if self._even.size:
            unit[..., self._even] += 0.5
        unit /= self._span
        return unit.clip(0.0, 1.0) if self._logs else unit

    def _cell(self, unit: Floats) -> Floats:
        cell: Floats = np.floor(unit[..., self._even] * self._cells)
        return cell.clip(0, self._cells - 1)


def _table(variable: Variable) -> Catalogue | Grid | None:
    """Return the levels of a variable whose levels are not consecutive whole numbers."""
    if isinstance(variable, Ordinal):
        return Catalogue(variable.levels)
    if isinstance(variable, Real | Integer) and variable.step is not None:
        return Grid(variable.lower, variable.upper, variable.step)
    return None


def _is_periodic(variable: Variable) -> bool:
    return isinstance(variable, Real) and variable.periodic and variable.lower < variable.upper


def _levels(variable: Variable) -> int:
    if table := _table(variable):
        return table.count - _is_periodic(variable)
    if isinstance(variable, Fidelity):
        return 1
    lower, upper = bounds_of(variable)
    return int(lower == upper if isinstance(variable, Real) else upper - lower + 1)
