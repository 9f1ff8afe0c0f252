"""Sorts a framework's results into answers and earlier work."""

import math
import reprlib
from collections.abc import Container, Iterator, Mapping, Sequence
from itertools import islice
from numbers import Real

import numpy as np

from askodemo import checks
from askodemo.arrays import Floats
from askodemo.errors import InvalidInput, UnknownCandidate, WrongType
from askodemo.space.points import read_point
from askodemo.study.optimizer import Optimizer
from askodemo.user_warnings import warn

# A framework may keep a variable in single precision.
_ROUNDING = 1e-6
_FIX = 'for earlier work leave "_id" out, or in libEnsemble\'s H0 set it to -1'


def ingest(optimizer: Optimizer, rows: Sequence[object], constants: Mapping[str, object]) -> None:
    with optimizer.transaction():
        waiting = {candidate.id: candidate.x for candidate in optimizer.pending}
        for number, row in enumerate(rows):
            try:
                _take(optimizer, row, constants, waiting)
            except InvalidInput as error:
                raise type(error)(f"result {number}: {error}") from None
    for cause in islice(_other_constants(rows, constants), 1):
        warn(f"{cause}, so the front may mix two problems; withdraw it if it does not belong")


def _other_constants(rows: Sequence[object], constants: Mapping[str, object]) -> Iterator[str]:
    for number, row in enumerate(rows):
        for name, value in constants.items():
            told = row.get(name) if isinstance(row, Mapping) else None
            if isinstance(told, Real) and isinstance(value, Real):
                differs = abs(float(told) - float(value)) > _ROUNDING * abs(float(value))
            else:
                differs = isinstance(told, str) and isinstance(value, str) and told != value
            if differs:
                yield f"result {number} has {name} = {told!r}, but the constant is {value!r}"


def without_foreign_ids(
    optimizer: Optimizer, rows: Sequence[Mapping[str, object]]
) -> list[Mapping[str, object]]:
    """The rows, with `"_id"` blanked where it does not name that point in this study."""
    points, variables = optimizer.history().x, optimizer.problem.variables

    def is_ours(row: Mapping[str, object]) -> bool:
        try:
            id = _id_of(row)
            (x,) = read_point(optimizer.problem, {k: row[k] for k in variables if k in row})
        except InvalidInput:  # `ingest` says which row is wrong
            return False
        return id is not None and 0 <= id < len(points) and _same_point(x, points[id])

    return [row if is_ours(row) else {**row, "_id": None} for row in rows]


def _same_point(x: Floats, asked: Floats) -> bool:
    return bool(np.allclose(x, asked, rtol=_ROUNDING, atol=0))


def _take(
    optimizer: Optimizer, row: object, constants: Container[str], waiting: dict[int, Floats]
) -> None:
    if not isinstance(row, Mapping):
        raise WrongType(f"it must be a dict of inputs and outputs, not {reprlib.repr(row)}")
    variables = optimizer.problem.variables
    params = {name: row[name] for name in variables if name in row}
    (x,) = read_point(optimizer.problem, params)
    values = {
        name: value
        for name, value in row.items()
        if name != "_id" and name not in variables and name not in constants
    }
    id = _id_of(row)
    if id is None:
        # Some frameworks drop ids. A suggestion left pending would be evaluated again on resume.
        id = next((id for id, asked in waiting.items() if np.array_equal(asked, x)), None)
    else:
        _check_point(optimizer, id, x, waiting)
    failure = _xopt_failure(row)
    if id is None:
        optimizer.add(
            params, dict.fromkeys(optimizer.problem.outputs, math.nan) if failure else values
        )
        return
    if failure:
        optimizer.fail(id, failure)
    else:
        optimizer.tell(id, values)
    waiting.pop(id, None)


def _xopt_failure(row: Mapping[str, object]) -> str | None:
    """Xopt passes on an evaluation that raised, with its traceback and without outputs."""
    flag = row.get("xopt_error")
    if not (isinstance(flag, bool | np.bool_) and flag):
        return None
    trace = str(row.get("xopt_error_str", "")).strip() or "the evaluation raised an error"
    cause = trace.rpartition("\n")[2]
    return trace if cause == trace else f"{cause}\n{trace}"


def _id_of(row: Mapping[str, object]) -> int | None:
    """A table marks a row without an id by None or NaN."""
    id = row.get("_id")
    if id is None or (isinstance(id, float | np.floating) and math.isnan(id)):
        return None
    return checks.whole(id, '"_id"')


def _check_point(optimizer: Optimizer, id: int, x: Floats, waiting: dict[int, Floats]) -> None:
    """Ids count from 0 in every study, so one from another run can look like ours."""
    if (asked := waiting.get(id)) is None:
        points = optimizer.history().x
        if not 0 <= id < len(points):
            raise UnknownCandidate(f'this generator never suggested "_id" {id}; {_FIX}')
        asked = points[id]
    if not _same_point(x, asked):
        raise UnknownCandidate(f'this generator suggested another point as "_id" {id}; {_FIX}')
