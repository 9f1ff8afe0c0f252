"""Named results in a simulator's output: JSON objects, `name = value` lines, or patterns."""

import json
import re
import reprlib
from collections import deque
from collections.abc import Collection, Iterable, Iterator, Mapping
from pathlib import Path

from askodemo.simulators import text_files
from askodemo.simulators.quantities import UNIT, Unreadable, read_number

# Chatter can hold any number of names; a problem has fewer than these.
MOST_NAMES = 10_000
LONGEST_PATTERN_MATCH = 2**16
END_BYTES = 2**18
_NEARBY = 200

_AFTER_NAME = (
    r"""["']?(?:[ \t]*[(\[](?P<unit>[^()\[\]\n]{1,20})[)\]])?[ \t.]*+(?:=>|:=|=(?!=)|:(?!:))"""
)
_ANY_NAME = re.compile(rf"(?<![\w.])(?P<name>[^\W\d]\w*+(?:[.-]\w++)*+){_AFTER_NAME}")
# What may stand before a name. After any other word, as in `target gain = 20`, it is another name.
_BEFORE_NAME = re.compile(
    r"""(?: ^[\s*>+=•-]* | [,;|{>\]:]\s* | [\d)%]\s+ | \s[-*]\s+ | \d[ ]?\S+(?:\t|[ ][ ])\s*
          | \b(?:INFO|DEBUG|RESULTS?|OUTPUT)\s+ )["']?$""",
    re.VERBOSE,
)
_AFTER_UNIT = re.compile(rf"\d ?(?:{UNIT.pattern}) $")
_COMMENT = re.compile(r"\s*(?:[#;!%]|//)")
_OBJECT_START = re.compile(r'\{\s*(?:"|\Z)')
_NUMBER_BEGUN = re.compile(r"(?:\d\.?|(?<![\w-])-|\d[eEdD][+-]?)\Z")
_OUTSIDE_JSON = re.compile(r"\n(?=[ \t]*(?!true|false|null|NaN|Infinity)[^\W\d])|}\n(?={)")
_CUT_NUMBER = re.compile(r"[eEdD][+-]?\d|\.?\d")


def read_outputs(
    path: Path, names: Collection[str] | None, patterns: Mapping[str, re.Pattern[str]]
) -> dict[str, object]:
    """The last value of each name, in bounded memory.

    Each is a float or `Unreadable`; absent names are left out. The other members of a JSON object
    that holds one of the names come along as they are. Without `names`, every name is read.
    """
    plain = None if names is None else [name for name in names if name not in patterns]
    found = {} if plain == [] else _plain_outputs(path, plain)
    found = {name: value for name, value in found.items() if name not in patterns}
    return found | (_captures(text_files.blocks(path), patterns) if patterns else {})


def _plain_outputs(path: Path, names: list[str] | None) -> dict[str, object]:
    # The last value wins, so the end of a long log usually settles it.
    if names and path.stat().st_size > 2 * END_BYTES:
        end = "".join(text_files.blocks(path, last_bytes=END_BYTES))
        start = _OUTSIDE_JSON.search(end)
        found = _scan([end[start.end() :]] if start else [], names, {})
        if all(name in found for name in names):
            return found
    passed_over: dict[str, object] = {}
    found = _scan(text_files.blocks(path), names, passed_over)
    for name in names or ():
        # Some programs change the case. The exact spelling wins, since p and P may both be there.
        spellings = [other for other in found if other.lower() == name.lower()]
        if spellings and name not in spellings:
            found[name] = found[spellings[-1]]
        for other in set(spellings) - {name}:
            del found[other]
    return passed_over | found


def _scan(
    blocks: Iterable[str], names: list[str] | None, passed_over: dict[str, object]
) -> dict[str, object]:
    """Values by name as it is spelled, the latest last."""
    found: dict[str, object] = {}
    for piece in _pieces(blocks):
        if isinstance(piece, str):
            values = _assignments(piece, names, passed_over)
        else:
            values = _members(piece, names)
        for name, value in values:
            if len(found) < MOST_NAMES or name in found or name in (names or ()):
                found.pop(name, None)
                found[name] = value
    return found


def _pieces(blocks: Iterable[str]) -> Iterator[str | dict[str, object]]:
    """The JSON objects, and the text between them."""
    decoder = json.JSONDecoder(strict=False)
    unfinished = ""
    for block in blocks:
        text, unfinished, done, position = unfinished + block, "", 0, 0
        while opening := _OBJECT_START.search(text, position):
            start = opening.start()
            members, position = _object_at(decoder, text, start)
            if members is not None:
                yield text[done:start]
                yield members
                done = position
            elif position == len(text) and position - start < text_files.LONGEST_LINE:
                text, unfinished = text[:start], text[start:]
        yield text[done:]
    yield unfinished


def _object_at(
    decoder: json.JSONDecoder, text: str, start: int
) -> tuple[dict[str, object] | None, int]:
    """The object and its end, or None and the place where it stops being JSON."""
    # A decoding error counts the lines before it, so it must not see the whole block each time.
    size = 1024
    while True:
        part = text[start : start + size]
        try:
            members, end = decoder.raw_decode(part)
        except json.JSONDecodeError as error:
            cut_off = error.pos > len(part) - 10 or error.msg.startswith("Unterminated")
            if not cut_off or len(part) < size:
                return None, start + max(error.pos, 1)
            size *= 8
        except (RecursionError, ValueError):
            return None, start + len(part)
        else:
            return members, start + end


def _members(members: dict[str, object], names: list[str] | None) -> Iterator[tuple[str, object]]:
    members = {key.strip(): value for key, value in members.items()}
    wanted = {name.lower() for name in names or ()}
    if names is not None and wanted.isdisjoint(map(str.lower, members)):
        return
    for key, value in members.items():
        if key.lower() not in wanted:
            yield key, value
        elif isinstance(value, str):
            yield key, read_number(value)
        elif isinstance(value, dict | None):
            yield key, Unreadable(f"{reprlib.repr(value) if value else 'null'} is not a number")
        else:
            yield key, float(value) if isinstance(value, bool) else read_number(json.dumps(value))


def _assignments(
    text: str, names: list[str] | None, passed_over: dict[str, object]
) -> Iterator[tuple[str, object]]:
    """Names as they are spelled, with their values. Near misses go into `passed_over`."""
    if "=" not in text and ":" not in text:
        return
    if names is None:
        latest: dict[str, object] = {}
        for hit in reversed(list(_ANY_NAME.finditer(text))):
            if hit["name"] not in latest and _stands_alone(hit):
                latest[hit["name"]] = _value_after(hit)
        yield from reversed(latest.items())
        return
    # A search for lower-case text is many times faster than one that ignores case.
    lowered = text.replace("İ", "I").lower()
    for name in names:
        key = name.replace("İ", "I").lower()
        if key not in lowered:
            continue
        pattern = re.compile(re.escape(key) + _AFTER_NAME)
        seen: dict[str, object] = {}
        for hit in reversed(list(pattern.finditer(lowered))):
            spelling = text[hit.start() : hit.start() + len(key)]
            if spelling in seen:
                continue
            match = re.compile(re.escape(spelling) + _AFTER_NAME).match(text, hit.start())
            if match and _stands_alone(match):
                seen[spelling] = _value_after(match)
                if spelling == name:
                    break
            elif match and name not in passed_over and not _before(match)[-1:].isalnum():
                line = (_before(match) + match[0]).strip()
                passed_over[name] = Unreadable(
                    f"it is only there as {line!r}, which may mean something else; "
                    "print it on a line of its own, or give a pattern for it"
                )
        yield from reversed(seen.items())


def _before(match: re.Match[str]) -> str:
    return match.string[max(0, match.start() - _NEARBY) : match.start()].rpartition("\n")[2]


def _stands_alone(match: re.Match[str]) -> bool:
    before = _before(match)
    if _COMMENT.match(before) or not (
        match["unit"] in (None, "-") or UNIT.fullmatch(match["unit"])
    ):
        return False
    return bool(_BEFORE_NAME.search(before) or _AFTER_UNIT.search(before))


def _value_after(match: re.Match[str]) -> float | Unreadable:
    return read_number(match.string[match.end() : match.end() + 5 * _NEARBY].partition("\n")[0])


def _captures(blocks: Iterable[str], patterns: Mapping[str, re.Pattern[str]]) -> dict[str, object]:
    found: dict[str, object] = {}
    overlap = ""
    for block in blocks:
        text = overlap + block
        for name, pattern in patterns.items():
            for match in deque(pattern.finditer(text), maxlen=1):
                if match.end() >= len(overlap):
                    found[name] = _captured(match)
        overlap = ("\n" + text)[-LONGEST_PATTERN_MATCH:].partition("\n")[2]
    return found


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
