"""The one point, or the several, that a user asks a surrogate about."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from askodemo import checks
from askodemo.arrays import Floats
from askodemo.errors import InvalidInput, WrongLength
from askodemo.space.problem import Problem, params_of
from askodemo.space.variables import Fidelity
from askodemo.study.inputs import read_point


def read_points(problem: Problem, params: Any) -> tuple[Floats, bool]:
    """Of shape (points, variables), and whether `params` is a single point."""
    if hasattr(params, "columns") and hasattr(params, "to_dict"):
        rows = params[[name for name in params.columns if name in problem.variables]]
        return _table(problem, rows.to_dict("records")), False
    if hasattr(params, "ids") and hasattr(params, "params"):
        return _table(problem, params.params), False
    if isinstance(params, Mapping):
        lists = {name: list(each) for name, each in params.items() if _is_list(each)}
        if len(lengths := set(map(len, lists.values()))) > 1:
            raise WrongLength(f"the lists for {list(lists)} differ in length; make them equal")
        if lists:
            rows = [{name: each[row] for name, each in lists.items()} for row in range(*lengths)]
            return _table(problem, [{**params, **row} for row in rows]), False
    elif not hasattr(params, "keys") and not hasattr(params, "_fields") and np.iterable(params):
        params = checks.listed(params, "params")
        if all(_is_list(each) or hasattr(each, "keys") or hasattr(each, "x") for each in params):
            return _table(problem, params), False
    return _table(problem, [params]), True


def _is_list(value: object) -> bool:
    return np.iterable(value) and not isinstance(value, str | bytes | Mapping)


def _table(problem: Problem, points: list[Any]) -> Floats:
    truth = {
        name: variable.labels[-1]
        for name, variable in problem.variables.items()
        if isinstance(variable, Fidelity)
    }
    x = np.empty((len(points), len(problem.variables)))
    for row, point in enumerate(points):
        x[row] = read_point(problem, {**truth, **point} if isinstance(point, Mapping) else point)
        for name, label in truth.items():
            if params_of(problem, x[row])[name] != label:
                raise InvalidInput(
                    f"a surrogate predicts only {name}={label!r}; leave {name!r} out"
                )
    return x
