"""A table of text with its columns found by heading, and with messages that name a cell's place."""

from collections.abc import Iterable, Iterator, Sequence

from askodemo import checks
from askodemo.errors import InvalidInput
from askodemo.formats.export import unguarded
from askodemo.formats.headings import Headings, folded
from askodemo.formats.splitting import MOST_COLUMNS, SPACES, Row, split
from askodemo.user_warnings import warn

MOST_MEGABYTES = 200


class Sheet:
    """Made from the header and the rows below it. One from no file has the line number 0.

    Attributes:
        header: The headings as they are written.
        names: For each heading, the wanted name that it stands for, or None.
        rows: Each row's cells, of which there may be fewer than headings.
        lines: Where each row begins.
        columns: The cells of the wanted columns, under their proper names.
        others: The place in a row of each other heading.
    """

    def __init__(self, name: str, separator: str, rows: Sequence[Row], headings: Headings) -> None:
        self.name, self.separator = name, separator
        self.header_line, header = rows[0]
        if len(header) > MOST_COLUMNS:
            raise self.header_error(f"more than the limit of {MOST_COLUMNS:,} columns")
        self.header = [unguarded(heading.strip()) for heading in header]
        self.names = headings.names_in(header)
        # Result files that were joined together repeat the header.
        body = [row for row in rows[1:] if row.cells != header or not row.line]
        self.lines, self.rows = [row.line for row in body], [row.cells for row in body]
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
        count, headings = len(self.rows[row]), len(self.header)
        fix = f"put quotes around a number or text that holds {self.separator!r}"
        return f"{count} cells under {headings} headings; " + (
            fix if count >= headings else "fill each cell, with NaN where there is no value"
        )

    def other_cells(self, row: int) -> Iterator[tuple[str, str]]:
        """The heading and the text of each filled cell that is in no wanted column."""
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


def read_sheet(text: str, name: str, wanted: Sequence[str] | Headings) -> Sheet:
    headings = wanted if isinstance(wanted, Headings) else Headings(wanted)
    return Sheet(name, *split(text, name, headings), headings)


def sheet_of_one_row(pairs: Sequence[tuple[str, str]], name: str, headings: Headings) -> Sheet:
    return Sheet(name, "", [Row(0, list(cells)) for cells in zip(*pairs, strict=True)], headings)
