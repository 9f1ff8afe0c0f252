"""Text as other programs write it: of any size, in whichever encoding."""

import re
from collections.abc import Iterator
from pathlib import Path

import attrs

from askodemo.formats.decoding import open_text

BLOCK_CHARACTERS = 2**20
LONGEST_LINE = 2**24
LONGEST_INDENTED_SECTION = 2**20
LONGEST_QUOTE = 160
TAIL_BYTES = 2000
# A line break before an unindented line that carries on no list or object.
TOP_LEVEL = re.compile(r"(?<![{\[(,;])\n(?=[^\W\d])|(?<=})\n(?={)")
_COLOURS = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]")
_LOOKALIKES = {"\ufeff": "", "\u200b": "", "\0": "", "\x1a": "", "\u2212": "-", "\xa0": " "}


@attrs.frozen
class Line:
    """A line of a file in the folder. Its number is None if only the file's end was read."""

    file: str
    number: int | None
    text: str

    @property
    def place(self) -> str:
        return self.file if self.number is None else f"{self.file}, line {self.number}"

    def __str__(self) -> str:
        return f"{self.place}: {self.text}"


@attrs.frozen
class Passage:
    """Whole lines of a file, and the number of the first if that is known."""

    file: str
    first_line: int | None
    text: str

    def line_at(self, position: int) -> Line:
        start = self.text.rfind("\n", 0, position) + 1
        number = self.first_line and self.first_line + self.text.count("\n", 0, start)
        start = max(start, position - LONGEST_QUOTE // 2)
        text = self.text[start : start + 2 * LONGEST_QUOTE].partition("\n")[0]
        return Line(self.file, number, quoted(text))


@attrs.frozen
class TextFile:
    """A file in an evaluation's folder, with its name as messages give it."""

    folder: Path
    name: str

    @property
    def path(self) -> Path:
        return self.folder / self.name

    def blocks(self, last_bytes: int | None = None) -> Iterator[str]:
        """The file, or its end, in blocks of whole lines. Lines too long to hold are left out."""
        with open_text(self.path, last_bytes) as text:
            while block := text.read(BLOCK_CHARACTERS):
                rest = text.readline(LONGEST_LINE)
                if len(rest) == LONGEST_LINE:
                    block = block[: block.rfind("\n") + 1]
                    while rest and not rest.endswith("\n"):
                        rest = text.readline(BLOCK_CHARACTERS)
                    rest = ""
                yield _plain(block + rest)

    def lines(self) -> Iterator[str]:
        for block in filter(None, self.blocks()):
            yield from block.removesuffix("\n").split("\n")

    def passages(self, last_bytes: int | None = None) -> Iterator[Passage]:
        """The file, or its end, cut where no object or indented section is open."""
        if last_bytes is not None and self.path.stat().st_size > last_bytes:
            end = "".join(self.blocks(last_bytes))
            top = TOP_LEVEL.search(end, 1)
            if top or not _has_structure(end):
                yield Passage(self.name, None, end[top.end() if top else end.find("\n") + 1 :])
            return
        held, number = "", 1
        for block in self.blocks():
            top = TOP_LEVEL.search(held[-2:] + block, len(held[-2:]) - 1) if held else None
            cut = len(held) - len(held[-2:]) + top.end() if top else 0
            if not top and len(held) > (LONGEST_LINE if "{" in held else LONGEST_INDENTED_SECTION):
                cut = len(held)
            done, held = (held + block)[:cut], (held + block)[cut:]
            if done:
                yield Passage(self.name, number, done)
                number += done.count("\n")
        yield Passage(self.name, number, held)

    def last_lines(self) -> list[str]:
        """The last lines that are not blank, fit to print. Empty if there is no such file."""
        try:
            text = "".join(self.blocks(TAIL_BYTES))
        except OSError:
            return []
        return [_printable(line.rstrip()) for line in text.splitlines() if line.strip()]


def quoted(line: str) -> str:
    """A line as a message shows it."""
    text = _printable(line.strip())
    return text if len(text) <= LONGEST_QUOTE else text[:LONGEST_QUOTE] + "…"


def _has_structure(text: str) -> bool:
    return "}" in text or ":\n" in text


def _printable(text: str) -> str:
    return text if text.isprintable() else "".join(c if c.isprintable() else " " for c in text)


def _plain(text: str) -> str:
    if "\x1b" in text:
        text = _COLOURS.sub("", text)
    for odd, usual in _LOOKALIKES.items():
        text = text.replace(odd, usual)
    return text
