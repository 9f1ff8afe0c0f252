"""A table of designs that are yet to run, as people save it."""

import os
from typing import Any

from askodemo.formats import false_rows
from askodemo.formats.decoding import decode, read_bytes
from askodemo.formats.records import point_in
from askodemo.formats.sheet import MOST_MEGABYTES, DecimalMarks, Headings, read_sheet
from askodemo.formats.workbook import is_workbook, read_workbook
from askodemo.space.problem import Problem
from askodemo.space.variables import Choice, Fidelity, label_text


def read_designs(path: str | os.PathLike[str], problem: Problem) -> list[tuple[str, Any]]:
    """Return each row's place in the file, and its variables by name. Other columns are ignored."""
    name = os.fspath(path)
    data = read_bytes(name, MOST_MEGABYTES)
    headings = Headings(list(problem.variables))
    optional = *problem.definitions.conditions, problem.fidelity
    needed = [key for key in problem.variables if key not in optional]
    if is_workbook(data):
        sheet = read_workbook(data, name, headings, needed)
    else:
        sheet = read_sheet(decode(data, name), name, headings)
    sheet.require(needed, "a plan needs every variable")
    kinds = {key: problem.variables[key] for key in sheet.columns}
    numeric = [key for key, kind in kinds.items() if not isinstance(kind, Choice)]
    if sheet.separator is not None:
        false_rows.check_shifts(sheet, sheet.separator, numeric)
        false_rows.check_quotes(sheet)
    for key, variable in problem.variables.items():
        if isinstance(variable, Fidelity):
            sheet.columns.setdefault(key, [label_text(variable.labels[-1])] * len(sheet.rows))
    numbers = DecimalMarks(sheet, [numeric])
    rows = range(len(sheet.rows))
    return [(sheet.place_of(row), point_in(sheet, row, problem, numbers)[0]) for row in rows]
