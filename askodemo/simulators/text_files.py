"""Text as other programs write it: of any size, in whichever encoding."""

import codecs
import io
import os
import re
from collections.abc import Iterator
from pathlib import Path

BLOCK_CHARACTERS = 2**20
LONGEST_LINE = 2**24
TAIL_BYTES = 2000
TAIL_LINES = 12
_COLOURS = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]")
_LOOKALIKES = {"\ufeff": "", "\u200b": "", "\0": "", "\x1a": "", "\u2212": "-", "\xa0": " "}


def encoding_of(start: bytes) -> str:
    """The encoding that the first bytes show. A byte-order mark decodes as a character."""
    for encoding in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"):
        if start.startswith("\ufeff".encode(encoding)):
            return encoding
    if re.match(rb"([^\0]\0){4}", start):
        return "utf-16-le"
    if re.match(rb"(\0[^\0]){4}", start):
        return "utf-16-be"
    return "utf-8"


def blocks(path: Path, last_bytes: int | None = None) -> Iterator[str]:
    """The file, or its end, in blocks of whole lines. Lines too long to hold are left out."""
    with path.open("rb") as file:
        encoding = encoding_of(file.peek(8))
        if last_bytes is not None:
            start = max(0, file.seek(0, os.SEEK_END) - last_bytes)
            file.seek(start - start % 4)
        with io.TextIOWrapper(file, encoding, errors="askodemo-windows") as text:
            while block := text.read(BLOCK_CHARACTERS):
                rest = text.readline(LONGEST_LINE)
                if len(rest) == LONGEST_LINE:
                    block = block[: block.rfind("\n") + 1]
                    while rest and not rest.endswith("\n"):
                        rest = text.readline(BLOCK_CHARACTERS)
                    rest = ""
                yield _plain(block + rest)


def tail(path: Path) -> str:
    """The last few lines, fit to print. Empty if there is no such file."""
    try:
        text = "".join(blocks(path, TAIL_BYTES))
    except OSError:
        return ""
    lines = [line.rstrip() for line in text.splitlines() if line.strip()][-TAIL_LINES:]
    return "\n".join("".join(c if c.isprintable() else " " for c in line) for line in lines)


def _plain(text: str) -> str:
    if "\x1b" in text:
        text = _COLOURS.sub("", text)
    for odd, usual in _LOOKALIKES.items():
        text = text.replace(odd, usual)
    return text


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("askodemo-windows", _as_windows_1252)
