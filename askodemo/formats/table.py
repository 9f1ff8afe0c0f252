"""Results as named columns, and as a table for people to read."""

import html
import math
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from askodemo.analysis.results import Results

_MOST_ROWS, _MOST_COLUMNS, _WIDEST_CELL = 20, 12, 40
_GAP = "..."


def columns_of(results: "Results") -> dict[str, list[Any]]:
    """Every column, as Python values. An extra output whose name is taken is `extras.NAME`."""
    problem = results.problem
    columns: dict[str, list[Any]] = {"id": results.ids.tolist(), "status": results.status.tolist()}
    for (name, variable), values in zip(problem.variables.items(), results.x.T, strict=True):
        columns[name] = [variable.decode(value) for value in values.tolist()]
    for name in (*problem.outputs, "feasible", "reason", "origin", "seconds"):
        columns[name] = results[name].tolist()
    extras = results.extras
    taken = {name.casefold() for name in columns}
    for key in dict.fromkeys(key for row in extras for key in row):
        name = key
        while name.strip().casefold() in taken:
            name = f"extras.{name}"
        taken.add(name.strip().casefold())
        columns[name] = [row.get(key) for row in extras]
    return columns


def as_text(results: "Results") -> str:
    rows, footer = _shortened(results)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.rjust, row, widths)).rstrip() for row in rows]
    return "\n".join([*lines, footer])


def as_html(results: "Results") -> str:
    (header, *rows), footer = _shortened(results)

    def line(cells: list[str], tag: str) -> str:
        return f"<tr>{''.join(f'<{tag}>{html.escape(cell)}</{tag}>' for cell in cells)}</tr>"

    body = "".join(line(row, "td") for row in rows)
    return f"<table><thead>{line(header, 'th')}</thead><tbody>{body}</tbody></table><p>{footer}</p>"


def _shortened(results: "Results") -> tuple[list[list[str]], str]:
    """The header and rows to show. Variables give way first: outputs are what people compare."""
    count, half = len(results), _MOST_ROWS // 2
    cut = count > _MOST_ROWS
    columns = columns_of(results[[*range(half), *range(-half, 0)]] if cut else results)
    variables, outputs = list(results.problem.variables), results.problem.outputs
    room = max(_MOST_COLUMNS - len(outputs), 3)
    if len(variables) > room:
        variables[room - 1 :] = [_GAP]
    names = ["id", *variables, *outputs]
    done = results.status == "done"
    if not results.feasible[done].all():
        names.append("feasible")
    if not done.all():
        names += ["status", "reason"]
    cells = [columns.get(name, [_GAP] * len(columns["id"])) for name in names]
    rows = [[_cell(value) for value in row] for row in zip(*cells, strict=True)]
    if cut:
        rows.insert(half, [_GAP] * len(names))
    return [names, *rows], f"[{count} row{'s' * (count != 1)}]"


def _cell(value: object) -> str:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.6g}"
    text = "".join(letter if letter.isprintable() else " " for letter in str(value))
    return text if len(text) <= _WIDEST_CELL else text[: _WIDEST_CELL - len(_GAP)] + _GAP
