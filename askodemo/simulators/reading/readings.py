"""A reading: one place where a file gives a name a value, and the structure around it."""

import enum
import re
from typing import NamedTuple

from askodemo.simulators.reading.quantities import Unreadable, read_number
from askodemo.simulators.reading.text_files import Line, quoted

# What a diverged run prints in a number's place.
NO_NUMBER = r"[+-]?(?<![^\W_])(?i:nan|inf(?:inity)?)\b|\*{3,}"
NUMBER = re.compile(
    rf"[+-]?(?<![\w.])\.?\d(?:[\d.]*\d)?\.?(?:[eEdD][+-]?\d+)?|(?P<none>{NO_NUMBER})"
)
_UNIT_IN_BRACKETS = re.compile(r"(.*\S)[\"']?\s*[(\[]([^()\[\]]{1,30})[)\]]")


class Form(enum.Enum):
    """The structure that joins a name to its value."""

    PAIR = enum.auto()
    """`mass = 1.5`, or a member of an outermost object."""
    FIELD = enum.auto()
    """A pair that belongs to something with a name: under `wing:` or `[wing]`, or in `wing = {`."""
    CELL = enum.auto()
    """A number under a heading."""
    BURIED = enum.auto()
    """A pair in a comment, or in an object inside another."""
    PROSE = enum.auto()
    """Any other line with words and numbers. All of it is the name."""


class Reading(NamedTuple):
    """A value as it is written, and where it stands.

    Attributes:
        name: The label or heading, with its unit if it has one.
        text: The value and what follows it, or why the structure around it cannot be trusted.
        number: The line's number, or None in a document that is read whole.
        at: Where in the line the value starts.
        shape: The line with its numbers masked. Readings of one shape in one section are a series.
        section: The headings that it is indented under or nested in, outermost first.
        title: The latest line of text that opened a paragraph or a table.
        label: All that stands before the sign. For a cell, its table's first heading.
        row: The cells of a table's row.
    """

    name: str
    text: str | Unreadable
    form: Form
    file: str
    number: int | None
    source: str
    at: int = 0
    shape: str = ""
    section: tuple[str, ...] = ()
    title: str = ""
    label: str = ""
    row: tuple[str, ...] = ()

    def __str__(self) -> str:
        under = " > ".join(self.headings)
        return f"{self.line}" + f"  (under {under})" * bool(under)

    @property
    def value(self) -> float | Unreadable:
        return read_number(self.text) if isinstance(self.text, str) else self.text

    @property
    def line(self) -> Line:
        return Line(self.file, self.number, quoted(self.source, self.at))

    @property
    def row_label(self) -> str:
        return next(filter(None, self.row), "")

    @property
    def headings(self) -> tuple[str, ...]:
        """The title and the section, without a heading that is both."""
        return tuple(dict.fromkeys(filter(None, (self.title, *self.section))))


def masked(text: str) -> str:
    """Return the text with # for each number, or for what stands in one's place, and no spaces."""
    return "".join(NUMBER.sub("#", text[:1000]).split())


def without_unit(label: str) -> tuple[str, str]:
    """Split `gain (dB)` into the name and what stands in the brackets."""
    match = _UNIT_IN_BRACKETS.fullmatch(label) if label.endswith((")", "]")) else None
    return (match[1].rstrip("\"'"), match[2]) if match else (label, "")
