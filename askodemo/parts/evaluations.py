"""Results as the parts of an algorithm see them."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from askodemo.arrays import Bools, Floats, Ints, read_only
from askodemo.errors import InvalidInput

Names = NDArray[np.object_]
_FLOAT = np.finfo(float)


class Columns(NamedTuple):
    """How to fetch each column for some ids. Each call returns a new array."""

    x: Callable[[Ints], Floats]
    objectives: Callable[[Ints], Floats]
    constraints: Callable[[Ints], Floats]
    outputs: Callable[[Ints], Floats]
    violation: Callable[[Ints], Floats]
    origin: Callable[[Ints], Names]
    parent: Callable[[Ints], Ints]
    lineage: Callable[[Ints], Names]
    notes: Callable[[Ints], dict[str, Floats]]


class _Notes(dict[str, Floats]):
    """The notes of some rows. Before the first child has a note, it reads as NaN."""

    def __init__(self, notes: dict[str, Floats], rows: int) -> None:
        super().__init__({name: read_only(values) for name, values in notes.items()})
        self._rows = rows

    def __missing__(self, name: str) -> Floats:
        return read_only(np.full(self._rows, np.nan))


class Evaluations:
    """A read-only table of finished evaluations, in the unit cube and minimized.

    `table[rows]` selects by position, slice or mask, and `one + other` joins two tables.
    Both cost only the ids: a column is fetched when it is read.
    """

    __slots__ = ("_columns", "_ids", "_leading", "_objectives", "_violation", "_x")

    def __init__(self, columns: Columns, ids: Ints, leading: bool = False) -> None:
        # `leading` says that these are the study's first answers, so their count identifies them.
        self._columns, self._leading = columns, leading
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
    def outputs(self) -> Floats:
        """What was told, in the user's units and signs and in the order of `problem.outputs`.

        With curves, the numbers that formulas reduce from them follow. With scenarios there are
        only such numbers.
        """
        return read_only(self._columns.outputs(self._ids))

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

    @property
    def lineage(self) -> Names:
        """What each row's operator gave as `Children.lineage`, or an empty text."""
        return read_only(self._columns.lineage(self._ids))

    @property
    def notes(self) -> Mapping[str, Floats]:
        """By name, what each row's operator gave as `Children.notes`. NaN where a row has none.

        A name that no child of the study has had yet gives one NaN for each row.
        """
        return _Notes(self._columns.notes(self._ids), len(self._ids))

    @property
    def version(self) -> Hashable:
        """Equal only for tables with the same content: the version to give `Context.cached`."""
        return self._columns, len(self._ids) if self._leading else self._ids.tobytes()

    def least_violating(self) -> Self:
        """Select by violation.

        Returns:
            The feasible rows; if there are none, those that come nearest.
        """
        violation = self.violation
        return self[violation == violation.min()] if violation.any() else self

    def __len__(self) -> int:
        return len(self._ids)

    def __getitem__(self, rows: int | slice | Sequence[int] | Ints | Bools) -> Self:
        ids = self._ids[rows]
        leading = self._leading and type(rows) is slice and rows.start is rows.step is None
        return type(self)(self._columns, ids if ids.ndim == 1 else ids.reshape(-1), leading)

    def __iter__(self) -> Iterator[Self]:
        return (self[row] for row in range(len(self)))

    def __add__(self, other: "Evaluations") -> Self:
        if not same_source(self, other):
            raise InvalidInput("only tables from one context can be joined")
        return type(self)(self._columns, np.concatenate([self._ids, other._ids]))

    def __repr__(self) -> str:
        return f"Evaluations(ids={self._ids})"


def same_source(one: Evaluations, other: Evaluations) -> bool:
    return one._columns.x == other._columns.x


def with_ids(table: Evaluations, ids: Ints) -> Evaluations:
    return Evaluations(table._columns, ids)


def rescaled(columns: Columns, ids: Ints) -> Columns:
    """The columns with each violation measured in its median among `ids`, so that units cancel."""
    violated = [np.sort(column[column > 0]) for column in columns.constraints(ids).T]
    scales = np.array([sizes[len(sizes) // 2] if len(sizes) else np.nan for sizes in violated])
    fetch = columns.constraints

    def violation(ids: Ints) -> Floats:
        excess = fetch(ids)
        with np.errstate(over="ignore", under="ignore"):
            # A constraint's first violations are, for all that is known, typical.
            shares = np.where(np.isnan(scales), 1.0, excess / scales)
        shares = np.clip(shares, _FLOAT.tiny, _FLOAT.max / (len(scales) + 1))
        total: Floats = np.where(excess > 0, shares, 0.0).sum(axis=1)
        return total

    return columns._replace(violation=violation)
