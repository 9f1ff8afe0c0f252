"""Measurements and scenarios, from tables as people save them."""

import contextlib
import math
import os
from collections.abc import Sequence
from typing import Any

from askodemo import checks
from askodemo.errors import InvalidInput
from askodemo.formats import false_rows
from askodemo.formats.decoding import decode, read_bytes
from askodemo.formats.export import unguarded
from askodemo.formats.numerals import means_no_value, readings
from askodemo.formats.sheet import (
    MOST_MEGABYTES,
    DecimalMarks,
    Headings,
    NoHeader,
    Sheet,
    read_sheet,
)
from askodemo.formats.times import as_seconds, is_time
from askodemo.formats.workbook import is_workbook, read_workbook
from askodemo.space.constants import SCENARIO

# What loggers and agencies write for a lost reading. It may also be a true one, so it stays.
_CODES_FOR_A_GAP = {-999.0, -999.9, -999.99, -9999.0, -9999.9, -99999.0}


def read_columns(path: str | os.PathLike[str], names: Sequence[str]) -> dict[str, list[float]]:
    """Return columns of numbers or times. A cell with no value is NaN."""
    sheet = _sheet(path, names)
    for name in (name for name in names if name not in sheet.columns):
        raise sheet.header_error(
            f"there is no column {name!r}{checks.suggestion(name, sheet.others)}; as `column`, "
            f"give one of {sheet.header[:20]}"
        )
    numeric = [name for name in names if any(map(readings, sheet.columns[name]))]
    if sheet.separator is not None:
        false_rows.check_shifts(sheet, sheet.separator, numeric)
    rows = range(_has_row_of_units(sheet), len(sheet.rows))
    numbers = DecimalMarks(sheet, [numeric])
    columns = {name: _column(sheet, name, rows, numbers) for name in names}
    for name, values in columns.items():
        _warn_of_codes(sheet, name, dict(zip(rows, values, strict=True)))
    return columns


def read_scenario_table(path: str | os.PathLike[str]) -> list[dict[str, Any]]:
    """Return a dict for each row. A column `scenario` names them, and any other is a value."""
    try:
        found = _sheet(path, [SCENARIO])
    except NoHeader as error:
        if not (names := max(map(_names_alone, error.top_rows), key=len, default=[])):
            raise InvalidInput(
                f"{os.fspath(path)} has no header of plain names, such as `scenario,rain,wind`"
                "; write one, without units or spaces"
            ) from None
        found = _sheet(path, names)
    sheet = _sheet(path, [own or each for own, each in zip(found.names, found.header, strict=True)])
    cells = {
        name: [unguarded(cell.strip()) for cell in each] for name, each in sheet.columns.items()
    }
    numeric = [name for name in cells if name != SCENARIO and any(map(readings, cells[name]))]
    numbers = DecimalMarks(sheet, [numeric])
    columns: dict[str, Any] = dict(cells)
    for name in cells:
        for row, cell in enumerate(cells[name]):
            if _is_gap(cell) and (name in numeric or cell.casefold() != "none"):
                raise sheet.error(row, name, "the cell has no value, and every scenario needs one")
        if name in numeric:
            columns[name] = _column(sheet, name, range(len(sheet.rows)), numbers)
            # Not by way of floats, which would change a long seed.
            with contextlib.suppress(ValueError):
                columns[name] = list(map(int, cells[name]))
    if not sheet.rows:
        raise sheet.header_error("the table has no rows; give a scenario in each")
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _names_alone(row: Sequence[str]) -> list[str]:
    """Return the filled cells, if a formula could use each of them as a name."""
    filled = [cell.strip() for cell in row if cell.strip()]
    return filled if all(map(str.isidentifier, filled)) else []


def _has_row_of_units(sheet: Sheet) -> bool:
    """Loggers put one under the headings. It has no number or time in any column."""
    if not sheet.rows or all(_is_gap(cells[0]) for cells in sheet.columns.values()):
        return False
    return not any(readings(cell) or is_time(cell) for cell in sheet.rows[0])


def _warn_of_codes(sheet: Sheet, name: str, values: dict[int, float]) -> None:
    coded = [row for row, value in values.items() if value in _CODES_FOR_A_GAP]
    others = [value for value in values.values() if value not in _CODES_FOR_A_GAP]
    if coded and not any(value < values[coded[0]] / 2 for value in others):
        cause = f"{values[coded[0]]:g} counts as measured; if it marks a gap, empty such cells"
        sheet.warn(coded[0], name, cause)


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
        if filled and not readings(cells[row]) and is_time(cells[row]):
            if times := as_seconds([cells[at] for at in filled]):
                return list((values | dict(zip(filled, times, strict=True))).values())
            for row in (at for at in filled if not is_time(cells[at])):
                raise InvalidInput(f"{cells[row]!r} is no date or time, unlike the cells above it")
            raise InvalidInput("the dates have several forms; write all of them as 2024-03-15")
        for row in filled:
            values[row] = numbers.read(cells[row], name).value
    except InvalidInput as error:
        raise sheet.error(row, name, str(error)) from None
    return list(values.values())
