"""What a place in a log lies within: objects in braces, indented sections and INI sections."""

import bisect
import json
import re
from functools import cached_property

import attrs

from askodemo.simulators.text_files import TOP_LEVEL

_NEARBY = 200
_INI_REACH = 20_000
_OBJECT_START = re.compile(r"""\{\s*(?:["']|:?[^\W\d][\w.-]*[ \t]*[:=])""")
_TOKEN = re.compile(
    rf"""(?P<text>"(?:[^"\\\n]|\\.)*+"|(?<!\w)'(?:[^'\\\n]|\\.)*+')
       | (?P<open>[{{\[(]) | (?P<close>[}}\])]) | (?P<top>{TOP_LEVEL.pattern})""",
    re.VERBOSE,
)
# `limits = {`, `"limits": [`, `limits=Limits(`, or a word that stands alone before a brace.
_LABEL = re.compile(
    r"""(\w[\w .-]*)["']?[ \t]*(?:=>|[:=])\s*(?:[\w.]*|\[\s*)\Z|^[ \t]*(\w+)\s+\Z""", re.M
)
_MARGIN = re.compile(r"[ \t]*(?:- +)*")
_HEADING = re.compile(r"(.*?)[ \t]*[:=](?:[ \t]+(?:[|>][+-]?|[&!]\S+|#.*))?[ \t]*")
_INI_SECTION = re.compile(r"^\[+([^\W\d][\w .-]*)\]+[ \t]*\n(?:[^\n=]+=.*\n|[#;].*\n)*+\Z", re.M)
# MATLAB and Octave put this between a structure's name and its fields.
_STRUCT = re.compile(r"\bstruct(?:ure)? .*fields$")


@attrs.frozen
class Braces:
    """An outermost object. `members` is None unless it is valid JSON."""

    start: int
    end: int
    members: dict[str, object] | None


@attrs.frozen
class Enclosure:
    """The labels around a place, outermost first, and how many brackets are open there."""

    labels: tuple[str, ...] = ()
    depth: int = 0
    in_quotes: bool = False
    members: dict[str, object] | None = None


class Nesting:
    """The structure of one passage, worked out when it is first needed."""

    def __init__(self, text: str) -> None:
        self._text = text
        self._changes: dict[int, list[tuple[int, Enclosure]]] = {}

    def at(self, position: int) -> Enclosure:
        text = self._text
        index = bisect.bisect(self.objects, position, key=lambda braces: braces.start) - 1
        if index >= 0 and position < (braces := self.objects[index]).end:
            inner = self._within(braces.start, braces.end, position)
            labels = self._sections_at(braces.start) + inner.labels
            return Enclosure(labels, inner.depth, inner.in_quotes, braces.members)
        start = max(text.rfind("\n", 0, position) + 1, position - 10 * _NEARBY)
        inner = self._within(start, position, position)
        del self._changes[start]
        return Enclosure(self._sections_at(position) + inner.labels, inner.depth)

    @cached_property
    def objects(self) -> list[Braces]:
        found, position = [], 0
        while opening := _OBJECT_START.search(self._text, position):
            braces = _json_at(self._text, opening.start()) or self._loose_at(opening.start())
            # Unless a key in quotes follows it, a brace that is never closed is only chatter.
            if opening[0][-1] in "\"'" or self._text[braces.end - 1] == "}":
                found.append(braces)
            position = braces.end
        return found

    def _loose_at(self, start: int) -> Braces:
        """A Python dict, broken JSON or the like. One that is never closed ends with its lines."""
        depth = 0
        for token in _TOKEN.finditer(self._text, start):
            depth += (token[0] == "{") - (token[0] == "}")
            if not depth or token["top"]:
                return Braces(start, token.end(), None)
        return Braces(start, len(self._text), None)

    def _within(self, start: int, end: int, position: int) -> Enclosure:
        if start not in self._changes:
            changes, stack = [(start, Enclosure())], [Enclosure()]
            for token in _TOKEN.finditer(self._text, start, end):
                if token["text"]:
                    changes.append((token.start(), attrs.evolve(stack[-1], in_quotes=True)))
                elif token["open"]:
                    # Only the outermost and the innermost labels matter, however deep it goes.
                    labels = stack[-1].labels[:8] + self._label_before(token.start())
                    stack.append(Enclosure(labels, len(stack)))
                elif token["close"] and len(stack) > 1:
                    stack.pop()
                changes.append((token.end(), stack[-1]))
            self._changes[start] = changes
        changes = self._changes[start]
        return changes[bisect.bisect(changes, position, key=lambda change: change[0]) - 1][1]

    def _label_before(self, position: int) -> tuple[str, ...]:
        label = _LABEL.search(self._text, max(0, position - 60), position)
        return ((label[1] or label[2]).strip(),) if label else ()

    def _sections_at(self, position: int) -> tuple[str, ...]:
        text = self._text
        start = text.rfind("\n", 0, position) + 1
        if text[start : start + 1] in " \t-" and self._sections:
            index = bisect.bisect(self._sections, start, key=lambda change: change[0]) - 1
            return self._sections[index][1]
        opening = text.rfind("\n[", max(0, start - _INI_REACH), start) + 1
        section = _INI_SECTION.match(text, opening, start)
        return (section[1],) if section else ()

    @cached_property
    def _sections(self) -> list[tuple[int, tuple[str, ...]]]:
        """For each line's start, the headings that it is indented under."""
        if not re.search(r"[:=][ \t]*(?:[\n|>&!#])", self._text):
            return []
        found, position = [], 0
        above: list[tuple[int, str]] = []
        for line in self._text.split("\n"):
            if line.strip():
                indent = len(_MARGIN.findall(line[:_NEARBY])[0])
                while above and above[-1][0] >= indent:
                    above.pop()
                found.append((position, tuple(label for _, label in above)))
                heading = len(line) < _NEARBY and _HEADING.fullmatch(line, indent)
                if heading and not _STRUCT.search(heading[1]):
                    above.append((indent, heading[1].strip("\"'")))
            position += len(line) + 1
        return found


def _json_at(text: str, start: int) -> Braces | None:
    # A decoding error counts the lines before it, so it must not see the whole passage each time.
    size = 1024
    while True:
        part = text[start : start + size]
        try:
            members, end = _DECODER.raw_decode(part)
        except json.JSONDecodeError as error:
            cut_off = error.pos > len(part) - 10 or error.msg.startswith("Unterminated")
            if not cut_off or len(part) < size:
                return None
            size *= 8
        except (RecursionError, ValueError):
            return None
        else:
            return Braces(start, start + end, {key.strip(): members[key] for key in members})


_DECODER = json.JSONDecoder(strict=False)
