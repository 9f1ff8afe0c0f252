"""Measurements and scenarios, from tables as people save them."""

import math
import os
import re
from collections.abc import Sequence
from typing import Any

from askodemo.errors import InvalidInput
from askodemo.formats import false_rows
from askodemo.formats.decoding import decode, read_bytes
from askodemo.formats.export import unguarded
from askodemo.formats.numerals import means_no_value, readings
from askodemo.formats.sheet import MOST_MEGABYTES, DecimalMarks, Headings, Sheet, read_sheet
from askodemo.formats.times import as_seconds
from askodemo.formats.workbook import is_workbook, read_workbook
from askodemo.space.constants import SCENARIO


def read_columns(path: str | os.PathLike[str], names: Sequence[str]) -> dict[str, list[float]]:
    """Return columns of numbers or times. A cell with no value is NaN."""
    sheet = _sheet(path, names)
    sheet.require(names, "the study file names it under `column`")
    numeric = [name for name in names if any(map(readings, sheet.columns[name]))]
    if sheet.separator is not None:
        false_rows.check_shifts(sheet, sheet.separator, numeric)
    # Loggers put a row of units under the headings.
    first = [sheet.columns[name][0] for name in names] if sheet.rows else []
    has_units = any(map(str.strip, first)) and not any(
        re.match(r"\W*[0-9]", cell) for cell in first
    )
    rows = range(has_units and not all(map(_is_gap, first)), len(sheet.rows))
    numbers = DecimalMarks(sheet, [numeric])
    return {name: _column(sheet, name, rows, numbers) for name in names}


def read_scenario_table(path: str | os.PathLike[str]) -> list[dict[str, Any]]:
    """Return a dict for each row. A column `scenario` names them, and any other is a value."""
    name = os.fspath(path)
    data = read_bytes(name, MOST_MEGABYTES)
    names = [SCENARIO]
    if not is_workbook(data) and SCENARIO not in (text := decode(data, name)).casefold():
        # No heading is known, so they are taken from the first line.
        names = re.split(r"[,;\t|]", text.strip().partition("\n")[0].replace('"', "").strip())
    found = _sheet(path, names)
    sheet = _sheet(path, [own or each for own, each in zip(found.names, found.header, strict=True)])
    cells = {
        name: [unguarded(cell.strip()) for cell in each] for name, each in sheet.columns.items()
    }
    numeric = [name for name in cells if name != SCENARIO and any(map(readings, cells[name]))]
    numbers = DecimalMarks(sheet, [numeric])
    columns: dict[str, Any] = dict(cells)
    for name in cells:
        for row in (row for row, cell in enumerate(cells[name]) if _is_gap(cell)):
            raise sheet.error(row, name, "the cell has no value, and every scenario needs one")
        if name in numeric:
            values = _column(sheet, name, range(len(sheet.rows)), numbers)
            is_whole = all(cell.lstrip("+-").isdigit() for cell in cells[name])
            columns[name] = list(map(int, values)) if is_whole else values
    if not sheet.rows:
        raise sheet.header_error("the table has no rows; give a scenario in each")
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _sheet(path: str | os.PathLike[str], names: Sequence[str]) -> Sheet:
    name = os.fspath(path)
    data = read_bytes(name, MOST_MEGABYTES)
    headings = Headings([each for each in names if each])
    if is_workbook(data):
        return read_workbook(data, name, headings, headings.wanted)
    return read_sheet(decode(data, name), name, headings)


def _is_gap(cell: str) -> bool:
    return not cell.strip() or means_no_value(cell)


def _column(sheet: Sheet, name: str, rows: range, numbers: DecimalMarks) -> list[float]:
    cells = sheet.columns[name]
    filled = [row for row in rows if not _is_gap(cells[row])]
    values = dict.fromkeys(rows, math.nan)
    row = next(iter(filled), 0)
    try:
        if (
            filled
            and not readings(cells[row])
            and (times := as_seconds([cells[at] for at in filled]))
        ):
            return list((values | dict(zip(filled, times, strict=True))).values())
        for row in filled:
            values[row] = numbers.read(cells[row], name).value
    except InvalidInput as error:
        raise sheet.error(row, name, str(error)) from None
    return list(values.values())
