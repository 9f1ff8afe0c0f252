"""Text as other programs write it: of any size, in whichever encoding."""

import math
import re
import time
from collections import deque
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import NamedTuple, TextIO

import attrs

from askodemo.formats.decoding import open_text

BLOCK_CHARACTERS = 2**16
LONGEST_LINE = 2**24
LONGEST_SECTION = 2**18
LONGEST_QUOTE = 160
# It begins what stands for a line that is too long to hold: the words that the line had.
OVERLONG = "(a line too long to read) "
# A guess: enough for a report's sections, and little enough to parse in a moment.
_PASSAGES_FOR_A_NAME = 3
_MOST_WORDS = 100_000
_TAIL_BYTES = 2000
# A line break before an unindented line that carries on no list or object.
TOP_LEVEL = re.compile(r"\n(?:(?<![{\[(,;]\n)(?=[^\W\d])|(?<=}\n)(?={))")
WORD = re.compile(r"[^\W\d_]+")
_COLOURS = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]")
_LOOKALIKES = {"\ufeff": "", "\u200b": "", "\0": "", "\x1a": "", "\u2212": "-", "\xa0": " "}


@attrs.frozen
class Line:
    """A line of a file in the folder. Its number is None where it is not known."""

    file: str
    number: int | None
    text: str

    @property
    def place(self) -> str:
        return self.file if self.number is None else f"{self.file}, line {self.number}"

    def __str__(self) -> str:
        return f"{self.place}: {self.text}"


class Passage(NamedTuple):
    """Whole lines of a file, and the number of the first."""

    first_line: int
    text: str


@attrs.frozen
class TextFile:
    """A file in an evaluation's folder. Reading it past the `deadline` raises `TimeoutError`."""

    folder: Path
    name: str
    deadline: float = math.inf

    @property
    def path(self) -> Path:
        return self.folder / self.name

    def seconds_left(self) -> float:
        left = self.deadline - time.monotonic()
        if left <= 0:
            raise TimeoutError(self.name)
        return left

    def blocks(self, last_bytes: int | None = None) -> Iterator[str]:
        """Yield the file, or its end, in blocks of whole lines."""
        with open_text(self.path, last_bytes) as text:
            while self.seconds_left() and (block := text.read(BLOCK_CHARACTERS)):
                rest = text.readline(LONGEST_LINE)
                if len(rest) == LONGEST_LINE and not rest.endswith("\n"):
                    block, newline, start = block.rpartition("\n")
                    rest = newline + _words_of_line(start + rest, text)
                yield _plain(block + rest)

    def passages(self, last_bytes: int | None = None) -> Iterator[Passage]:
        """Yield the file, or its end, cut where no object or indented section is open."""
        blocks = self.blocks(last_bytes)
        held = next(blocks, "")
        if last_bytes is not None and self.path.stat().st_size > last_bytes:
            blocks = iter([held + "".join(blocks)])
            held = next(blocks)
            top = TOP_LEVEL.search(held)
            held = held[top.end() :] if top else "" if "}" in held else held.partition("\n")[2]
        number = 1
        depth = held.count("{") - held.count("}") if "{" in held else 0
        for block in blocks:
            edge = held[-2:]
            top = TOP_LEVEL.search(edge + block, len(edge) - 1)
            if top or len(held) > (LONGEST_LINE if depth > 0 else LONGEST_SECTION):
                cut = top.end() - len(edge) if top else 0
                done = held + block[:cut]
                yield Passage(number, done)
                number += done.count("\n")
                held = ""
                depth = 0
                block = block[cut:]
            held += block
            depth += block.count("{") - block.count("}") if "}" in block or "{" in block else 0
        yield Passage(number, held)

    def excerpts(self, names: Collection[str]) -> tuple[list[Passage], bool]:
        """Return the first passage and the last few with each name, and whether that is all."""
        latest: dict[str, deque[Passage]] = {
            key: deque(maxlen=_PASSAGES_FOR_A_NAME) for key in map(str.lower, [*names, OVERLONG])
        }
        passages = self.passages()
        first = last = next(passages)
        count = 1
        for last in passages:
            count += 1
            lowered = last.text.lower()
            for key, kept in latest.items():
                if key in lowered:
                    kept.append(last)
        excerpts = sorted({first, last}.union(*latest.values()))
        return excerpts, len(excerpts) == count

    def last_lines(self) -> list[str]:
        """Return the last lines that are not blank, fit to print, or none if there is no file."""
        try:
            text = "".join(self.blocks(_TAIL_BYTES))
        except OSError:
            return []
        return [_printable(line.rstrip()) for line in text.splitlines() if line.strip()]

    def unfinished_line(self) -> str:
        """Return what follows the last line break."""
        return "".join(self.blocks(_TAIL_BYTES)).rpartition("\n")[2]


def quoted(line: str, at: int = 0) -> str:
    """Return a line as a message shows it: a long one from shortly before `at`."""
    start = max(0, at - LONGEST_QUOTE // 2) if len(line) > LONGEST_QUOTE else 0
    text = _printable(line[start : start + 2 * LONGEST_QUOTE].strip())
    return text if len(text) <= LONGEST_QUOTE else text[:LONGEST_QUOTE] + "…"


def _words_of_line(part: str, rest: TextIO) -> str:
    words: dict[str, None] = {}
    while part:
        for word in WORD.finditer(part):
            if len(words) < _MOST_WORDS:
                words[word[0][:LONGEST_QUOTE]] = None
        part = "" if part.endswith("\n") else part[-LONGEST_QUOTE:]
        more = part and rest.readline(BLOCK_CHARACTERS)
        part = more and part + more
    return f"{OVERLONG}{' '.join(words)}\n" if words else "\n"


def _printable(text: str) -> str:
    return text if text.isprintable() else "".join(c if c.isprintable() else " " for c in text)


def _plain(text: str) -> str:
    if "\x1b" in text:
        text = _COLOURS.sub("", text)
    for odd, usual in _LOOKALIKES.items():
        text = text.replace(odd, usual)
    return text
