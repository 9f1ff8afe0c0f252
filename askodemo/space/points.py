"""Points as users hand them in, by name or in order, checked and as arrays."""

import math
import reprlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from askodemo import checks
from askodemo.arrays import Floats
from askodemo.errors import InvalidInput, MissingName, WrongLength
from askodemo.space.problem import Problem, params_of
from askodemo.space.variables import Choice, Variable, bounds_of


def read_point(problem: Problem, params: Any) -> Floats:
    """A point by name, or as a vector in which a `Choice` is its index. Of shape (1, variables)."""
    variables = problem.variables
    names = tuple(problem.variables)
    if isinstance(getattr(params, "params", None), Mapping):  # A candidate.
        params = params.params
    if (named := by_name(params, names)) is not None:
        if conditional := problem.definitions.conditions:
            blank = [key for key in conditional if _is_blank(named.get(key), variables[key])]
            named = problem.definitions.completed(
                {k: v for k, v in named.items() if k not in blank}
            )
        values = picked(named, names, "the point")
        for name in named.keys() - variables.keys():
            raise InvalidInput(f"the point has {name!r}, but the variables are {list(names)}")
    else:
        values = counted(params, names, "the point")
        for column, (name, variable) in enumerate(variables.items()):
            if isinstance(variable, Choice):
                what = f"in a vector, the index of the label of {name!r}"
                index = checks.whole(values[column], what)
                checks.within(index, what, 0, len(variable.labels) - 1)
                values[column] = variable.labels[index]
    pairs = zip(variables.items(), values, strict=True)
    return np.array([[variable.encode(value, name) for (name, variable), value in pairs]])


def read_points(problem: Problem, params: Any) -> tuple[Floats, bool]:
    """Of shape (points, variables), and whether `params` is one point. A fidelity is the truth."""
    params = list(params) if isinstance(params, Iterator) else params
    rows = rows_of(problem, params)
    return _table(problem, [params] if rows is None else rows), rows is None


def rows_of(problem: Problem, table: Any) -> list[Any] | None:
    """Return the points in a table of any form, or None if it is no table."""
    if hasattr(table, "columns") and hasattr(table, "to_dict"):
        frame = table[[name for name in table.columns if name in problem.variables]]
        return list(frame.to_dict("records"))
    if hasattr(table, "ids") and hasattr(table, "params"):
        return list(table.params)
    if isinstance(table, Mapping):
        lists = {name: list(each) for name, each in table.items() if _is_list(each)}
        if len(lengths := set(map(len, lists.values()))) > 1:
            raise WrongLength(f"the lists for {list(lists)} differ in length; make them equal")
        if lists:
            rows = [{name: each[row] for name, each in lists.items()} for row in range(*lengths)]
            return [{**table, **row} for row in rows]
    elif not hasattr(table, "keys") and not hasattr(table, "_fields") and np.iterable(table):
        items = checks.listed(table, "params")
        if all(_is_list(each) or hasattr(each, "keys") or hasattr(each, "x") for each in items):
            return items
    return None


def at_truth(problem: Problem, params: Any) -> Any:
    """Return the point, at the last fidelity level unless it names another."""
    if not problem.fidelity or not isinstance(params, Mapping):
        return params
    levels = problem.variables[problem.fidelity]
    return {problem.fidelity: levels.decode(bounds_of(levels)[1]), **params}


def is_one(candidates: object) -> bool:
    return not isinstance(candidates, Iterable) or getattr(candidates, "ndim", 1) == 0


def by_name(values: Any, names: Sequence[str]) -> Mapping[Any, Any] | None:
    if isinstance(values, Mapping):
        return values
    # A pandas Series or a named tuple may have the names in another order.
    if any(field in names for field in getattr(values, "_fields", ())):
        return dict(zip(values._fields, values, strict=True))
    if hasattr(values, "keys") and any(isinstance(key, str) for key in list(values.keys())):
        return dict(values)
    return None


def picked(named: Mapping[Any, Any], names: Sequence[str], what: str) -> list[Any]:
    for name in names:
        if name not in named:
            others = [key for key in named if key not in names]
            raise MissingName(
                f"{what} lacks {name!r}; it needs {reprlib.repr(list(names))}"
                + (f" and has {reprlib.repr(others)} instead" if others else "")
            )
    return [named[name] for name in names]


def counted(values: Any, names: Sequence[str], what: str) -> list[Any]:
    if type(values) is np.ndarray and values.ndim == 1:
        items: list[Any] = values.tolist()
    else:
        items = [values] if is_one(values) else checks.listed(values, what)
    if len(items) != len(names):
        raise WrongLength(
            f"{what} has {len(items)} values; it needs {len(names)}: {reprlib.repr(list(names))}"
        )
    return items


def _is_blank(value: object, variable: Variable) -> bool:
    """Other programs write an inactive variable as None or NaN."""
    if value is None:
        return not (isinstance(variable, Choice) and None in variable.labels)
    return isinstance(value, float) and math.isnan(value)


def _is_list(value: object) -> bool:
    return np.iterable(value) and not isinstance(value, str | bytes | Mapping)


def _table(problem: Problem, points: list[Any]) -> Floats:
    x = np.empty((len(points), len(problem.variables)))
    truth = at_truth(problem, {})
    for row, point in enumerate(points):
        x[row] = read_point(problem, at_truth(problem, point))
        if (name := problem.fidelity) and params_of(problem, x[row])[name] != truth[name]:
            raise InvalidInput(
                f"a surrogate predicts only {name}={truth[name]!r}; leave {name!r} out"
            )
    return x
