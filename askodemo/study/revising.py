"""Makes a stored study one of another problem."""

import contextlib
import itertools
import json
import math
import os
import reprlib
import sys
from collections.abc import Mapping
from typing import Any

import numpy as np

from askodemo import checks
from askodemo.analysis.changes import REVISE, Change
from askodemo.analysis.statuses import DONE, FAILED
from askodemo.arrays import Floats
from askodemo.errors import StudyInUse, WrongType
from askodemo.space.problem import Problem, quantities_of
from askodemo.storage.lock import without_runs
from askodemo.storage.rows import Rows
from askodemo.storage.stored_problem import problem_to_json
from askodemo.storage.tables import StudyFile
from askodemo.study import changing
from askodemo.study.change_log import as_change
from askodemo.study.facts import FINGERPRINT, UNMATCHED
from askodemo.study.history import History
from askodemo.study.history_rows import rows_of
from askodemo.study.problem_changes import described
from askodemo.study.promising import most_promising
from askodemo.study.reruns import still_wanted
from askodemo.study.revised_points import revised_points, values_of
from askodemo.study.stored_history import read_history, write_news


def revise(
    path: str | os.PathLike[str], problem: Problem, *, earlier: Mapping[str, object] | None = None
) -> Change | None:
    """Make a stored study one of another problem, with its ids, budget and open candidates.

    It is all or nothing, and deletes no value. A new output is filled from the extras of the same
    name. Rows that lack it, or that the new bounds, labels or rules leave out, stay off the front
    and go on guiding the search. The most promising of those that lack an output are asked again.

    Args:
        path: The study's file.
        problem: The problem from now on.
        earlier: The value that each new variable had so far, or its former name if it is renamed.
            It may also give the value at which a removed variable stays, so that the rows which had
            that value still count.

    Returns:
        The change, which prints as a summary. None if the study has this problem already.

    Raises:
        StudyInUse: The study is running.
        MissingName: A new variable needs its earlier value.

    Example:
        >>> import askodemo as ao
        >>> width, depth = ao.Real(1, 5), ao.Real(1, 9)
        >>> before = ao.Problem({"width": width}, {"mass": "min"})
        >>> with ao.Optimizer(before, storage="revised.db") as optimizer:
        ...     optimizer.tell(optimizer.ask(), {"mass": 2.5})
        >>> after = ao.Problem({"width": width, "depth": depth}, {"mass": "min"})
        >>> print(ao.revise("revised.db", after, earlier={"depth": 3}))
        Added variable 'depth'. Results that still count: 1 of 1.
    """
    if not isinstance(problem, Problem):
        raise WrongType(f"problem must be an ao.Problem, not {reprlib.repr(problem)}")
    for function in problem.definitions.absent:
        function({})  # It raises, and says what to do.
    with contextlib.ExitStack() as stack:
        file = stack.enter_context(contextlib.closing(StudyFile(path, create=False)))
        with file.transaction(write=False):
            file.required_settings()
        try:
            stack.enter_context(without_runs(file.path))
        except StudyInUse:
            raise StudyInUse(
                f"{file.path} cannot be revised while it is running; "
                "end the run, or close() the optimizer that has it open"
            ) from None
        with file.transaction(write=True):
            settings = file.settings()
            before = read_history(file, settings.problem)
            after = revised(before, problem, {} if earlier is None else earlier)
            if after is before:
                return None
            file.migrate()
            file.empty_rows(after.problem)
            file.write_settings(settings._replace(problem=after.problem))
            after.changed.extend(range(len(after)))
            write_news(file, after)
    return as_change(after.log[-1])


def revised(history: History, problem: Problem, earlier: Mapping[str, object]) -> History:
    """The history as one of `problem`, or itself if that changes nothing."""
    old = history.problem
    phrases = described(old, problem)
    if not phrases:
        # Running the same script again is no mistake, so `earlier` is not looked at.
        earlier = {}
    problem, x, moved, renamed = revised_points(history, problem, earlier)
    for name, former in renamed.items():
        phrases.remove(f"removed variable {former!r}")
        phrases[phrases.index(f"added variable {name!r}")] = f"renamed {former!r} to {name!r}"
    kept = {*problem.variables, *renamed.values()}
    removed = {name: values_of(history, name) for name in old.variables if name not in kept}
    outputs, extras = _revised_values(history, problem, removed)
    era = history.era + bool(moved.any())
    rows = [
        changing.moved_to(era, row)
        if changing.never_ran(row) or (row.era == history.era and not moved[row.id])
        else row
        for row in rows_of(history, range(len(history))).rows
    ]
    rows = [row._replace(extras=text) for row, text in zip(rows, extras, strict=True)]
    stored = _judged(history, problem, Rows(rows, x, outputs))
    after = changing.successor(history, problem, stored, era)
    after.region.require_a_point()
    if not (phrases := phrases or _changed_functions(history, after)):
        return history
    needs_edit = old.variables.keys() != problem.variables.keys() or after.partial - history.partial
    # An edit that the revision calls for is no change of model. One that a run has seen may be.
    if needs_edit and UNMATCHED not in history.facts:
        after.set_fact(FINGERPRINT, None)
    _log(history, after, "; ".join(phrases), removed)
    return after


def _revised_values(
    history: History, problem: Problem, removed: Mapping[str, list[Any]]
) -> tuple[Floats, list[str | None]]:
    """Each row's outputs and extras. What is no longer a column becomes an extra, and back."""
    outputs, texts = np.full((len(history), len(problem.outputs)), math.nan), list[str | None]()
    for id in range(len(history)):
        told, extras = history.told(id), json.loads(history.extras.get(id, "{}"))
        if _has_run_through(history, id):
            usable = (n for n in problem.outputs if n not in told and _is_number(extras.get(n)))
            told |= {name: float(extras.pop(name)) for name in list(usable)}
        outputs[id] = [told.pop(name, math.nan) for name in problem.outputs]
        extras |= told | {name: values[id] for name, values in removed.items()}
        texts.append(json.dumps(extras) if extras else None)
    return outputs, texts


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and abs(value) <= sys.float_info.max


def _has_run_through(history: History, id: int) -> bool:
    """Whether the simulator gave a result, though a formula may have found no value in it."""
    if history.status[id] != FAILED:
        return history.status[id] == DONE
    whole = len(history.told(id)) == len(history.problem.outputs)
    return whole and history.reasons[id].startswith("derived ")


def _judged(history: History, problem: Problem, stored: Rows) -> Rows:
    """The rows, each done, partial or failed as the new outputs and formulas have it."""
    rows, x, outputs = list(stored.rows), stored.x, stored.outputs
    partial = np.asarray(np.isnan(outputs).any(axis=1))
    finite = np.asarray(np.isfinite(quantities_of(problem, x, outputs)).all(axis=1))
    revived = [id for id in sorted(history.failed) if _has_run_through(history, id)]
    places = itertools.count()
    for id in [*history.answers, *revived]:
        row = rows[id]._replace(partial=int(partial[id]))
        if partial[id] or finite[id]:
            rows[id] = row._replace(status=DONE, reason=None, answer=next(places))
        else:
            given = dict(zip(problem.outputs, outputs[[id]].T, strict=True))
            reason = problem.definitions.why_not_finite(x[[id]], given)
            rows[id] = row._replace(status=FAILED, reason=reason, answer=None)
    return Rows(rows, x, outputs)


def _changed_functions(before: History, after: History) -> list[str]:
    """A file has only a function's name, so a change to its code shows in its values alone."""
    old, new = (each.functions_at(range(len(before))) for each in (before, after))
    return [
        f"changed the function for {key.lstrip('_')!r}"
        for key in new
        if key in old and not np.allclose(new[key], old[key], rtol=1e-9, atol=0, equal_nan=True)
    ]


def _log(before: History, after: History, reason: str, removed: Mapping[str, list[Any]]) -> None:
    counting = set(after.counting(after.answers))
    ids = [id for id in sorted(before.counting(before.answers)) if id not in counting]
    outdated = {id for id in ids if id in after.outdated}
    lacking = (after.partial - after.outdated) - before.partial
    wanted = (lacking | outdated) - after.failed - after.coarse
    again = most_promising(after, after.askable(sorted(wanted)))
    partial = [id for id in ids if id in after.partial]
    effects = [
        (len(partial), f"lack {_lacking(after, partial)}"),
        (sum(id in after.outside for id in ids), "lie outside the bounds or break a rule"),
        (sum(id in after.coarse for id in ids), "are of a coarse level"),
        (len(outdated), "had another value of a removed variable"),
        (sum(id in after.failed for id in ids), "fail in a formula"),
    ]
    deed = reason[0].upper() + reason[1:]
    if found := [f"{count} {effect}" for count, effect in effects if count]:
        deed += f". Of the results, {', '.join(found)}"
    if again:
        deed += f"; the {len(again)} most promising will be run again"
    details = {
        "again": again + still_wanted(before, "again"),
        "archive": still_wanted(before, "archive"),
        "problem": problem_to_json(before.problem),
        "removed": removed,
        "extras": _overwritten(before.extras, after.extras),
        "functions": {k: v.tolist() for k, v in before.functions_at(range(len(before))).items()},
    }
    changing.log(after, REVISE, reason, deed, ids, details)


def _lacking(history: History, ids: list[int]) -> str:
    """The outputs that these rows lack, each with the extra that may have been meant."""
    extras = {name for id in ids for name in json.loads(history.extras.get(id, "{}"))}
    told = [history.told(id) for id in ids]
    names = [name for name in history.problem.outputs if any(name not in row for row in told)]
    return " or ".join(f"{name!r}{checks.suggestion(name, extras - {name})}" for name in names)


def _overwritten(before: Mapping[int, str], after: Mapping[int, str]) -> dict[int, str]:
    """The former extras of the rows in which an output or a variable has taken an extra's name."""

    def differs(old: dict[str, Any], new: dict[str, Any]) -> bool:
        return any(repr(old[name]) != repr(new[name]) for name in old.keys() & new.keys())

    pairs = ((id, text, after.get(id, "{}")) for id, text in before.items())
    return {id: old for id, old, new in pairs if differs(json.loads(old), json.loads(new))}
