"""Results as the parts of an algorithm see them."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from askodemo.arrays import Bools, Floats, Ints, read_only
from askodemo.errors import InvalidInput

Names = NDArray[np.object_]


class Columns(NamedTuple):
    """How to fetch each column for some ids. Each call returns a new array."""

    x: Callable[[Ints], Floats]
    objectives: Callable[[Ints], Floats]
    constraints: Callable[[Ints], Floats]
    violation: Callable[[Ints], Floats]
    origin: Callable[[Ints], Names]
    parent: Callable[[Ints], Ints]


class Evaluations:
    """A read-only table of finished evaluations, in the unit cube and minimized.

    `table[rows]` selects by position, slice or mask, and `one + other` joins two tables.
    Both cost only the ids: a column is fetched when it is read.
    """

    __slots__ = ("_columns", "_ids", "_objectives", "_violation", "_x")

    def __init__(self, columns: Columns, ids: Ints) -> None:
        self._columns = columns
        self._ids = read_only(ids)
        self._x: Floats | None = None
        self._objectives: Floats | None = None
        self._violation: Floats | None = None

    @property
    def ids(self) -> Ints:
        return self._ids

    @property
    def x(self) -> Floats:
        """The points, of shape (rows, variables)."""
        if self._x is None:
            self._x = read_only(self._columns.x(self._ids))
        return self._x

    @property
    def objectives(self) -> Floats:
        """Of shape (rows, objectives). Maximized ones are negated."""
        if self._objectives is None:
            self._objectives = read_only(self._columns.objectives(self._ids))
        return self._objectives

    @property
    def constraints(self) -> Floats:
        """How far each constraint is past its nearest limit: at most 0 where it holds."""
        return read_only(self._columns.constraints(self._ids))

    @property
    def violation(self) -> Floats:
        """The sum of the violations, each divided by its typical size. 0 means feasible."""
        if self._violation is None:
            self._violation = read_only(self._columns.violation(self._ids))
        return self._violation

    @property
    def origin(self) -> Names:
        """The name of the operator that made each row."""
        return read_only(self._columns.origin(self._ids))

    @property
    def parent(self) -> Ints:
        """The id that each row's operator named as its parent, or -1."""
        return read_only(self._columns.parent(self._ids))

    def least_violating(self) -> Self:
        """The feasible rows; if there are none, those that come nearest."""
        violation = self.violation
        return self[violation == violation.min()] if violation.any() else self

    def __len__(self) -> int:
        return len(self._ids)

    def __getitem__(self, rows: int | slice | Sequence[int] | Ints | Bools) -> Self:
        ids = self._ids[rows]
        return type(self)(self._columns, ids if ids.ndim == 1 else ids.reshape(-1))

    def __iter__(self) -> Iterator[Self]:
        return (self[row] for row in range(len(self)))

    def __add__(self, other: "Evaluations") -> Self:
        if other._columns.x != self._columns.x:
            raise InvalidInput("only tables from one context can be joined")
        return type(self)(self._columns, np.concatenate([self._ids, other._ids]))

    def __repr__(self) -> str:
        return f"Evaluations(ids={self._ids})"


def fetches_from(table: Evaluations, columns: Columns) -> bool:
    return table._columns.x == columns.x
