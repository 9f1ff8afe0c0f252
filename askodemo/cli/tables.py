"""Named columns as aligned text, CSV or JSON."""

import json
import math
from collections.abc import Iterable, Mapping, Sequence

from askodemo.analysis.results import Results
from askodemo.cli.console import printable
from askodemo.formats.export import csv_lines
from askodemo.formats.table import columns_of
from askodemo.space.problem import Problem
from askodemo.space.variables import label_text

FORMATS = "table", "csv", "json"
Columns = Mapping[str, Sequence[object]]


def table_lines(columns: Columns, format: str, problem: Problem | None = None) -> Iterable[str]:
    if format == "csv":
        return csv_lines(columns, problem)
    if format == "json":
        rows = zip(*columns.values(), strict=True)
        objects = ",".join(f"\n  {as_json(dict(zip(columns, row, strict=True)))}" for row in rows)
        return [f"[{objects}\n]\n" if objects else "[]\n"]
    variables = problem.variables if problem else {}
    aligned = [_aligned(name, values, name in variables) for name, values in columns.items()]
    return ("  ".join(row).rstrip() + "\n" for row in zip(*aligned, strict=True))


def design_lines(results: Results, format: str) -> Iterable[str]:
    """Finished designs. People get the variables and outputs, and programs get every column."""
    columns, problem = columns_of(results), results.problem
    if format == "table":
        columns = {name: columns[name] for name in ("id", *problem.variables, *problem.outputs)}
    return table_lines(columns, format, problem)


def as_json(value: object) -> str:
    return json.dumps(_without_nan(value), ensure_ascii=False, allow_nan=False)


def _without_nan(value: object) -> object:
    if isinstance(value, dict):
        return {key: _without_nan(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_without_nan(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _aligned(name: str, values: Sequence[object], is_variable: bool) -> list[str]:
    cells = [name, *(label_text(None) if is_variable and v is None else _cell(v) for v in values)]
    width = max(map(len, cells))
    is_text = any(isinstance(value, str) for value in values)
    return [cell.ljust(width) if is_text else cell.rjust(width) for cell in cells]


def _cell(value: object) -> str:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.6g}"
    if isinstance(value, str):
        return printable(value.partition("\n")[0])
    return "" if value is None else printable(as_json(value))
