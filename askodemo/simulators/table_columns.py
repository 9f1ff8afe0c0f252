"""A column of a table that stands among other text, in a file of any size."""

import re
from collections.abc import Iterable, Iterator

import attrs

from askodemo.formats.sheet import cells_of
from askodemo.simulators.quantities import UNIT, UNIT_IN_WORDS, Unreadable

_SEPARATORS = "\t", ";", ",", "|", "  ", " "
_RULE = re.compile(r"[\s#%+|:]*+(?:[-=_─]{2,}+[\s+|:,]*+)++")
_COMMENT_MARK = re.compile(r"^\s*(?:[#%!]+|//)")
# What stands for a number in a row, whether or not it can be read as one.
_VALUE = re.compile(r"[+-]?(?:[.,]?\d|(?:nan|inf|infinity|n/?a)$)|\*+$|$", re.IGNORECASE)
_BARE_NUMBER = re.compile(r"[+-]?\.?\d[\d.eE+-]*")
_UNIT = re.compile(r"\s*[(\[][^()\[\]]*[)\]]$")
_UNITS_LINE = re.compile(r"[\s#%,;|]*(?:(?:[(\[][^()\[\]]*[)\]]|-)[\s,;|]*)+")
# "center of mass" above three numbers is a title, not three headings.
_PROSE = re.compile(r"\b(?:of|the|for|and|at|per|is|are|with|to|by|on|matrix|vector)\b", re.I)
_UNIT_WORD = re.compile(rf"{UNIT.pattern}|(?:{UNIT_IN_WORDS.pattern})(?:/\w+)?", re.IGNORECASE)
_LONGEST_UNITS_LINE = 1000
_LONGEST_QUOTED_ROW = 2**17  # The csv module refuses a longer cell.


@attrs.frozen
class Cell:
    """A cell's text, or why its row cannot be trusted, with the row, its number and first cell."""

    text: str | Unreadable
    number: int
    row: str
    label: str = ""


@attrs.frozen
class _Layout:
    separator: str
    place: int
    numeric: tuple[bool, ...]
    first_row: str

    def cells_in(self, line: str) -> list[str] | None:
        """The line's cells, if it is a row of this table."""
        cells = _cells(line, self.separator)
        if len(cells) > len(self.numeric) and self.separator == " ":
            # A label of several words shows as one cell only where the columns stand in line.
            cells = _cells(line, "  ")
            if len(cells) != len(self.numeric) or _ends(line)[-1] != _ends(self.first_row)[-1]:
                return None
        if len(cells) != len(self.numeric):
            # Between spaces an empty cell leaves no trace, but the others still stand in line.
            ends, usual = _ends(line), _ends(self.first_row)
            whole = self.separator == " " and ends[-1] == usual[-1] and set(ends) < set(usual)
            before = slice(self.place + 1)
            return cells if whole and ends[before] == usual[before] else None
        if self.separator.strip():
            return cells if any(cell and _VALUE.match(cell) for cell in cells) else None
        others = [at for at, numeric in enumerate(self.numeric) if numeric and at != self.place]
        return cells if all(_VALUE.match(cells[at]) for at in others or [self.place]) else None


def column_cells(lines: Iterable[str], column: str | int) -> Iterator[Cell]:
    """The cells under each heading of that name, or those at a place counted from 1."""
    return _numbered(lines, column) if isinstance(column, int) else _headed(lines, column)


def _numbered(lines: Iterable[str], column: int) -> Iterator[Cell]:
    for number, line in enumerate(lines, 1):
        if line.strip() and _VALUE.match(line.split(maxsplit=1)[0]):
            separator = next((each for each in ";," if _separates(each, line)), " ")
            cells = _cells(line, "\t" if separator == " " and "\t\t" in line else separator)
            short = Unreadable(f"a row has no column {column}")
            yield Cell(cells[column - 1] if column <= len(cells) else short, number, line)


def _separates(separator: str, line: str) -> bool:
    return separator in line and not any(" " in cell.strip() for cell in line.split(separator))


def _headed(lines: Iterable[str], heading: str) -> Iterator[Cell]:
    layout: _Layout | None = None
    key, text, apart = heading.casefold(), "", False
    # `text` is the latest line since the last row, and `apart` says that a gap or a rule came too.
    for number, line in enumerate(lines, 1):
        if not line.strip() or _RULE.fullmatch(line) or (text and _gives_units(line)):
            apart = True
            continue
        if key in text.casefold() and (fresh := _layout(text, line, heading)):
            layout, text = fresh, ""
        cells = layout.cells_in(line) if layout else None
        if layout and cells and text:
            titles = _cells(_COMMENT_MARK.sub("", text), layout.separator)
            like_headings = len(titles) == len(cells) and not any(map(_VALUE.match, titles))
            # A remark between rows changes nothing, and headings after a gap start another table.
            if like_headings != apart:
                yield Cell(Unreadable("rows go on after other text; use a pattern"), number, line)
            if like_headings or apart:
                layout = None
        if layout and cells:
            yield Cell(cells[layout.place], number, line, cells[0])
        elif layout and _begins_as_a_row(line, layout):
            if text or apart:
                layout = None
            else:
                yield Cell(Unreadable("a row has more or fewer cells than headings"), number, line)
        else:
            text = line
            continue
        text, apart = "", False


def _gives_units(line: str) -> bool:
    """Whether a line below the headings holds their units, as `(s) (kg)` or `DEGREES DB` does."""
    if _UNITS_LINE.fullmatch(line):
        return True
    words = re.findall(r"[^\s,;|#]+", line) if len(line) < _LONGEST_UNITS_LINE else []
    units = [word for word in words if _UNIT_WORD.fullmatch(word)]
    # Single letters are as likely to be the headings themselves.
    return 3 * len(units) >= 2 * len(words) and any(len(word) > 1 for word in units)


def _ends(line: str) -> list[int]:
    return [word.end() for word in re.finditer(r"\S+", line)]


def _begins_as_a_row(line: str, layout: _Layout) -> bool:
    cells = _cells(line, layout.separator)
    values = sum(bool(cell and _VALUE.match(cell)) for cell in cells)
    ends_alike = all(bool(_VALUE.match(cells[at])) == layout.numeric[at] for at in (0, -1))
    # A label of several words adds cells, and no numbers.
    if ends_alike and values >= sum(layout.numeric) and not re.search("[=:]", line):
        return True
    if layout.numeric[0]:
        return bool(_VALUE.match(cells[0])) and (2 * values >= len(cells) or len(cells) <= 2)
    return 2 * values > len(cells)


def _layout(header: str, row: str, heading: str) -> _Layout | None:
    """How a line of headings and the row below it are split, if they are a table with this one."""
    bare = _COMMENT_MARK.sub("", header)
    if "=" in bare or bare.rstrip().endswith(":"):
        return None
    # A table of one column is the last resort: "a,b" could also be one heading.
    for separator in [each for each in _SEPARATORS[:-1] if each in bare.strip()] + [" "]:
        titles, between = _cells(bare, separator), " " if separator == "  " else separator
        if separator == " ":
            titles = _cells(re.sub(r" (?=[(\[])", "", bare), " ")
            if _PROSE.search(bare):
                continue
        cells, place = _cells(row, between), _place(titles, heading)
        if place is None or any(map(_BARE_NUMBER.fullmatch, titles)):
            continue
        # R and pandas put no heading above the rows' names.
        named = len(cells) == len(titles) + 1 and header[0] in ' "' and cells[0] in ("0", "1")
        numeric = tuple(bool(_VALUE.match(cell)) for cell in cells)
        if len(cells) != len(titles) + named:
            continue
        # Between spaces, any two lines of prose might pass for a table, so it takes more numbers.
        signs = numeric[place + named], 2 * sum(numeric) >= len(cells)
        if any(signs) if between.strip() else all(signs):
            return _Layout(between, place + named, numeric, row)
    return None


def _place(titles: list[str], heading: str) -> int | None:
    """The one title that is the heading: as it is spelled, in another case, or with a unit."""
    bare = [_UNIT.sub("", title) for title in titles]
    for spellings in titles, bare:
        for spelled in str, str.casefold:
            places = [at for at, each in enumerate(spellings) if spelled(each) == spelled(heading)]
            if places:
                return places[0] if len(places) == 1 else None
    return None


def _cells(line: str, separator: str) -> list[str]:
    if separator == "  ":
        return re.split(r"\s\s+", line.strip())
    # Most rows hold no quotes, and a table may have millions.
    if '"' not in line or len(line) > _LONGEST_QUOTED_ROW:
        return line.split() if separator == " " else [c.strip() for c in line.split(separator)]
    return [cell.strip() for cell in cells_of(line, separator)]
