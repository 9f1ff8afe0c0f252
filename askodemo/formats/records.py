"""A sheet's rows as ids, results and failures."""

import contextlib
import math
import re
import reprlib
from collections.abc import Iterator
from functools import lru_cache
from typing import Any, Literal, NamedTuple

import attrs
import numpy as np

from askodemo.errors import InvalidInput
from askodemo.formats import false_rows
from askodemo.formats.decoding import decode
from askodemo.formats.export import ERROR_PREFIX, MARK_COLUMNS, extra_in, unguarded
from askodemo.formats.numerals import Numeral, means_no_value, not_a_number, readings
from askodemo.formats.sheet import DecimalMarks, Headings, Sheet, folded, read_sheet
from askodemo.formats.variable_cells import could_show, label_in, number_in
from askodemo.formats.workbook import is_workbook, read_workbook
from askodemo.space.constants import SCENARIO
from askodemo.space.constraints import Constraint
from askodemo.space.problem import Problem, inactive_at
from askodemo.space.variables import Choice, Label, Real, Variable, label_text
from askodemo.user_warnings import warn

_OPTUNA_PREFIXES = "params_", "values_", "value_", "user_attrs_"
# Optuna's constraints, as a sequence or one by one, and the verdict of Ax and others.
_FEASIBILITY = re.compile(r"system_attrs_constraints(:.*)?|(is_)?feasible")
_STATUS_HEADINGS = "state", "trial_status", "run_status", "run status", "job_status", "job status"
# What people, optimizers and schedulers write about how a run ended.
_DONE = re.compile(
    r"ok(ay)?|done|completed?|finished|success(ful)?|succeeded|converged|pass(ed)?|valid|good"
    r"|feasible|yes|true|normal|solved|(no|without) (error|failure)s?"
)
_OPEN = re.compile(r"pending|running|waiting|queued|submitted|candidate|staged|dispatched|planned")
_FAILED = re.compile(
    r"(?<!no )\b(fail(ed|ure)?|err(or|ored)?|exception|time(d )?out|time out|crash(ed)?|abort(ed)?"
    r"|abandoned|pruned|early stopped|stale|cancell?ed|killed|preempted|oom|out of memory|segfault"
    r"|diverge(d|nce)|(un|non ?|not |no )converge(d|nce)?|not ok|nok|invalid|incomplete"
    r"|unsuccessful|skipped)\b"
)
_EXIT_CODE = re.compile(r"(?:exit|return|error)[ _]?(?:code|status)")
# Headings of columns that say yes or no, by the answer that means trouble.
_FLAGS = {
    ("success", "succeeded", "converged", "ok", "valid"): ("false", "no", "0"),
    ("failed", "crashed", "diverged"): ("true", "yes", "1"),
}


def headings_for(problem: Problem) -> Headings:
    names = list(dict.fromkeys([*problem.variables, *problem.quantities, *problem.curves]))
    names += [SCENARIO, *problem.constants.settings[0]] if problem.scenarios else []
    aliases = {prefix + name: name for prefix in _OPTUNA_PREFIXES for name in names}
    aliases |= _unnamed_objectives(problem) | dict.fromkeys(_STATUS_HEADINGS, "status")
    return Headings(["id", *names, "status", "reason", "origin", "feasible", "seconds"], aliases)


def read_records(data: bytes, name: str, problem: Problem) -> "Records":
    """Return the rows of a table in text, or of a workbook."""
    headings = headings_for(problem)
    if is_workbook(data):
        return Records(read_workbook(data, name, headings, problem.outputs), problem)
    return Records(read_sheet(decode(data, name), name, headings), problem)


class Marks(NamedTuple):
    outdated: int = 0
    """How often the simulator has changed since the row was run."""
    withdrawn: int = 0
    partial: int = 0
    obsolete: int = 0
    """1 if a variable can no longer take the row's value at all, as with a removed label."""


def _is_mark(heading: str) -> bool:
    return heading.strip().casefold() in MARK_COLUMNS


def _marks_in(sheet: Sheet, row: int) -> Marks:
    marks = {}
    for heading, cell in sheet.other_cells(row):
        if _is_mark(heading) and cell.strip():
            value = min((numeral.value for numeral in readings(cell).values()), default=-1.0)
            if not (0 <= value < 2**31 and value.is_integer()):
                cause = "a mark must be a whole number such as 0 or 1; restore it from the export"
                raise sheet.error(row, heading, cause)
            marks[heading.strip().casefold().removeprefix("_")] = int(value)
    return Marks(**marks)


@attrs.frozen
class Record:
    """One row: a result, a failure with its reason and what outputs it has, or still open."""

    row: int
    id: int | None
    outputs: tuple[Numeral | None, ...]
    reason: str | None
    extras: dict[str, Any]
    marks: Marks = attrs.field(factory=Marks)
    curves: dict[str, list[Any]] = attrs.field(factory=dict)

    @property
    def is_open(self) -> bool:
        return not (any(self.outputs) or self.curves) and self.reason is None


class Records:
    """The rows of one file, read for one problem."""

    def __init__(self, sheet: Sheet, problem: Problem, keep_others: bool = False) -> None:
        self.sheet = sheet
        self.problem = problem
        # With the history's own columns, a file can stand without the study that it came from.
        self.is_export = {"status", "origin", *problem.variables} <= sheet.columns.keys()
        self._keeps_others = keep_others or self.is_export
        self.has_marks = any(map(_is_mark, sheet.others))
        others = tuple(name for name in sheet.others if not _is_mark(name))
        self.ignored_columns = () if self._keeps_others else others
        self._derived = [name for name in problem.derived if name in sheet.columns]
        if not self.is_export:
            self.ignored_columns += tuple(self._derived)
        wanted = "output" if problem.derived else "objective and constraint"
        sheet.require([*problem.outputs, *problem.curves], f"each {wanted} needs one")
        variables = [key for key, kind in problem.variables.items() if not isinstance(kind, Choice)]
        self._numbers = DecimalMarks(sheet, [variables, problem.outputs])
        numeric = [name for name in (*variables, *problem.outputs) if name in sheet.columns]
        if sheet.separator is not None:
            false_rows.check_shifts(sheet, sheet.separator, numeric)
            if not self.is_export:
                false_rows.check_quotes(sheet)
        self._records = [self._record(row) for row in range(len(sheet.lines))]
        false_rows.check_summaries(sheet, self._earlier_numbers(numeric))
        if not self.is_export:
            self._warn_of_doubtful_statuses()
            self._warn_of_other_constraints()
        self._warn_of_unnamed_objectives()
        if self._records and any(name.startswith(ERROR_PREFIX) for name in sheet.others):
            sheet.warn(
                0,
                None,
                "these values are a noisy front's estimates, and each is taken as one measurement; "
                "to carry a study over, export its history instead",
            )

    def __iter__(self) -> Iterator[Record]:
        return iter(self._records)

    def point(self, record: Record) -> tuple[dict[str, Label], dict[str, Numeral]]:
        """Return the point of a row of earlier work, and how its real variables are written."""
        definitions = self.problem.definitions
        self.sheet.require(
            [name for name in self.problem.variables if name not in definitions.conditions],
            f"line {self.sheet.lines[record.row]} has no id, so it needs every variable",
        )
        return point_in(self.sheet, record.row, self.problem, self._numbers)

    def lacks_point(self, record: Record) -> bool:
        """Say whether a variable's cell is empty, as when a run failed before it was chosen."""
        if self.problem.definitions.conditions:
            with contextlib.suppress(InvalidInput):
                self.point(record)
                return False
        cells = (self.sheet.columns.get(name) for name in self.problem.variables)
        return any(
            column is not None and not column[record.row].strip() and not _takes_none(variable)
            for column, variable in zip(cells, self.problem.variables.values(), strict=True)
        )

    def first_difference(self, record: Record, x: list[float]) -> str | None:
        """Return the first variable whose cell cannot be a display of the point `x`."""
        for (name, variable), value in zip(self.problem.variables.items(), x, strict=True):
            cell = self.cell(record.row, name)
            if cell.strip() and not could_show(cell, variable, value):
                if variable.when and name in inactive_at(self.problem, np.array(x)):
                    continue
                return name
        return None

    def cell(self, row: int, column: str) -> str:
        return self.sheet.columns[column][row] if column in self.sheet.columns else ""

    def _record(self, row: int) -> Record:
        identifier = self._id(row)
        names = self.problem.outputs
        status = self.cell(row, "status").strip()
        nothing = (None,) * len(names)
        if self.sheet.separator is None and status.startswith("="):
            raise self.sheet.error(row, "status", str(not_a_number(status)))
        meaning = _meaning(status)
        # People fill in the results of a pending candidate, and leave its status as it is.
        if meaning == "open" and (identifier is None or status.lower() != "pending"):
            return Record(row, identifier, nothing, None, {})
        cells = [self.cell(row, name).strip() for name in names]
        outputs = tuple(self._result(row, name, meaning == "failed") for name in names)
        causes = [
            f"{name} is {cell}"
            for name, cell, output in zip(names, cells, outputs, strict=True)
            if cell and not output
        ]
        curves = {} if meaning == "failed" else self._curves(row)
        if meaning == "failed":
            # A result also fails if a formula has no value for it.
            by_formula = self.is_export and not all(
                readings(self.cell(row, name)) for name in self._derived
            )
            if all(outputs) and self.is_export and not (by_formula or self.problem.curves):
                cause = "the row is marked as failed but has results; clear one or the other"
                raise self.sheet.error(row, "status", cause)
            # A run that failed cannot have given every output, so these are placeholders.
            outputs = nothing if all(outputs) and not by_formula else outputs
            causes.insert(0, "marked as failed" if status.lower() == "failed" else status)
        marks = _marks_in(self.sheet, row) if self.has_marks else Marks()
        empty = [name for name, output in zip(names, outputs, strict=True) if not output]
        empty += [name for name in self.problem.curves if name not in curves]
        if not causes and (any(outputs) or curves) and empty and not marks.partial:
            raise self.sheet.error(
                row,
                empty[0],
                "the cell is empty but other results are there; "
                "fill it in, or write NaN if the evaluation failed",
            )
        given = self.cell(row, "reason")
        reason = (unguarded(given) if given.strip() else causes[0]) if causes else None
        others = self.sheet.other_cells(row) if self._keeps_others else ()
        extras = {
            heading: extra_in(cell)
            for heading, cell in others
            if heading and not _is_mark(heading) and not heading.startswith(ERROR_PREFIX)
        }
        return Record(row, identifier, outputs, reason, extras, marks, curves)

    def scenario(self, record: Record) -> dict[str, Any]:
        """Return what a row says of its scenario: the name, or else its values."""
        if not self.problem.scenarios:
            return {}
        if name := unguarded(self.cell(record.row, SCENARIO).strip()):
            return {SCENARIO: name}
        cells = {
            key: self.cell(record.row, key).strip() for key in self.problem.constants.settings[0]
        }
        return {key: extra_in(cell) for key, cell in cells.items() if cell}

    def _curves(self, row: int) -> dict[str, list[Any]]:
        curves = {}
        for name in self.problem.curves:
            if cell := self.cell(row, name).strip():
                if not isinstance(values := extra_in(cell), list):
                    raise self.sheet.error(row, name, "write a curve in one cell, as [1.5, 2, 2.5]")
                curves[name] = values
        return curves

    def _earlier_numbers(self, columns: list[str]) -> dict[int, list[Numeral]]:
        """Read the results without an id, by row. One that cannot be read is refused later."""
        numbers = {}
        for record in self:
            if record.id is None and record.outputs and all(record.outputs):
                with contextlib.suppress(InvalidInput):
                    row = record.row
                    numbers[row] = [self._numbers.read(self.cell(row, key), key) for key in columns]
        return numbers

    def _warn_of_doubtful_statuses(self) -> None:
        """Warn once for each column, at the first row on whose status it casts doubt."""
        doubts: dict[str, tuple[int, str]] = {}
        taken = "its numbers are taken as results; if it failed, write failed in a column 'status'"
        for record in self:
            row = record.row
            status = self.cell(record.row, "status").strip()
            if record.is_open and any(
                readings(self.cell(row, key)) for key in self.problem.outputs
            ):
                cause = f"the row says {status!r}, so it is left out; clear that if it is done"
                doubts.setdefault("", (row, cause))
            if not all(record.outputs):
                continue
            odd = [each for each in self.sheet.other_cells(row) if _hints_at_failure(*each)]
            odd += [("status", status)] * (_meaning(status) != "done")
            for heading, cell in odd:
                doubts.setdefault(heading, (row, f"the row says {reprlib.repr(cell)}, but {taken}"))
        for heading, (row, cause) in list(doubts.items())[:3]:
            self.sheet.warn(row, heading, cause)

    def _warn_of_other_constraints(self) -> None:
        """Warn of results that were infeasible where they come from, and are not so here."""
        sheet = self.sheet
        limits = [self.problem.constraints.get(name) for name in self.problem.outputs]
        infeasible = {}
        for place, heading in enumerate(sheet.header):
            for record in self if _FEASIBILITY.fullmatch(folded(heading)) else ():
                cell = "".join(sheet.rows[record.row][place : place + 1])
                if _says_infeasible(heading, cell) and all(map(_meets, record.outputs, limits)):
                    infeasible[record.row] = heading
        for row, heading in list(infeasible.items())[:1]:
            cause = (
                f"rows that are infeasible by this column ({len(infeasible)} in all) can reach the "
                "front; give each constraint a column of numbers, and declare it in the problem "
                "under that heading, as ao.AtMost(0) if it is Optuna's"
            )
            self.sheet.warn(row, heading, cause)

    def _warn_of_unnamed_objectives(self) -> None:
        unnamed = _unnamed_objectives(self.problem)
        sheet = self.sheet
        pairs = zip(sheet.header, sheet.names, strict=True)
        guesses = [f"{key} as {name!r}" for key, name in pairs if name and name != key in unnamed]
        if guesses:
            cause = f"read {', '.join(guesses)}; if that is wrong, rename the columns"
            warn(str(sheet.header_error(cause)))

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

    def _result(self, row: int, column: str, has_failed: bool) -> Numeral | None:
        cell = self.cell(row, column)
        if not cell.strip() or means_no_value(cell) or (has_failed and not readings(cell)):
            return None
        try:
            numeral = self._numbers.read(cell, column)
        except InvalidInput as error:
            is_first = self.sheet.header_line and row == 0 and not any(map(str.isdigit, cell))
            hint = ", or remove the row if it holds units" if is_first else ""
            raise self.sheet.error(row, column, f"{error}{hint}") from None
        return numeral if math.isfinite(numeral.value) else None


def point_in(
    sheet: Sheet, row: int, problem: Problem, numbers: DecimalMarks
) -> tuple[dict[str, Label], dict[str, Numeral]]:
    """Return a row's variables, and how the real ones are written."""
    definitions = problem.definitions
    params: dict[str, Label] = {}
    written: dict[str, Numeral] = {}
    for name, variable in problem.variables.items():
        cell = sheet.columns[name][row] if name in sheet.columns else ""
        if name in definitions.conditions and _is_blank(cell, variable):
            continue
        try:
            if isinstance(variable, Choice):
                params[name] = label_in(cell, variable)
                continue
            numeral = numbers.read(cell, name)
            params[name] = number_in(numeral, variable)
        except InvalidInput as error:
            raise sheet.error(row, name, str(error)) from None
        if isinstance(variable, Real):
            written[name] = numeral
    params = definitions.completed(params)
    for name in definitions.conditions:
        if name not in params:
            cause = f"{name!r} is active in this row, so it needs a value"
            sheet.require([name], cause)
            raise sheet.error(row, name, cause)
    return params, written


def _is_blank(cell: str, variable: Variable) -> bool:
    if isinstance(variable, Choice) and cell.strip() in map(label_text, variable.labels):
        return False
    return (not cell.strip() or means_no_value(cell)) and not _takes_none(variable)


def _takes_none(variable: Variable) -> bool:
    return isinstance(variable, Choice) and None in variable.labels


def _unnamed_objectives(problem: Problem) -> dict[str, str]:
    """Optuna numbers the objectives, unless its user has named them."""
    names = list(problem.objectives)
    return {f"values_{place}": name for place, name in enumerate(names)} | (
        {"value": names[0]} if len(names) == 1 else {}
    )


@lru_cache(maxsize=256)
def _meaning(status: str) -> Literal["done", "open", "failed", "unknown"]:
    """Classify a cell in the status column. An empty one stands in nobody's way."""
    # Python prints an enumeration's member as TrialState.FAIL.
    words = re.sub(r"[\s_-]+", " ", re.sub(r"^\w+\.(?=\w)", "", folded(status)))
    if not words or _DONE.fullmatch(words):
        return "done"
    if _OPEN.fullmatch(words):
        return "open"
    # "ok after an error" can go either way.
    return "failed" if _FAILED.search(words) and not _DONE.match(words) else "unknown"


def _hints_at_failure(heading: str, cell: str) -> bool:
    """Say whether a cell in any other column hints at a failure."""
    text = folded(cell)
    if _EXIT_CODE.fullmatch(folded(heading)):
        return bool(re.fullmatch(r"-?[1-9]\d*(?:\.0)?", text))
    return bool(_FAILED.fullmatch(text.replace("_", " "))) or any(
        text in answers and folded(heading) in names for names, answers in _FLAGS.items()
    )


def _meets(output: Numeral | None, limit: Constraint | None) -> bool:
    lower, upper = limit.interval if limit else (-math.inf, math.inf)
    return output is not None and lower <= output.value <= upper


def _says_infeasible(heading: str, cell: str) -> bool:
    """Judge a cell under one of the `_FEASIBILITY` headings. Optuna's limit is 0."""
    if not folded(heading).startswith("system_attrs"):
        return folded(cell) in ("false", "no", "0")
    # A sequence is written as Python prints it, such as (np.float64(-2.0), inf).
    values = re.split(r",(?!\d)|[\s()\[\]]", cell)
    return any(
        value in ("inf", "nan") or any(each.value > 0 for each in readings(value).values())
        for value in values
    )
