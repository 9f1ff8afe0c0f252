"""Carries a study's points over to other variables."""

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from askodemo import checks
from askodemo.arrays import Bools, Floats
from askodemo.errors import InvalidInput, MissingName
from askodemo.runs.log import REVISE
from askodemo.runs.table import Runs
from askodemo.space.problem import Problem, with_variables
from askodemo.space.variables import (
    Choice,
    Fidelity,
    Label,
    Variable,
    first_value,
    label_text,
    with_removed,
)


class Points(NamedTuple):
    problem: Problem
    """The new problem, whose choices also know the labels that only old rows have."""
    x: Floats
    moved: Bools
    """Which rows were run with a removed variable at another value than it has from now on."""
    renamed: dict[str, str]
    """The former name of each variable that has a new one."""


def revised_points(runs: Runs, problem: Problem, earlier: Mapping[str, object]) -> Points:
    old = runs.problem.variables
    _check_names(earlier, old, problem.variables)
    gone = [name for name in old if name not in problem.variables]
    renamed = {
        name: str(value)
        for name, value in earlier.items()
        if name not in old and is_former_name(value, problem.variables[name], gone)
    }
    _check_renamed(renamed, earlier)
    gone = [name for name in gone if name not in renamed.values()]
    x, unknown = np.empty((len(runs), len(problem.variables))), {}
    variables = dict(problem.variables)
    for column, (name, variable) in enumerate(problem.variables.items()):
        if name in old or name in renamed:
            values = dict(enumerate(values_of(runs, renamed.get(name, name))))
        else:
            values = _values_before(runs, name, variable, earlier)
        variables[name], codes = _encoded(name, variable, list(values.values()))
        x[:, column] = first_value(variable)
        x[list(values), column] = codes
        unknown[name] = ~np.isin(np.arange(len(x)), list(values))
    problem = with_variables(problem, variables)
    active = dict(zip(variables, ~problem.definitions.inactive(x).T, strict=True))
    if missing := [name for name in variables if (unknown[name] & active[name]).any()]:
        rename = f". If it is {gone[0]!r} renamed, give that name as its value" if gone else ""
        raise MissingName(
            f"the study's rows have no value for {', '.join(map(repr, missing))}; give the value "
            f"that each had so far: earlier={{{', '.join(f'{name!r}: ...' for name in missing)}}}, "
            f"or in the shell {' '.join(f'{name}=VALUE' for name in missing)}{rename}"
        )
    moved = np.zeros(len(x), dtype=bool)
    for name in gone:
        moved |= _moved(runs, name, earlier)
    return Points(problem, x, moved, renamed)


def is_former_name(value: object, variable: Variable, removed: Collection[str]) -> bool:
    """Whether a new variable's earlier value names a removed variable. A label comes first."""
    labels = variable.labels if isinstance(variable, Choice) else ()
    return isinstance(value, str) and value in removed and value not in labels


def values_of(runs: Runs, name: str) -> list[Any]:
    """A variable's value in every row, as `params` has it."""
    variables = runs.problem.variables
    column = runs.x[: len(runs), list(variables).index(name)]
    return list(map(variables[name].decode, column.tolist()))


def _check_names(earlier: Any, old: Mapping[str, Variable], new: Mapping[str, Variable]) -> None:
    checks.instance(earlier, Mapping, "earlier", 'a dict such as {"depth": 3}')
    options = sorted(old.keys() ^ new.keys())
    for name in earlier:
        if name not in options:
            raise InvalidInput(
                f"{name!r}{checks.suggestion(name, options)} is neither a new variable nor a "
                f"removed one, so it takes no earlier value; those are {options}"
            )


def _check_renamed(renamed: Mapping[str, str], earlier: Mapping[str, object]) -> None:
    for name, former in renamed.items():
        if former in earlier or list(renamed.values()).count(former) > 1:
            raise InvalidInput(
                f"{former!r} is renamed to {name!r}, and named once more among the earlier "
                "values; leave out one of the two"
            )


def _values_before(
    runs: Runs, name: str, variable: Variable, earlier: Mapping[str, object]
) -> dict[int, Any]:
    """A new variable's value by id, where it is known. One that comes back brings its own."""
    values: dict[int, Any] = {}
    if name in earlier:
        values = dict.fromkeys(
            range(len(runs)), variable.decode(variable.encode(earlier[name], name))
        )
    for entry in runs.log:
        if entry.kind == REVISE:
            values.update(enumerate(entry.details["removed"].get(name, ())))
    return values


def _encoded(name: str, variable: Variable, values: list[Any]) -> tuple[Variable, list[float]]:
    if not isinstance(variable, Choice):
        for value in values:
            if isinstance(value, str | bool | None):
                raise InvalidInput(
                    f"variable {name!r} cannot become a number, since a row has {value!r}; "
                    "give the new variable another name"
                )
        return variable, values
    codes = {label_text(label): float(index) for index, label in enumerate(variable.labels)}
    removed: list[Label] = []
    for value in values:
        if (text := label_text(value)) not in codes:
            try:
                codes[text] = variable.encode(value, name)  # 2.0 is the label 2.
            except InvalidInput:
                codes[text] = float(len(variable.labels) + len(removed))
                removed.append(value)
    variable = with_removed(variable, removed) if removed or variable.removed else variable
    return variable, [codes[label_text(value)] for value in values]


def _moved(runs: Runs, name: str, earlier: Mapping[str, object]) -> Bools:
    """Unless the user or the study says at which value a removed variable stays, every row has."""
    variable, column = runs.problem.variables[name], list(runs.problem.variables).index(name)
    x = runs.x[: len(runs)]
    active = ~runs.cube.inactive(x)[:, column]
    run = [id for id in runs.counting(runs.answers).tolist() if active[id]]
    seen = np.unique(x[run or active, column])
    if name in earlier:
        kept = variable.encode(earlier[name], name)
    elif isinstance(variable, Fidelity) or runs.cube.levels[column] == 1:
        kept = runs.cube.highest[column]
    else:
        kept = seen[0] if len(seen) == 1 else np.nan
    moved: Bools = active & (x[:, column] != kept)
    return moved
