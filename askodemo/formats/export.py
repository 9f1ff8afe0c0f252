"""Tables as CSV text: numbers that read back exactly, and text that stays text."""

import json
import math
import re
from collections.abc import Iterator, Mapping, Sequence

from askodemo.space.problem import Problem
from askodemo.space.variables import label_text

# These columns mark rows, and appear only if some row has the mark. No output has such a name.
MARK_COLUMNS = "_outdated", "_withdrawn", "_partial", "_obsolete"
ERROR_PREFIX = "_standard_error."
"""Before an output's name, it heads the standard errors of a table of estimates."""
# A spreadsheet set to another separator also starts a cell after a semicolon, tab or line end.
_NEEDS_GUARD = re.compile(
    r"""^(?=\s)|(?:^|(?<=[;\t\r\n]))(?=(?:[^\S\t\r\n]|")*+[=+\-@＝＋－＠'])"""
)
_GUARD = re.compile(r"(?:^|(?<=[;\t\r\n]))'")
_PLAIN_NUMBER = re.compile(r"-[0-9]+(\.[0-9]+)?([eE][+-]?[0-9]+)?")
_WITH_EXPONENT = re.compile(r"-?[0-9](\.[0-9]+)?[eE][+-][0-9]+")
_NEEDS_QUOTES = re.compile(r'[,;"\t\r\n]')


def csv_lines(
    columns: Mapping[str, Sequence[object]], problem: Problem | None = None
) -> Iterator[str]:
    """Yield the header, then each row. None is a label for a variable, and elsewhere no value."""
    variables = problem.variables if problem else {}
    yield ",".join(map(_text_cell, columns)) + "\n"
    own = {"status", "reason", "origin"} if problem else columns
    cells = [
        map(_label_cell if name in variables else _cell if name in own else _extra_cell, values)
        for name, values in columns.items()
    ]
    for row in zip(*cells, strict=True):
        yield ",".join(row) + "\n"


def guarded(text: str) -> str:
    """Return text with an apostrophe wherever a spreadsheet could see a formula begin."""
    return text if _PLAIN_NUMBER.fullmatch(text) else _NEEDS_GUARD.sub("'", text)


def unguarded(text: str) -> str:
    """Reverse `guarded`. Text that it cannot have written is left alone."""
    bare = _GUARD.sub("", text)
    return bare if guarded(bare) == text else text


def extra_in(cell: str) -> object:
    """The extra output that a cell holds. Text that only looks like a value, as 1.10, is text."""
    if cell.startswith("'") and _value_in(text := unguarded(cell[1:])) is not None:
        return text
    value = _value_in(text := unguarded(cell))
    return text if value is None else value


def _value_in(text: str) -> object:
    """Return the number, truth value, list or mapping that an export writes as `text`, or None."""
    try:
        value = json.loads(text)
    except (ValueError, RecursionError):
        return None
    if isinstance(value, float):
        return value if repr(value) == text or _WITH_EXPONENT.fullmatch(text) else None
    return None if isinstance(value, str) or text != text.strip() else value


def _extra_cell(value: object) -> str:
    looks_like_a_value = isinstance(value, str) and _value_in(value) is not None
    return _quoted(f"'{guarded(str(value))}") if looks_like_a_value else _cell(value)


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
    return _quoted(guarded(text))


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
