"""Regular expressions on a log: the user's own, and those that a message proposes."""

import json
import re
from collections import deque
from collections.abc import Iterable, Iterator, Sequence

from askodemo.simulators.quantities import Unreadable, read_number
from askodemo.simulators.reductions import Reading, reduce
from askodemo.simulators.text_files import Line, Passage, TextFile

LONGEST_MATCH = 2**16
Match = tuple[Passage, re.Match[str]]

_NUMBER_BEGUN = re.compile(r"(?:\d\.?|(?<![\w-])-|\d[eEdD][+-]?)\Z")
_CUT_NUMBER = re.compile(r"[eEdD][+-]?\d|\.?\d")
_NUMBER = re.compile(r"(?<![\w.])[+-]?\.?\d(?:[\d.]*\d)?(?:[eEdD][+-]?\d+)?")
_PROPOSED_GROUP = r"([-+.\deEdD]+)"
_REACH = 400
# What a diverged run prints, and a group such as ([\d.]+) would pass over.
_UNEXPECTED = re.compile(r"[+-]?(?i:nan|inf(?:inity)?)\b|\*{3,}|-\.?\d[\d.eE+-]*")
_PATTERN_TOKEN = re.compile(r"\\.|\[\^?\]?(?:\\.|[^\]])*\]|(?P<group>\((?!\?)|\(\?P<\w+>)", re.S)


def matches(files: Sequence[TextFile], pattern: re.Pattern[str]) -> Iterator[Match]:
    """Each match once, though blocks overlap so that a match may span lines."""
    for file in files:
        overlap, number, seen_to = "", 1, -1
        for block in file.blocks():
            passage = Passage(file.name, number, overlap + block)
            for match in pattern.finditer(passage.text):
                if (start := max(match.start(pattern.groups), match.start())) > seen_to:
                    seen_to = start
                    yield passage, match
            overlap = ("\n" + passage.text[-LONGEST_MATCH:])[-LONGEST_MATCH:].partition("\n")[2]
            done = len(passage.text) - len(overlap)
            number, seen_to = number + passage.text.count("\n", 0, done), seen_to - done


def read_pattern(files: Sequence[TextFile], pattern: re.Pattern[str], take: str) -> Reading | None:
    def line_of(found: Match) -> Line:
        return found[0].line_at(max(found[1].start(1), found[1].start()))

    def value_of(found: Match) -> float | Unreadable:
        if found[1].re is pattern or not _UNEXPECTED.fullmatch(found[1][1] or ""):
            return _captured(found[1])
        return Unreadable(f"a line has {found[1][1]!r}, which its pattern cannot take")

    return reduce(_matches_and_misses(files, pattern), take, value_of, line_of)


def _matches_and_misses(files: Sequence[TextFile], pattern: re.Pattern[str]) -> Iterator[Match]:
    """Also where only the group fails, so that no earlier value stands in for that one."""
    source = pattern.pattern
    at = next(token.end() for token in _PATTERN_TOKEN.finditer(source) if token["group"])
    widened = re.compile(f"{source[:at]}{_UNEXPECTED.pattern}|{source[at:]}", pattern.flags)
    for passage, match in matches(files, widened):
        if not _UNEXPECTED.fullmatch(match[1] or ""):
            yield passage, match
        elif own := _own_match(pattern, match):
            yield passage, own
        elif _follows_a_name(match):
            yield passage, match


def _own_match(pattern: re.Pattern[str], widened: re.Match[str]) -> re.Match[str] | None:
    """It may start later, at the latest behind the number's sign."""
    starts = range(widened.start(), widened.start(1) + 2)
    return next(filter(None, (pattern.match(widened.string, at) for at in starts)), None)


def _follows_a_name(match: re.Match[str]) -> bool:
    """Stars are a banner, unless they are the first on a line with other text."""
    text, start = match.string, match.start(1)
    line = text[text.rfind("\n", 0, start) + 1 : start]
    is_banner = match[1][0] == "*" and ("*" in line or not line.strip())
    return not is_banner and any(map(str.isalpha, text[match.start() : start]))


def _captured(match: re.Match[str]) -> float | Unreadable:
    text, (start, end) = match.string, match.span(1)
    captured = match[1] or ""
    after = text[end : end + 20].partition("\n")[0] if end == match.end() else ""
    if captured.lstrip("+-").isdigit() and re.match(r",\d", after):
        return read_number(captured + after)
    starts_late = captured[:1].isdigit() and _NUMBER_BEGUN.search(text, max(0, start - 3), start)
    if starts_late or (captured[-1:].isdigit() and _CUT_NUMBER.match(after)):
        around = (text[max(0, start - 20) : start].rpartition("\n")[2] + captured + after).strip()
        return Unreadable(f"its pattern takes only {captured!r} of {around!r}; capture (\\S+)")
    return read_number(captured)


def propose(name: str, passages: Iterable[Passage]) -> tuple[Line, str] | None:
    """The line where the name most likely comes with its value, and a pattern for it."""
    word = re.compile(rf"(?<![^\W_]){re.escape(name)}(?![^\W_])", re.IGNORECASE)
    places = deque(((each, hit) for each in passages for hit in word.finditer(each.text)), 20)
    ranked = [
        (number[0], order, passage, hit)
        for order, (passage, hit) in enumerate(reversed(places))
        if (number := _number_after(passage.text, hit.end()))
    ]
    for _, _, passage, hit in sorted(ranked, key=lambda each: each[:2]):
        if advice := propose_for(name, passage, hit.start(), hit.end()):
            return passage.line_at(hit.start()), advice
    if not places:
        return None
    advice = "give it a pattern whose one group is the number, or a column in `read`"
    return places[-1][0].line_at(places[-1][1].start()), advice


def propose_for(name: str, passage: Passage, start: int, end: int) -> str | None:
    """Advice with a pattern that was tried, and whose last match is the number after this name."""
    text, found = passage.text, _number_after(passage.text, end)
    if found is None:
        return None
    number, line_start = found[1], text.rfind("\n", 0, start) + 1
    line_above = text.rfind("\n", 0, max(line_start - 1, 0)) + 1
    # The lines' other words may vary from run to run, so the shortest lead that works is best.
    words = [each.start() for each in re.finditer(r"(?<!\S)\S", text[line_start:start])]
    leads = [(line_start + each, r"\b" * text[line_start + each].isalpha()) for each in words[-3:]]
    leads = [*leads[::-1], (line_start, r"^\s*"), (line_above, r"^\s*")]
    ends_a_word = not text[number.end() : number.end() + 1].strip()
    for begin, anchor in leads:
        if number.start() - begin > _REACH:
            continue
        pattern = anchor + _generalized(text[begin : number.start()].lstrip())
        pattern += r"(\S+)" if ends_a_word else _PROPOSED_GROUP
        last = deque(re.finditer(pattern, text, re.MULTILINE), 1)
        if last and last[0].start(1) == number.start() and isinstance(_captured(last[0]), float):
            key = name if name.isidentifier() and name.isascii() else json.dumps(name)
            return f"to read {number[0]}, add to `patterns`: {key} = '{pattern}'"
    return None


def _number_after(text: str, end: int) -> tuple[int, re.Match[str]] | None:
    """The number that a name most likely stands for, after its rank: 0 is the surest."""
    numbers = list(_NUMBER.finditer(text, end, end + _REACH))
    for number in numbers:
        between = text[end : number.start()]
        own_line = between.rpartition("\n")[2].strip() in ("", "[1]") and "\n" in between
        rest = text[number.end() : number.end() + _REACH].partition("\n")[0]
        close = re.fullmatch(r"\W*(?:(?:is|was|equals|of)\W+)?", between)
        is_index = re.match(r"[\])]|\s*[=:]", rest)
        if (
            "\n" not in between
            and (re.search(r"[=:>][\s\"']*$", between) or close)
            and not is_index
        ):
            return 0, number
        if own_line and between.strip().count("\n") == 0 and not _NUMBER.search(rest):
            return 1, number
    # Of several numbers on a later line, none is more likely than another.
    return (2, numbers[0]) if numbers and "\n" not in text[end : numbers[0].start()] else None


def _generalized(text: str) -> str:
    """A pattern for the text with any numbers and any spacing. It fits in single quotes."""
    pieces = re.split(rf"(\s+|{_NUMBER.pattern})", text)
    return "".join(
        re.sub(r"\\([-#&~])", r"\1", re.escape(piece)).replace("'", r"\x27")
        if not place % 2
        else (r"\s*" if re.search(r"[=:]$", pieces[place - 1]) else r"\s+")
        if piece.isspace()
        else r"\S+"
        for place, piece in enumerate(pieces)
    )
