"""Finds the table in a CSV file: its separator, its header and its rows."""

import csv
import io
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice

import attrs

from askodemo import checks
from askodemo.errors import InvalidInput
from askodemo.formats.export import unguarded

MOST_MEGABYTES = 200
MOST_LINES = 2_000_000
MOST_LINES_ABOVE_HEADER = 100
HEADER_ENDS_WITHIN = 1_000_000
MOST_COLUMNS = 20_000
_SEPARATORS = ",;\t|"


@attrs.frozen
class Sheet:
    """A table of text. One that comes from no file has the line number 0 throughout."""

    name: str
    separator: str
    header_line: int
    lines: list[int]
    """Where each row begins."""
    columns: dict[str, list[str]]
    """The columns that were looked for, under their proper names."""
    others: dict[str, list[str]]

    def place_of(self, row: int) -> str:
        return self._place(self.lines[row])

    def error(
        self, row: int, column: str | None, cause: str, kind: type[InvalidInput] = InvalidInput
    ) -> InvalidInput:
        place = self.place_of(row) + (f", {self._column(column)}" if column else "")
        return kind(f"{place}: {cause}")

    def header_error(self, cause: str) -> InvalidInput:
        return InvalidInput(f"{self._place(self.header_line)}: {cause}")

    def require(self, names: Iterable[str], why: str) -> None:
        for name in names:
            if name not in self.columns:
                longer = [other for other in self.others if folded(other).startswith(folded(name))]
                close = longer or checks.closest(name, self.others)
                fix = (
                    "write the name alone, and values in the study's unit"
                    if longer
                    else "rename it"
                )
                hint = f" (if {close[0]!r} is meant, {fix})" if close else ""
                raise self.header_error(f"there is no {self._column(name)}{hint}; {why}")

    def _column(self, name: str) -> str:
        return f"{'column' if self.header_line else 'value for'} {name!r}"

    def _place(self, line: int) -> str:
        return f"{self.name}, line {line}" if line else self.name


def folded(text: str) -> str:
    """Text without the differences that a reader does not see, or that only case makes."""
    return unicodedata.normalize("NFKC", text).strip().casefold()


def read_sheet(text: str, name: str, wanted: Sequence[str]) -> Sheet:
    if max(text.count("\n"), text.count("\r")) > MOST_LINES:
        raise InvalidInput(f"{name} has more than the limit of {MOST_LINES:,} lines")
    if not text.strip():
        raise InvalidInput(f"{name} is empty")
    headings = _Headings(wanted)
    with _cells_as_long_as(len(text)):
        above, separator = _find_header(text, headings, name)
        rows = _rows(text, above, separator, name)
        header_line, header = next(rows)
        sheet = Sheet(name, separator, header_line, [], {}, {})
        if len(header) > MOST_COLUMNS:
            raise sheet.header_error(f"more than the limit of {MOST_COLUMNS:,} columns")
        columns = _lay_out(sheet, header, headings.names_in(header))
        for line, cells in rows:
            # Result files that were joined together repeat the header.
            if cells == header:
                continue
            sheet.lines.append(line)
            if "".join(cells[len(header) :]).strip():
                raise sheet.error(
                    -1,
                    None,
                    f"{len(cells)} cells under {len(header)} headings; put quotes around "
                    f"a number or text that holds {separator!r}",
                )
            for place, column in columns.items():
                column.append(cells[place] if place < len(cells) else "")
    return sheet


def sheet_of_one_row(pairs: Sequence[tuple[str, str]], name: str, wanted: Sequence[str]) -> Sheet:
    sheet = Sheet(name, "", 0, [0], {}, {})
    header = [heading for heading, _ in pairs]
    for place, column in _lay_out(sheet, header, _Headings(wanted).names_in(header)).items():
        column.append(pairs[place][1])
    return sheet


class _Headings:
    """Tells which of the wanted names the cells of a header stand for."""

    def __init__(self, wanted: Sequence[str]) -> None:
        self.wanted = wanted
        self._spellings = [
            (spelled, _by_unique_spelling(wanted, spelled)) for spelled in (str.casefold, _loosened)
        ]

    def names_in(self, header: list[str]) -> list[str | None]:
        """A loose spelling counts only for a name that no heading spells properly."""
        names: list[str | None] = [None] * len(header)
        for spelled, known in self._spellings:
            taken = set(names)
            for place, heading in enumerate(header):
                name = known.get(spelled(unguarded(heading.strip())))
                if names[place] is None and name not in taken:
                    names[place] = name
        return names


def _loosened(heading: str) -> str:
    # numpy.savetxt puts a # before the header.
    return re.sub(r"[\s_]+", " ", folded(heading).lstrip("# "))


def _by_unique_spelling(names: Sequence[str], spelled: Callable[[str], str]) -> dict[str, str]:
    counts = Counter(map(spelled, names))
    return {key: name for name in names if (key := spelled(name)) and counts[key] == 1}


def _find_header(text: str, headings: _Headings, name: str) -> tuple[int, str]:
    """The first line, and the separator, that give the most known names."""
    lines = io.StringIO(text[:HEADER_ENDS_WITHIN], newline="").readlines()
    most, best = 0, (0, ",")
    for above in range(min(len(lines), MOST_LINES_ABOVE_HEADER + 1)):
        for separator in _SEPARATORS:
            # A heading in quotes may be wrapped over a few lines.
            reader = csv.reader(
                lines[above : above + 20], delimiter=separator, skipinitialspace=True
            )
            cells = next(reader)
            known = len(set(headings.names_in(cells[:MOST_COLUMNS])) - {None})
            if known > most:
                most, best = known, (above, separator)
    if not most:
        raise InvalidInput(
            f"{name} has no header in its first {MOST_LINES_ABOVE_HEADER} lines; it needs a line "
            f"that names the columns ({', '.join(headings.wanted[:8])}…), "
            "with commas, semicolons or tabs between them"
        )
    return best


def _rows(text: str, above: int, separator: str, name: str) -> Iterator[tuple[int, list[str]]]:
    """Each row that holds something, with its first line's number."""
    lines = islice(io.StringIO(text, newline=""), above, None)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    line = above + 1
    try:
        for cells in reader:
            # DOS programs end a file with Ctrl-Z, and Markdown ends it with a fence.
            if "".join(cells).strip() not in ("", "\x1a", "```"):
                yield line, cells
            line = above + reader.line_num + 1
    except csv.Error as error:
        raise InvalidInput(
            f"{name}, line {line}: a quote is not closed at the end of its cell ({error})"
        ) from error


def _lay_out(sheet: Sheet, header: list[str], names: list[str | None]) -> dict[int, list[str]]:
    """Gives the sheet its empty columns, and returns them by their place in a row."""
    columns: dict[int, list[str]] = {}
    for place, (heading, name) in enumerate(zip(header, names, strict=True)):
        if name in sheet.columns:
            raise sheet.header_error(
                f"columns {names.index(name) + 1} and {place + 1} are both {name!r}; "
                "remove or rename one"
            )
        if name:
            columns[place] = sheet.columns[name] = []
        elif heading.strip():
            columns[place] = sheet.others[unguarded(heading.strip())] = []
    return columns


@contextmanager
def _cells_as_long_as(length: int) -> Iterator[None]:
    """The csv module has one limit for the whole process, and extras can exceed its default."""
    before = csv.field_size_limit(max(length, csv.field_size_limit()))
    try:
        yield
    finally:
        csv.field_size_limit(before)
