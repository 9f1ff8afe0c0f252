"""The places where a log names an output, and whether each one gives its value."""

import enum
import json
import re
import reprlib
from collections import Counter
from collections.abc import Iterator
from functools import cached_property

import attrs

from askodemo.formats.numerals import Numeral
from askodemo.simulators.nesting import Enclosure, Nesting
from askodemo.simulators.quantities import UNIT, UNIT_IN_WORDS, Unreadable, read_numeral
from askodemo.simulators.table_columns import column_cells
from askodemo.simulators.text_files import Line, Passage

_NEARBY = 200
_MOST_LOOKS = 8
_NO_DIGITS = str.maketrans("", "", "0123456789")
_FINAL = r"final(?:ly)?|converged|convergence|resulting|computed|calculated|optimi[sz]ed|optimal"
_RESULT = rf"{_FINAL}|results?|outputs?|solution"
_LINKS = r"the|of|for|with|and|is|at|after|value|total"
# Headings under which a value is the result as much as on a line of its own.
_RESULT_HEADING = re.compile(
    rf"\b(?:(?i:{_RESULT}|ans|iter|iteration|step|cycle|epoch|increment)|INFO|DEBUG)\b"
)
# These head a log's results too. In YAML, though, they may be any nested key.
_SUMMARY_HEADING = re.compile(r"\b(?:summary|report|objectives?|metrics|responses?)\b", re.I)
_OTHER_QUANTITY = (
    r"(?:limit|target|bound|goal|tolerance|threshold|reference|baseline|nominal|initial|guess"
    r"|allowed|allowable|expected|required|previous|default|setting|option|config)s?"
)
_OTHER_HEADING = re.compile(rf"\b{_OTHER_QUANTITY}\b", re.IGNORECASE)
_OTHER_LABEL = re.compile(rf"(?:^|[,;|\]]\s)\s*{_OTHER_QUANTITY}\s*:\s*(?:\w+ ?= ?\S+\s+)*$", re.I)
_OTHER_REMARK = re.compile(rf"[\d\s,:]*|[ijk]|.*\b(?:{_OTHER_QUANTITY}|max|min)\b.*", re.IGNORECASE)

_EQUALS = r"""[ \t]*["']?[ \t.]*+(?P<sign>=>|:=|=(?!=)|:(?!:))"""
_REMARK = r"""(?:["']?[ \t]*[(\[](?P<remark>[^()\[\]\n]{1,30})[)\]])?"""
_ASSIGNED = re.compile(
    rf"(?P<suffix>(?:,? (?i:{_LINKS}))*,? (?i:{_RESULT}|value)(?: value)?"
    rf"|(?P<unit>(?:, ?| in | ?/ ?)(?:{UNIT.pattern})))?{_REMARK}{_EQUALS}"
)
_STATED = re.compile(
    rf"""{_REMARK}(?:[ \t]+(?:is|was|equals|of|converged[ ]to)[ \t]
                  | [ \t]*(?:-+>|[→≈~,>|]|<-|==|\.\.\.++)|["']?[ \t])
    [ \t"]*(?P<value>[+-]?\.?\d[^\s=:<"]*)(?:[ \t]+[^\s\d=:]+|</\w+>|")?[ \t]*$""",
    re.VERBOSE | re.MULTILINE,
)
# R prints `$mass` or echoes `> mass`, and then `[1] 1.5`.
_R_VALUE = re.compile(r"`?\)?[ \t]*\n(\[1\] .*)")
_R_NAME = re.compile(r"(?:\$(?P<list>[\w.$]+))?\$`?|> (?:print\()?")
# MATLAB and YAML may indent the value below its name. MATLAB may put the type between.
_BELOW = re.compile(r"\n+(?:[ \t]+(?:single|double|u?int\d+|logical)\n+)?((?:[ \t]+\S.*\n?){1,2})")
# What may stand before a name. After any other word, as in `target gain = 20`, it is another name.
_OPENING = r"""(?: ^[\s*>+=•$-]* | [,;|{}>\]:]\s* | [\d)%]\s+ | (?:\s-|[\]:]\s\*)\s+
                 | \d[ ]?\S+(?:\t|[ ][ ])\s* | \b(?:INFO|DEBUG|RESULTS?|OUTPUT)\s+ )["']?[ ]?"""
_ALONE = re.compile(rf"(?:{_OPENING}|\d[ ]?(?:{UNIT.pattern})[ ])$", re.VERBOSE)
_IN_A_SENTENCE = re.compile(r"(?:^\s*<|\b[Tt]he )$")
_MARKED_FINAL = re.compile(
    rf"(?:(?:\b(?:{_FINAL})\b.*\b(?:{_LINKS})|\b(?:{_RESULT})(?: (?:{_LINKS}))*)\s+|result\()$",
    re.IGNORECASE,
)
_COMMENT = re.compile(r"\s*(?:[#;!%]|//)")
_STEPS = re.compile(r"\b(?:it|iter\w*|step|time|cycle|epoch)\b", re.IGNORECASE)


class Role(enum.Enum):
    """How surely a mention gives the output's value."""

    RESULT = enum.auto()
    """`mass = 1.5`."""
    LIKELY = enum.auto()
    """`Final mass = 1.5`, or a value in a section. It is read unless an earlier one differs."""
    UNREAD = enum.auto()
    """`mass is 1.5`. It needs a pattern, and no earlier value may stand in for it."""
    SIDE_TABLE = enum.auto()
    """A column of several rows that are not steps. It is read if there is nothing else."""
    OTHER = enum.auto()
    """`target mass = 20`, or a member of a nested object."""


@attrs.frozen
class Mention:
    """A name in a passage. Among mentions of one `form`, the last wins.

    `value` is None for a column, whose last row may lie in a later passage. `members` are those
    of the JSON object that the name is a key of. `text` is what follows an `=` on its line.
    """

    role: Role
    passage: Passage
    start: int
    spelling: str
    value: Numeral | Unreadable | None
    form: str = ""
    text: str | None = None
    members: dict[str, object] | None = None

    @property
    def line(self) -> Line:
        return self.passage.line_at(self.start)


class Mentions:
    """Finds names in one passage."""

    def __init__(self, passage: Passage) -> None:
        self.passage, self.nesting = passage, Nesting(passage.text)

    def latest_first(self, name: str) -> Iterator[Mention]:
        """Those that have a value, in any case of letters."""
        escaped = json.dumps(name)[1:-1]
        keys = {_lower(each) for each in (name, escaped, escaped.replace("/", r"\/"))}
        text, lowered = self.passage.text, self._lowered
        ahead = {key: lowered.rfind(key) for key in keys}
        idle: Counter[tuple[str, str]] = Counter()
        while (start := max(ahead.values())) >= 0:
            key = max(ahead, key=ahead.__getitem__)
            ahead[key], end = lowered.rfind(key, 0, start + len(key) - 1), start + len(key)
            if _in_a_word(text, start - 1, start) or _in_a_word(text, end, end - 1):
                continue
            spelling = text[start:end] if len(key) == len(name) else name
            # A long log repeats a few lines with other numbers, and a few looks at each tell all.
            before = text[max(0, start - _NEARBY) : start].rpartition("\n")[2]
            after = text[start : end + _NEARBY].partition("\n")[0]
            shape = before.translate(_NO_DIGITS), after.translate(_NO_DIGITS)
            if idle[shape] < _MOST_LOOKS:
                mention = self._at(start, end, spelling, before)
                if mention is None or (mention.role is Role.OTHER and mention.form != "nested"):
                    idle[shape] += 1
                if mention:
                    yield mention

    @cached_property
    def _lowered(self) -> str:
        # A search for lower-case text is many times faster than one that ignores case.
        return _lower(self.passage.text)

    def _at(self, start: int, end: int, spelling: str, before: str) -> Mention | None:
        text = self.passage.text
        here = Mention(Role.OTHER, self.passage, start, spelling, None)
        if match := _ASSIGNED.match(text, end):
            return self._assigned(here, before, match)
        if (match := _R_VALUE.match(text, end)) and (r_name := _R_NAME.fullmatch(before)):
            here = attrs.evolve(here, role=Role.RESULT, value=read_numeral(match[1]))
            return _enclosed(here, Enclosure(tuple(filter(None, [r_name["list"]]))))
        if match := _STATED.match(text, end):
            alone = stands_alone(before) or _IN_A_SENTENCE.search(before)
            meant = (alone or _MARKED_FINAL.search(before)) and not _COMMENT.match(before)
            meant = meant and not _OTHER_REMARK.fullmatch(match["remark"] or "-")
            role, value = Role.UNREAD if meant else Role.OTHER, read_numeral(match["value"])
            here = attrs.evolve(here, role=role, value=value, form="stated")
            return _enclosed(here, self.nesting.at(end)) if meant else here
        return self._heading(here, start - len(before))

    def _heading(self, here: Mention, line_start: int) -> Mention | None:
        lines = self.passage.text[line_start : here.start + 20 * _NEARBY].split("\n", 8)[:8]
        rows = list(column_cells(lines, here.spelling))
        if not rows or any(here.spelling in line for line in lines[1 : rows[0].number - 1]):
            return None
        likely = len(rows) == 1 or _STEPS.search(lines[0])
        return attrs.evolve(here, role=Role.LIKELY if likely else Role.SIDE_TABLE, form="table")

    def _assigned(self, here: Mention, before: str, match: re.Match[str]) -> Mention:
        text, remark = self.passage.text, match["remark"]
        written = text[match.end() : match.end() + 5 * _NEARBY].partition("\n")[0]
        below = not written.strip() and _BELOW.match(text, match.end() + len(written))
        if below:
            first, _, second = below[1].strip().partition("\n")
            written = first if re.match(r"\s*[^\W\d]", second) else f"{first} {second.strip()}"
        shown = written.strip() if match["sign"] == "=" and not below else None
        here = attrs.evolve(here, value=read_numeral(written), text=shown)
        alone, final = stands_alone(before), _MARKED_FINAL.search(before)
        if not (alone or final) or _OTHER_LABEL.search(before):
            return here
        enclosure = self.nesting.at(match.start("sign"))
        members = enclosure.members or {}
        is_member = (
            enclosure.depth == 1 and here.spelling in members and before.rstrip()[-1:] == '"'
        )
        if is_member and not (remark or match["suffix"]):
            value = _json_number(members[here.spelling])
            here = attrs.evolve(here, role=Role.RESULT, value=value, members=members)
        elif _COMMENT.match(before) or (remark and _OTHER_REMARK.fullmatch(remark)):
            return here
        elif remark not in (None, "-") and not UNIT.fullmatch(remark):
            known = UNIT_IN_WORDS.fullmatch(remark) or re.fullmatch(_RESULT, remark.lower())
            here = attrs.evolve(here, role=Role.LIKELY if known else Role.UNREAD, form=remark)
        elif match["unit"]:
            here = attrs.evolve(here, role=Role.UNREAD, form=match["unit"])
        elif match["suffix"] or not alone:
            here = attrs.evolve(here, role=Role.LIKELY, form="final")
        else:
            here = attrs.evolve(here, role=Role.RESULT)
        return _enclosed(here, enclosure)


def stands_alone(before: str) -> bool:
    """Whether a name after this text on its line is a whole name, not the end of a longer one."""
    return not before or bool(_ALONE.search(before[-60:] if before[-60:].strip() else ""))


def _enclosed(mention: Mention, enclosure: Enclosure) -> Mention:
    labels = [re.sub(r"[\d_]+", " ", label) for label in enclosure.labels]
    innermost, in_yaml = "".join(labels[-1:]), mention.text is None
    for_results = _RESULT_HEADING.search(innermost) or (
        not in_yaml and _SUMMARY_HEADING.search(innermost)
    )
    if any(_OTHER_HEADING.search(each) and not _RESULT_HEADING.search(each) for each in labels):
        return attrs.evolve(mention, role=Role.OTHER, form="nested")
    if enclosure.in_quotes or enclosure.depth > 1:
        # `{"result": {"mass": 1.5}}` may well be the result, and `{"mesh": {"mass": 99}}` is not.
        meant = not enclosure.in_quotes and re.search(_RESULT, innermost.lower())
        return attrs.evolve(mention, role=Role.UNREAD if meant else Role.OTHER, form="nested")
    if labels and not for_results and mention.role is Role.RESULT:
        return attrs.evolve(mention, role=Role.LIKELY, form="/".join(labels))
    return mention


def _json_number(value: object) -> Numeral | Unreadable:
    if isinstance(value, dict | None):
        return Unreadable(f"{reprlib.repr(value) if value else 'null'} is not a number")
    plain = int(value) if isinstance(value, bool) else value
    return read_numeral(plain if isinstance(plain, str) else json.dumps(plain))


def _in_a_word(text: str, outer: int, inner: int) -> bool:
    beside = text[max(outer, 0) : outer + 1]
    return (beside.isalnum() or beside == "_") and text[inner].isalnum()


def _lower(text: str) -> str:
    # The one letter whose lower case is longer, which would shift every place after it.
    return text.replace("İ", "I").lower()
