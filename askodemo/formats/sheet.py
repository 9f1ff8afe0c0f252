"""A table of text: split into cells, its columns found by heading, its decimal marks settled."""

import csv
import io
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache
from itertools import islice
from operator import itemgetter
from typing import NamedTuple

from askodemo import checks
from askodemo.errors import InvalidInput
from askodemo.formats.export import unguarded
from askodemo.formats.numerals import Numeral, not_a_number, readings
from askodemo.user_warnings import warn

MOST_MEGABYTES = 200
MOST_LINES = 2_000_000
MOST_LINES_ABOVE_HEADER = 100
HEADER_ENDS_WITHIN = 1_000_000
MOST_COLUMNS = 20_000
SPACES = " "
_SEPARATORS = ",;\t|" + SPACES
# How far a heading in quotes may be wrapped, and how far below the header a row is looked for.
_NEARBY_LINES = 20
# A rule of dashes, the Ctrl-Z with which DOS programs end a file, or Markdown's fence.
_DECORATION = re.compile(r"[+:\s]*+[-=]{3}[-=+:\s]*+|\x1a|```|")
# Spreadsheets separate by semicolons where the comma is the decimal mark.
_MARK_BY_SEPARATOR = {",": ".", ";": ",", None: "."}


def folded(text: str) -> str:
    """Return text without the differences that a reader does not see, or that only case makes."""
    return unicodedata.normalize("NFKC", text).strip().casefold()


class Headings:
    """The names that are looked for. `aliases` maps what other programs call them to the names."""

    def __init__(self, wanted: Sequence[str], aliases: Mapping[str, str] | None = None) -> None:
        self.wanted = wanted
        own = {name: name for name in wanted}
        tiers: list[tuple[Callable[[str], str], Mapping[str, str]]] = [
            (str.casefold, own),
            (_loosened, own),
            (str.casefold, aliases or {}),
        ]
        self._tiers = [(spelled, _by_unique_spelling(names, spelled)) for spelled, names in tiers]

    def names_in(self, header: Sequence[str]) -> list[str | None]:
        """A looser spelling counts only for a name that no heading spells more properly."""
        names: list[str | None] = [None] * len(header)
        headings = [unguarded(heading.strip()) for heading in header]
        for spelled, known in self._tiers:
            taken = set(names)
            for place, heading in enumerate(headings):
                if names[place] is None and (name := known.get(spelled(heading))) not in taken:
                    names[place] = name
        return names

    def count_in(self, header: Sequence[str]) -> int:
        return len(set(self.names_in(header)) - {None})


def _loosened(heading: str) -> str:
    # numpy.savetxt puts a # before the header, and R writes a point for a space.
    return re.sub(r"[\s_.]+", " ", folded(heading).lstrip("# "))


def _by_unique_spelling(names: Mapping[str, str], spelled: Callable[[str], str]) -> dict[str, str]:
    counts = Counter(map(spelled, names))
    return {key: names[text] for text in names if (key := spelled(text)) and counts[key] == 1}


class StoredNumber(str):
    """A workbook's numeric cell. It has a point in every locale, unlike the text beside it."""


class Row(NamedTuple):
    line: int
    """Where it begins."""
    cells: list[str]


class Sheet:
    """Made from the header and the rows below it. One from no file has the line number 0.

    Attributes:
        separator: What parts the cells, or None in a workbook.
        header: The headings as they are written.
        names: For each heading, the wanted name that it stands for, or None.
        rows: Each row's cells, of which there may be fewer than headings.
        lines: Where each row begins.
        columns: The cells of the wanted columns, under their proper names.
        others: The place in a row of each other heading.
    """

    def __init__(
        self, name: str, separator: str | None, rows: Sequence[Row], headings: Headings
    ) -> None:
        self.name = name
        self.separator = separator
        self.header_line, header = rows[0]
        if len(header) > MOST_COLUMNS:
            raise self.header_error(f"more than the limit of {MOST_COLUMNS:,} columns")
        self.header = [unguarded(heading.strip()) for heading in header]
        self.names = headings.names_in(header)
        # Result files that were joined together repeat the header.
        body = [row for row in rows[1:] if row.cells != header or not row.line]
        self.lines = [row.line for row in body]
        self.rows = [row.cells for row in body]
        self.columns: dict[str, list[str]] = {}
        self.others: dict[str, int] = {}
        for place, known in enumerate(self.names):
            if known in self.columns:
                raise self.header_error(
                    f"columns {self.names.index(known) + 1} and {place + 1} are both {known!r}; "
                    "remove or rename one"
                )
            if known:
                self.columns[known] = [row[place] if place < len(row) else "" for row in self.rows]
            elif self.header[place]:
                self.others[self.header[place]] = place
        for row, cells in enumerate(self.rows):
            # Between spaces, nothing shows which cell is the missing one.
            is_short = separator == SPACES and len(cells) < len(header)
            if is_short or "".join(cells[len(header) :]).strip():
                raise self.error(row, None, self.wrong_width(row))

    def wrong_width(self, row: int) -> str:
        count = len(self.rows[row])
        headings = len(self.header)
        fix = f"put quotes around a number or text that holds {self.separator!r}"
        return f"{count} cells under {headings} headings; " + (
            fix if count >= headings else "fill each cell, with NaN where there is no value"
        )

    def other_cells(self, row: int) -> Iterator[tuple[str, str]]:
        """Return the heading and the text of each filled cell that is in no wanted column."""
        cells = zip(self.header, self.names, self.rows[row], strict=False)
        return ((heading, cell) for heading, name, cell in cells if cell and not name)

    def place_of(self, row: int) -> str:
        return self._place(self.lines[row])

    def error(
        self, row: int, column: str | None, cause: str, kind: type[InvalidInput] = InvalidInput
    ) -> InvalidInput:
        place = self.place_of(row) + (f", {self._column(column)}" if column else "")
        return kind(f"{place}: {cause}")

    def header_error(self, cause: str) -> InvalidInput:
        return InvalidInput(f"{self._place(self.header_line)}: {cause}")

    def warn(self, row: int, column: str | None, cause: str) -> None:
        warn(str(self.error(row, column, cause)))

    def require(self, names: Iterable[str], why: str) -> None:
        for name in names:
            if name in self.columns:
                continue
            others = list(self.others)
            if longer := [other for other in others if folded(other).startswith(folded(name))]:
                fix = "write the name alone, and values in the study's unit"
                hint = f" (if {longer[0]!r} is meant, {fix})"
            elif close := checks.closest(name, others):
                hint = f" (if {close[0]!r} is meant, rename it)"
            else:
                listed = ", ".join(repr(other[:40]) for other in others[:12])
                hint = f" (if one of {listed} is meant, rename it)" if others else ""
            raise self.header_error(f"there is no {self._column(name)}{hint}; {why}")

    def _column(self, name: str) -> str:
        return f"{'column' if self.header_line else 'value for'} {name!r}"

    def _place(self, line: int) -> str:
        return f"{self.name}, line {line}" if line else self.name


def sheet_of_one_row(pairs: Sequence[tuple[str, str]], name: str, headings: Headings) -> Sheet:
    return Sheet(name, "", [Row(0, list(cells)) for cells in zip(*pairs, strict=True)], headings)


def read_sheet(text: str, name: str, headings: Headings) -> Sheet:
    """Split text into rows of cells, from its header down, by the separator that the header has."""
    if max(text.count("\n"), text.count("\r")) > MOST_LINES:
        raise InvalidInput(f"{name} has more than the limit of {MOST_LINES:,} lines")
    if not text.strip():
        raise InvalidInput(f"{name} is empty")
    start = io.StringIO(text[:HEADER_ENDS_WITHIN], newline="").readlines()
    with _cells_as_long_as(len(text)):
        above, separator = _find_header(start, name, headings)
        header, *rows = _rows(text, above, separator, name)
        # numpy.savetxt writes the header as it was given, whatever separates the numbers.
        if len(header.cells) > 1 and rows and all(len(row.cells) == 1 for row in rows):
            for other in _SEPARATORS:
                if len(_cells(rows[0].cells, other)) == len(header.cells):
                    _, *rows = _rows(text, above, other, name)
                    return Sheet(name, other, [header, *rows], headings)
    if _has_row_names(header, rows, separator, start):
        header.cells.insert(0, "row names")
    return Sheet(name, separator, [header, *rows], headings)


def cells_of(line: str, separator: str) -> list[str]:
    """One line's cells. Between `SPACES`, a leading # or % is dropped, as before a header."""
    return _cells([line], separator)


class NoHeader(InvalidInput):
    """No row names a wanted column. `top_rows` were tried, those split at spaces last."""

    top_rows: Sequence[Sequence[str]] = ()


def no_header(name: str, headings: Headings, top_rows: Sequence[Sequence[str]]) -> NoHeader:
    """Return the error for a table whose first rows name no wanted column."""
    widest = max(top_rows, key=lambda cells: sum(map(bool, cells)), default=[])
    found = ", ".join(repr(cell.strip()[:40]) for cell in widest[:12]) + "…" * (len(widest) > 12)
    wanted = ", ".join(headings.wanted[:8]) + "…" * (len(headings.wanted) > 8)
    error = NoHeader(
        f"{name} has no header in its first {MOST_LINES_ABOVE_HEADER} lines that names the "
        f"columns ({wanted}); it has {found}. Rename those, or add a line of names above them"
    )
    error.top_rows = top_rows
    return error


def _find_header(lines: list[str], name: str, headings: Headings) -> tuple[int, str]:
    """Return the first line, and the separator, that give the most known names."""
    best = None
    most = (0.0, True, 0)
    tried = []
    for above in range(min(len(lines), MOST_LINES_ABOVE_HEADER + 1)):
        for separator in _SEPARATORS:
            cells = _cells(lines[above : above + _NEARBY_LINES], separator)[:MOST_COLUMNS]
            known: float = headings.count_in(cells)
            # Spaces also separate the words of a title, which may mention the names.
            spaced = separator == SPACES
            if spaced and not _heads_rows(cells, lines[above + 1 : above + _NEARBY_LINES]):
                # It serves only if nothing else does, so that the error is about its rows.
                known = 0.5 * (known > 1 and not set(lines[above]) & set(_SEPARATORS[:-1]))
            else:
                tried.append((spaced, cells[:13]))
            rank = known, not spaced, -len(cells) * spaced
            if rank > most:
                best = (above, separator)
                most = rank
    if best is None:
        raise no_header(name, headings, [cells for _, cells in sorted(tried, key=itemgetter(0))])
    return best


def _heads_rows(header: list[str], below: list[str]) -> bool:
    """Say whether a line below has a cell for each heading, with or without a row name."""
    filled = [line for line in below if line.strip()]
    widths = (len(cells_of(line, each)) for line in filled for each in _SEPARATORS)
    return not filled or any(width - len(header) in (0, 1) for width in widths)


def _has_row_names(header: Row, rows: list[Row], separator: str, start: list[str]) -> bool:
    """R and pandas number the rows in a first column that has no heading."""
    if {len(row.cells) for row in rows} != {len(header.cells) + 1}:
        return False
    names = [row.cells[0] for row in rows]
    if len(set(names)) < len(names) or not any(row.cells[-1] for row in rows):
        return False
    # R puts the names in quotes, and no numbers.
    first = "".join(start[rows[0].line - 1 : rows[0].line])
    if re.match('"' if separator == SPACES else r'"\d+"', first):
        return first.count('"') < 2 * len(rows[0].cells)
    counting = [str(number) for number in range(len(names) + 1)]
    return separator.isspace() and names in (counting[:-1], counting[1:])


def _cells(lines: Iterable[str], separator: str) -> list[str]:
    """Return the first row."""
    reader = csv.reader(_tidied(lines, separator), delimiter=separator, skipinitialspace=True)
    return next(reader, [])


def _rows(text: str, above: int, separator: str, name: str) -> Iterator[Row]:
    lines = islice(io.StringIO(text, newline=""), above, None)
    reader = csv.reader(
        _tidied(lines, separator), delimiter=separator, skipinitialspace=True, strict=True
    )
    line = above + 1
    try:
        for cells in reader:
            if not _DECORATION.fullmatch("".join(cells).strip()):
                yield Row(line, cells)
            line = above + reader.line_num + 1
    except csv.Error as error:
        raise InvalidInput(
            f"{name}, line {line}: a quote is not closed at the end of its cell ({error})"
        ) from error


def _tidied(lines: Iterable[str], separator: str) -> Iterator[str]:
    """Between spaces, the first line may be a comment that holds the header. Later ones go."""
    if separator != SPACES:
        yield from lines
        return
    first = None
    for line in lines:
        line = line.replace("\t", " ").strip()
        if first is None:
            first = line
            # numpy.savetxt starts the header with #, and Dakota with %.
            yield line.lstrip("#% ") + "\n"
        else:
            yield "\n" if line == first or re.match(r"[#%]+(?: |$)", line) else line + "\n"


@contextmanager
def _cells_as_long_as(length: int) -> Iterator[None]:
    """The csv module has one limit for the whole process, and extras can exceed its default."""
    before = csv.field_size_limit(max(length, csv.field_size_limit()))
    try:
        yield
    finally:
        csv.field_size_limit(before)


class DecimalMarks:
    """Reads a sheet's numbers. Variables and results are two families of columns, because a
    spreadsheet may keep what `ask` printed as text while results are typed its own way."""

    def __init__(self, sheet: Sheet, families: Sequence[Sequence[str]]) -> None:
        self._sheet = sheet
        self._family_of = {name: tuple(family) for family in families for name in family}
        self._decimal_mark = cache(self._settle)
        self._shown_in = cache(self._marks)

    def read(self, cell: str, column: str) -> Numeral:
        found = readings(cell)
        if not found:
            raise not_a_number(cell)
        if len(set(found.values())) == 1:
            return found.popitem()[1]
        written = "," if "," in cell or "，" in cell else "."
        if mark := self._decimal_mark(column, written):
            return found[mark]
        small, large = sorted((numeral.text for numeral in found.values()), key=float)
        raise InvalidInput(
            f"{cell.strip()!r} can mean {small} or {large}, and the file does not show which; "
            f"write {cell.strip()}0 or {large}"
        )

    def _settle(self, column: str, written: str) -> str | None:
        """The decimal mark to read by, for a cell whose only mark has three digits after it."""
        other = "." if written == "," else ","
        usual = _MARK_BY_SEPARATOR.get(self._sheet.separator)
        in_family, grouping = self._shown_in(self._family_of[column])
        shown = self._shown_in((column,))[0] or in_family
        if shown == {written}:
            return written
        if shown == {other} and (usual == other or written in grouping):
            return other
        # A workbook keeps as text what it could not read in its own locale, so it has no default.
        is_default = written == (usual or ".") and self._sheet.separator is not None
        if not shown and (is_default or self._shown_in(tuple(self._family_of))[0] == {written}):
            return written
        return None

    def _marks(self, columns: Sequence[str]) -> tuple[set[str], set[str]]:
        """Return the decimal marks and the thousands marks in cells that have one reading only."""
        decimal: set[str] = set()
        grouping: set[str] = set()
        for cell in (cell for name in columns for cell in self._sheet.columns.get(name, [])):
            if not isinstance(cell, StoredNumber) and len(found := readings(cell)) == 1:
                decimal |= found.keys()
                grouping |= {mark for mark in ".," if mark in cell and mark not in found}
        return decimal, grouping
