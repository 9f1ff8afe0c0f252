"""The table in an .xlsx workbook, as text in cells like that of a CSV file."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from itertools import islice
from typing import Any

from askodemo.errors import AskodemoError, InvalidInput
from askodemo.extras import require
from askodemo.formats.numerals import readings
from askodemo.formats.sheet import (
    MOST_LINES,
    MOST_LINES_ABOVE_HEADER,
    MOST_MEGABYTES,
    Headings,
    Row,
    Sheet,
    no_header,
)


def is_workbook(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04") and b"xl/workbook.xml" in data


def read_workbook(data: bytes, name: str, headings: Headings) -> Sheet:
    """The one visible worksheet whose header has the most wanted names."""
    try:
        with warnings.catch_warnings():
            # openpyxl warns of styles and extensions that it would not save again.
            warnings.filterwarnings("ignore", module="openpyxl")
            title, rows = _table(data, name, headings)
    except (AskodemoError, MemoryError):
        raise
    except Exception as error:
        # A damaged workbook can raise nearly anything, from zipfile, zlib, XML or openpyxl.
        raise InvalidInput(f"{name} is a damaged workbook ({error}); save it again") from error
    # A note beside the table is no sign of a shifted row, as it would be in CSV.
    header = rows[0].cells
    rows = [Row(line, cells[: len(header)]) for line, cells in rows if any(cells[: len(header)])]
    return Sheet(f"{name}, sheet {title!r}", ",", rows, headings)


def _table(data: bytes, name: str, headings: Headings) -> tuple[str, list[Row]]:
    """A worksheet's title, and its rows from the header down."""
    openpyxl = require("openpyxl", "xlsx")
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(part.file_size for part in archive.infolist()) > MOST_MEGABYTES * 10**6:
            raise InvalidInput(f"{name} unpacks to more than the limit of {MOST_MEGABYTES} MB")
    values, formulas = (
        openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=only)
        for only in (True, False)
    )
    titles = [sheet.title for sheet in values.worksheets if sheet.sheet_state == "visible"]
    tops = [
        (headings.count_in(row.cells), title, row)
        for title in titles
        for row in _rows(values[title], formulas[title], MOST_LINES_ABOVE_HEADER + 1)
    ]
    most = max((count for count, _, _ in tops), default=0)
    if not most:
        raise no_header(name, headings, (row.cells for _, _, row in tops))
    headers = {title: row.line for count, title, row in reversed(tops) if count == most}
    if len(headers) > 1:
        raise InvalidInput(
            f"{name} has such a table in each of the sheets {sorted(headers)}; "
            "hide all but one, or save one as CSV"
        )
    title, line = headers.popitem()
    rows = _rows(values[title], formulas[title], MOST_LINES)
    return title, [row for row in rows if row.line >= line]


def _rows(values: Any, formulas: Any, most: int) -> Iterator[Row]:
    # Some programs state a sheet's size wrongly, and openpyxl would cut it to that.
    values.reset_dimensions()
    formulas.reset_dimensions()
    for line, pair in enumerate(islice(zip(values.rows, formulas.rows, strict=True), most), 1):
        cells = list(map(_text, *pair))
        while cells and not cells[-1].strip():
            cells.pop()
        if cells:
            yield Row(line, cells)


def _text(cell: Any, formula: Any) -> str:
    value = cell.value
    if value is None:
        # A script that writes a formula stores no result for it, and such a cell is not empty.
        return str(formula.value) if formula.data_type == "f" and cell.data_type == "n" else ""
    if type(value) not in (int, float):
        return str(value)
    # The cell may mean 12 or 0.12 in the study's unit, so it is refused as in CSV.
    if cell.number_format.endswith("%") and not cell.number_format.endswith("\\%"):
        return f"{100 * value:g}%"
    # The exponent keeps the number 1.234 from being read as 1234.
    return repr(value) + "e0" * (len(set(readings(repr(value)).values())) > 1)
