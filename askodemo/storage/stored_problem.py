"""A problem as a study file holds it, and which changes to it a study survives."""

import json
import warnings
from pathlib import Path
from typing import Any, Self

import attrs

from askodemo.errors import StudyMismatch
from askodemo.space.constants import as_plain
from askodemo.space.constraints import AtLeast, AtMost, Between
from askodemo.space.definitions import AbsentFunction, Definition, function_name
from askodemo.space.problem import Problem, listed_outputs, with_variables
from askodemo.space.variables import (
    Choice,
    Fidelity,
    Integer,
    Ordinal,
    Real,
    Variable,
    with_removed,
)

_ARRAYS = "curves", "data", "scenarios", "scenario_weights"
_KINDS = {
    "real": Real,
    "integer": Integer,
    "ordinal": Ordinal,
    "fidelity": Fidelity,
    "choice": Choice,
    "at_most": AtMost,
    "at_least": AtLeast,
    "between": Between,
}


def problem_to_json(problem: Problem) -> dict[str, Any]:
    """What a problem does not use is left out, and of a function only its name is kept."""
    known = {
        "outputs": list(listed_outputs(problem)),
        **{name: as_plain(getattr(problem, name)) for name in _ARRAYS},
        "derived": {name: _stored_definition(each) for name, each in problem.derived.items()},
        "rules": [_stored_definition(rule) for rule in problem.rules],
        "noise": dict(problem.noise),
        "units": dict(problem.units),
    }
    return {
        "variables": {name: _entry(value) for name, value in problem.variables.items()},
        "objectives": dict(problem.objectives),
        "constraints": {name: _entry(value) for name, value in problem.constraints.items()},
        **{name: part for name, part in known.items() if part},
    }


def problem_from_json(stored: dict[str, Any]) -> Problem:
    # The problem's author has seen its warnings.
    with warnings.catch_warnings(action="ignore"):
        return Problem(
            {name: _declared(**entry) for name, entry in stored["variables"].items()},
            stored["objectives"],
            {name: _declared(**entry) for name, entry in stored["constraints"].items()},
            outputs=stored.get("outputs"),
            **{name: stored.get(name) for name in _ARRAYS},
            derived={name: _definition(each) for name, each in stored.get("derived", {}).items()},
            rules=[_definition(rule) for rule in stored.get("rules", ())],
            noise=stored.get("noise"),
            units=stored.get("units"),
        )


def _entry(value: Any) -> dict[str, Any]:
    kind = next(name for name, kind in _KINDS.items() if isinstance(value, kind))
    used = attrs.asdict(value, filter=lambda field, given: given is not field.default)
    return {"kind": kind, **used}


def _declared(kind: str, **fields: Any) -> Any:
    removed = fields.pop("removed", ())
    if kind == "fidelity":
        declared: Any = Fidelity(dict(zip(fields["labels"], fields["costs"], strict=True)))
    else:
        declared = _KINDS[kind](**fields)
    return with_removed(declared, removed) if removed else declared


def _stored_definition(definition: Definition) -> object:
    return definition if isinstance(definition, str) else {"function": function_name(definition)}


def _definition(stored: Any) -> Definition:
    return stored if isinstance(stored, str) else AbsentFunction(stored["function"])


def with_labels_removed_from(stored: Problem, given: Problem) -> Problem:
    """`given`, with choices that also know the labels that only its stored rows have."""
    variables = dict(given.variables)
    for name, variable in given.variables.items():
        removed = getattr(stored.variables.get(name), "removed", ())
        if isinstance(variable, Choice) and (removed or variable.removed):
            variables[name] = with_removed(variable, removed)
    return with_variables(given, variables)


class ProblemMismatch(StudyMismatch):
    """It keeps its parts, so that the command line can name a command in place of the call."""

    difference: str
    new_variables: list[str]

    @classmethod
    def of(cls, difference: str, new_variables: list[str], path: Path) -> Self:
        values = ", ".join(f"{name!r}: ..." for name in new_variables)
        earlier = f", earlier={{{values}}}" if values else ""
        error = cls(
            f"{difference}. Undo this, or keep the results with "
            f"ao.revise({str(path)!r}, problem{earlier})"
            + (", giving the value that each new variable had so far" if values else "")
        )
        error.difference, error.new_variables = difference, new_variables
        return error


def require_same_but_for_bounds(stored: Problem, given: Problem, path: Path) -> None:
    def refuse(change: str) -> StudyMismatch:
        new = [name for name in given.variables if name not in stored.variables]
        return ProblemMismatch.of(change, new, path)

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
    before, after = problem_to_json(stored), problem_to_json(given)
    for what in "derived", "rules", "noise":
        if before.get(what) != after.get(what):
            raise refuse(f"the stored study has {what} = {before.get(what, 'nothing')}")
    for what in _ARRAYS:
        old, new = before.get(what, {}), after.get(what, {})
        for name in [*old, *new]:
            if old.get(name) != new.get(name):
                raise refuse(f"the stored study's {what} differ in {name!r}")
    if [*stored.scenarios] != [*given.scenarios]:
        raise refuse(f"the stored study has the scenarios {[*stored.scenarios]}, in this order")
    if stored.outputs != given.outputs:
        raise refuse(f"the stored study has the outputs {list(stored.outputs)}, in this order")


def _shape(variable: Variable) -> object:
    if isinstance(variable, Choice):
        return json.dumps(_entry(with_removed(variable, ())))
    return type(variable), getattr(variable, "log", False), variable.when
