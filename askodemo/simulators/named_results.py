"""The value of each name in a log: the last one, unless a later line casts doubt on it."""

import re
from collections.abc import Collection, Iterable, Sequence
from itertools import chain, islice

import attrs

from askodemo.formats.numerals import Numeral
from askodemo.simulators.mentions import Mention, Mentions, Role, stands_alone
from askodemo.simulators.patterns import propose_for
from askodemo.simulators.quantities import Unreadable
from askodemo.simulators.reductions import Reading, read_column
from askodemo.simulators.text_files import TextFile

END_BYTES = 2**18
# Mentions kept of each role. Earlier ones could only be quoted in a message.
_MOST_KEPT = 8
_ANY_NAME = re.compile(
    r"""(?<![\w.])(?P<name>[^\W\d][\w./-]*+(?:[ ][^\W\d][\w./-]*+){0,3})["']?
    (?:[ \t]*[(\[][^()\[\]\n]{1,30}[)\]])?[ \t.]*+(?P<sign>=(?!=)|:(?!:))""",
    re.VERBOSE,
)


def read_names(
    files: Sequence[TextFile], names: Collection[str], whole: bool = False
) -> dict[str, Reading]:
    """The names that the files, taken as one log, mention with a value.

    The end of a long log usually settles it. With `whole`, the lines' numbers are always known.
    """
    found = {} if whole else mentions_in(map(Mentions, files[-1].passages(END_BYTES)), names)
    if open_names := [name for name in names if not _settled(name, found.get(name, []))]:
        found |= mentions_in(
            (Mentions(each) for file in files for each in file.passages()), open_names
        )
    return {name: decide(name, found[name], files) for name in names if found[name]}


def mentions_in(
    finders: Iterable[Mentions], names: Collection[str], most: int | None = None
) -> dict[str, list[Mention]]:
    """For each name, its last plain result and the mentions after that, latest first.

    `most` is how many of a name's mentions are looked at before giving up on it.
    """
    found: dict[str, list[Mention]] = {name: [] for name in names}
    for finder in finders:
        for name in names:
            mentions = (
                mention
                for mention in finder.latest_first(name)
                if mention.spelling == name or mention.spelling not in found
            )
            found[name] = _worth_keeping(name, islice(chain(mentions, found[name]), most))
    return found


def names_in(finder: Mentions, signs: str = "=:") -> list[str]:
    """The names that are given a value, latest first. A name may have several words."""
    text = finder.passage.text
    names: dict[str, None] = {}
    places = [
        (braces.start, key)
        for braces in finder.nesting.objects
        for key in braces.members or ()
        if key and ":" in signs
    ]
    for match in _ANY_NAME.finditer(text) if any(sign in text for sign in signs) else ():
        if match["sign"] in signs:
            places.append((match.start(), match["name"].rstrip(".")))
    latest = {label: start for start, label in sorted(places, key=lambda place: place[0])}
    for label, start in sorted(latest.items(), key=lambda item: item[1])[::-1]:
        before = text[max(0, start - 200) : start].rpartition("\n")[2] if " " in label else ""
        # In `3 mW gain = 12`, the words before the last belong to the value before.
        whole = " " not in label or text[start] == "{" or not re.search(r"\d\s*$", before)
        whole = whole and not label.startswith(("INFO ", "DEBUG ", "RESULT ", "OUTPUT "))
        names[label if whole and stands_alone(before) else label.rpartition(" ")[2]] = None
    return list(names)


def decide(name: str, mentions: list[Mention], files: Sequence[TextFile]) -> Reading:
    """The value that these mentions, latest first, give."""
    meant = _meant(name, mentions)
    if not meant:
        cause = f"it is only there as {mentions[0].line.text!r}, which may mean something else"
        return Reading(Unreadable(cause, _advice(name, mentions[:1])), mentions[0].line)
    last = _reading(meant[0], files)
    rival = next((each for each in meant if each.form != meant[0].form), None)
    chosen = meant[0]
    if meant[0].role is not Role.RESULT and rival is not None:
        earlier = _reading(rival, files)
        if not _agree(meant[0], last, earlier):
            lines = tuple(str(reading.line) for reading in (earlier, last))
            cause = "two lines give it different values, and either may be the result"
            return Reading(Unreadable(cause, lines + _advice(name, [meant[0], rival])), last.line)
        chosen, last = rival, earlier
    elif meant[0].role is Role.UNREAD:
        cause = f"it is only there as {meant[0].line.text!r}, a form that needs a pattern"
        return Reading(Unreadable(cause, _advice(name, meant[:1])), last.line)
    later = mentions[: mentions.index(chosen)]
    passed_over = tuple(each.line for each in reversed(later))
    return attrs.evolve(last, passed_over=passed_over, mention=chosen)


def _meant(name: str, mentions: list[Mention]) -> list[Mention]:
    meant = [each for each in mentions if each.role not in (Role.OTHER, Role.SIDE_TABLE)]
    if any(each.spelling == name for each in meant):
        # p and P are two quantities, but `FINAL MASS` is the same as `mass`.
        return [
            each
            for each in meant
            if each.spelling == name or (each.form == "final" and len(name) > 2)
        ]
    return meant or [each for each in mentions if each.role is Role.SIDE_TABLE]


def _reading(mention: Mention, files: Sequence[TextFile]) -> Reading:
    if mention.value is None:
        file = next(file for file in files if file.name == mention.passage.file)
        return read_column([file], mention.spelling, "last") or Reading(
            Unreadable("its table has no rows"), mention.line
        )
    value = mention.value.value if isinstance(mention.value, Numeral) else mention.value
    return Reading(value, mention.line)


def _agree(mention: Mention, last: Reading, earlier: Reading) -> bool:
    """A summary may repeat the result with fewer digits."""
    if not isinstance(earlier.value, float) or not isinstance(last.value, float):
        return False
    shown = mention.value
    rounded = isinstance(shown, Numeral) and shown.text[-1].isdigit() and shown.digits >= 3
    return last.value == earlier.value or (
        rounded and isinstance(shown, Numeral) and shown.could_be(earlier.value)
    )


def _advice(name: str, mentions: list[Mention]) -> tuple[str, ...]:
    advice = [
        f"to read its last row, add to `read`: {name} = {{ column = {each.spelling!r} }}"
        if each.value is None
        else propose_for(name, each.passage, each.start, each.start + len(each.spelling))
        for each in mentions
    ]
    return tuple(filter(None, advice)) or ("print it on a line of its own, or give it a pattern",)


def _settled(name: str, mentions: list[Mention]) -> bool:
    return bool(mentions) and mentions[-1].role is Role.RESULT and mentions[-1].spelling == name


def _worth_keeping(name: str, latest_first: Iterable[Mention]) -> list[Mention]:
    kept: list[Mention] = []
    seen: dict[tuple[Role, bool], set[str]] = {}
    for mention in latest_first:
        forms = seen.setdefault((mention.role, mention.spelling == name), set())
        form = str(len(kept)) if mention.role is Role.OTHER else mention.form
        if form not in forms and len(forms) < _MOST_KEPT:
            forms.add(form)
            kept.append(mention)
            if _settled(name, kept):
                break
    return kept
