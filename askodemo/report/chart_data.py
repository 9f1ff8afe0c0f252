"""The study as the page's scripts read it: every column as floats, with labels for text."""

import base64
import json
import math
from collections.abc import Collection, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from askodemo.analysis.axis_labels import aim_text, finite_limits, unit_and_aim
from askodemo.analysis.baselines import Baseline
from askodemo.analysis.classification import COUNTING
from askodemo.analysis.outlook import Outlook
from askodemo.analysis.progress import progress_curve
from askodemo.analysis.results import Results, by_scenario, columns_of, quantity_column
from askodemo.analysis.wording import in_unit, rounded
from askodemo.arrays import Bools
from askodemo.formats.export import ERROR_PREFIX, MARK_COLUMNS, csv_lines
from askodemo.runs.trials import values_by_scenario
from askodemo.space.problem import RESERVED_NAMES, Problem
from askodemo.space.variables import LARGEST_INTEGER, Choice, Integer, Ordinal, Real, label_text

_MOST_LEVEL_TICKS = 12
_MOST_SCENARIO_COLUMNS = 8
# The standing says what the marks do, and an operator's name means nothing to a reader.
_ONLY_IN_THE_CSV = "status", "feasible", "origin", *MARK_COLUMNS


def chart_data(results: Results, masks: dict[str, Bools], starts: list[Baseline]) -> dict[str, Any]:
    problem = results.problem
    table = columns_of(results, curves=False)
    table |= {name: values for name, values in _of_arrays(results) if name not in table}
    columns = {name: _column(problem, name, values) for name, values in table.items()}
    for name, inactive in zip(problem.variables, results.inactive.T, strict=True):
        columns[name]["inactive"] = np.flatnonzero(inactive).tolist()
    for name in problem.quantities:
        if errors := table.get(ERROR_PREFIX + name):
            columns[name]["margins"] = _packed([rounded(error) for error in errors])
    standing = np.argmax(list(masks.values()), axis=0)
    return {
        "columns": list(columns.values()),
        "kind": {
            "name": "standing",
            "role": "kind",
            "labels": list(masks),
            "counting": COUNTING,
            "values": _packed(standing),
        },
        "compromise": _compromise(results, masks),
        "starts": [{"name": start.name, "id": start.id} for start in starts],
    }


def _of_arrays(designs: Results) -> Iterator[tuple[str, list[Any]]]:
    """Yield each constraint's worst value, and with few scenarios each output in each."""
    problem = designs.problem
    for name in problem.constraints:
        yield name, quantity_column(designs, name).tolist()
    if 0 < len(problem.scenarios) <= _MOST_SCENARIO_COLUMNS and len(designs):
        for name in values_by_scenario(problem):
            columns = by_scenario(designs, name).T.tolist()
            for scenario, values in zip(problem.scenarios, columns, strict=True):
                yield f"{name}[{scenario}]", values


def _column(problem: Problem, name: str, values: list[Any]) -> dict[str, Any]:
    variable = problem.variables.get(name)
    column: dict[str, Any] = {"name": name, "heading": _csv_cells(problem, name, [])[0]}
    if isinstance(variable, Choice):
        column |= _labelled(problem, name, values, variable.labels + variable.removed)
    elif _are_numbers(values):
        column["values"] = _packed(values)
    else:
        column |= _labelled(problem, name, values)
    if isinstance(variable, Real | Integer) and variable.log:
        column["log"] = min(values, default=1) > 0
    if isinstance(variable, Ordinal) and len(variable.levels) <= _MOST_LEVEL_TICKS:
        column["levels"] = variable.levels
    column["whole"] = isinstance(variable, Integer)
    if name in problem.constraints:
        column["limits"] = finite_limits(problem, name)
    role = _role(problem, name, "labels" in column)
    return column | {
        "role": role,
        "aim": aim_text(problem, name),
        "unit": problem.units.get(name),
        "unitAndAim": unit_and_aim(problem, name),
    }


def _role(problem: Problem, name: str, is_text: bool) -> str:
    if name in _ONLY_IN_THE_CSV or name.startswith(ERROR_PREFIX):
        return "csv"
    roles: dict[str, Collection[str | None]] = {
        "id": ["id"],
        "objective": problem.objectives,
        "constraint": problem.constraints,
        "fidelity": [problem.fidelity],
        "variable": problem.variables,
        "output": problem.quantities,
        "remark": RESERVED_NAMES,
    }
    # Values that were withdrawn must not be offered to the charts.
    other = "remark" if is_text or name.startswith("withdrawn.") else "extra"
    return next((role for role, names in roles.items() if name in names), other)


def _are_numbers(values: list[Any]) -> bool:
    """Say whether floats hold them exactly. None becomes NaN."""
    kinds = set(map(type, values))
    wholes = (value for value in values if type(value) is int) if int in kinds else ()
    return kinds <= {int, float, type(None)} and max(map(abs, wholes), default=0) <= LARGEST_INTEGER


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


def progress_data(results: Results, masks: dict[str, Bools], outlook: Outlook) -> dict[str, Any]:
    curve = progress_curve(results, masks)
    corner = ", ".join(
        in_unit(results.problem, name, f"{name}={value:.6g}")
        for name, value in curve.reference.items()
    )
    note = "The best feasible value so far."
    if corner:
        note = (
            f"The {curve.label} scores the whole front, and larger is better. "
            f"It is the volume between the front and the fixed point {corner}."
        )
    if results.problem.noise:
        note += " Every step uses the latest estimates."
    if not results.counting[results.status == "done"].all():
        note += " Results that do not count add nothing."
    if outlook.verdict != "early":
        note += " The finding on progress rests on the shaded part."
    return {
        "evaluations": curve.evaluations.tolist(),
        "values": curve.values.tolist(),
        "label": curve.label,
        "spentLabel": curve.spent_label,
        "recent": None if outlook.verdict == "early" else outlook.since,
        "note": note,
    }
