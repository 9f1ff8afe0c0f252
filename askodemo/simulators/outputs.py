"""The outputs of one evaluation, from the files that it left in its folder."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path

import attrs

from askodemo.simulators import patterns
from askodemo.simulators.input_files import STDOUT
from askodemo.simulators.mentions import Mentions
from askodemo.simulators.named_results import decide, mentions_in, names_in, read_names
from askodemo.simulators.quantities import Unreadable
from askodemo.simulators.reductions import Reading, read_column
from askodemo.simulators.text_files import Line, TextFile
from askodemo.space.problem import RESERVED_NAMES

MOST_EXTRAS = 100
EXTRAS_BYTES = 2**20
LONGEST_EXTRA = 80
# An extra that is only ever nested is not worth a search through the whole megabyte.
_MOST_MENTIONS = 50
# Chatter can hold any number of names; a problem has fewer than these.
MOST_NAMES = 10_000


@attrs.frozen
class Recipe:
    """Where an output is, if not in a line with its name in any of the output files."""

    file: str | None = None
    column: str | int | None = None
    pattern: re.Pattern[str] | None = None
    take: str = "last"


@attrs.frozen
class OutputReader:
    """Reads outputs by name.

    Attributes:
        files: The files that hold them. `STDOUT` stands for the standard output of every step.
        stdouts: Each step's standard output, in order.
        recipes: For outputs that are not found by their name alone.
    """

    files: tuple[str, ...]
    stdouts: tuple[str, ...]
    recipes: Mapping[str, Recipe]

    @property
    def written(self) -> list[str]:
        """The files that the programs must write."""
        named = [*self.files, *(recipe.file for recipe in self.recipes.values() if recipe.file)]
        return [name for name in dict.fromkeys(named) if name != STDOUT]

    def read(self, folder: Path, names: Collection[str], whole: bool = False) -> dict[str, Reading]:
        """The names that were found. With `whole`, every line's number is known."""
        found: dict[str, list[Reading]] = {name: [] for name in names}
        for place in dict.fromkeys([*self.files, *self.written, STDOUT]):
            plain = [
                name
                for name in names
                if place in self.places_of(name) and self._is_found_by_name(name)
            ]
            if plain:
                for name, reading in read_names(self._at(folder, place), plain, whole).items():
                    found[name].append(reading)
        for name in names:
            if not self._is_found_by_name(name):
                found[name] = list(filter(None, self._by_recipe(folder, name)))
        return {name: _agreed(readings) for name, readings in found.items() if readings}

    def places_of(self, name: str) -> tuple[str, ...]:
        file = self.recipes.get(name, Recipe()).file
        return (file,) if file else self.files

    def near_miss(self, folder: Path, name: str) -> tuple[str, ...]:
        """Advice for a name that was not found, if the files or the logs have it."""
        if not self._is_found_by_name(name):
            return ()
        for place in dict.fromkeys([*self.places_of(name), STDOUT]):
            files = self._at(folder, place)
            found = patterns.propose(name, (each for file in files for each in file.passages()))
            if found and place in self.places_of(name):
                return str(found[0]), found[1]
            if found:
                return str(found[0]), f'to read the standard output too, add "{STDOUT}" to `output`'
        return ()

    def everything(self, folder: Path) -> dict[str, object]:
        """Every name that has a value or a recipe, for a caller who names none."""
        names = dict.fromkeys(self.recipes)
        for place in self.files:
            for file in self._at(folder, place):
                for passage in file.passages():
                    names = dict.fromkeys(
                        [*self.recipes, *names_in(Mentions(passage)), *names][:MOST_NAMES]
                    )
        readings = self.read(folder, names)
        return {name: _as_printed(readings[name]) for name in reversed(names) if name in readings}

    def extras(
        self, folder: Path, readings: Mapping[str, Reading], taken: Collection[str]
    ) -> dict[str, object]:
        """What else was printed by name, without names that the study has a use for."""
        members: dict[str, object] = {}
        for reading in readings.values():
            members |= (reading.mention and reading.mention.members) or {}
        spelled = {each.mention.spelling for each in readings.values() if each.mention}
        members = {key: members[key] for key in members if key not in {*spelled, *readings}}
        skipped = {name.casefold() for name in (*RESERVED_NAMES, *taken, *readings, *members)}
        extras: dict[str, object] = {}
        for place in dict.fromkeys([*self.files, *self.written, STDOUT]):
            # Beside output files, the `name: value` lines of a log are mostly the solver's chatter.
            signs = "=:" if place in self.files or place != STDOUT else "="
            for file in reversed(self._at(folder, place)):
                printed = dict(_printed(file, signs, skipped, MOST_EXTRAS - len(extras)))
                # An extra must be what would be read if it became an output, as a column might.
                beside = place not in self.files and STDOUT not in self.files
                elsewhere = self.read(folder, printed) if beside else {}
                extras |= {name: printed[name] for name in printed if name not in elsewhere}
                skipped |= {name.casefold() for name in printed}
        return dict(reversed(extras.items())) | members

    def _is_found_by_name(self, name: str) -> bool:
        recipe = self.recipes.get(name, Recipe())
        return recipe.pattern is None and recipe.column is None

    def _by_recipe(self, folder: Path, name: str) -> Iterator[Reading | None]:
        recipe = self.recipes[name]
        groups = [self._at(folder, place) for place in self.places_of(name)]
        if recipe.take != "last":
            groups = [[file for group in groups for file in group]]
        for files in groups:
            if recipe.pattern is not None:
                yield patterns.read_pattern(files, recipe.pattern, recipe.take)
            elif recipe.column is not None:
                yield read_column(files, recipe.column, recipe.take)

    def _at(self, folder: Path, place: str) -> list[TextFile]:
        return [TextFile(folder, name) for name in (self.stdouts if place == STDOUT else [place])]


def first_match(files: Sequence[TextFile], pattern: re.Pattern[str]) -> Line | None:
    for passage, match in patterns.matches(files, pattern):
        return passage.line_at(match.end() - len(match[0].lstrip()))
    return None


def _agreed(readings: list[Reading]) -> Reading:
    """Files have no order in time, so none of them is the last word."""
    meant = [each for each in readings if each.mention or isinstance(each.value, float)]
    if len({repr(each.value) for each in meant}) <= 1:
        return (meant or readings)[0]
    lines = (*(str(each.line) for each in meant), "name the right one as its `file` in `read`")
    return Reading(Unreadable("two files give it different values", lines), meant[0].line)


def _as_printed(reading: Reading) -> object:
    mention = reading.mention
    if mention and mention.members and mention.spelling in mention.members:
        return mention.members[mention.spelling]
    return reading.value


def _printed(
    file: TextFile, signs: str, skipped: Collection[str], most: int
) -> Iterator[tuple[str, object]]:
    """Names and values near the file's end, latest first."""
    finders = list(map(Mentions, file.passages(EXTRAS_BYTES))) if most else []
    names = dict.fromkeys(name for each in reversed(finders) for name in names_in(each, signs))
    # Some of the names will turn out to have no value.
    wanted = [name for name in names if name.casefold() not in skipped and name[0] != "_"]
    for name, mentions in mentions_in(finders, wanted[: 3 * most], _MOST_MENTIONS).items():
        if not most or not mentions or name.casefold() in skipped:
            continue
        reading = decide(name, mentions, [file])
        value, text = _as_printed(reading), reading.mention and reading.mention.text
        if (
            isinstance(value, Unreadable)
            and text
            and len(text) <= LONGEST_EXTRA
            and "=" not in text
        ):
            value = text
        if not isinstance(value, Unreadable | dict | list | None):
            most -= 1
            yield name, value
