"""Splits text into rows of cells, from its header down, by the separator that the header shows."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from typing import NamedTuple

from askodemo.errors import InvalidInput
from askodemo.formats.headings import Headings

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


class Row(NamedTuple):
    line: int
    """Where it begins."""
    cells: list[str]


def split(text: str, name: str, headings: Headings) -> tuple[str, list[Row]]:
    """The rows' separator, and the header followed by each row that holds something."""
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
                    return other, [header, *islice(_rows(text, above, other, name), 1, None)]
    if _has_row_names(header, rows, separator, start):
        header.cells.insert(0, "row names")
    return separator, [header, *rows]


def cells_of(line: str, separator: str) -> list[str]:
    """One line's cells. Between `SPACES`, a leading # or % is dropped, as before a header."""
    return _cells([line], separator)


def is_blank(cells: Sequence[str]) -> bool:
    """Whether a row is empty or only decorates the table, as a rule of dashes does."""
    return bool(_DECORATION.fullmatch("".join(cells).strip()))


def no_header(name: str, headings: Headings, top_rows: Iterable[Sequence[str]]) -> InvalidInput:
    """The error for a table whose first rows name no wanted column."""
    widest = max(top_rows, key=lambda cells: sum(map(bool, cells)), default=[])
    found = ", ".join(repr(cell.strip()[:40]) for cell in widest[:12]) + "…" * (len(widest) > 12)
    wanted = ", ".join(headings.wanted[:8]) + "…" * (len(headings.wanted) > 8)
    return InvalidInput(
        f"{name} has no header in its first {MOST_LINES_ABOVE_HEADER} lines that names the "
        f"columns ({wanted}); it has {found}. Rename those, or add a line of names above them"
    )


def _find_header(lines: list[str], name: str, headings: Headings) -> tuple[int, str]:
    """The first line, and the separator, that give the most known names."""
    best, most, tried = None, (0.0, True, 0), []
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
                tried.append(cells[:13])
            rank = known, not spaced, -len(cells) * spaced
            if rank > most:
                best, most = (above, separator), rank
    if best is None:
        raise no_header(name, headings, tried)
    return best


def _heads_rows(header: list[str], below: list[str]) -> bool:
    """Whether a line below has a cell for each heading, with or without a row name."""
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
    """The first row."""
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
            if not is_blank(cells):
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
