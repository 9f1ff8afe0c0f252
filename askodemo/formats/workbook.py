"""The table in an .xlsx workbook, as a spreadsheet shows it, with its cells as text."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from itertools import islice, product
from typing import IO, Any
from xml.etree.ElementTree import iterparse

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
    StoredNumber,
    no_header,
)
from askodemo.user_warnings import warn

# A writer that computes nothing asks for it on loading, or says that it did none on saving.
# openpyxl reports the first for every workbook, so the XML is searched.
_NOT_COMPUTED = re.compile(rb"""fullCalcOnLoad=["'](1|true)|calcOnSave=["'](0|false)""")
# In a number format, quoted or escaped characters are only shown, and scale nothing.
_LITERAL = re.compile(r'"[^"]*"|[\\_*].')


def is_workbook(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04") and b"xl/workbook.xml" in data


def read_workbook(data: bytes, name: str, headings: Headings, outputs: Iterable[str]) -> Sheet:
    """Read the visible worksheet that has the outputs, and the most other wanted names."""
    require("openpyxl", "xlsx")
    from openpyxl.reader.excel import ExcelReader  # type: ignore[import-untyped, unused-ignore]

    try:
        with warnings.catch_warnings():
            # openpyxl warns of styles and extensions that it would not save again.
            warnings.filterwarnings("ignore", module="openpyxl")
            archive = zipfile.ZipFile(io.BytesIO(data))
            if sum(part.file_size for part in archive.infolist()) > MOST_MEGABYTES * 10**6:
                raise InvalidInput(f"{name} unpacks to more than the limit of {MOST_MEGABYTES} MB")
            book = ExcelReader(io.BytesIO(data), read_only=True, data_only=True)
            book.read()
            title, left_out = _choose_sheet(book.wb.worksheets, name, headings, set(outputs))
            paths = {sheet.name: part.target for sheet, part in book.parser.find_sheets()}
            is_computed = not _NOT_COMPUTED.search(archive.read("xl/workbook.xml"))
            cells = dict(_rows(book.wb[title], MOST_LINES))
            hidden = _apply_layout(archive.open(paths[title]), cells, is_computed)
    except (AskodemoError, MemoryError):
        raise
    except Exception as error:
        # A damaged workbook can raise nearly anything, from zipfile, zlib, XML or openpyxl.
        raise InvalidInput(f"{name} is a damaged workbook ({error}); save it again") from error

    top = [line for line in sorted(cells) if line <= MOST_LINES_ABOVE_HEADER + 1]
    start = max(top, key=lambda line: headings.count_in(cells[line]))
    # What stands to the right of the header is a note.
    rows = [Row(line, cells[line][: len(cells[start])]) for line in sorted(cells) if line >= start]
    rows = [row for row in rows if any(row.cells)]
    sheet = Sheet(f"{name}, sheet {title!r}", None, rows, headings)
    if left_out:
        warn(
            f"{name}: only the sheet {title!r} is read, though {left_out} can hold results too; "
            "to tell another, hide all but that one"
        )
    if unseen := [str(line) for line in sheet.lines if line in hidden]:
        lines = ", ".join(unseen[:20]) + "…" * (len(unseen) > 20)
        warn(
            f"{sheet.name}: some rows are hidden or filtered out, and yet read: lines {lines}; "
            "withdraw any that should not count"
        )
    return sheet


def _choose_sheet(
    worksheets: list[Any], name: str, headings: Headings, outputs: set[str]
) -> tuple[str, list[str]]:
    """Return the title of the sheet to read, and those of the others with rows of outputs."""
    tops = {
        sheet.title: [row.cells for row in _rows(sheet, MOST_LINES_ABOVE_HEADER + 2)]
        for sheet in worksheets
        if sheet.sheet_state == "visible"
    }
    ranks = {}
    filled = []
    for title, rows in tops.items():
        names = [set(headings.names_in(cells)) - {None} for cells in rows]
        ranks[title] = max(((outputs <= each, len(each)) for each in names), default=(False, 0))
        if any(outputs <= each and each for each in names[:-1]):
            filled.append(title)
    best = [title for title, rank in ranks.items() if rank[1] and rank == max(ranks.values())]
    if not best:
        raise no_header(name, headings, [cells for rows in tops.values() for cells in rows])
    if len(best) > 1:
        raise InvalidInput(
            f"{name} has such a table in each of the sheets {best}; "
            "hide all but one, or save one as CSV"
        )
    return best[0], [title for title in filled if title not in best]


def _rows(worksheet: Any, most: int) -> Iterator[Row]:
    # Some programs state a sheet's size wrongly, and openpyxl would cut it to that.
    worksheet.reset_dimensions()
    for line, row in enumerate(islice(worksheet.rows, most), 1):
        cells = list(map(_text, row))
        while cells and not cells[-1].strip():
            cells.pop()
        if cells:
            yield Row(line, cells)


def _text(cell: Any) -> str:
    value = cell.value
    if type(value) not in (int, float):
        return "" if value is None else str(value)
    # The cell may mean 12 or 0.12 in the study's unit, so it is refused as in CSV.
    if "%" in _LITERAL.sub("", cell.number_format):
        return f"{100 * value:g}%"
    # The exponent keeps the number 1.234 from being read as 1234.
    is_ambiguous = len(set(readings(repr(value)).values())) > 1
    return StoredNumber(repr(value) + "e0" * is_ambiguous)


def _apply_layout(xml: IO[bytes], cells: dict[int, list[str]], is_computed: bool) -> set[int]:
    """Put merged cells, and formulas that lack a result, into `cells`. Return the hidden lines.

    openpyxl shows these only if it holds an object for each cell, so the sheet's XML is read.
    """
    from openpyxl.utils import range_boundaries  # type: ignore[import-untyped, unused-ignore]

    # In place of a result, openpyxl stores nothing and XlsxWriter stores 0.
    placeholders = ("",) if is_computed else ("", "0")
    hidden = set()
    line = 0
    for _, element in iterparse(xml):
        if element.tag.endswith("}mergeCell"):
            left, top, right, bottom = range_boundaries(element.get("ref"))
            shown = [_text_at(cells, top, left)] + [""] * (right - left)
            # A line with nothing of its own only makes the row above it taller.
            for below in cells.keys() & range(top + 1, bottom + 1):
                _put(cells, below, left, shown)
        elif element.tag.endswith("}row"):
            # Rows and cells that follow each other may leave out their addresses.
            line = int(float(element.get("r", line + 1)))
            if element.get("hidden") in ("1", "true"):
                hidden.add(line)
            column = 0
            for cell in element:
                column = range_boundaries(cell.get("r"))[0] if cell.get("r") else column + 1
                formula = cell.find("{*}f")
                if formula is None:
                    continue
                # A result that is text may well be empty.
                if cell.get("t", "n") == "n" and cell.findtext("{*}v", "") in placeholders:
                    _put(cells, line, column, [f"={formula.text or ''}"])
                # The other cells of an array formula hold plain numbers.
                if formula.get("t") == "array" and not is_computed:
                    left, top, right, bottom = range_boundaries(formula.get("ref"))
                    for below, beside in product(range(top, bottom + 1), range(left, right + 1)):
                        if _text_at(cells, below, beside) in placeholders:
                            _put(cells, below, beside, [f"={formula.text}"])
            element.clear()
    return hidden


def _text_at(cells: dict[int, list[str]], line: int, column: int) -> str:
    row = cells.get(line, [])
    return row[column - 1] if column <= len(row) else ""


def _put(cells: dict[int, list[str]], line: int, column: int, texts: list[str]) -> None:
    row = cells.setdefault(line, [])
    row += [""] * (column - len(row))
    row[column - 1 : column - 1 + len(texts)] = texts
