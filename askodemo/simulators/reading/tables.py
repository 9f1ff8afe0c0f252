"""Tables among other text: delimited, or with their cells under their headings."""

import re
from collections import deque
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import attrs

from askodemo.formats.sheet import cells_of
from askodemo.simulators.reading.quantities import UNIT_IN_WORDS, Unreadable
from askodemo.simulators.reading.readings import NUMBER, Form, Reading, without_unit
from askodemo.simulators.reading.text_files import WORD, TextFile

SEPARATORS = "\t;,|"
# What stands for a number in a row, whether or not it can be read as one.
VALUE = re.compile(r"[+-]?(?:[.,]?\d|(?:nan|inf|infinity|n/?a)$)|\*+$|-+$|$", re.IGNORECASE)
# These join the words of a sentence, so "center of mass" above three numbers is no three headings.
LINKS = frozenset(WORD.findall("and after are at by for in is of on per the to was with"))
MISFIT = Unreadable("a row has more or fewer cells than headings")
INTERRUPTED = Unreadable("rows go on after other text; use a pattern")
_SHIFTED = Unreadable("a row has an empty cell, which shifts those after it; name the column")
_PHRASE = re.compile(r"\S+(?: \S+)*")
_WORD = re.compile(r"\S+(?: [(\[][^()\[\]]*[)\]])?")
_NAME_WITH_UNIT_OR_WORD = re.compile(rf"\w+ [(\[][^()\[\]]*[)\]]|[^\s{SEPARATORS}]+")
_MOST_LINES_OF_A_HEADING = 3  # Guessed: a title, the headings and their units.
_LONGEST_QUOTED_ROW = 2**17  # The csv module refuses a longer cell.


class _Span(NamedTuple):
    start: int
    end: int
    text: str

    def overlaps(self, other: "_Span") -> bool:
        return self.start < other.end and other.start < self.end


@attrs.frozen
class Table:
    """The columns of a table, as its headings and its first row show them.

    Attributes:
        headings: Each column's heading, with its lines joined. Some may be empty.
        separator: Empty for spaces.
        numeric: Which columns hold numbers.
        spans: Where each column stands, between spaces.
        header: The lines of headings.
    """

    headings: tuple[str, ...]
    separator: str
    numeric: list[bool]
    spans: Sequence[_Span]
    header: tuple[str, ...]

    def columns_named(self, name: str, loosely: bool = False) -> list[int]:
        """Return the columns that fit best: as spelled, in any case, or without their unit.

        With `loosely`, the first words will do for a heading of several lines.
        """
        bare = [without_unit(heading)[0] for heading in self.headings]
        starts = [f"{each} "[: len(name) + 1].removesuffix(" ") for each in bare]
        spellings = [self.headings, bare] + [starts] * (loosely and len(self.header) > 1)
        for headings in spellings:
            for fold in str, str.casefold:
                if found := [at for at, each in enumerate(headings) if fold(each) == fold(name)]:
                    return found
        return []

    def cells(self, line: str) -> Sequence[str | Unreadable | None] | None:
        """Return the line's cells, if it is a row of this table."""
        cells = _split(line, self.separator)
        same_count = len(cells) == len(self.headings)
        if self.separator:
            has_value = any(cell and VALUE.match(cell) for cell in cells)
            return cells if same_count and has_value else None
        kinds = [VALUE.match(cell) is not None for cell in cells]
        is_underlined = cells[0].startswith("***") and not self.numeric[0]
        if "=" in line or ": " in line or is_underlined or not any(kinds):
            return None
        if kinds == self.numeric:
            return cells
        if placed := self._by_position(line):
            return placed
        lost = [at for at, kind in enumerate(kinds) if same_count and self.numeric[at] > kind]
        if lost == [0]:
            # It may be a row whose first number is missing, or a remark such as `Elapsed 3`.
            return [cells[0], *[None] * (len(cells) - 1)]
        return cells if same_count and 0 not in lost and len(lost) < 2 else None

    def resembles(self, line: str) -> bool:
        """Say whether a line that does not fit is a broken row, rather than other text."""
        kinds = [bool(cell and VALUE.match(cell)) for cell in _split(line, self.separator)]
        ends_alike = (kinds[0], kinds[-1]) == (self.numeric[0], self.numeric[-1])
        if ends_alike and sum(kinds) >= sum(self.numeric):
            return True
        return kinds[0] and 2 * sum(kinds) >= len(kinds) if self.numeric[0] else _mostly(kinds)

    def _by_position(self, line: str) -> list[str | Unreadable] | None:
        """Place a row with empty cells, or labels of several words, by where its cells stand."""
        spans = _cell_spans(line) if "  " in line.strip() else []
        under = [[at for at, own in enumerate(self.spans) if own.overlaps(each)] for each in spans]
        if not spans or any(len(each) != 1 for each in under):
            return None
        texts = {columns[0]: span.text for columns, span in zip(under, spans, strict=True)}
        if len(texts) < len(spans) or (self.numeric[0] and not VALUE.match(texts.get(0, ""))):
            return None
        cells: list[str | Unreadable] = [texts.get(at, "") for at in range(len(self.spans))]
        last = max(texts)
        if any(self.numeric[last + 1 :]):
            # The row may be cut off, even inside its last cell.
            cells[last:] = [MISFIT] * (len(cells) - last)
        return cells


def looks_like_a_row(line: str) -> bool:
    """Say whether a line could be the first row of a table."""
    if any(NUMBER.fullmatch(cell.strip(' "')) for each in _separators(line) for cell in each):
        return True
    words = [bool(VALUE.match(word)) for word in line.split()]
    cells = [bool(VALUE.match(span.text)) for span in _cell_spans(line)]
    return any(2 * sum(kinds) >= len(kinds) > 0 for kinds in (words, cells))


def is_spread(line: str) -> bool:
    """Say whether a line has wide gaps or separators, as headings have and sentences lack."""
    return "  " in line.strip() or any(each in line.replace(", ", "") for each in SEPARATORS)


def table_at(above: Sequence[str], row: str, known: Table | None) -> tuple[Table, int] | None:
    """Return the table that starts with this row, and the index of its first line of headings.

    `above` are the lines of text before the row, with "" for each gap or rule.
    """
    lines = [_uncommented(line) for line in above]
    main = len(lines) - 1
    while main > 0 and (not lines[main] or (any(lines[:main]) and _gives_units(lines[main]))):
        main -= 1
    if main < 0 or not lines[main]:
        return None
    units = [line for line in lines[main + 1 :] if line]
    top = max((at + 1 for at in range(main) if not lines[at]), default=0)
    # A remark may stand between the headings and the first row.
    for at in range(top, main) if not is_spread(lines[main]) else ():
        repeated = known is not None and lines[at] == known.header[-1]
        stands_out = is_spread(lines[at]) and _indent(lines[main]) <= _indent(lines[at])
        if (repeated or stands_out) and (table := _table([lines[at]], [], row)):
            return table, at
    start = main
    while start > top and _heads(lines[start - 1], lines[start], row):
        start -= 1
    for first in dict.fromkeys([start, main]):
        if table := _table(lines[first : main + 1], units, row):
            return table, first
    return None


def numbered_cells(file: TextFile, column: int) -> Iterator[Reading]:
    """Yield the cell at a place, counted from 1, of each line that starts with a number.

    A cell's label is the last few lines of any text between its row and the row before.
    """
    number = 0
    short = Unreadable(f"a row has no column {column}")
    name = f"column {column}"
    between: deque[str] = deque(maxlen=_MOST_LINES_OF_A_HEADING)
    full_row = ""
    width = 0
    for block in file.blocks():
        for line in block.removesuffix("\n").split("\n"):
            number += 1
            words = line.split(maxsplit=1)
            if not (words and VALUE.match(words[0].lstrip('"')) and line.strip(" -")):
                if WORD.search(line):
                    between.append(line)
                continue
            cells = loose_cells(line)
            text = cells[column - 1] if column <= len(cells) else short
            if between or len(cells) >= width:
                full_row = line
                width = len(cells)
            elif _has_moved_left(column - 1, line, full_row):
                text = _SHIFTED
            label = "\n".join(between)
            between.clear()
            yield Reading(
                name, text, Form.CELL, file.name, number, line, label=label, row=(cells[0],)
            )


def _has_moved_left(at: int, row: str, full_row: str) -> bool:
    """Say whether a short row's cell lines up with a later one of a full row, not with its own."""
    ends = [[word.end() for word in re.finditer(r"\S+", each)] for each in (row, full_row)]
    return at < len(ends[0]) and set(ends[0]) < set(ends[1]) and ends[0][at] != ends[1][at]


def loose_cells(line: str) -> list[str]:
    """Split a row that has no headings to show its separator."""
    if ";" in line or "|" in line or "\t\t" in line:
        separator = next(each for each in ";|\t" if each in line)
        return _split(line.strip().strip("|"), separator)
    words = line.split()
    if "," not in line:
        return words
    decimal_commas = all(word.count(",") < 2 and word[-1] != "," != word[0] for word in words)
    return words if decimal_commas and len(words) > 1 and ":" not in line else _split(line, ",")


def _table(header: list[str], units: list[str], row: str) -> Table | None:
    if "=" in header[-1].replace("==", "") or header[-1].rstrip().endswith(":"):
        return None
    separator = next((each for each in SEPARATORS if each in header[-1].strip()), "")
    table = separator and _delimited(header, row, separator)
    table = table or (None if separator and separator in row.strip(" ") else _spaced(header, row))
    if not table and units:
        # Some columns have nothing above them but a unit.
        table = _spaced(header + units, row)
    if not table or any(NUMBER.fullmatch(heading) for heading in table.headings):
        return None
    return table


def _delimited(header: list[str], row: str, separator: str) -> Table | None:
    cells = _split(row, separator)
    lines = [_split(line, separator) for line in header]
    if _has_row_names(header[-1], len(lines[-1]), cells):
        lines[-1].insert(0, "")
    if len(lines[-1]) != len(cells):
        return None
    parts = zip(*(line for line in lines if len(line) == len(cells)), strict=True)
    headings = tuple(" ".join(filter(None, each)) for each in parts)
    numeric = [bool(VALUE.match(cell)) for cell in cells]
    return Table(headings, separator, numeric, (), tuple(header))


def _spaced(header: list[str], row: str) -> Table | None:
    """Trust where the cells stand if all stand clearly under headings, and else their count."""
    phrases = _spans(_PHRASE, header[-1])
    words = _spans(_WORD, header[-1])
    cells = _cell_spans(row)
    is_sentence = len(phrases) == 1 and any(word.text.lower() in LINKS for word in words)
    placed = _under_headings(header, cells) if "  " in row.strip() and not is_sentence else None
    if placed and placed[1]:
        return placed[0]
    row_words = _spans(_WORD, row)
    ways = [(phrases, row_words), (phrases, _spans(_PHRASE, row))] if len(header) == 1 else []
    if len(header) == 1 and not is_sentence and not (placed and len(phrases) > 1):
        ways.append((words, row_words))
    for titles, spans in ways:
        texts = [span.text for span in spans]
        is_bare = '"' in header[-1] or (
            spans[0].end <= titles[0].start and len(words) != len(spans)
        )
        headings = [""] * (is_bare and _has_row_names(header[-1], len(titles), texts))
        headings += [title.text for title in titles]
        numeric = [bool(VALUE.match(text)) for text in texts]
        fits = len(headings) == len(texts) and (len(texts) > 1 or len(row_words) == 1)
        if fits and 2 * sum(numeric) >= len(texts):
            return Table(tuple(headings), "", numeric, spans, tuple(header))
    return placed[0] if placed and any(map(is_spread, header)) else None


def _under_headings(header: list[str], cells: list[_Span]) -> tuple[Table, bool] | None:
    """Give each cell the words above it, and say whether that leaves nothing over."""
    parts: dict[_Span, list[str]] = {cell: [] for cell in cells}
    clear = True
    for line in reversed(header):
        taken: set[_Span] = set()
        for phrase in _spans(_PHRASE, line):
            words = [_Span(*each.span(), each[0]) for each in _WORD.finditer(line, *phrase[:2])]
            owners = [[cell for cell in parts if cell.overlaps(word)] for word in words]
            owner = next(filter(None, owners), None)
            clear = clear and owner is not None and all(len(each) < 2 for each in owners)
            if owner is None:
                owner = [phrase._replace(text="")]
                parts[owner[0]] = []
            texts: dict[_Span, list[str]] = {}
            for word, own in zip(words, owners, strict=True):
                owner = own or owner
                for cell in owner:
                    texts.setdefault(cell, []).append(word.text)
            # Only a label may stand under two headings of one line.
            if any(cell != cells[0] or _is_value(cell) for cell in taken & texts.keys()):
                return None
            taken |= texts.keys()
            for cell, above in texts.items():
                parts[cell][:0] = [word for word in above if word.strip("*-=_")]
    spans = sorted(parts)
    headings = tuple(" ".join(parts[span]) for span in spans)
    table = Table(headings, "", list(map(_is_value, spans)), spans, tuple(header))
    return table, clear and all(headings[1:])


def _heads(upper: str, lower: str, row: str) -> bool:
    """Say whether a line is the upper part of the headings below it, and not a title."""
    if separator := next(
        (each for each in SEPARATORS if each in lower.strip() and each in row), ""
    ):
        return upper.startswith(separator)
    above = _spans(_PHRASE, upper)
    below = _spans(_WORD, lower)
    if len(above) > 1:
        return ":" not in upper and "=" not in upper
    in_line = any(above[0].start == word.start or above[0].end == word.end for word in below[1:])
    return in_line and above[0].start > below[0].end


def _gives_units(line: str) -> bool:
    """Say whether a line below the headings holds their units, as `(s) (kg)` or `DEG DB` does."""
    # `T [K]` is one heading with its unit, although T could be a unit too.
    words = _NAME_WITH_UNIT_OR_WORD.findall(line)
    units = [each for each in words if each[0] in "([-$€£" or UNIT_IN_WORDS.fullmatch(each)]
    # Single letters are as likely to be the headings themselves.
    return 3 * len(units) >= 2 * len(words) and any(
        len(word) > 1 or not word.isalpha() for word in units
    )


def _has_row_names(header: str, headings: int, cells: list[str]) -> bool:
    # R and pandas put no heading above the rows' names.
    return len(cells) == headings + 1 and header[0] in ' "' and cells[0].strip('"') in ("0", "1")


def _cell_spans(line: str) -> list[_Span]:
    """Split a row at wide gaps, and at single spaces beside a number, unless that is in a label."""
    spans: list[_Span] = []
    phrases = _spans(_PHRASE, line)
    for phrase in phrases:
        words = [_Span(*each.span(), each[0]) for each in _WORD.finditer(line, *phrase[:2])]
        is_label = not spans and len(phrases) > 1 and not _is_value(words[0])
        is_label = is_label and not any("." in each.text and _is_value(each) for each in words)
        is_time = len(phrases) > 1 and len(words) == 2 and ":" in words[1].text and not spans
        spans += [phrase] if is_label or is_time or not any(map(_is_value, words)) else words
    return spans


def _spans(pattern: re.Pattern[str], line: str) -> list[_Span]:
    return [_Span(*match.span(), match[0].strip('"')) for match in pattern.finditer(line)]


def _is_value(span: _Span) -> bool:
    return bool(span.text and VALUE.match(span.text))


def _mostly(kinds: list[bool]) -> bool:
    return 2 * sum(kinds) > len(kinds)


def _indent(line: str) -> int:
    return len(line) - len(line.lstrip())


def _uncommented(line: str) -> str:
    text = line.lstrip(" #%!/") if line.lstrip().startswith(("#", "%", "!", "//")) else line
    return text.rjust(len(line)) if text.strip() else ""


def _separators(line: str) -> Iterator[list[str]]:
    return (line.split(each) for each in SEPARATORS if each in line)


def _split(line: str, separator: str) -> list[str]:
    if not separator:
        return line.split()
    # Most rows hold no quotes, and a table may have millions.
    simple = '"' not in line or len(line) > _LONGEST_QUOTED_ROW
    return list(map(str.strip, line.split(separator) if simple else cells_of(line, separator)))
