"""The study as the page's scripts read it: every column as floats, with labels for text."""

import base64
import json
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from askodemo.analysis.aims import aim_text
from askodemo.analysis.progress_curve import progress_curve
from askodemo.analysis.results import Results, columns_of
from askodemo.arrays import Bools
from askodemo.formats.export import csv_lines
from askodemo.space.problem import RESERVED_NAMES, Problem
from askodemo.space.variables import LARGEST_INTEGER, Choice, Integer, Ordinal, Real, label_text

_MOST_LEVEL_TICKS = 12


def chart_data(results: Results, masks: dict[str, Bools]) -> dict[str, Any]:
    columns = columns_of(results).items()
    standing = np.argmax(list(masks.values()), axis=0)
    return {
        "columns": [_column(results.problem, name, values) for name, values in columns],
        "kind": {
            "name": "standing",
            "role": "kind",
            "labels": list(masks),
            "values": _packed(standing),
        },
        "compromise": _compromise(results, masks),
        "progress": _progress(results, masks),
    }


def _column(problem: Problem, name: str, values: list[Any]) -> dict[str, Any]:
    variable = problem.variables.get(name)
    column: dict[str, Any] = {"name": name, "heading": _csv_cells(problem, name, [])[0]}
    if isinstance(variable, Choice):
        column |= _labelled(problem, name, values, variable.labels)
    elif all(map(_is_number, values)):
        column["values"] = _packed([math.nan if value is None else value for value in values])
    else:
        column |= _labelled(problem, name, values)
    if isinstance(variable, Real) and variable.log:
        column["log"] = min(values, default=1) > 0
    if isinstance(variable, Ordinal) and len(variable.levels) <= _MOST_LEVEL_TICKS:
        column["levels"] = variable.levels
    column["whole"] = isinstance(variable, Integer)
    if aim := aim_text(problem, name):
        role = "objective" if name in problem.objectives else "constraint"
        return column | {"role": role, "aim": aim}
    if variable is not None:
        return column | {"role": "variable"}
    if name in RESERVED_NAMES:
        # The standing says what "status" and "feasible" do, so only the CSV has them.
        return column | {
            "role": {"id": "id", "status": "csv", "feasible": "csv"}.get(name, "remark")
        }
    return column | {"role": "remark" if "labels" in column else "extra"}


def _is_number(value: object) -> bool:
    if type(value) is int:
        return abs(value) <= LARGEST_INTEGER
    return value is None or type(value) is float


def _labelled(
    problem: Problem, name: str, values: list[Any], choices: Sequence[Any] = ()
) -> dict[str, Any]:
    # By their repr, since True equals 1 and a list has no hash.
    absent = () if choices else (None, "")
    distinct = {repr(value): value for value in (*choices, *values) if value not in absent}
    codes = {key: code for code, key in enumerate(distinct)}
    return {
        "labels": [
            json.dumps(value, ensure_ascii=False)
            if isinstance(value, list | dict)
            else label_text(value)
            for value in distinct.values()
        ],
        "cells": _csv_cells(problem, name, list(distinct.values()))[1:],
        "values": _packed([codes.get(repr(value), math.nan) for value in values]),
    }


def _csv_cells(problem: Problem, name: str, values: list[Any]) -> list[str]:
    """The heading and the values as `to_csv` writes them, guarded against becoming formulas."""
    return [line.removesuffix("\n") for line in csv_lines({name: values}, problem)]


def _packed(values: ArrayLike) -> str:
    return base64.b64encode(np.asarray(values, dtype="<f8").tobytes()).decode()


def _compromise(results: Results, masks: dict[str, Bools]) -> int | None:
    if not masks["front"].any():
        return None
    return int(np.argmax(results.ids == results[masks["front"]].pick().ids[0]))


def _progress(results: Results, masks: dict[str, Bools]) -> dict[str, Any] | None:
    curve = progress_curve(results, masks)
    if not len(curve.values):
        return None
    note = (
        f"The {curve.label} is the volume between the front and the fixed point "
        f"{curve.reference_text}. Larger is better; a level curve means little was gained."
    )
    return {
        "evaluations": curve.evaluations.tolist(),
        "values": curve.values.tolist(),
        "label": curve.label,
        "note": note if curve.reference else "The best feasible value so far.",
    }
