"""The `[[start]]` designs of a study file, which run first and only once."""

import reprlib
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

import askodemo as ao
from askodemo import checks
from askodemo.cli.console import say
from askodemo.errors import Exhausted, InvalidInput, MissingName
from askodemo.study.facts import START_NAMES


@attrs.frozen
class Start:
    name: str
    candidate: ao.Candidate


def read_starts(given: object, problem: ao.Problem, settings: Collection[str]) -> tuple[Start, ...]:
    """`settings` are the study file's top keys, which land in a start if they are written last."""
    tables = [given] if isinstance(given, dict) else given
    if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
        raise InvalidInput(
            f"write each start design under its own [[start]], not as {reprlib.repr(given)}"
        )
    starts: list[Start] = []
    for number, table in enumerate(tables, 1):
        params, name = dict(table), f"start {number}" if len(tables) > 1 else "the start"
        if "name" not in problem.variables:
            name = params.pop("name", name)
        try:
            if not isinstance(name, str) or not name.strip():
                raise InvalidInput(f'name must be text such as "today", not {name!r}')
            if name in (start.name for start in starts):
                raise InvalidInput(f"another start is called {name!r} too; rename one")
            for key in params.keys() - problem.variables.keys():
                hint = checks.suggestion(key, problem.variables)
                if key in settings:
                    hint = "; move it above the first [table]"
                raise InvalidInput(f"{key!r} is no variable{hint}")
            starts.append(Start(name, candidate_at(ao.Optimizer(problem), params)))
        except MissingName as error:
            advice = "add the missing value to that table"
            raise MissingName(f"[[start]] {number}: {error}; {advice}") from None
        except InvalidInput as error:
            raise type(error)(f"[[start]] {number}: {error}") from None
    return tuple(starts)


def candidate_at(scratch: ao.Optimizer, params: Mapping[str, Any]) -> ao.Candidate:
    """The point as a study would hand it out. Raises if it is outside or breaks a rule."""
    scratch.enqueue(params)
    return scratch.ask(len(scratch.problem.constants.scenarios))[0]


def queue_starts(optimizer: ao.Optimizer, starts: Sequence[Start]) -> None:
    """Queues those that the study lacks, or has only as outdated results."""
    if not starts and START_NAMES not in optimizer.facts:
        return
    names = []
    with optimizer.transaction():
        for start in starts:
            history = optimizer.history()
            same = (history.x == start.candidate.x).all(axis=1) & (history.outdated == 0)
            try:
                id = (
                    history.ids[np.argmax(same)]
                    if same.any()
                    else optimizer.enqueue(start.candidate.params)
                )
            except Exhausted:
                say(f"The budget leaves no room for {start.name!r} of [[start]]; raise it.")
            else:
                names.append([int(id), start.name])
        if optimizer.facts.get(START_NAMES) != names:
            optimizer.facts[START_NAMES] = names
