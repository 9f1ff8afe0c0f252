"""The outputs of one evaluation, from the files that it left in its folder."""

import contextlib
import filecmp
import math
import time
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from itertools import chain
from pathlib import Path

import attrs

from askodemo.simulators.input_files import PARAMS, STDERR, STDOUT, Inputs
from askodemo.simulators.reading.choice import Choice, Series, choose, gather, has_name
from askodemo.simulators.reading.curves import Curve, read_curve
from askodemo.simulators.reading.documents import as_json, is_xml, objects_in
from askodemo.simulators.reading.entries import Recipe, entry_for, entry_text, follow, readings_in
from askodemo.simulators.reading.logs import LogReader
from askodemo.simulators.reading.quantities import UNIT, Unreadable, split_number
from askodemo.simulators.reading.readings import NUMBER, Form, Reading, masked, without_unit
from askodemo.simulators.reading.text_files import WORD, TextFile
from askodemo.space.problem import RESERVED_NAMES

MOST_EXTRAS = 100
EXTRAS_BYTES = 2**20
LONGEST_EXTRA = 80
# Each entry that is tried reads the file again. Beyond these sizes, a run tries only patterns, and
# then none.
_SMALL_BYTES = 2**18
_LARGE_BYTES = 2**23


@attrs.frozen
class OutputReader:
    """What a command says about its outputs.

    Attributes:
        files: The files that hold them. `STDOUT` stands for the standard output of every step.
        stdouts: Each step's standard output, in order.
        recipes: The entries of `read` and `patterns`.
        parse: The user's function of the folder.
    """

    files: tuple[str, ...]
    stdouts: tuple[str, ...]
    recipes: Mapping[str, Recipe]
    parse: Callable[[Path], Mapping[str, object]] | None = None

    @property
    def written(self) -> list[str]:
        """The files that the programs must write. A name may hold a `*`."""
        named = [*self.files, *(recipe.file for recipe in self.recipes.values() if recipe.file)]
        return [name for name in dict.fromkeys(named) if name != STDOUT]

    def recipe(self, name: str) -> Recipe:
        return self.recipes.get(name, Recipe())

    def places_of(self, name: str) -> tuple[str, ...]:
        file = self.recipe(name).file
        return (file,) if file else self.files


class OutputFiles:
    """Reads the files of one finished evaluation, within `seconds`."""

    def __init__(
        self, reader: OutputReader, folder: Path, inputs: Inputs, seconds: float | None = None
    ) -> None:
        self._reader = reader
        self.folder = folder
        self._inputs = inputs
        self._deadline = time.monotonic() + (seconds or math.inf)

    def file(self, name: str) -> TextFile:
        return TextFile(self.folder, name, self._deadline)

    def at(self, place: str) -> list[TextFile]:
        """Return the files of a place. A `*` matches those that the program wrote, in order."""
        if place == STDOUT:
            return list(map(self.file, self._reader.stdouts))
        if "*" not in place:
            return [self.file(place)]
        paths = self.folder.glob(place.replace("[", "[[]"))
        names = [path.relative_to(self.folder).as_posix() for path in filter(self._is_new, paths)]
        return list(map(self.file, sorted(names, key=_by_numbers)))

    def read(self, names: Collection[str]) -> dict[str, Choice]:
        """Return the choice for each name that was found, usable or not."""
        reader = self._reader
        found: dict[str, list[Choice]] = {name: [] for name in names}
        for place in dict.fromkeys([*reader.files, *reader.written, STDOUT]):
            plain = [name for name in names if place in reader.places_of(name)]
            plain = [name for name in plain if not reader.recipe(name).says_where]
            for files in self._logs(place, joined=False) if plain else ():
                for name, choice in _by_name(plain, files, names).items():
                    found[name].append(_unless_cut_off(choice, files))
        for name in names:
            recipe = reader.recipe(name)
            if recipe.says_where or (recipe.take and "*" in "".join(reader.places_of(name))):
                found[name] = list(self._by_recipe(name, recipe))
        return {name: _agreed(choices) for name, choices in found.items() if choices}

    def curve(self, name: str, axis: str) -> Curve | Choice | None:
        return read_curve(self._reader.recipe(name), name, axis, self._files_of(name))

    def advice(self, name: str, readings: Iterable[Reading]) -> list[str]:
        """Quote each reading, with its section and the entry that gives it."""
        lines = []
        for reading in readings:
            lines.append(str(reading))
            if entry := self.entry(name, reading):
                lines.append(f"  to read it, put in `read`: {entry}")
        return lines

    def entry(self, name: str, reading: Reading, thorough: bool = False) -> str | None:
        """Return an entry that was seen to give this reading, ready for the study file."""
        base = self._reader.recipe(name)
        place = STDOUT if reading.file in self._reader.stdouts else reading.file
        files = self.at(place)
        size = 0 if thorough else sum(file.path.stat().st_size for file in files)
        if (
            self._reader.places_of(name) != (place,)
            and len(self._files_of(name))
            + (place not in self._reader.places_of(name) and "*" not in (base.file or ""))
            > 1
        ):
            base = attrs.evolve(base, file=place)
        with contextlib.suppress(TimeoutError):
            if size < _LARGE_BYTES:
                recipe = entry_for(name, reading, files, base, only_patterns=size > _SMALL_BYTES)
                return entry_text(name, recipe) if recipe else None
        return None

    def sightings(self, name: str) -> list[Reading]:
        """Return the last reading of each series with the name, whatever its entry says."""
        found: list[Reading] = []
        for place in dict.fromkeys([*self._reader.places_of(name), STDOUT]):
            for files in self._logs(place, joined=False):
                for choice in _by_name([name], files, ()).values():
                    readings = dict.fromkeys([*choice.others, *choice.rivals, choice.reading])
                    found += sorted(readings, key=lambda each: (each.number or 0, each.at))
        return found

    def everything(self) -> dict[str, Choice]:
        """Return a choice for every name that has a pair or an entry."""
        found = defaultdict(list)
        for place in self._reader.files:
            for files in self._logs(place, joined=False):
                readers = (LogReader(file.name, None).read(file.passages()) for file in files)
                series = gather(chain.from_iterable(readers))
                names = [name for name, _ in _each_name(series)]
                # Tables and other rivals show only in a search by name.
                few = names[-MOST_EXTRAS:] if not any(map(is_xml, files)) else []
                for name, choice in (
                    dict(_each_name(series)) | _by_name(few, files, names)
                ).items():
                    found[name].append(_unless_cut_off(choice, files))
        plain = {name: _agreed(choices) for name, choices in found.items()}
        plain = {name: plain[name] for name in plain if name not in self._reader.recipes}
        return plain | self.read(self._reader.recipes)

    def members(self, choices: Iterable[Choice]) -> dict[str, object]:
        """Return the members of the JSON objects that gave these values, as they were written."""
        wanted = {(each.reading.file, each.reading.number) for each in choices if _is_member(each)}
        members: dict[str, object] = {}
        for name in dict.fromkeys(file for file, _ in wanted):
            numbers = [number or 0 for file, number in wanted if file == name]
            for first, text in self.file(name).passages():
                if not any(0 <= number - first <= text.count("\n") for number in numbers):
                    continue
                position = 0
                for braces in objects_in(text):
                    first += text.count("\n", position, braces.start)
                    position = braces.start
                    last = first + text.count("\n", braces.start, braces.end)
                    if any(first <= number <= last for number in numbers):
                        found = as_json(text[braces.start : braces.end]) or {}
                        members |= {key.strip(): value for key, value in found.items()}
        return members

    def extras(self, choices: Mapping[str, Choice], taken: Collection[str]) -> dict[str, object]:
        """Return what else was printed in a strict form, without names that the study uses."""
        reader = self._reader
        spelled = {*choices, *(choice.reading.name for choice in choices.values())}
        members = self.members(choices.values())
        members = {key: value for key, value in members.items() if key not in spelled}
        skipped = {name.casefold() for name in (*RESERVED_NAMES, *taken, *choices, *members)}
        extras: dict[str, object] = {}
        for place in dict.fromkeys([*reader.files, *reader.written, STDOUT]):
            # Beside output files, the `name: value` lines of a log are mostly the solver's chatter.
            signs = "=:" if place in reader.files or place != STDOUT else "="
            for file in reversed(self.at(place)):
                printed = _printed(file, signs, skipped, MOST_EXTRAS - len(extras))
                # An extra must be what would be read if it became an output, as a column might.
                beside = place not in reader.files and STDOUT not in reader.files
                elsewhere = self.read(printed) if beside else {}
                extras |= {name: printed[name] for name in printed if name not in elsewhere}
                skipped |= {name.casefold() for name in printed}
        return dict(reversed(extras.items())) | members

    def _files_of(self, name: str) -> list[TextFile]:
        return [file for place in self._reader.places_of(name) for file in self.at(place)]

    def _logs(self, place: str, joined: bool) -> list[list[TextFile]]:
        """Return the files in groups. Only those of one group follow each other in time."""
        files = [file for file in self.at(place) if file.path.is_file()]
        return [files] if place == STDOUT or joined else [[file] for file in files]

    def _by_recipe(self, name: str, recipe: Recipe) -> Iterator[Choice]:
        places = self._reader.places_of(name)
        groups = [files for place in places for files in self._logs(place, bool(recipe.take))]
        if recipe.take not in (None, "last"):
            groups = [[file for files in groups for file in files]]
        for files in groups:
            if choice := follow(recipe, name, files):
                yield _unless_cut_off(choice, files)

    def _is_new(self, path: Path) -> bool:
        place = path.relative_to(self.folder)
        is_ours = place in self._inputs.templates or path.name.endswith((STDOUT, STDERR))
        if is_ours or place == Path(PARAMS) or path.name.startswith(".") or not path.is_file():
            return False
        source = self._inputs.source_of(place)
        return not (source and source.is_file() and filecmp.cmp(source, path, shallow=False))


def _by_name(
    names: Sequence[str], files: Sequence[TextFile], outputs: Collection[str]
) -> dict[str, Choice]:
    """Look in the passages that have a name, and in whole files only if those leave it open."""
    parts = []
    is_all = True
    for file in files:
        if is_xml(file):
            parts.append(readings_in(file, names))
            continue
        passages, whole = file.excerpts(names)
        parts.append(LogReader(file.name, names).read(passages))
        is_all = is_all and whole
    series = gather(chain.from_iterable(parts))
    found = {name: choice for name in names if (choice := choose(name, series, outputs))}
    if is_all or not (unsure := [name for name in names if not _settled(name, found.get(name))]):
        return found
    series = gather(chain.from_iterable(readings_in(file, unsure) for file in files))
    return found | {name: choice for name in unsure if (choice := choose(name, series, outputs))}


def _settled(name: str, choice: Choice | None) -> bool:
    """A table may go on far below its heading, and a near miss may follow the result."""
    if choice is None or any(each.form is Form.CELL for each in (choice.reading, *choice.others)):
        return False
    return choice.reading.form in (Form.PAIR, Form.FIELD) and has_name(choice.reading, name)


def _unless_cut_off(choice: Choice, files: Sequence[TextFile]) -> Choice:
    """Refuse a value if the file ends in the middle of a line like those that gave it."""
    reading = choice.reading
    file = next(each for each in files if each.name == reading.file)
    end = file.unfinished_line()
    if not end.strip() or choice.how == "first" or isinstance(choice.value, Unreadable):
        return choice
    shape = masked(end).rstrip("+-eE.")
    earlier = [each.source for each in (reading, *choice.others)] + file.last_lines()[-2:-1]
    for whole in map(masked, earlier if shape.strip("#") or reading.form is Form.CELL else ()):
        matters = whole == masked(reading.source) or end == reading.source
        if matters and whole.startswith(shape) and len(whole) > len(masked(end)):
            cause = f"{file.name} ends in the middle of a line: {end.strip()[-60:]!r}"
            return Choice(Unreadable(cause), reading)
    return choice


def _agreed(choices: list[Choice]) -> Choice:
    """Files have no order in time, so none of them is the last word."""
    meant = [each for each in choices if isinstance(each.value, float) or not each.rivals]
    if len({repr(each.value) for each in meant}) <= 1:
        return (meant or choices)[0]
    cause = Unreadable("two files give it different values")
    return Choice(cause, meant[0].reading, rivals=tuple(each.reading for each in meant))


def _is_member(choice: Choice) -> bool:
    return choice.reading.shape == "{}" and choice.reading.form is not Form.BURIED


def _each_name(series: list[Series]) -> Iterator[tuple[str, Choice]]:
    """Choose for each name that a pair has, in the order of their last lines."""
    by_word = defaultdict(list)
    names: dict[str, None] = {}
    for each in series:
        reading = each.last
        for word in _name_words(reading.name):
            by_word[word].append(each)
        if reading.form in (Form.PAIR, Form.FIELD):
            name, _unit = without_unit(reading.name)
            name = (
                name
                if reading.shape != "{}" and reading.name[len(name) : :][:1] == " "
                else reading.name
            )
            names.pop(name, None)
            names[name] = None
    for name in names:
        related = min((by_word[word] for word in _name_words(name)), key=len)
        if name and (choice := choose(name, related)):
            yield name, choice


def _name_words(text: str) -> set[str]:
    return set("".join(c if c.isalnum() else " " for c in text.lower()).split()) or {""}


def _printed(file: TextFile, signs: str, skipped: Collection[str], most: int) -> dict[str, object]:
    """Return names and values near the file's end, the latest first."""
    passages = list(file.passages(EXTRAS_BYTES)) if most and not is_xml(file) else []
    passages = [each for each in passages if any(sign in each.text for sign in signs)]
    series = gather(LogReader(file.name, None).read(passages))[-10 * MOST_EXTRAS :]
    found: dict[str, object] = {}
    for name, choice in reversed(list(_each_name(series))):
        value = _strictly(choice, signs) if WORD.match(name) else None
        if value is not None and name.casefold() not in skipped and len(found) < most:
            found[name] = value
    return found


def _strictly(choice: Choice, signs: str) -> float | str | None:
    """Return a pair's number if nothing but a unit follows it, or a short text after `=`."""
    reading = choice.reading
    if not isinstance(reading.text, str) or (choice.rivals and not isinstance(choice.value, float)):
        return None
    lead = reading.source[: reading.at]
    sign = lead.rstrip()[-1:]
    is_fragment = reading.name.count("(") != reading.name.count(")")
    if sign not in signs or is_fragment or len(reading.name.split()) > 4:
        return None
    text = reading.text.strip()
    found = split_number(text)
    if not found or not isinstance(choice.value, float):
        is_text = sign == "=" and "=" not in text and "{}" not in text and reading.shape != "{}"
        return text if is_text and 0 < len(text) <= LONGEST_EXTRA else None
    # In `vout = 1.2 from= 4e-3`, the second pair is written otherwise: it remarks on the first.
    before_first = lead.partition(sign)[0]
    differs = before_first[-1:].isspace() != lead.rstrip()[-2:-1].isspace()
    is_second = lead.count(sign) > 1 and NUMBER.search(lead, len(before_first))
    if differs and is_second and reading.shape != "{}":
        return None
    words = found[1].replace(";", ",").partition(",")[0].partition("#")[0].split()
    words = words[: next((at for at, each in enumerate(words) if each[0] in "(±+"), None)]
    goes_on = next((at for at, each in enumerate(words) if "=" in each or ":" in each), None)
    is_unit = len(words) == 1 and (sign == "=" or UNIT.fullmatch(words[0]) or words[0] in '."')
    return choice.value if not words or is_unit or goes_on in (0, 1, 2) else None


def _by_numbers(name: str) -> tuple[str, list[float], str]:
    """Sort `step9` before `step10`, and the folder `0.5` before `10`."""
    digits = "".join(c if c in "0123456789." else " " for c in name).split()
    numbers = [
        float(found[0])
        for each in digits
        if (found := NUMBER.match(each.strip(".")))
        if each.strip(".").count(".") < 2
    ]
    return "".join(filter(str.isalpha, name)), numbers, name
