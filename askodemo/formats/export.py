"""Tables as CSV text: numbers that read back exactly, and text that stays text."""

import json
import math
import re
from collections.abc import Iterator, Mapping, Sequence

from askodemo.space.problem import Problem
from askodemo.space.variables import label_text

# A spreadsheet set to another separator also starts a cell after a semicolon, tab or line end.
_NEEDS_GUARD = re.compile(
    r"""^(?=\s)|(?:^|(?<=[;\t\r\n]))(?=(?:[^\S\t\r\n]|")*+[=+\-@＝＋－＠'])"""
)
_GUARD = re.compile(r"(?:^|(?<=[;\t\r\n]))'")
_PLAIN_NUMBER = re.compile(r"-[0-9]+(\.[0-9]+)?([eE][+-]?[0-9]+)?")
_NEEDS_QUOTES = re.compile(r'[,;"\t\r\n]')


def csv_lines(
    columns: Mapping[str, Sequence[object]], problem: Problem | None = None
) -> Iterator[str]:
    """The header, then each row. None is a label for a variable, and elsewhere no value."""
    variables = problem.variables if problem else {}
    yield ",".join(map(_text_cell, columns)) + "\n"
    cells = [
        map(_label_cell if name in variables else _cell, values) for name, values in columns.items()
    ]
    for row in zip(*cells, strict=True):
        yield ",".join(row) + "\n"


def guarded(text: str) -> str:
    """Text with an apostrophe wherever a spreadsheet could see a formula begin."""
    return text if _PLAIN_NUMBER.fullmatch(text) else _NEEDS_GUARD.sub("'", text)


def unguarded(text: str) -> str:
    """The reverse of `guarded`. Text that it cannot have written is left alone."""
    bare = _GUARD.sub("", text)
    return bare if guarded(bare) == text else text


def _cell(value: object) -> str:
    if isinstance(value, float):
        return "" if math.isnan(value) else repr(value)
    if isinstance(value, str):
        return _text_cell(value)
    if value is None:
        return ""
    return _text_cell(json.dumps(value, ensure_ascii=False))


def _label_cell(label: object) -> str:
    return label_text(None) if label is None else _cell(label)


def _text_cell(text: str) -> str:
    text = guarded(text)
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
