"""Enters a file's rows in a study, all of them or none."""

import json
import math
import os
import reprlib
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from askodemo import checks
from askodemo.analysis.results import Results
from askodemo.errors import ConflictingResult, InvalidInput, UnknownCandidate
from askodemo.formats.decoding import read_bytes
from askodemo.formats.records import Record, Records, read_records
from askodemo.formats.sheet import MOST_MEGABYTES
from askodemo.formats.variable_cells import RoundedCopies
from askodemo.space.constants import SCENARIO
from askodemo.space.problem import Problem
from askodemo.study.answers import warn_of_withdrawn
from askodemo.study.curves import read_curve
from askodemo.study.inputs import Answer, read_reason, with_derived_checked
from askodemo.study.matching import broken_rules, lies_outside
from askodemo.study.optimizer import Optimizer
from askodemo.study.scenarios import scenarios_like


@attrs.frozen
class Told:
    """How many rows of each kind a file had, as `tell_csv` returns it. It prints as a sentence.

    Args:
        answered: Results of candidates that were asked.
        failed: Failed evaluations, asked or from earlier work.
        added: Results from earlier work.
        empty: Rows without results. Their candidates stay as they are.
        known: Rows that the study has already.
        outside: Those of `added` that lie outside the bounds, and so stay off the front.
        ignored_columns: The headings that name nothing in the problem, or a derived value.
        breaking_rules: Those of `added` that break a rule, and so stay off the front.
    """

    answered: int = 0
    failed: int = 0
    added: int = 0
    empty: int = 0
    known: int = 0
    outside: int = 0
    ignored_columns: tuple[str, ...] = ()
    breaking_rules: int = 0

    def __str__(self) -> str:
        outside = f" ({self.outside} outside the bounds, so off the front)" if self.outside else ""
        if self.breaking_rules:
            outside += f" ({self.breaking_rules} breaking a rule, so off the front)"
        ignored = ", ".join(map(reprlib.repr, self.ignored_columns[:10]))
        return (
            f"{self.answered} answered, {self.failed} failed, "
            f"{self.added} added as earlier work{outside}, "
            f"{self.empty} without results, {self.known} already known"
            + (f"; columns ignored: {ignored}" if ignored else "")
        )


def tell_csv(optimizer: Optimizer, path: str | os.PathLike[str]) -> Told:
    """Tells every row of a table, or raises and tells none. A second time adds nothing.

    Rows with an id answer asks, and rows without one are earlier work. So is the export of
    another study, and what Optuna, Ax or Dakota wrote.

    Args:
        optimizer: The study that takes the rows.
        path: A text file whose cells are separated by commas, semicolons, tabs or spaces, or an
            .xlsx workbook. Its header names each output.

    Returns:
        How many rows of each kind the file had.

    Raises:
        InvalidInput: The file is unclear. The message names the line, the column and the fix.

    Example:
        >>> import pathlib, tempfile
        >>> import askodemo as ao
        >>> optimizer = ao.Optimizer(ao.Problem({"x": ao.Real(0, 1)}, {"mass": "min"}))
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "earlier.csv")
        ...     _ = path.write_text("x,mass,status\\n0.5,2.5,ok\\n0.9,0,timeout\\n")
        ...     told = ao.tell_csv(optimizer, path)
        >>> told.added, told.failed
        (1, 1)
    """
    checks.instance(optimizer, Optimizer, "optimizer", "an ao.Optimizer")
    checks.instance(path, str | os.PathLike, "path", "a file's name")
    data = read_bytes(path, MOST_MEGABYTES)
    return tell_records(optimizer, [read_records(data, os.fspath(path), optimizer.problem)])


def tell_records(optimizer: Optimizer, files: Sequence[Records]) -> Told:
    with optimizer.transaction():
        teller = _Teller(optimizer)
        for records in files:
            teller.tell_file(records)
        if teller.withdrawn:
            warn_of_withdrawn(teller.withdrawn)
        for records, row in teller.obsolete[:1]:
            count = len(teller.obsolete)
            cause = f"left out {count} in all of the rows whose values this problem cannot take"
            records.sheet.warn(row, "_obsolete", cause)
    ignored = dict.fromkeys(name for records in files for name in records.ignored_columns)
    return Told(**teller.counts, ignored_columns=tuple(ignored))


class _Teller:
    """Works inside one transaction, so nobody else changes the study meanwhile."""

    def __init__(self, optimizer: Optimizer) -> None:
        self.counts: Counter[str] = Counter()
        self.obsolete: list[tuple[Records, int]] = []
        self.withdrawn: list[int] = []
        """The ids whose withdrawn results were told again."""
        self._optimizer, self._problem = optimizer, optimizer.problem
        self._before: Results = optimizer.history()
        self._status: list[str] = self._before.status.tolist()
        self._told_here: dict[int, tuple[list[float], str]] = {}
        self._next_id = len(self._before)
        self._seen_in_file: Counter[tuple[float, ...]] = Counter()
        self._partial = set(self._before.ids[self._before.partial].tolist())

    def tell_file(self, records: Records) -> None:
        misfits = {
            record.row: misfit for record in records if (misfit := self._misfit(records, record))
        }
        if misfits and not records.is_export:
            raise next(iter(misfits.values()))
        self._seen_in_file.clear()
        for record in records:
            id = None if record.row in misfits else record.id
            # With the same seed, another study shares its first points but not their results.
            if id is not None and misfits and self._status[id] == "done":
                id = None
            if id is not None and self._is_no_answer(record, id):
                id = None
            if id is None and record.marks.obsolete and not _has_point(records, record):
                self.obsolete.append((records, record.row))
                kind = "empty"
            elif record.is_open or (id is None and record.reason and records.lacks_point(record)):
                kind = "empty"
            elif id is None:
                kind = self._add(records, record)
            else:
                kind = self._answer(records, record, id)
            self.counts[kind] += 1

    def _misfit(self, records: Records, record: Record) -> InvalidInput | None:
        """Why a row's id is not that of its point in this study, if it is not."""
        if record.id is None:
            return None
        fix = "if the row is earlier work or comes from another study, clear its id"
        if record.id >= (count := len(self._before)):
            known = f"its ids end at {count - 1}" if count else "nothing has been asked yet"
            cause = f"this study has no candidate {record.id} ({known}); {fix}"
            return records.sheet.error(record.row, "id", cause, UnknownCandidate)
        own = self._before.scenario[record.id]
        if own in self._problem.scenarios and own not in scenarios_like(
            self._problem, records.scenario(record)
        ):
            cause = f"candidate {record.id} is of the scenario {own!r}, and this row is not; {fix}"
            return records.sheet.error(record.row, "id", cause, UnknownCandidate)
        x = self._before.x[record.id].tolist()
        if name := records.first_difference(record, x):
            value = x[list(self._problem.variables).index(name)]
            cause = (
                f"candidate {record.id} has {self._problem.variables[name].decode(value)!r} here, "
                f"not {reprlib.repr(records.cell(record.row, name).strip())}; {fix}, "
                "and if only the cell is wrong, clear the cell"
            )
            return records.sheet.error(record.row, name, cause, UnknownCandidate)
        return None

    def _is_no_answer(self, record: Record, id: int) -> bool:
        """Whether a marked row of an export is less than what the open candidate is waiting for."""
        outdated = record.marks.outdated and not self._before.outdated[id]
        lacking = record.reason is None and not all(record.outputs)
        return self._status[id] != "done" and not record.is_open and bool(outdated or lacking)

    def _repeats_withdrawn(self, record: Record, id: int) -> bool:
        """Whether the row shows a result that was withdrawn, and has not been retried since."""
        if id not in self._withdrawn or id in self._told_here or self._problem.curves:
            return False
        held = {name: float(self._before[name][id]) for name in self._problem.outputs}
        corrected = self._status[id] == "done" and not self._shows(record, held)
        repeats = any(self._shows(record, values) for values in self._withdrawn[id])
        return repeats and (corrected or bool(self._before.withdrawn[id]))

    def _shows(self, record: Record, values: Mapping[str, float]) -> bool:
        pairs = zip(self._problem.outputs, record.outputs, strict=True)
        tests = [
            cell.is_rounding_of(values[name]) for name, cell in pairs if cell and name in values
        ]
        return bool(tests) and all(tests)

    def _answer(self, records: Records, record: Record, id: int) -> str:
        if record.reason is not None:
            # A failure that a retry has mended since is old news too.
            if self._status[id] != "pending" or record.marks.withdrawn:
                return "known"
            self._optimizer.tell(id, _answer_in(record, self._problem))
            self._status[id] = "failed"
            return "failed"
        if self._repeats_withdrawn(record, id):
            self.withdrawn.append(id)
            return "known"
        answer: Any = _answer_in(record, self._problem)
        self._count_row(self._before.x[id].tolist(), answer)
        if self._status[id] == "done":
            held = self._require_same(records, record, id)
            if answer.curves and id not in self._partial:
                self._optimizer.tell(id, answer._replace(outputs=held))  # Other curves conflict.
            if answer.is_partial or not (any(map(math.isnan, held)) or id in self._partial):
                return "known"
            # The row completes a partial result, whose own values may have more digits.
            whole = np.where(np.isnan(held), answer.outputs, held)
            answer = answer._replace(outputs=whole.tolist())
        answer = with_derived_checked(self._problem, self._before.x[id], answer)
        self._optimizer.tell(id, answer)
        if answer.failure is not None:
            kind = "failed" if self._status[id] == "pending" else "known"
            self._status[id] = "failed"
            return kind
        self._status[id] = "done"
        self._told_here[id] = answer.outputs, records.sheet.place_of(record.row)
        return "answered"

    def _require_same(self, records: Records, record: Record, id: int) -> list[float]:
        """Returns the outputs that the study holds, with NaN for any that it lacks."""
        names = self._problem.outputs
        earlier, source = self._told_here.get(id) or (
            [float(self._before[name][id]) for name in names],
            "the study",
        )
        for name, numeral, value in zip(names, record.outputs, earlier, strict=True):
            if numeral and not math.isnan(value) and not numeral.is_rounding_of(value):
                cause = (
                    f"candidate {id} has the result {value!r} in {source}, not {numeral.text}; "
                    "a result is never overwritten. A row without its id adds a replicate; "
                    "to correct a mistake, withdraw the result first"
                )
                raise records.sheet.error(record.row, name, cause, ConflictingResult)
        return earlier

    def _add(self, records: Records, record: Record) -> str:
        params, written = records.point(record)
        variables = self._problem.variables
        x = [variable.encode(params[name], name) for name, variable in variables.items()]
        answer: Any = with_derived_checked(
            self._problem, np.array(x), _answer_in(record, self._problem)
        )
        # A table without marks does not say whether its rows are older than the last `outdate`.
        answer = answer._replace(age=answer.age if records.has_marks else None)
        if self._problem.curves or self._problem.scenarios:
            # Numbers alone do not identify such a row, so `add` finds the known ones.
            if (
                records.is_export
                and records.scenario(record).get(SCENARIO, "")
                not in self._problem.constants.scenarios
            ):
                self.obsolete.append((records, record.row))
                return "empty"
            params = params | records.scenario(record)
        elif answer.failure is None and not answer.is_partial:
            answer = answer._replace(equal_before=self._count_row(x, answer))
            numerals = [*map(written.get, variables), *record.outputs]
            if self._copies.count([*x, *answer.outputs], numerals) > answer.equal_before:
                return "known"
            if (withdrawn := self._withdrawn_copy(records, record)) is not None:
                self.withdrawn.append(withdrawn)
                return "known"
        elif tuple(x) in (self._points_with_results if answer.is_partial else self._failed_points):
            return "known"
        id = self._optimizer.add(params, answer)
        if answer.is_partial and id >= self._next_id:
            self._partial.add(id)
        elif id in self._partial and not answer.is_partial:
            self._partial.remove(id)
            return "answered"
        if id < self._next_id:
            return "known"
        self._next_id = id + 1
        if answer.failure is not None:
            return "failed"
        if lies_outside(self._problem, np.array(x)):
            self.counts["outside"] += 1
        elif broken_rules(self._problem, np.array(x)):
            self.counts["breaking_rules"] += 1
        return "added"

    def _count_row(self, x: list[float], answer: Answer) -> int:
        """Returns how many equal rows came before. With noise, each weighs in the mean."""
        if not self._problem.noise:
            return 0
        key = *x, *answer.outputs, answer.age or 0
        self._seen_in_file[key] += 1
        return self._seen_in_file[key] - 1

    def _withdrawn_copy(self, records: Records, record: Record) -> int | None:
        for id in self._withdrawn_near(record) if self._withdrawn and record.outputs else ():
            x = self._before.x[id].tolist()
            if self._repeats_withdrawn(record, id) and not records.first_difference(record, x):
                return id
        return None

    def _withdrawn_near(self, record: Record) -> list[int]:
        """Return the ids that may have had the row's first output, as far as its digits tell."""
        values, ids = self._withdrawn_by_first_output
        cell = record.outputs[0]
        assert cell is not None  # The row is whole.
        margin = cell.margin if cell.looks_rounded else 0.0
        near = ids[
            bisect_left(values, cell.value - margin) : bisect_right(values, cell.value + margin)
        ]
        return near + ids[bisect_left(values, math.inf) :]

    @cached_property
    def _withdrawn_by_first_output(self) -> tuple[list[float], list[int]]:
        """Infinity stands for a first output that a withdrawn result lacked."""
        name = self._problem.outputs[0]
        pairs = sorted(
            (told.get(name, math.inf), id) for id, each in self._withdrawn.items() for told in each
        )
        return [value for value, _ in pairs], [id for _, id in pairs]

    @cached_property
    def _withdrawn(self) -> dict[int, list[Mapping[str, float]]]:
        values: dict[int, list[Mapping[str, float]]] = {}
        for change in self._before.changes:
            for id, told in change.values.items():
                values.setdefault(id, []).append(told)
        return values

    @cached_property
    def _points_with_results(self) -> set[tuple[float, ...]]:
        return set(map(tuple, self._before.x[self._before.status == "done"].tolist()))

    @cached_property
    def _copies(self) -> RoundedCopies:
        done = self._before[(self._before.status == "done") & ~self._before.partial]
        outputs = (done[name] for name in self._problem.outputs)
        return RoundedCopies(np.column_stack([done.x, *outputs]))

    @cached_property
    def _failed_points(self) -> set[tuple[float, ...]]:
        return set(map(tuple, self._before.x[self._before.reason != ""].tolist()))


def _answer_in(record: Record, problem: Problem) -> Any:
    """`tell` and `add` take an `Answer` as it is, though their public types leave that out."""
    values = [numeral.value if numeral else math.nan for numeral in record.outputs]
    extras = json.dumps(record.extras) if record.extras else None
    failure = None if record.reason is None else read_reason(record.reason)
    withdrawn = failure is not None and bool(record.marks.withdrawn)
    curves = {name: read_curve(curve, name) for name, curve in record.curves.items()}
    answer = Answer(values, extras, failure, record.marks.outdated, withdrawn, curves=curves)
    return answer._replace(lacks_curve=len(curves) < len(problem.curves))


def _has_point(records: Records, record: Record) -> bool:
    try:
        records.point(record)
    except InvalidInput:
        return False
    return True
