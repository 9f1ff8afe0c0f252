"""The user's regular expressions on a log, within the time that is left."""

import re
from collections import deque
from collections.abc import Iterator
from functools import cache
from typing import TYPE_CHECKING, cast

from askodemo.simulators.reading.quantities import Unreadable
from askodemo.simulators.reading.readings import NO_NUMBER, Form, Reading, masked
from askodemo.simulators.reading.text_files import OVERLONG, Line, TextFile, quoted

if TYPE_CHECKING:
    import regex

LONGEST_MATCH = 2**16
BLOCKS_AT_ONCE = 16
_NEARBY = 1000
_LONGEST_TIMEOUT = 1e8  # A longer one overflows the engine's clock.
_EXTENSIONS = re.compile(r"(\\N\{|\\.)|\{(?!\d*,?\d*\})|(?<=\[):(?=\^?\w+:\])")
_UNEXPECTED = re.compile(rf"{NO_NUMBER}|(?<![\w.])-(?=\.?\d)")
_NUMBER_BEGUN = re.compile(r"(?:\d\.?|(?<![\w-])-|\d[eEdD][+-]?)\Z")
_NUMBER_GOES_ON = re.compile(r"[eEdD][+-]?\d|\.?\d")


@cache
def _interruptible(pattern: re.Pattern[str]) -> "regex.Pattern[str]":
    """Compile for an engine that, unlike `re`, gives up after a time and lets other threads run."""
    import regex

    flags = sum(getattr(regex, str(flag.name)) for flag in re.RegexFlag(pattern.flags))
    # Here `{e}` would allow errors and `[[:alpha:]]` name a class. To `re`, they are text.
    plain = _EXTENSIONS.sub(lambda found: found[1] or "\\" + found[0], pattern.pattern)
    return regex.compile(plain, flags | regex.VERSION0)


def _find(
    pattern: re.Pattern[str], text: str, file: TextFile, start: int = 0
) -> Iterator[re.Match[str]]:
    left = file.seconds_left()
    if left > _LONGEST_TIMEOUT:
        return pattern.finditer(text, start)
    return cast(
        Iterator[re.Match[str]], _interruptible(pattern).finditer(text, start, timeout=left)
    )


def _windows(file: TextFile) -> Iterator[tuple[str, int, int]]:
    """Yield overlapping texts, so that a match may span lines, with their line and what is new."""
    overlap = ""
    number = 1
    blocks = file.blocks()
    while new := "".join(block for _, block in zip(range(BLOCKS_AT_ONCE), blocks, strict=False)):
        text = overlap + new
        yield text, number, len(overlap)
        overlap = ("\n" + text[-LONGEST_MATCH:])[-LONGEST_MATCH:].partition("\n")[2]
        number += text.count("\n", 0, len(text) - len(overlap))


def matching_lines(file: TextFile, pattern: re.Pattern[str]) -> Iterator[Line]:
    """Yield the line in which each match ends."""
    for text, number, new in _windows(file):
        position = 0
        for match in _find(pattern, text, file):
            end = max(match.start() + len(match[0].rstrip()) - 1, match.start())
            if match.end() > new:
                number += text.count("\n", position, end)
                position = end
                yield Line(file.name, number, quoted(*_line_at(text, end)))


def read_pattern(file: TextFile, pattern: re.Pattern[str], only_last: bool) -> Iterator[Reading]:
    """Yield each match, and each line that would be one but for NaN, stars or a minus sign."""
    seen_to = -1
    length = 0
    latest = None
    for text, number, new in _windows(file):
        seen_to -= length - new
        length = len(text)
        found = _find(pattern, text, file)
        matches = list(deque(found, 1) if only_last else found)
        start = matches[0].end() if only_last and matches else 0
        events: list[tuple[int, str | Unreadable]] = [
            (max(each.start(1), each.start()), _captured(each)) for each in matches
        ]
        latest = _lead(text, matches[-1].end(1)) if matches else latest
        events += _misses(pattern, text, file, start, matches, latest)
        position = 0
        for at, value in sorted(events, key=lambda event: event[0]):
            if at > seen_to:
                number += text.count("\n", position, at)
                seen_to = position = at
                line, column = _line_at(text, at)
                yield Reading("", value, Form.PAIR, file.name, number, line, column)


def _misses(
    pattern: re.Pattern[str],
    text: str,
    file: TextFile,
    start: int,
    matches: list[re.Match[str]],
    shape: str | None,
) -> Iterator[tuple[int, Unreadable]]:
    """Put a plain number in place of each unexpected one, and see what matches only then."""
    if (overlong := text.rfind(OVERLONG, start)) >= 0:
        yield overlong, Unreadable("a line that may hold it is too long to read")
    mended = text[:start] + _UNEXPECTED.sub(_plain_number, text[start:])
    own_lines = {text.rfind("\n", 0, each.end(1)) for each in matches} if mended != text else set()
    for match in _find(pattern, mended, file, start) if mended != text else ():
        begin, end = match.span(1)
        if text.rfind("\n", 0, end) in own_lines or match[0].strip() == match[1]:
            continue
        unexpected = [
            each[0]
            for each in _UNEXPECTED.finditer(text, match.start(), match.end() + 1)
            if each[0] != "-" or begin <= each.end() <= end
        ]
        if unexpected and shape == _lead(mended, end):
            shown = text[begin:end].strip() if unexpected[-1] == "-" else unexpected[-1]
            yield begin, Unreadable(f"a line has {shown!r}, which its pattern cannot take")


def _plain_number(unexpected: re.Match[str]) -> str:
    """Return text of the same length. Stars fill their field, and so take the space before it."""
    length = len(unexpected[0])
    if length == 1:
        return " " if unexpected.string[unexpected.start() - 1] != " " else "0"
    lost_space = unexpected[0][0] == "*" and unexpected.string[unexpected.start() - 1] != " "
    return " " + "1.".ljust(length - 1, "1") if lost_space else "1.".ljust(length, "1")


def _lead(text: str, end: int) -> str:
    line, column = _line_at(text, max(end - 1, 0))
    return masked(line[: column + 1])


def _line_at(text: str, at: int) -> tuple[str, int]:
    start = max(text.rfind("\n", max(0, at - _NEARBY), at) + 1, at - _NEARBY)
    end = text.find("\n", at, at + _NEARBY)
    return text[start : end if end >= 0 else at + _NEARBY], at - start


def _captured(match: re.Match[str]) -> str | Unreadable:
    text = match.string
    start, end = match.span(1)
    captured = match[1] or ""
    if text[start - 1 : start].isspace() and text[end : end + 1].isspace():
        return captured
    after = text[end : end + 20].partition("\n")[0] if end == match.end() else ""
    if captured.lstrip("+-").isdigit() and after[:1] == "," and after[1:2].isdigit():
        return captured + after
    starts_late = captured[:1].isdigit() and _NUMBER_BEGUN.search(text, max(0, start - 3), start)
    if starts_late or (captured[-1:].isdigit() and _NUMBER_GOES_ON.match(after)):
        around = (text[max(0, start - 20) : start].rpartition("\n")[2] + captured + after).strip()
        return Unreadable(f"its pattern takes only {captured!r} of {around!r}; capture (\\S+)")
    return captured
