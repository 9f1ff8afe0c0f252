"""Named columns as aligned text, HTML, CSV or JSON."""

import html
import json
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from askodemo.formats.export import csv_lines
from askodemo.space.problem import Problem, with_unit
from askodemo.space.variables import Choice, Variable, label_text

FORMATS = "table", "csv", "json"
PREVIEW_ROWS = 20
_PREVIEW_VARIABLES = 50
_LINE_WIDTH = 120
_PREVIEW_WIDTH = 40
_GAP = "..."
Columns = Mapping[str, Sequence[object]]


def table_lines(columns: Columns, format: str, problem: Problem | None = None) -> Iterable[str]:
    if format == "csv":
        return csv_lines(columns, problem)
    if format == "json":
        rows = zip(*columns.values(), strict=True)
        objects = ",".join(f"\n  {as_json(dict(zip(columns, row, strict=True)))}" for row in rows)
        return [f"[{objects}\n]\n" if objects else "[]\n"]
    return _aligned(list(_cells(columns, problem).values()), list(columns.values()))


def preview(columns: Columns, problem: Problem, count: int, as_html: bool = False) -> str:
    """A table of `count` rows in brief. Of a longer one, `columns` holds only both ends."""
    variables = list(problem.variables)
    texts = _cells(columns, problem)
    if len(variables) > _PREVIEW_VARIABLES:
        hidden = set(variables[_PREVIEW_VARIABLES - 1 :])
        gap = [_GAP] * len(columns["id"])
        columns = dict((_GAP, gap) if item[0] in hidden else item for item in columns.items())
        texts = {
            name: [name, *gap] if values is gap else texts[name] for name, values in columns.items()
        }
    cells = [list(map(_clipped, column)) for column in texts.values()]
    if count > PREVIEW_ROWS:
        for column in cells:
            column.insert(1 + PREVIEW_ROWS // 2, _GAP)
    footer = f"[{count} row{'s' * (count != 1)}]"
    if not as_html:
        return "\n".join(_folded(cells, list(columns.values()))) + footer
    header, *rows = zip(*cells, strict=True)
    head = _html_row(header, "th")
    body = "".join(_html_row(row, "td") for row in rows)
    return f"<table><thead>{head}</thead><tbody>{body}</tbody></table><p>{footer}</p>"


def printable(text: str) -> str:
    """Return text that cannot steer a terminal."""
    return text if text.isprintable() else "".join(c if c.isprintable() else " " for c in text)


def as_json(value: object) -> str:
    return json.dumps(_without_nan(value), ensure_ascii=False, allow_nan=False)


def _without_nan(value: object) -> object:
    if isinstance(value, dict):
        return {key: _without_nan(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_without_nan(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _cells(columns: Columns, problem: Problem | None) -> dict[str, list[str]]:
    """Each column as text, from its heading down. None is a label for a variable, else no value."""
    variables = problem.variables if problem else {}
    cells = {
        name: [
            with_unit(problem, name) if problem else name,
            *("" if value is None and name not in variables else _cell(value) for value in values),
        ]
        for name, values in columns.items()
    }
    if problem and problem.definitions.conditions and columns.keys() >= variables.keys():
        x = [[_encoded(each, cell) for cell in columns[name]] for name, each in variables.items()]
        for name, inactive in zip(
            variables, problem.definitions.inactive(np.array(x).T).T, strict=True
        ):
            for row in np.flatnonzero(inactive):
                cells[name][1 + row] = ""
    return cells


def _cell(value: object) -> str:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.6g}"
    return printable(value.partition("\n")[0] if isinstance(value, str) else as_json(value))


def _clipped(cell: str) -> str:
    return cell if len(cell) <= _PREVIEW_WIDTH else cell[: _PREVIEW_WIDTH - len(_GAP)] + _GAP


def _folded(cells: list[list[str]], columns: Sequence[Sequence[object]]) -> Iterator[str]:
    """Yield a wide table in blocks that fit a terminal. Each begins with the first column."""
    widths = [max(map(len, column)) + 2 for column in cells]
    blocks = [[0]]
    for place in range(1, len(cells)):
        if sum(widths[each] for each in [*blocks[-1], place]) > _LINE_WIDTH + 2:
            blocks.append([0])
        blocks[-1].append(place)
    for block in blocks:
        yield "".join(_aligned([cells[at] for at in block], [columns[at] for at in block]))


def _aligned(cells: list[list[str]], columns: Sequence[Sequence[object]]) -> Iterable[str]:
    """Align text to the left, and numbers to the right."""
    padded = []
    for column, values in zip(cells, columns, strict=True):
        pad = str.ljust if any(isinstance(value, str) for value in values) else str.rjust
        width = max(map(len, column))
        padded.append([pad(cell, width) for cell in column])
    return ("  ".join(row).rstrip() + "\n" for row in zip(*padded, strict=True))


def _html_row(cells: Sequence[str], tag: str) -> str:
    return f"<tr>{''.join(f'<{tag}>{html.escape(cell)}</{tag}>' for cell in cells)}</tr>"


def _encoded(variable: Variable, value: Any) -> float:
    """Unlike `encode`, it takes what only a row from before a revision can hold."""
    if isinstance(variable, Choice):
        return list(map(label_text, variable.labels + variable.removed)).index(label_text(value))
    return float(value)
