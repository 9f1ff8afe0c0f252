"""A problem as a study file holds it, and which changes to it a study survives."""

import json
from typing import Any

import attrs

from askodemo.errors import StudyMismatch
from askodemo.space.constraints import AtLeast, AtMost, Between
from askodemo.space.problem import Problem
from askodemo.space.variables import Choice, Integer, Ordinal, Real, Variable

_KINDS = {
    "real": Real,
    "integer": Integer,
    "ordinal": Ordinal,
    "choice": Choice,
    "at_most": AtMost,
    "at_least": AtLeast,
    "between": Between,
}


def problem_to_json(problem: Problem) -> dict[str, Any]:
    def entry(value: Any) -> dict[str, Any]:
        kind = next(name for name, kind in _KINDS.items() if isinstance(value, kind))
        return {"kind": kind, **attrs.asdict(value)}

    return {
        "variables": {name: entry(value) for name, value in problem.variables.items()},
        "objectives": dict(problem.objectives),
        "constraints": {name: entry(value) for name, value in problem.constraints.items()},
    }


def problem_from_json(stored: dict[str, Any]) -> Problem:
    def values(entries: dict[str, Any]) -> dict[str, Any]:
        return {name: _KINDS[entry.pop("kind")](**entry) for name, entry in entries.items()}

    return Problem(values(stored["variables"]), stored["objectives"], values(stored["constraints"]))


def require_same_but_for_bounds(stored: Problem, given: Problem) -> None:
    def refuse(change: str) -> StudyMismatch:
        return StudyMismatch(
            f"{change}. Only bounds and limits may change: undo this, "
            "or start a new study and add() the old results to it"
        )

    for what in "variable", "objective", "constraint":
        old, new = getattr(stored, f"{what}s"), getattr(given, f"{what}s")
        for name in [*old, *new]:
            if name not in old:
                raise refuse(f"the stored study has no {what} {name!r}; it has {list(old)}")
            if name not in new:
                raise refuse(f"the problem lacks the stored study's {what} {name!r}")
        if list(old) != list(new):
            raise refuse(f"the stored study has its {what}s in the order {list(old)}")
    for name, direction in stored.objectives.items():
        if given.objectives[name] != direction:
            raise refuse(f"objective {name!r} is {direction!r} in the stored study")
    for name, variable in stored.variables.items():
        if _shape(variable) != _shape(given.variables[name]):
            raise refuse(f"variable {name!r} is {variable} in the stored study")


def _shape(variable: Variable) -> object:
    if isinstance(variable, Choice):
        return json.dumps(variable.labels)
    return type(variable), isinstance(variable, Real) and variable.log
