"""A sheet's rows as ids, results and failures."""

import json
import math
import reprlib
from collections.abc import Iterator
from typing import Any

import attrs

from askodemo.errors import InvalidInput
from askodemo.formats.decimal_marks import DecimalMarks
from askodemo.formats.export import unguarded
from askodemo.formats.numerals import Numeral, means_no_value, readings
from askodemo.formats.sheet import Sheet, folded
from askodemo.formats.variable_cells import could_show, label_in, number_in
from askodemo.space.problem import Problem
from askodemo.space.variables import Choice, Label, Real

_SUMMARY_WORDS = "total", "totals", "sum", "average", "mean"


def wanted_columns(problem: Problem) -> list[str]:
    own = "status", "reason", "origin", "feasible", "seconds"
    return ["id", *problem.variables, *problem.outputs, *own]


@attrs.frozen
class Record:
    """One row. It has results, or a reason for having failed, or neither and is still open."""

    row: int
    id: int | None
    outputs: tuple[Numeral, ...] | None
    reason: str | None
    extras: dict[str, Any]

    @property
    def is_open(self) -> bool:
        return self.outputs is None and self.reason is None


class Records:
    """The rows of one file, read for one problem."""

    def __init__(self, sheet: Sheet, problem: Problem, keep_others: bool = False) -> None:
        self.sheet, self.problem = sheet, problem
        # With the history's own columns, a file can stand without the study that it came from.
        self.is_export = {"status", "origin", *problem.variables} <= sheet.columns.keys()
        self._extra_columns = sheet.others if keep_others or self.is_export else {}
        self.ignored_columns = tuple(key for key in sheet.others if key not in self._extra_columns)
        self.sheet.require(problem.outputs, "each objective and constraint needs one")
        numeric = [key for key, kind in problem.variables.items() if not isinstance(kind, Choice)]
        self._marks = DecimalMarks(self.sheet, [numeric, problem.outputs])
        self._records = [self._record(row) for row in range(len(self.sheet.lines))]

    def __iter__(self) -> Iterator[Record]:
        return iter(self._records)

    def point(self, record: Record) -> tuple[dict[str, Label], dict[str, Numeral]]:
        """The point of a row of earlier work, and how its real variables are written."""
        self.sheet.require(
            self.problem.variables,
            f"line {self.sheet.lines[record.row]} has no id, so it needs every variable",
        )
        for name, cells in self.sheet.others.items():
            if record.id is None and folded(cells[record.row]).rstrip(":") in _SUMMARY_WORDS:
                cause = f"{cells[record.row].strip()!r} suggests a summary of other rows"
                raise self.sheet.error(record.row, name, f"{cause}; remove the row or the word")
        params: dict[str, Label] = {}
        written: dict[str, Numeral] = {}
        for name, variable in self.problem.variables.items():
            cell = self.cell(record.row, name)
            try:
                if isinstance(variable, Choice):
                    params[name] = label_in(cell, variable)
                    continue
                numeral = self._marks.read(cell, name)
                params[name] = number_in(numeral, variable)
            except InvalidInput as error:
                raise self.sheet.error(record.row, name, str(error)) from None
            if isinstance(variable, Real):
                written[name] = numeral
        return params, written

    def first_difference(self, record: Record, x: list[float]) -> str | None:
        """The first variable whose cell cannot be a display of the point `x`."""
        for (name, variable), value in zip(self.problem.variables.items(), x, strict=True):
            cell = self.cell(record.row, name)
            if cell.strip() and not could_show(cell, variable, value):
                return name
        return None

    def cell(self, row: int, column: str) -> str:
        return self.sheet.columns[column][row] if column in self.sheet.columns else ""

    def _record(self, row: int) -> Record:
        identifier = self._id(row)
        cells = {name: self.cell(row, name).strip() for name in self.problem.outputs}
        numerals = {name: self._result(row, name) for name, cell in cells.items() if cell}
        usable = tuple(numeral for numeral in numerals.values() if numeral)
        marked_failed = folded(self.cell(row, "status")) == "failed"
        if len(usable) == len(cells):
            if marked_failed:
                cause = "the row is marked as failed but has results; clear one or the other"
                raise self.sheet.error(row, "status", cause)
            return Record(row, identifier, usable, None, self._extras(row))
        causes = [f"{name} is {cells[name]}" for name, numeral in numerals.items() if not numeral]
        if causes or marked_failed:
            given = self.cell(row, "reason")
            reason = unguarded(given) if given.strip() else [*causes, "marked as failed"][0]
            return Record(row, identifier, None, reason, {})
        if usable:
            raise self.sheet.error(
                row,
                next(name for name, cell in cells.items() if not cell),
                "the cell is empty but other results are there; "
                "fill it in, or write NaN if the evaluation failed",
            )
        return Record(row, identifier, None, None, {})

    def _id(self, row: int) -> int | None:
        cell = self.cell(row, "id").strip()
        if not cell:
            return None
        values = {numeral.value for numeral in readings(cell).values()}
        whole = sorted(int(value) for value in values if value >= 0 and value.is_integer())
        if len(whole) == 1:
            return whole[0]
        shown = reprlib.repr(cell)
        if whole:
            raise self.sheet.error(
                row, "id", f"{shown} can mean {whole[0]} or {whole[1]}; write one"
            )
        raise self.sheet.error(
            row,
            "id",
            f"{shown} is not an id; give the number that `ask` printed, leave it empty for "
            "earlier work, or remove the row if it holds units or totals",
        )

    def _result(self, row: int, column: str) -> Numeral | None:
        cell = self.cell(row, column)
        if means_no_value(cell):
            return None
        try:
            numeral = self._marks.read(cell, column)
        except InvalidInput as error:
            is_first = self.sheet.header_line and row == 0 and not any(map(str.isdigit, cell))
            hint = ", or remove the row if it holds units" if is_first else ""
            raise self.sheet.error(row, column, f"{error}{hint}") from None
        return numeral if math.isfinite(numeral.value) else None

    def _extras(self, row: int) -> dict[str, Any]:
        columns = self._extra_columns.items()
        return {name: _extra(unguarded(cells[row])) for name, cells in columns if cells[row]}


def _extra(text: str) -> object:
    try:
        return json.loads(text) if not text.startswith('"') else text
    except (ValueError, RecursionError):
        return text
