"""Compares what `tell` and `add` are given with the study's points, as for a table's cells."""

import json
import reprlib
from collections.abc import Mapping

import numpy as np

from askodemo.arrays import Floats
from askodemo.errors import InvalidInput
from askodemo.formats.numerals import Numeral, parse
from askodemo.formats.sheet import folded
from askodemo.formats.variable_cells import could_show, is_inside, number_in
from askodemo.runs.table import Runs
from askodemo.space.problem import Problem, inactive_at
from askodemo.space.variables import Choice, Variable
from askodemo.study.inputs import Answer
from askodemo.study.scenarios import scenarios_like
from askodemo.user_warnings import warn

# With fewer digits, a number beside a level is as likely to have been meant as to be rounded.
_DIGITS_TO_MOVE_UNSAID = 3
_Row = Mapping[str, object]


def matched(runs: Runs, ids: list[int], answers: list[Answer]) -> list[Answer]:
    """The answers in the order of `ids`: by their own ids, else their variables, else position."""
    if not any(answer.extras for answer in answers):
        return answers
    problem, x = runs.problem, runs.x.take(ids, axis=0)
    rows = [_respelled(problem, json.loads(answer.extras or "{}")) for answer in answers]
    order = _order_by_id(ids, rows)
    if order is None and any(map(_contradiction, [problem] * len(rows), rows, x)):
        order = _order_by_variables(problem, rows, x)
    by_position = order is None
    order = order or list(range(len(rows)))
    for id, place in zip(ids, order, strict=True) if problem.scenarios else ():
        if runs.case[id] >= 0 and runs.scenario[id] not in scenarios_like(problem, rows[place]):
            raise InvalidInput(
                f"candidate {id} is of the scenario {runs.scenario[id]!r}, and its result names or "
                "describes another; tell the rows in the candidates' order, or give each its id"
            )
    for id, place, point in zip(ids, order, x, strict=True):
        own = parse(_cell(rows[place].get("id")))
        if by_position and own and own.value != id and own.value in ids:
            warn(
                f"the row for candidate {id} has the id {own.text}, but the rows' ids are not "
                "the candidates', so they are taken in order; if that is wrong, withdraw them"
            )
            break
        if cause := _contradiction(problem, rows[place], point):
            warn(
                f"candidate {id} {cause}; the result is recorded for the candidate's point. "
                "If another point was evaluated, use add(params, values) and fail(candidate)"
            )
            break
    return [answers[place] for place in order]


def snapped(problem: Problem, x: Floats) -> Floats:
    """A point of earlier work, moved to the levels and bounds that it was rounded from."""
    x, inactive = x.copy(), inactive_at(problem, x)
    for column, (name, variable) in enumerate(problem.variables.items()):
        value = float(x[0, column])
        if isinstance(variable, Choice) or name in inactive or is_inside(variable, value):
            continue
        numeral = Numeral(repr(value).removesuffix(".0"))
        try:
            x[0, column] = moved = number_in(numeral, variable)
        except InvalidInput:
            moved = value
        if not is_inside(variable, moved):
            effect = f"is outside {variable}, so the row is kept but stays off the front"
        elif numeral.digits < _DIGITS_TO_MOVE_UNSAID and not np.isclose(moved, value, 1e-6, 1e-13):
            effect = f"is taken as {moved!r}, rounded; if it is not, give it with more digits"
        else:
            continue
        warn(f"{name} = {value!r} {effect}")
    if not lies_outside(problem, x) and (rules := broken_rules(problem, x)):
        warn(f"the point breaks {rules}, so it is kept but stays off the front")
    return x


def lies_outside(problem: Problem, x: Floats) -> bool:
    """Whether an active variable of one point is outside its bounds or off its levels."""
    inactive, pairs = inactive_at(problem, x), zip(problem.variables.items(), x.flat, strict=True)
    return not all(name in inactive or is_inside(each, value) for (name, each), value in pairs)


def broken_rules(problem: Problem, x: Floats) -> str:
    """The rules that one point breaks, in words. Empty if there are none."""
    rules = problem.restrictions
    return rules.describe(rules.broken(x.reshape(1, -1))[0] & ~rules.limits) if rules else ""


def _respelled(problem: Problem, row: _Row) -> _Row:
    """With `id` and the variables under their own names, if another case can only mean those."""
    names = "id", *problem.variables
    folds = [folded(name) for name in names]
    strays = {folded(key): key for key in row if key not in names}
    return {
        name: row[strays[fold]]
        for name, fold in zip(names, folds, strict=True)
        if fold in strays and folds.count(fold) == 1
    } | dict(row)


def _order_by_id(ids: list[int], rows: list[_Row]) -> list[int] | None:
    numerals = [parse(_cell(row.get("id"))) for row in rows]
    places = {numeral.value: place for place, numeral in enumerate(numerals) if numeral}
    is_exact = len(places) == len(ids) and places.keys() == set(ids)
    return [places[id] for id in ids] if is_exact else None


def _order_by_variables(problem: Problem, rows: list[_Row], x: Floats) -> list[int] | None:
    """Each row goes to the nearest candidate that is left, if it can show that point alone."""
    spans = np.ptp(x, axis=0)
    left, order = np.ones(len(x), dtype=bool), [0] * len(x)
    for place, row in enumerate(rows):
        told = [_encoded(kind, row.get(name)) for name, kind in problem.variables.items()]
        distances = np.nansum(np.abs(x - told) / np.where(spans > 0, spans, 1), axis=1)
        nearest = int(np.argmin(np.where(left, distances, np.inf)))
        rivals = np.flatnonzero((x != x[nearest]).any(axis=1))
        if _contradiction(problem, row, x[nearest]) or (
            len(rivals) and not _contradiction(problem, row, x[rivals[distances[rivals].argmin()]])
        ):
            return None
        left[nearest], order[nearest] = False, place
    return order


def _contradiction(problem: Problem, row: _Row, x: Floats) -> str | None:
    for (name, variable), value in zip(problem.variables.items(), x.tolist(), strict=True):
        cell = _cell(row.get(name))
        if (
            cell
            and not could_show(cell, variable, value)
            and _encoded(variable, row[name]) != value
            and name not in inactive_at(problem, x)
        ):
            told = reprlib.repr(row[name])
            return f"has {name} = {variable.decode(value)!r}, but its result says {told}"
    return None


def _encoded(variable: Variable, value: object) -> float:
    """As in `batch.x`, where a label is its index. NaN if the value is none of the variable's."""
    if isinstance(variable, Choice) and value in variable.labels:
        return float(variable.labels.index(value))
    numeral = parse(_cell(value))
    return numeral.value if numeral else np.nan


def _cell(value: object) -> str:
    return "" if value is None or value != value else str(value)
