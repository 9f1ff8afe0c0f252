"""Chooses an output's value among readings, and knows when another may be meant.

Readings of one shape in one section are a series, and its last one wins. Any other series that has
the name and another value is a rival. A rival that may as well be the result fails the run, and
any other gives a warning. The lists of words only tell these two apart: none makes a rival pass
in silence.
"""

import enum
import math
import re
from array import array
from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator
from itertools import chain

import attrs
import numpy as np

from askodemo.formats.false_rows import names_a_summary
from askodemo.formats.numerals import Numeral
from askodemo.simulators.reading.documents import CUT_OFF
from askodemo.simulators.reading.quantities import (
    UNIT,
    UNIT_IN_WORDS,
    Unreadable,
    read_numeral,
    split_number,
)
from askodemo.simulators.reading.readings import NUMBER, Form, Reading, masked, without_unit
from askodemo.simulators.reading.tables import LINKS
from askodemo.simulators.reading.text_files import WORD

TAKES = "last", "first", "max", "min", "mean", "sum"
# Chatter can have any number of shapes. Beyond this many, the earliest series are forgotten.
MOST_SERIES = 20_000
# A label with one of these may be the result, so no earlier value stands in for it.
_RESULT_WORDS = frozenset(
    [
        "final",
        "finally",
        "converged",
        "convergence",
        "resulting",
        "computed",
        "calculated",
        "optimized",
        "optimised",
        "optimal",
        "optimum",
        "result",
        "output",
        "solution",
    ]
)
# Under one of these, a value follows an earlier one as a result does.
_PROGRESS_WORDS = frozenset(
    ["it", "iter", "iteration", "step", "time", "cycle", "epoch", "increment"]
)
_CLOSING_WORDS = _RESULT_WORDS | _PROGRESS_WORDS | {"ans", "info", "summary", "report"}
_CLOSING_WORDS |= {"objective", "metric", "response"}
# A value under one of these is never read unless the user asks for it.
_SETTING_WORDS = frozenset(
    [
        "limit",
        "target",
        "bound",
        "goal",
        "tolerance",
        "threshold",
        "reference",
        "baseline",
        "initial",
        "guess",
        "allowed",
        "allowable",
        "expected",
        "required",
        "previous",
        "default",
        "setting",
        "option",
        "config",
    ]
)
_NEAR_WORDS = 3


class Claim(enum.Enum):
    """How strongly a series claims to be the output."""

    PLAIN = enum.auto()
    """`mass = 1.5`. It overrides what came before."""
    WEAK = enum.auto()
    """A field of something else, or a column. It is read unless an earlier value differs."""
    INEXACT = enum.auto()
    """`Final mass = 1.5`, or `mass (wet) = 1.5`. Likewise, and with a warning."""
    UNREAD = enum.auto()
    """`mass is 1.5`. It needs an entry in `read`, and no earlier value may stand in for it."""
    ASIDE = enum.auto()
    """`wing mass = 3`, a comment, or a member of a nested object."""


@attrs.define
class Series:
    first: Reading
    last: Reading
    count: int
    order: int

    @property
    def lists_things(self) -> bool:
        """Whether its rows are about different things, rather than steps of one."""
        labels = self.first.row_label, self.last.row_label
        return labels[0] != labels[1] and all(label[:1].isalpha() for label in labels)


@attrs.frozen
class Choice:
    """An output's value, and where it came from.

    Attributes:
        value: The number, or why there is none.
        reading: For a mean or a sum, the last one that went into it.
        how: For a reduction, words such as "max of 12".
        doubt: What the user must hear, though there is a value.
        rivals: The readings behind a doubt or a failure.
        others: The last reading of every other series with the name.
    """

    value: float | Unreadable
    reading: Reading
    how: str = ""
    doubt: str = ""
    rivals: tuple[Reading, ...] = ()
    others: tuple[Reading, ...] = ()


def gather(readings: Iterable[Reading]) -> list[Series]:
    """Group readings into series, in the order of their last readings."""
    found: dict[object, Series] = {}
    places: dict[object, object] = {}
    for order, reading in enumerate(readings):
        name, _, form, file, _, _, _, shape, section, title, _, _ = reading
        if (place := places.get((title, section))) is None:
            if len(places) > MOST_SERIES:
                places.clear()
            place = places[title, section] = place_of(reading)
        key = "" if form is Form.PROSE and shape else name, form.name, file, shape, place
        if series := found.get(key):
            series.last = reading
            series.count += 1
            series.order = order
            continue
        if len(found) >= 2 * MOST_SERIES:
            kept = sorted(found, key=lambda each: _worth(found[each]))[MOST_SERIES:]
            found = {each: found[each] for each in kept}
        found[key] = Series(reading, reading, 1, order)
    return sorted(found.values(), key=lambda series: series.order)


def _worth(series: Series) -> tuple[bool, int]:
    return series.last.form is not Form.PROSE, series.order


def place_of(reading: Reading) -> tuple[str, tuple[str, ...]]:
    """Return the title and the section with their numbers masked, so that steps are alike."""
    return masked(reading.title), tuple(map(masked, reading.section))


def choose(name: str, series: Iterable[Series], outputs: Collection[str] = ()) -> Choice | None:
    """Choose among series for a name that has no entry. Those of other `outputs` are no rivals."""
    claims = list(_claims(name, series, outputs))
    if not claims:
        return None
    readable = [each for each in claims if each[1] in (Claim.PLAIN, Claim.WEAK, Claim.INEXACT)]
    # p and P are two quantities.
    spelled = [each for each in readable if name in each[0].last.name]
    if spelled:
        readable = [e for e in readable if e in spelled or (e[1] is Claim.INEXACT and name[2:])]
    readable = [each for each in readable if not _is_side_table(each[0])] or readable
    if not readable:
        last = claims[-1][0].last
        cause = f"it is only there as {last.line.text!r}, which may mean something else"
        others = tuple(each.last for each, _ in claims if each.last.name)
        if isinstance(last.text, Unreadable) and last.form is Form.PROSE:
            return Choice(last.text, last) if last.name else None
        return Choice(Unreadable(cause), last, rivals=others[::-1], others=others)
    chosen, claim = readable[-1]
    # A summary may repeat the result with fewer digits.
    while claim is not Claim.PLAIN and readable[:-1] and _agree(chosen.last, readable[-2][0].last):
        readable.pop()
        chosen, claim = readable[-1]
    return _weighed(name, chosen, claim, claims, readable[-2][0] if readable[:-1] else None)


def choose_exact(series: list[Series]) -> Choice | None:
    """Choose among series that all are what an entry asks for."""
    if not series:
        return None
    chosen = series[-1]
    claims = [(each, Claim.PLAIN) for each in series]
    return _weighed(None, chosen, Claim.PLAIN, claims, series[-2] if series[:-1] else None)


def _weighed(
    name: str | None,
    chosen: Series,
    claim: Claim,
    claims: list[tuple[Series, Claim]],
    before: Series | None,
) -> Choice:
    reading = chosen.last
    others = [(each, kind) for each, kind in claims if each is not chosen]
    choice = Choice(reading.value, reading, others=tuple(e.last for e, _ in others if e.last.name))
    if isinstance(choice.value, Unreadable):
        return choice
    doubtful = []
    for other, kind in reversed(others):
        later = other.order > chosen.order
        if isinstance(other.last.text, Unreadable) and other.last.form is Form.PROSE:
            if later and (other.last.text is not CUT_OFF or reading.shape == "{}"):
                return attrs.evolve(choice, value=other.last.text, reading=other.last)
        elif _agree(other.last, reading) or _agree(reading, other.last):
            continue
        elif (later and kind is Claim.UNREAD) or (other is before and _peers(other, chosen, claim)):
            return _refused(choice, other.last, later)
        elif isinstance(other.last.value, float) and (later or _stands_apart(other, chosen, name)):
            doubtful.append(other.last)
    if doubtful:
        doubt = "also stands beside another number"
        return attrs.evolve(choice, doubt=doubt, rivals=(reading, doubtful[0]))
    if claim is Claim.INEXACT:
        return attrs.evolve(choice, doubt=f"is read from {reading.name!r}", rivals=(reading,))
    if name and chosen.lists_things:
        doubt = "is read from the last of several rows"
        return attrs.evolve(choice, doubt=doubt, rivals=(reading, chosen.first))
    return choice


def _refused(choice: Choice, rival: Reading, later: bool) -> Choice:
    cause = "two lines give it different values, and either may be the result"
    rivals = (choice.reading, rival) if later else (rival, choice.reading)
    return attrs.evolve(choice, value=Unreadable(cause), rivals=rivals)


def _peers(earlier: Series, later: Series, claim: Claim) -> bool:
    """Say whether an earlier series has as good a claim as a later one."""
    old = earlier.last
    new = later.last
    closes = new.headings and _closes(new.headings[-1]) and claim is not Claim.INEXACT
    if old.form is new.form is Form.CELL:
        titled = old.title and new.title and place_of(old) != place_of(new)
        return old.number == new.number or bool(titled and not closes)
    if old.form is new.form and old.name == new.name and place_of(old)[1] == place_of(new)[1]:
        return False
    if claim is not Claim.PLAIN:
        return new.form is Form.CELL or not closes
    is_progress = earlier.count > 1 or "#" in "".join(place_of(old)[1][-1:])
    is_tagged = "".join(new.section).endswith(":")
    return bool(new.section and (old.section or is_tagged)) and not is_progress and not closes


def _stands_apart(earlier: Series, chosen: Series, name: str | None) -> bool:
    """Say whether an earlier series is more than the way to the chosen one."""
    old = earlier.last
    new = chosen.last
    old_title, old_section = place_of(old)
    new_title, new_section = place_of(new)
    is_whole = name is None or has_name(old, name, str.casefold)
    if not is_whole:
        return bool(_words(old.name) & _RESULT_WORDS) and old.form is not Form.PROSE
    if old_section != new_section or (old_title and old_title != new_title):
        return True
    # Series that take turns, as the residuals of two fields do, are not steps of one.
    takes_turns = old.file == new.file and (chosen.first.number or 0) < (old.number or 0)
    is_distinct = earlier.count == 1 or takes_turns
    return is_distinct and old.shape != new.shape and old.form is not Form.BURIED


def _claims(
    name: str, series: Iterable[Series], outputs: Collection[str]
) -> Iterator[tuple[Series, Claim]]:
    series = list(series)
    named = {
        (each.last.file, each.last.shape)
        for each in series
        if each.last.form is not Form.PROSE and find_name(name, each.last.label or each.last.name)
    }
    headings = {each.last.name for each in series if each.last.form is Form.CELL}
    for each in series:
        reading = each.last
        if reading.form is Form.PROSE:
            if not reading.row and any(
                len(one) > len(name) and one in reading.name for one in headings
            ):
                continue
            if isinstance(reading.text, Unreadable):
                if not reading.name or _words(name) <= _words(reading.name):
                    yield each, Claim.ASIDE
            elif (reading.file, reading.shape) not in named and (found := beside(name, reading)):
                yield attrs.evolve(each, last=found[0]), found[1]
        elif claim := _claim(name, reading):
            is_another = any(has_name(reading, one) for one in outputs)
            if has_name(reading, name) or not is_another:
                yield each, claim


def _claim(name: str, reading: Reading) -> Claim | None:
    if not has_name(reading, name, str.casefold):
        return _longer_label(name, reading)
    is_whole = name.casefold() in (reading.name.casefold(), reading.label.casefold())
    remark = "" if is_whole else without_unit(reading.name)[1]
    is_index = remark.strip("0123456789, :") in ("", "i", "j", "k") and remark
    for text in (remark, *reading.section):
        words = _words(text)
        if words & _SETTING_WORDS and not words & _CLOSING_WORDS:
            return Claim.ASIDE
    if is_index or (_words(remark) & {"max", "min"} and not UNIT_IN_WORDS.fullmatch(remark)):
        return Claim.ASIDE
    if reading.form is Form.BURIED:
        is_result = _words("".join(reading.section[-1:])) & _RESULT_WORDS
        return Claim.UNREAD if is_result and reading.shape == "{}" else Claim.ASIDE
    if reading.form is Form.CELL:
        return Claim.WEAK
    if remark.strip("-") and not UNIT_IN_WORDS.fullmatch(remark):
        return Claim.INEXACT
    return Claim.PLAIN if reading.form is Form.PAIR else Claim.WEAK


def _longer_label(name: str, reading: Reading) -> Claim | None:
    label = without_unit(reading.name)[0]
    found = find_name(name, label)
    if not found:
        return None
    before = label[: found.start()]
    after = label[found.end() :]
    is_result = bool(_words(before + " " + after) & _RESULT_WORDS)
    if before[-1:] in tuple("_.-/") or after[:1] in tuple("_.-"):
        # `max_gain` is a name of its own.
        return Claim.ASIDE if is_result else None
    if (
        reading.form in (Form.BURIED, Form.CELL)
        or _words(" ".join(reading.section)) & _SETTING_WORDS
    ):
        return Claim.ASIDE
    fillers = _RESULT_WORDS | LINKS | {"value", "total"}
    neighbour = "".join(WORD.findall(before)[-1:])
    if _words(f"{neighbour} {after}") <= fillers and (
        is_result or (not before and "value" in after)
    ):
        return Claim.INEXACT
    unit = after.removeprefix(" in ").strip(" ,/")
    return Claim.UNREAD if not before and UNIT_IN_WORDS.fullmatch(unit) else Claim.ASIDE


def beside(name: str, prose: Reading) -> tuple[Reading, Claim] | None:
    """Return the number that stands nearest to the name in a line of prose, if one is near."""
    line = prose.name.partition("</")[0]
    found = find_name(name, line)
    if (
        not found
        or line[found.start() - 1 : found.start()] == "_"
        or line[found.end() :][:1] == "_"
    ):
        return None
    before = line[: found.start()]
    after = line[found.end() :]
    earlier = deque(NUMBER.finditer(before), 1)
    later = NUMBER.search(line, found.end())
    lead = before[earlier[0].end() :] if earlier else before
    leads_with_a_unit = not WORD.search(lead) or UNIT_IN_WORDS.fullmatch(lead.strip(" ="))
    # In `12.5 mass` and `3.2 cost, 12.5 kg mass`, each number comes before its name.
    follows = later is not None and (
        NUMBER.search(line.split()[-1])
        or not (NUMBER.match(line.lstrip()) and WORD.search(line, found.end(), later.start()))
    )
    if earlier and leads_with_a_unit and not follows:
        alone = not after.strip(" .") or after[0] in ",;"
        reading = prose._replace(text=earlier[0][0], at=earlier[0].start(), label=name)
        return reading, Claim.UNREAD if alone else Claim.ASIDE
    between = (
        without_unit("x" + line[found.end() : later.start()].rstrip(" .\t"))[0] if later else ""
    )
    gap = [word.lower() for word in WORD.findall(between[1:])]
    # The number in `stress at 20 C` is a condition.
    if (
        not later
        or len(gap) > _NEAR_WORDS
        or gap[-1:] == ["at"]
        or (later["none"] and "*" in before)
    ):
        return None
    rest = line[later.end() :]
    opens = _words("".join(WORD.findall(lead)[-1:])) <= _RESULT_WORDS | {"the"}
    is_stated = set(gap) <= {"is", "was", "equals", "of", "converged", "to"} and "[" not in between
    is_all = len(rest.split()) <= 1 + ("|" in rest) and not NUMBER.search(rest)
    is_remark = line.lstrip().startswith(("#", "%", "!", ";", "//")) or _is_setting(prose)
    alone = opens and is_stated and is_all and not is_remark
    reading = prose._replace(text=later[0], at=later.start(), label=name)
    return reading, Claim.UNREAD if alone else Claim.ASIDE


def _is_setting(reading: Reading) -> bool:
    return bool(_words(" ".join(reading.section)) & _SETTING_WORDS)


def has_name(reading: Reading, name: str, fold: Callable[[str], str] = str) -> bool:
    """Say whether a label or heading is this name, with or without a unit."""
    labels = [reading.name] if reading.form is Form.CELL else [reading.name, reading.label]
    labels += [without_unit(label)[0] for label in labels]
    return fold(name) in map(fold, labels)


def find_name(name: str, text: str) -> re.Match[str] | None:
    """Find the name's last place in a text as a word. A short name must be in the same case."""
    if name.lower() not in text.lower():
        return None
    flags = re.IGNORECASE if len(name) > 2 else 0
    places = re.finditer(rf"(?<![^\W_]){re.escape(name)}(?![^\W_])", text, flags)
    return next(iter(deque(places, 1)), None)


def _words(text: str) -> set[str]:
    return {
        word if word in _KEPT_WHOLE else word.removesuffix("s")
        for word in WORD.findall(text.lower())
    }


_KEPT_WHOLE = LINKS | {"ans", "guess"}


def _closes(heading: str) -> bool:
    return bool(_words(heading) & _CLOSING_WORDS)


def _is_side_table(series: Series) -> bool:
    is_table = series.last.form is Form.CELL and series.count > 1
    return is_table and not _words(series.last.label) & _PROGRESS_WORDS


def _agree(shown: Reading, exact: Reading) -> bool:
    """Say whether one reading repeats another, perhaps rounded to three digits or more."""
    numeral = read_numeral(shown.text) if isinstance(shown.text, str) else None
    value = exact.value
    if not isinstance(numeral, Numeral) or not isinstance(value, float):
        return False
    rounded = numeral.text[-1].isdigit() and numeral.digits >= 3
    return numeral.value == value or (rounded and numeral.could_be(value))


def reduce(readings: Iterable[Reading], take: str, last: int | None) -> Choice | None:
    """Make one value of many. One that is not a finite number spoils it, and so do two tables."""
    readings = iter(deque(readings, last) if last else readings)
    if (first := next(readings, None)) is None:
        return None
    if take == "first":
        return Choice(first.value, first, "first")
    values = array("d")
    chosen = previous = first
    extreme = math.nan
    rivals: tuple[Reading, ...] = ()
    for reading in chain([first], readings):
        value = reading.value
        if isinstance(value, Unreadable) or not math.isfinite(value):
            return Choice(value, reading)
        if reading.row and _sums_up(reading):
            return Choice(Unreadable("a row sums up the others; use a pattern"), reading)
        moved = reading.title != previous.title or reading.section != previous.section
        twice = reading.number == previous.number and reading.shape != previous.shape
        if twice or (moved and place_of(reading) != place_of(previous)):
            rivals = previous, reading
            if twice or (previous.headings and reading.form is Form.CELL):
                cause = "it stands in two tables or columns, which may be about different things"
                return Choice(Unreadable(cause), reading, rivals=rivals)
        if reading.shape != previous.shape and len({_unit(reading), _unit(previous)} - {""}) > 1:
            cause = "its values are in different units, which are not converted"
            return Choice(Unreadable(cause), reading, rivals=(previous, reading))
        values.append(value)
        if not ((take == "max" and value <= extreme) or (take == "min" and value >= extreme)):
            chosen = reading
            extreme = value
        previous = reading
    with np.errstate(over="ignore"):
        result = float(getattr(np, take)(values))
    doubt = "is taken over several sections" if rivals else ""
    return Choice(result, chosen, f"{take} of {len(values)}", doubt, rivals)


def _unit(reading: Reading) -> str:
    found = split_number(reading.text) if isinstance(reading.text, str) else None
    word = "".join(found[1].split()[:1]).rstrip(",;") if found else ""
    return word if UNIT.fullmatch(word) else ""


def _sums_up(cell: Reading) -> bool:
    label = cell.row[0]
    return label[:1].isalpha() and names_a_summary(
        label.casefold().removesuffix(cell.name.casefold())
    )
