"""Turns a log into readings: pairs of a name and a value, objects, tables and their sections."""

import re
from collections import deque
from collections.abc import Collection, Iterable, Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

from askodemo.simulators.reading.documents import CUT_OFF, member_text, objects_in
from askodemo.simulators.reading.quantities import UNIT, WRAPPER, Unreadable
from askodemo.simulators.reading.readings import NO_NUMBER, NUMBER, Form, Reading, masked
from askodemo.simulators.reading.tables import (
    INTERRUPTED,
    MISFIT,
    VALUE,
    Table,
    is_spread,
    looks_like_a_row,
    table_at,
)
from askodemo.simulators.reading.text_files import OVERLONG, WORD, Passage

_LONGEST_LABEL = 200
_LONGEST_VALUE = 1000
_LONGEST_TITLE = 100
_MOST_LINES_OF_HEADINGS = 12
_RULE_CHARACTERS = " \t-=_*#%+|:,~─"
_ZEROS = str.maketrans("123456789", "0" * 9)
_SIGN = re.compile(r"=>|:=|(?<![=<>!])=(?!=)|(?<!:):(?![:\\]|//)(?!(?<=\d:)\d)")
# All up to where a label starts: a separator, a log's level, or a number with its unit.
_BEFORE_LABEL = re.compile(
    rf"""(?: .*(?: [,;|{{}}>](?![^(\[]*[)\]]) | \](?=\s*\S) | \s-\s
                 | \b(?:INFO|DEBUG|RESULTS?|OUTPUT)\s
                 | (?<![^\s(\[/])[+-]?\.?\d\S*
                   (?:[ ](?:{UNIT.pattern})|[ ]\S+(?=\t|[ ][ ]))?\s(?=\s*[^\s(\[]) ) )?
        [\s*>+=•$"'-]*""",
    re.VERBOSE,
)
_LOST_NUMBER = re.compile(rf"\s*(?:{NO_NUMBER})")
# R prints `$mass` or echoes `> mass`, and then `[1] 1.5`.
_R_NAME = re.compile(r"^(?:(?:\$([\w.$]+))?\$`?|> (?:print\()?)(.+?)`?\)?[ \t]*\n(?=\[1\] )", re.M)
# MATLAB and Octave put a value's type between its name and itself.
_MATLAB_TYPE = re.compile(r"\s+(?:single|double|u?int\d+|logical|.*\bstruct.* fields:)")
_VALUE_FIRST = Unreadable("a number stands on each side of it, and either may be its value")


class _Pair(NamedTuple):
    label: slice
    name: slice
    value: slice
    tag: slice | None
    has_number: bool


class _Syntax(NamedTuple):
    """What a line is, whatever its digits are."""

    indent: int
    shape: str
    pairs: tuple[_Pair, ...]
    is_gap: bool
    is_comment: bool
    gives_values: bool
    has_loose_number: bool
    is_row: bool


class _Heading(NamedTuple):
    indent: int
    text: str
    owns: bool


class _Place(NamedTuple):
    title: str = ""
    parents: tuple[_Heading, ...] = ()


class LogReader:
    """Reads one file from top to bottom.

    Args:
        file: The file's name.
        names: Only lines and columns that hold one of these are read. None reads every pair.
        column: Reads nothing but the columns with this heading.
    """

    def __init__(self, file: str, names: Collection[str] | None, column: str | None = None) -> None:
        self._file = file
        self._names = names
        self._keys = None if names is None else [name.lower() for name in names]
        self._column = column
        self._place = _Place()
        # The lines since the last row, with "" for a gap, and the place before each.
        self._above: deque[tuple[str, _Place]] = deque(maxlen=_MOST_LINES_OF_HEADINGS)
        self._between = False
        self._apart = True
        self._table: Table | None = None
        self._templates: dict[int, Reading] = {}
        self._last_row: Sequence[object] = ()

    def read(self, passages: Iterable[Passage]) -> Iterator[Reading]:
        expected = 1
        for passage in passages:
            if passage.first_line != expected:
                self._table = None
            text = passage.text
            if "\n[1] " in text:
                text = _R_NAME.sub(lambda r: f"\n{r[1] + ': ' if r[1] else ''}{r[2]} = ", text)
            text, members = self._lift_objects(text, passage.first_line)
            lines = text.removesuffix("\n").split("\n")
            yield from self._read_lines(lines, passage.first_line, members)
            expected = passage.first_line + len(lines)

    def _lift_objects(self, text: str, number: int) -> tuple[str, dict[int, list[Reading]]]:
        """Return the text with each object emptied, and the members by their object's line."""
        parts = []
        found: dict[int, list[Reading]] = {}
        position = 0
        for braces in objects_in(text):
            number += text.count("\n", position, braces.start)
            readings = found.setdefault(number, [])
            breaks = text.count("\n", braces.start, braces.end)
            parts += [text[position : braces.start], "{}", "\n" * breaks]
            position = braces.start
            for key, within, depth, at in braces.members:
                if self._is_wanted(key):
                    number += text.count("\n", position, at)
                    position = at
                    start = max(text.rfind("\n", max(0, at - _LONGEST_VALUE), at) + 1, at - 1000)
                    line = text[start : at + _LONGEST_VALUE].partition("\n")[0]
                    value = member_text(text, at) if braces.closed else CUT_OFF
                    form = Form.BURIED if depth > 1 else Form.FIELD if within else Form.PAIR
                    where = self._file, number, line, at - start, "{}", within
                    readings.append(Reading(key, value, form, *where))
            if not braces.closed:
                source = text[braces.start : braces.start + _LONGEST_VALUE]
                readings.append(Reading("", CUT_OFF, Form.PROSE, self._file, number, source))
            number += text.count("\n", position, braces.end)
            position = braces.end
        return "".join([*parts, text[position:]]), found

    def _read_lines(
        self, lines: list[str], first: int, members: dict[int, list[Reading]]
    ) -> Iterator[Reading]:
        skip_to = 0
        for index, line in enumerate(lines):
            number = first + index
            if index < skip_to:
                continue
            # A long table takes this short way, row after row.
            goes_on = not (self._between or self._apart) and line.strip().strip(" -=_|:+")
            if self._table and goes_on and (cells := self._table.cells(line)):
                yield from self._row(cells, line, number)
                continue
            if line.startswith(OVERLONG):
                too_long = Unreadable("it is in a line that is too long to read")
                yield Reading(line, too_long, Form.PROSE, self._file, number, OVERLONG)
                continue
            syntax = _syntax_of(line)
            if syntax.is_gap:
                self._above.append(("", self._place))
                self._apart = True
                continue
            if line.endswith("fields:") and _MATLAB_TYPE.fullmatch(line):
                continue
            if syntax.pairs and not line[syntax.pairs[-1].value].strip():
                below, skip_to = _value_below(lines, index, syntax.indent)
                line += below
                syntax = _syntax_of(line)
            if not syntax.gives_values and (rows := self._as_row(line, syntax, number)) is not None:
                yield from rows
                continue
            before = self._place
            self._enter(line, syntax)
            if self._is_wanted(line):
                yield from self._pairs(line, syntax, number)
            for member in members.get(number, ()):
                yield self._placed(member)
            self._note(line, syntax, before)

    def _is_wanted(self, text: str) -> bool:
        if self._keys is None:
            return True
        lowered = text.lower()
        return any(key in lowered for key in self._keys)

    def _enter(self, line: str, syntax: _Syntax) -> None:
        """Leave the sections that this line is not indented under."""
        title, parents = self._place
        if parents and parents[-1].indent >= syntax.indent:
            kept = tuple(each for each in parents if each.indent < syntax.indent)
            self._place = _Place(title, kept)

    def _note(self, line: str, syntax: _Syntax, before: _Place) -> None:
        """Keep a line of text as what may turn out to be a title, a section or headings."""
        opens_paragraph = not self._above or not self._above[-1][0]
        opens_paragraph = opens_paragraph and (self._apart or bool(self._above))
        self._between = True
        self._above.append(("=" if syntax.gives_values else line, before))
        if syntax.gives_values or len(line) > _LONGEST_LABEL or "{}" in line:
            return
        text = line.strip(_RULE_CHARACTERS)
        if syntax.is_row and not text[:1].isalpha():
            return
        title, parents = self._place
        if text.startswith("[") and text.endswith("]") and WORD.match(text.lstrip("[")):
            self._place = _Place(title, (_Heading(-1, text.strip("[]"), True),))
            return
        owns = bool(syntax.pairs) and line[syntax.pairs[-1].value].strip()[:1] in "|>&!#"
        decorated = len(text) + 4 < len(line.strip())
        follows_suit = bool(title) and text[:1].isupper() and not syntax.has_loose_number
        stands_out = decorated or opens_paragraph or (follows_suit and ":" not in text)
        if stands_out and _is_title(text) and not syntax.is_row:
            title = text
        parents = tuple(each for each in parents if each.indent >= 0)
        self._place = _Place(title, (*parents, _Heading(syntax.indent, text, owns)))

    def _placed(self, reading: Reading) -> Reading:
        title, parents = self._place
        owned = reading.form is Form.PAIR and any(each.owns for each in parents)
        section = (*(each.text for each in parents), *reading.section)
        form = Form.FIELD if owned else reading.form
        return reading._replace(form=form, section=section, title=title)

    def _pairs(self, line: str, syntax: _Syntax, number: int) -> Iterator[Reading]:
        form = Form.BURIED if syntax.is_comment else Form.PAIR
        for pair in syntax.pairs:
            name = line[pair.name]
            label = line[pair.label]
            if name and self._is_wanted(label):
                text = _VALUE_FIRST if pair.value.start < 0 else line[pair.value]
                tag = (line[pair.tag] + ":",) if pair.tag else ()
                where = self._file, number, line, max(0, pair.value.start), syntax.shape, tag
                yield self._placed(Reading(name, text, form, *where, "", label))
        if syntax.has_loose_number:
            yield self._prose(line, syntax, number)

    def _prose(self, line: str, syntax: _Syntax, number: int) -> Reading:
        where = self._file, number, line, 0, syntax.shape
        return self._placed(Reading(line[:_LONGEST_VALUE], "", Form.PROSE, *where))

    def _as_row(self, line: str, syntax: _Syntax, number: int) -> Iterable[Reading] | None:
        """Read a line that follows a gap or text as a row, of a new table or of the open one."""
        old = self._table
        if not syntax.is_row and not old:
            return None
        above = [text for text, _ in self._above]
        cells = old.cells(line) if old else None
        found = table_at(above, line, old) if self._between and (syntax.is_row or cells) else None
        in_doubt: list[Reading] = []
        if old and cells and self._between and not (found and found[0].headings == old.headings):
            # A remark between rows changes nothing, and headings after a gap start another table.
            is_header = found is not None and is_spread(found[0].header[0]) >= is_spread(
                old.header[0]
            )
            related = found is not None and bool({*found[0].headings} & {*old.headings} - {""})
            if is_header != self._apart and not related:
                in_doubt = list(self._row([INTERRUPTED] * len(cells), line, number))
            found = found if is_header or self._apart else None
        if found:
            self._open(*found, line)
            cells = found[0].cells(line)
        elif old and not cells and not (self._between or self._apart) and old.resembles(line):
            cells = [MISFIT] * len(old.headings)
        if not cells or not self._table:
            return None
        self._above.clear()
        self._between = self._apart = False
        return [*in_doubt, *self._row(cells, line, number)]

    def _open(self, table: Table, top: int, row: str) -> None:
        """Start a table whose headings begin at this index of the lines above."""
        above = list(self._above)
        title, parents = above[top][1]
        texts = [text.strip(_RULE_CHARACTERS) for text, _ in above[:top] if text]
        same = self._table is not None and self._table.headings == table.headings
        if same and self._counts_on(table.cells(row)):
            self._table = table
            return
        if texts and _is_title(texts[-1]):
            title = texts[-1]
        elif not (same or table.numeric[0]) and (texts or self._table or not title):
            title = table.headings[0]
        indent = len(table.header[-1]) - len(table.header[-1].lstrip())
        self._place = _Place(title, tuple(each for each in parents if each.indent < indent))
        self._table = table
        self._templates = {}
        for at in self._wanted_columns(table):
            cell = Reading(table.headings[at], "", Form.CELL, self._file, 0, "", 0, f"column {at}")
            self._templates[at] = self._placed(cell._replace(label=table.headings[0]))

    def _counts_on(self, cells: Sequence[object] | None) -> bool:
        """Say whether a row's first number is above the last row's, as after a page break."""
        try:
            return float(str((cells or [""])[0])) > float(str(self._last_row[0]))
        except (ValueError, IndexError):
            return False

    def _wanted_columns(self, table: Table) -> list[int]:
        if self._column is not None:
            return table.columns_named(self._column, loosely=True)
        places: set[int] = set()
        for name in self._names or ():
            near = (at for at, each in enumerate(table.headings) if name.lower() in each.lower())
            places.update(table.columns_named(name) or near)
        return sorted(places)

    def _row(
        self, cells: Sequence[str | Unreadable | None], line: str, number: int
    ) -> Iterator[Reading]:
        self._last_row = cells
        row = tuple([cell if type(cell) is str else "" for cell in cells])
        for at, (name, _, form, file, _, _, *where, _) in self._templates.items():
            if (text := cells[at]) is not None:
                yield Reading(name, text, form, file, number, line, *where, row)  # type: ignore[arg-type, call-arg]
        if self._keys and self._is_wanted(line):
            yield self._prose(line, _syntax_of(line), number)._replace(row=row)


def _is_title(text: str) -> bool:
    return (
        len(text) <= _LONGEST_TITLE
        and text[:1].isalpha()
        and not text.endswith(".")
        and ".." not in text
    )


def _value_below(lines: list[str], index: int, indent: int) -> tuple[str, int]:
    """Return a value that is indented below its name, as in MATLAB, and the index after it."""
    for at, line in enumerate(lines[index + 1 : index + 6], index + 1):
        if line.strip() and not _MATLAB_TYPE.fullmatch(line):
            if _syntax_of(line).indent <= indent or _syntax_of(line).pairs:
                break
            if not NUMBER.match(line.lstrip()):
                break
            more = "".join(lines[at + 1 : at + 2])
            goes_on = more[:1].isspace() and NUMBER.match(more.lstrip())
            if goes_on and looks_like_a_row(line) and len(line.split()) > 1:
                return f" {line.strip()} {more.strip()}", index + 1
            return f" {line.strip()} {more.strip() * bool(goes_on)}", at + 1
    return "", index + 1


def _syntax_of(line: str) -> _Syntax:
    return _cached_syntax(line.translate(_ZEROS)) if len(line) < _LONGEST_VALUE else _syntax(line)


def _syntax(line: str) -> _Syntax:
    content = line.lstrip()
    # An item of a list lies a little deeper than a heading in the same column.
    indent = 2 * (len(line) - len(content)) + content.startswith("- ")
    if not line.strip().strip(_RULE_CHARACTERS):
        return _Syntax(indent, "", (), True, False, False, False, False)
    pairs = tuple(_pairs_in(line))
    values = {pair.value.start for pair in pairs if pair.has_number}
    numbers = sum(1 for _ in NUMBER.finditer(line, 0, _LONGEST_VALUE))
    shape = line
    for pair in reversed(pairs[:20]):
        if not pair.has_number and line[pair.value.start - 1] == "=" and pair is not pairs[-1]:
            # In `alloy=steel mass=3`, the word may differ from run to run.
            word = line[pair.value].partition(" ")[0]
            shape = shape[: pair.value.start] + shape[pair.value.start + len(word) :]
    return _Syntax(
        indent=indent,
        shape=masked(shape),
        pairs=pairs,
        is_gap=False,
        is_comment=content.startswith(("#", ";", "!", "% ", "//"))
        and not content.startswith("% of"),
        gives_values=bool(values),
        has_loose_number=numbers > len(values) and WORD.search(line) is not None,
        is_row=not values and looks_like_a_row(line[: 100 * _LONGEST_VALUE]),
    )


# A long log repeats a few lines with other digits.
_cached_syntax = lru_cache(4096)(_syntax)


def _pairs_in(line: str) -> Iterator[_Pair]:
    """Find each sign, the label before it and the value after it."""
    start = 0
    tag = previous = None
    for sign in _SIGN.finditer(line):
        begin = max(start, sign.start() - _LONGEST_LABEL)
        segment = line[begin : sign.start()].rstrip(" \t.\"'")
        words = segment.split(maxsplit=1)
        if previous and len(words) == 2 and line[start - 1] == "=" and not segment[0].isspace():
            # The first word is the value of the pair before.
            skipped = 0 if NUMBER.match(segment) else len(words[0]) + 1
        elif previous and _LOST_NUMBER.match(segment) and _LOST_NUMBER.match(line, sign.end()):
            # In `mean: nan max: nan`, the second name is still `max`.
            skipped = segment.find(words[0]) + len(words[0]) if len(words) == 2 else 0
        else:
            skipped = 0
        opening = _BEFORE_LABEL.match(segment[skipped:])
        name = slice(begin + skipped + (opening.end() if opening else 0), begin + len(segment))
        label = slice(begin + len(segment) - len(segment.lstrip(" \t\"'")), name.stop)
        if previous and name.start == label.start and line[start - 1] == ":":
            # Nothing stood between two signs but a name, so the first was a tag: `wing: mass = 3`.
            tag = previous if WORD.search(line[previous]) else None
        value = slice(sign.end(), sign.end() + _LONGEST_VALUE)
        written = WRAPPER.sub("", line[value].lstrip(), count=1)
        has_number = bool(written and VALUE.match(written.split()[0].rstrip(",;")))
        if not previous and has_number and _reads_both_ways(segment, written):
            value = slice(-1, None)
        yield _Pair(label, name, value, tag, has_number and written[:2] != "--")
        start = sign.end()
        previous = name


def _reads_both_ways(before: str, after: str) -> bool:
    """Say whether a line is like `12.5 kg mass: 3.2 kg fuel`, where each value may come first."""
    left = before.split()
    right = after.split()
    if len(left) != len(right) or len(left) < 2 or _SIGN.search(after):
        return False
    ends_in_a_name = right[-1].isalpha() and not UNIT.fullmatch(right[-1])
    return bool(NUMBER.fullmatch(left[0])) and ends_in_a_name and left[1:-1] == right[1:-1]
