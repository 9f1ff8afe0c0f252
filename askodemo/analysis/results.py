"""Evaluations as users see them."""

import html
import json
import os
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self, overload

import attrs
import numpy as np
from numpy.typing import NDArray

from askodemo import checks
from askodemo.analysis.changes import Change
from askodemo.analysis.statuses import DONE, FAILED, PENDING
from askodemo.arrays import Bools, Floats, Ints, read_only
from askodemo.errors import InvalidInput, MissingName
from askodemo.extras import require
from askodemo.formats import table
from askodemo.formats.export import csv_lines
from askodemo.formats.marks import OUTDATED_COLUMN, PARTIAL_COLUMN, WITHDRAWN_COLUMN
from askodemo.formats.output_file import write_text
from askodemo.pareto.boxes import box_winners
from askodemo.pareto.dominance import undominated
from askodemo.space.per_objective import PerObjective, as_setting, as_vector
from askodemo.space.problem import (
    Problem,
    constraint_excess,
    constraint_values,
    objective_signs,
    params_of,
)

if TYPE_CHECKING:
    import pandas

Texts = NDArray[np.object_]
_Rows = int | slice | Sequence[int] | Sequence[bool] | Ints | Bools
_COLUMNS = (
    *("ids", "x", "status", "reason", "origin", "seconds", "outdated", "withdrawn"),
    *("breaks_rule", "_outputs", "_extras", "_inside"),
)
# The limits of moocore.
_MOST_OBJECTIVES_IN_SORTING, _MOST_OBJECTIVES_IN_VOLUMES = 255, 31


@attrs.frozen(slots=False, eq=False, repr=False)
class Results:
    """An immutable table in the user's units and signs.

    `results["mass"]` is a column. `results[rows]` selects by mask, slice or position.
    """

    problem: Problem
    budget: int | None
    """The study's total."""
    ids: Ints
    x: Floats
    """Of shape (rows, variables). A `Choice` is its index."""
    status: Texts
    """`"done"`, `"failed"` or `"pending"`."""
    reason: Texts
    """Why a row failed, else empty. A retried row keeps it until it has a result."""
    origin: Texts
    """The operator that made each row, or `"added"` or `"enqueued"`."""
    seconds: Floats
    """From the ask to the answer."""
    _outputs: Floats
    _extras: Texts
    _inside: Bools
    epsilon: Floats | None = None
    """The size of the boxes that thinned these rows, if any did."""
    _why_empty: str = "there are no rows"
    outdated: Ints = attrs.field()
    """How often the simulator has changed since each row was run. 0 for a current one."""
    withdrawn: Bools = attrs.field()
    """Which rows are failures because they were withdrawn."""
    changes: tuple[Change, ...] = ()
    """Every `withdraw`, `outdate` and `revise` of the study, the earliest first."""
    start_names: tuple[tuple[int, str], ...] = ()
    """The id and the name of each `[[start]]` design of the study file."""

    breaks_rule: Bools = attrs.field()
    """Which rows break a rule, as earlier work may. They are not feasible."""

    @breaks_rule.default
    def _none_breaking(self) -> Bools:
        return np.zeros(len(self.ids), dtype=bool)

    @outdated.default
    def _all_current(self) -> Ints:
        return np.zeros(len(self.ids), dtype=np.int64)

    @withdrawn.default
    def _none_withdrawn(self) -> Bools:
        return np.zeros(len(self.ids), dtype=bool)

    def __attrs_post_init__(self) -> None:
        for column in self._columns().values():
            read_only(column)

    @property
    def objectives(self) -> Floats:
        """Of shape (rows, objectives). NaN where there is no result."""
        return self._outputs[:, : len(self.problem.objectives)]

    @cached_property
    def constraints(self) -> Floats:
        """The constrained outputs, of shape (rows, constraints)."""
        return read_only(constraint_values(self.problem, self._outputs))

    @cached_property
    def feasible(self) -> Bools:
        """Which rows are done and meet every constraint."""
        met = (constraint_excess(self.problem, self._outputs) <= 0).all(axis=1)
        feasible: Bools = (self.status == DONE) & met & ~self.partial & ~self.breaks_rule
        return read_only(feasible)

    @cached_property
    def partial(self) -> Bools:
        """Which rows are done, and lack an output that `revise` has added since."""
        partial: Bools = (self.status == DONE) & np.isnan(self._outputs).any(axis=1)
        return read_only(partial)

    @cached_property
    def counting(self) -> Bools:
        """Which rows are whole, current results inside the bounds. Only they reach the front."""
        current = (self.status == DONE) & (self.outdated == 0)
        counting: Bools = current & self._inside & ~self.partial
        return read_only(counting)

    @cached_property
    def inactive(self) -> Bools:
        """Of the shape of `x`: which variables are switched off by their `when`."""
        return read_only(self.problem.definitions.inactive(self.x))

    @property
    def params(self) -> list[dict[str, Any]]:
        """Each row's point by name."""
        return [params_of(self.problem, point) for point in self.x]

    @property
    def extras(self) -> list[dict[str, Any]]:
        """What was told for each row besides the objectives and constraints."""
        return [json.loads(text) if text else {} for text in self._extras]

    def __len__(self) -> int:
        return len(self.ids)

    @overload
    def __getitem__(self, key: str) -> NDArray[Any]: ...
    @overload
    def __getitem__(self, key: _Rows) -> Self: ...
    def __getitem__(self, key: str | _Rows) -> NDArray[Any] | Self:
        if isinstance(key, str):
            return self._column(key)
        try:
            rows = np.arange(len(self))[key].reshape(-1)
        except (IndexError, TypeError, ValueError) as error:
            raise InvalidInput(f"cannot select from {len(self)} rows: {error}") from None
        selected: dict[str, Any] = {name: each[rows] for name, each in self._columns().items()}
        return attrs.evolve(self, **selected)

    def __iter__(self) -> Iterator[Self]:
        return (self[row] for row in range(len(self)))

    def nondominated(self) -> Self:
        """The feasible, `counting` rows that no other such row dominates."""
        rows = np.flatnonzero(self.feasible & self.counting)
        if not len(rows):
            return attrs.evolve(self[rows], why_empty=self._why_no_front())
        import moocore

        values = self._minimized()[rows]
        if 1 < values.shape[1] <= _MOST_OBJECTIVES_IN_SORTING:
            kept: Bools = moocore.is_nondominated(values, keep_weakly=True)
        else:
            distinct, copy_of = np.unique(values, axis=0, return_inverse=True)
            kept = np.isin(copy_of.reshape(-1), undominated(distinct))
        return self[rows[kept]]

    def thin(self, epsilon: PerObjective) -> Self:
        """The front with one row in each non-dominated ε-box."""
        sizes = self._vector(as_setting(epsilon, "epsilon", positive=True), "epsilon")
        front = self.nondominated()
        return attrs.evolve(front[box_winners(front._minimized(), sizes)], epsilon=sizes)

    def pick(self, weights: PerObjective | None = None) -> Self:
        """The one row of the front whose worst weighted shortfall is least.

        A shortfall is the distance from an objective's best value, as a share of its range on
        the front, so units do not matter. Objectives that a mapping leaves out only break ties.
        """
        setting = as_setting(1.0 if weights is None else weights, "weights")
        shares = self._vector(setting, "weights", default=0.0)
        if shares.min() < 0 or not shares.any():
            raise InvalidInput(f"weights must be 0 or more, and not all 0, not {weights!r}")
        front = self.nondominated()
        if not len(front):
            raise InvalidInput(f"there is nothing to pick: {front._why_empty}")
        values = front._minimized() / 2
        spread = np.ptp(values, axis=0)
        shortfall = (values - values.min(axis=0)) / np.where(spread > 0, spread, 1.0)
        weighted = shortfall * (shares / shares.max())
        ranks = np.round([shortfall.sum(axis=1), weighted.sum(axis=1), weighted.max(axis=1)], 12)
        return front[np.lexsort(ranks)[:1]]

    def hypervolume(self, reference: PerObjective) -> float:
        """The volume between the front and a reference point in the user's units and signs."""
        import moocore

        if len(self.problem.objectives) > _MOST_OBJECTIVES_IN_VOLUMES:
            raise InvalidInput(
                f"a hypervolume takes {_MOST_OBJECTIVES_IN_VOLUMES} objectives at most, "
                f"not {len(self.problem.objectives)}; use another indicator, such as IGD"
            )
        corner = self._vector(as_setting(reference, "reference"), "reference")
        corner = corner * objective_signs(self.problem)
        values = self.nondominated()._minimized()
        values = values[(values < corner).all(axis=1)]
        return float(moocore.hypervolume(values, ref=corner)) if len(values) else 0.0

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write every column. Numbers read back bit for bit."""
        write_text(csv_lines(columns_of(self), self.problem), path)

    def to_pandas(self) -> "pandas.DataFrame":
        """Every column, extra outputs included."""
        frame: pandas.DataFrame = require("pandas", "pandas").DataFrame(columns_of(self))
        return frame

    def __reduce__(self) -> tuple[type[Self], tuple[object, ...]]:
        # Arrays come out of a pickle writable, and the constructor locks them.
        return type(self), attrs.astuple(self, recurse=False)

    def __repr__(self) -> str:
        return self._preview() if len(self) else f"No results: {self._why_empty}."

    def _repr_html_(self) -> str:
        return self._preview(as_html=True) if len(self) else f"<p>{html.escape(repr(self))}</p>"

    def _preview(self, as_html: bool = False) -> str:
        half = table.PREVIEW_ROWS // 2
        columns = columns_of(
            self[[*range(half), *range(-half, 0)]] if len(self) > 2 * half else self
        )
        names = ["id", *self.problem.variables, *self.problem.quantities]
        done = self.status == DONE
        if not self.feasible[done].all():
            names.append("feasible")
        if not done.all():
            names += ["status", "reason"]
        shown = {name: columns[name] for name in names}
        if OUTDATED_COLUMN in columns:
            shown[OUTDATED_COLUMN] = columns[OUTDATED_COLUMN]
        return table.preview(shown, self.problem, len(self), as_html)

    def _columns(self) -> dict[str, NDArray[Any]]:
        return {name.lstrip("_"): getattr(self, name) for name in _COLUMNS}

    def _column(self, name: str) -> NDArray[Any]:
        if name in self.problem.quantities:
            return self._outputs[:, self.problem.quantities.index(name)]
        if name in ("id", "status", "feasible", "reason", "origin", "seconds"):
            return np.asarray(getattr(self, "ids" if name == "id" else name))
        if name in self.problem.variables:
            column = self.x[:, list(self.problem.variables).index(name)]
            return _array([self.problem.variables[name].decode(each) for each in column.tolist()])
        columns = columns_of(self)
        if name not in columns:
            hint = checks.suggestion(name, columns)
            raise MissingName(f"there is no column {name!r}{hint}; there are {list(columns)}")
        return _array(columns[name])

    def _minimized(self) -> Floats:
        return self.objectives * objective_signs(self.problem)

    def _vector(self, setting: PerObjective, what: str, default: float | None = None) -> Floats:
        return as_vector(setting, list(self.problem.objectives), what, default)

    def _why_no_front(self) -> str:
        done, failed = self.status == DONE, self.status == FAILED
        if not len(self):
            return self._why_empty
        if (usable := self.counting).any():
            broken = (constraint_excess(self.problem, self._outputs[usable]) > 0).sum(axis=0)
            counts = zip(self.problem.constraints, broken, strict=True)
            return (
                f"none of the {usable.sum()} results is feasible ("
                + ", ".join(f"{count} violate {name!r}" for name, count in counts if count)
                + "); the archive holds the least violating"
            )
        if done.any():
            causes = {
                "lie outside the bounds": ~self._inside & ~self.breaks_rule,
                "break a rule": self.breaks_rule,
                "are outdated": self.outdated > 0,
                "lack an output": self.partial,
            }
            found = [cause for cause, rows in causes.items() if (rows & done).any()]
            return f"all {done.sum()} results {' or '.join(found)}"
        first = f"; the first failure: {self.reason[failed][0]!r}" if failed.any() else ""
        pending = np.count_nonzero(self.status == PENDING)
        return f"no evaluation is done ({failed.sum()} failed, {pending} pending){first}"


def columns_of(results: Results) -> dict[str, list[Any]]:
    """Every column, as Python values. An extra output whose name is taken is `extras.NAME`."""
    problem = results.problem
    columns: dict[str, list[Any]] = {"id": results.ids.tolist(), "status": results.status.tolist()}
    for (name, variable), values in zip(problem.variables.items(), results.x.T, strict=True):
        columns[name] = [variable.decode(value) for value in values.tolist()]
    for name in (*problem.quantities, "feasible", "reason", "origin", "seconds"):
        columns[name] = results[name].tolist()
    for name in problem.derived:
        columns[name] = [problem.definitions.decode(name, value) for value in columns[name]]
    marks = {
        OUTDATED_COLUMN: results.outdated,
        WITHDRAWN_COLUMN: results.withdrawn,
        PARTIAL_COLUMN: results.partial,
    }
    columns |= {name: mark.tolist() for name, mark in marks.items() if mark.any()}
    extras = results.extras
    taken = {name.casefold() for name in [*columns, *marks]}
    for key in dict.fromkeys(key for row in extras for key in row):
        name = key
        while name.strip().casefold() in taken:
            name = f"extras.{name}"
        taken.add(name.strip().casefold())
        columns[name] = [row.get(key) for row in extras]
    return columns


def _array(values: list[Any]) -> NDArray[Any]:
    """Numbers of one kind as such, and anything else as the objects they are."""
    kinds = set(map(type, values))
    if kinds <= {int, float} or kinds == {bool}:
        return read_only(np.array(values))
    return read_only(np.fromiter(values, dtype=object, count=len(values)))
