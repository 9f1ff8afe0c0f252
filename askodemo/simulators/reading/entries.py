"""An entry of `read`: where an output is, what that gives, and which entry gives a reading."""

import json
import re
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain
from typing import TypeGuard

import attrs

from askodemo.simulators.reading.choice import (
    Choice,
    choose_exact,
    gather,
    has_name,
    place_of,
    reduce,
)
from askodemo.simulators.reading.documents import is_xml, paths_to, read_path, xml_readings
from askodemo.simulators.reading.logs import LogReader
from askodemo.simulators.reading.patterns import matching_lines, read_pattern
from askodemo.simulators.reading.quantities import Unreadable, read_number
from askodemo.simulators.reading.readings import NUMBER, Form, Reading, masked, without_unit
from askodemo.simulators.reading.tables import INTERRUPTED, VALUE, loose_cells, numbered_cells
from askodemo.simulators.reading.text_files import WORD, Line, TextFile

KEYS = "file", "after", "path", "pattern", "row", "column", "against", "take", "last"
_MOST_PATHS = 5
_MOST_WORDS_IN_A_PATTERN = 8
_SPECIAL = re.compile(r"[][\\.^$*+?{}|()]")


@attrs.frozen
class Recipe:
    """The keys of an entry. With none but `file`, the output is looked for by its name."""

    file: str | None = None
    column: str | int | None = None
    pattern: re.Pattern[str] | None = None
    take: str | None = None
    after: re.Pattern[str] | None = None
    row: str | None = None
    path: str | None = None
    last: int | None = None
    against: str | int | re.Pattern[str] | None = None

    @property
    def says_where(self) -> bool:
        return attrs.evolve(self, file=None) not in (Recipe(), Recipe(take="last"))

    def __str__(self) -> str:
        """Write the entry as in a study file."""
        given = {key: value for key in KEYS if (value := getattr(self, key)) is not None}
        return "{ " + ", ".join(f"{key} = {_toml(value)}" for key, value in given.items()) + " }"


def entry_text(name: str, recipe: Recipe) -> str:
    return f"{name if name.isidentifier() and name.isascii() else json.dumps(name)} = {recipe}"


def _toml(value: object) -> str:
    value = getattr(value, "pattern", value)
    is_literal = isinstance(value, str) and "\\" in value and "'" not in value
    return f"'{value}'" if is_literal else json.dumps(value, ensure_ascii=False)


def readings_in(file: TextFile, names: Sequence[str]) -> Iterator[Reading]:
    """Yield all readings of a file that have one of the names in them."""
    if is_xml(file):
        return xml_readings(file, names)
    return LogReader(file.name, names).read(file.passages())


def follow(recipe: Recipe, name: str, files: Sequence[TextFile]) -> Choice | None:
    """Return what an entry gives in these files, taken as one log."""
    if all(key is None for key in (recipe.row, recipe.pattern, recipe.path, recipe.column)):
        # A reduction is over the column of that name, or else over its lines.
        as_column = recipe.take not in (None, "last", "first")
        if found := as_column and follow(attrs.evolve(recipe, column=name), name, files):
            return found
    readings = chain.from_iterable(asked_for(recipe, name, file) for file in files)
    if recipe.take not in (None, "last"):
        return reduce(readings, recipe.take, recipe.last)
    if recipe.pattern or recipe.path or (isinstance(recipe.column, int) and recipe.row is None):
        return _last(readings)
    return choose_exact(gather(readings))


def _last(readings: Iterable[Reading]) -> Choice | None:
    return next((Choice(each.value, each) for each in deque(readings, 1)), None)


def asked_for(recipe: Recipe, name: str, file: TextFile) -> Iterator[Reading]:
    readings: Iterator[Reading]
    if recipe.pattern:
        only_last = recipe.take in (None, "last") and not recipe.after
        readings = read_pattern(file, recipe.pattern, only_last)
    elif recipe.path:
        readings = read_path(file, recipe.path, spread=recipe.take is not None)
    elif isinstance(recipe.column, str):
        readings = LogReader(file.name, (), recipe.column).read(file.passages())
        readings = (each for each in readings if each.form is Form.CELL)
        if recipe.row is not None:
            readings = (each for each in readings if _has_label(each.row, recipe.row))
    elif recipe.row is not None:
        readings = _in_rows(recipe.row, recipe.column, name, file)
    elif recipe.column is not None:
        readings = numbered_cells(file, recipe.column)
        readings = _under_heading(readings, recipe.after) if recipe.after else readings
    else:
        readings = (each for each in readings_in(file, [name]) if _is_called(each, name))
    return _after(readings, matching_lines(file, recipe.after)) if recipe.after else readings


def _is_called(reading: Reading, name: str) -> bool:
    is_pair = reading.form not in (Form.PROSE, Form.BURIED)
    return is_pair and has_name(reading, name, str.casefold if name[2:] else str)


def _has_label(row: Sequence[str], label: str) -> bool:
    """Say whether the row's first cell is the label, or another that is no number."""
    first = next(filter(None, row), "").rstrip(" .:")
    if VALUE.match(label) and first:
        return first == label or read_number(first) == read_number(label)
    return label in (first, without_unit(first)[0]) or label in row


def _in_rows(label: str, column: int | None, name: str, file: TextFile) -> Iterator[Reading]:
    """Yield a value from each line with this label: the one that is asked for, or its only one."""
    done = None
    for reading in readings_in(file, [label, name]):
        if reading.number == done and reading.form is Form.PROSE:
            continue
        if reading.form is Form.CELL:
            wanted = column is None and _is_called(reading, name) and _has_label(reading.row, label)
        elif reading.form is Form.PROSE or column:
            found = reading.number != done and _labelled_line(reading, label, column)
            reading = found or reading
            wanted = bool(found)
        else:
            wanted = reading.form is not Form.BURIED and has_name(reading, label)
        if wanted:
            done = reading.number
            yield reading


def _labelled_line(reading: Reading, label: str, column: int | None) -> Reading | None:
    line = reading.source
    start = line.lstrip(' \t|,;"')
    rest = start.removeprefix(label)
    if rest == start or rest[:1] not in ' \t|,;:="(' + "." * rest.startswith(".."):
        return None
    number = NUMBER.search(rest)
    gap = rest[: number.start()] if number else ""
    if column:
        cells = [cell for cell in loose_cells("x" + rest) if cell.strip(".:=") or "," in rest]
        text: str | Unreadable = Unreadable(f"a row has no column {column}")
        text = [label, *cells[1:]][column - 1] if column <= len(cells) else text
    elif number and not WORD.search(without_unit("x" + gap.rstrip(" .:=,;|\t"))[0], 1):
        text = rest[number.start() :].rstrip(' |,;"')
    else:
        return None
    at = len(line) - len(rest) + len(gap)
    return reading._replace(name=label, text=text, form=Form.PAIR, at=at, row=())


def _under_heading(cells: Iterable[Reading], mark: re.Pattern[str]) -> Iterator[Reading]:
    """Where a mark heads rows that have no table's structure, leave out those of other headings.

    Another heading ends in the same words. Any other text may be a heading or a remark.
    """
    heading: list[str] = []
    is_elsewhere = is_in_doubt = False
    for cell in cells:
        lines = cell.label.splitlines()
        if lines and mark.search(cell.label):
            heading = lines
            is_elsewhere = is_in_doubt = False
        elif heading and {*map(masked, lines)} - {*map(masked, heading)}:
            title = next(filter(mark.search, heading), heading[0])
            is_elsewhere = is_elsewhere or _ending(title) in map(_ending, lines)
            is_in_doubt = True
        if not is_elsewhere:
            yield cell._replace(text=INTERRUPTED) if is_in_doubt else cell


def _ending(line: str) -> list[str]:
    return WORD.findall(NUMBER.sub("", line))[-2:]


def _after(readings: Iterable[Reading], marks: Iterator[Line]) -> Iterator[Reading]:
    """Keep the readings below a mark. One that is a heading stands for its own section alone."""
    mark = fruitful = None
    upcoming = next(marks, None)
    place = None
    for reading in readings:
        while upcoming and (upcoming.number or 0) < (reading.number or 0):
            mark = upcoming
            upcoming = next(marks, None)
        if mark is not None and mark is not fruitful:
            fruitful = mark
            texts = [reading.label] if reading.form is Form.CELL else []
            texts += [each.rstrip(":") for each in reading.headings]
            is_heading = any(each and each in mark.text for each in texts)
            place = place_of(reading) if is_heading else None
        if mark is not None and place in (None, place_of(reading)):
            yield reading
    for later in chain([upcoming], marks) if upcoming and fruitful else ():
        if fruitful and masked(later.text) == masked(fruitful.text):
            cause = Unreadable("it does not follow the last line that `after` matches")
            yield Reading("", cause, Form.PAIR, later.file, later.number, later.text)
            return


def entry_for(
    name: str, reading: Reading, files: Sequence[TextFile], base: Recipe, only_patterns: bool
) -> Recipe | None:
    """Return the simplest entry that was seen to give this reading, with no doubt."""
    if not isinstance(reading.value, float):
        return None
    for keys in _keys_to_try(name, reading, files, only_patterns):
        recipe = attrs.evolve(Recipe(file=base.file), **keys)  # type: ignore[arg-type]
        choice = follow(recipe, name, files)
        if not _is_sure(choice) or choice.value != reading.value:
            continue
        if choice.reading.number not in (reading.number, None):
            continue
        if base.take in (None, "last") or recipe.column is None:
            return recipe
        reduced = attrs.evolve(recipe, take=base.take, last=base.last, row=base.row)
        if _is_sure(follow(reduced, name, files)):
            return reduced
    return None


def _is_sure(choice: Choice | None) -> TypeGuard[Choice]:
    return choice is not None and isinstance(choice.value, float) and not choice.doubt


def _keys_to_try(
    name: str, reading: Reading, files: Sequence[TextFile], only_patterns: bool
) -> Iterator[Mapping[str, object]]:
    file = next(each for each in files if each.name == reading.file)
    if reading.shape.startswith("./") or reading.shape == ".":
        yield {"path": reading.shape}
        yield {"path": reading.shape, "take": "first"}
        return
    ways: list[dict[str, object]] = []
    if reading.form is Form.CELL:
        ways += [{"column": reading.name, "row": reading.row_label}] * reading.row_label[
            :1
        ].isalpha()
        ways += [{"column": reading.name}, {"column": reading.name, "row": reading.row_label}]
    elif reading.form is Form.PROSE:
        ways += [{"row": reading.source[: reading.at].strip(" \t.:=,;|")}]
    elif reading.form is not Form.BURIED:
        ways += [{"row": reading.name}]
    ways = [] if only_patterns else [way for way in ways if way.get("row") != ""]
    headings = reading.headings[::-1]
    marks = [{}, *({"after": re.compile(_generalized(each), re.M)} for each in headings)]
    yield from (way | mark for mark in marks for way in ways)
    if not only_patterns and (reading.shape == "{}" or reading.form is Form.FIELD):
        yield from ({"path": path} for path in paths_to(file, reading.name, _MOST_PATHS))
    patterns: list[dict[str, object]] = [
        {"pattern": re.compile(each, re.M)} for each in _patterns_for(reading)
    ]
    yield from patterns
    yield from (way | mark | {"take": "first"} for mark in marks for way in [*ways, *patterns])


def _patterns_for(reading: Reading) -> Iterator[str]:
    """Yield patterns from the words around a value. The fewer there are, the fewer can change."""
    line = reading.source
    number = NUMBER.search(line, reading.at)
    if reading.form is Form.CELL or not number:
        return
    group = r"([-+.\w*]+)" if line[number.end() : number.end() + 1].strip() else r"(\S+)"
    before = line[: number.start()]
    if not WORD.search(before) or line.lower().find(reading.label.lower()) > number.start():
        yield r"(?<!\S)" + group + r"\s*" + _generalized(line[number.end() :].strip())
        return
    words = before.split()
    least = len((reading.name if reading.form is not Form.PROSE else reading.label).split())
    least += len(reading.section[-1].split()) if "".join(reading.section).endswith(":") else 0
    for count in range(least, min(len(words), _MOST_WORDS_IN_A_PATTERN) + 1):
        lead = before[len(before.rsplit(None, count)[0]) if count < len(words) else 0 :].strip()
        start = r"^\s*" if count == len(words) else r"\b" * lead[0].isalpha()
        if reading.label.split()[-1:] == [] or reading.label.split()[-1].lower() in lead.lower():
            yield start + _generalized(lead) + r"\s*" + group


def _generalized(text: str) -> str:
    """Return a pattern for the text with any numbers in it."""
    words = []
    for word in text.split():
        plain = NUMBER.sub("\0", word)
        words.append(_SPECIAL.sub(r"\\\g<0>", plain).replace("\0", r"\S+").replace("'", r"\x27"))
    return (" " if " ".join(text.split()) == text and "\\" not in "".join(words) else r"\s+").join(
        words
    )
