"""Makes a stored study one of another problem."""

import contextlib
import json
import math
import os
import sys
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from askodemo import checks
from askodemo.arrays import Floats, Ints
from askodemo.errors import StudyInUse
from askodemo.parts.space_filling import tiers
from askodemo.runs.log import REVISE, Change, Entry
from askodemo.runs.table import BREAKS_RULE, COARSE, DONE, FAILED, OUTDATED, OUTSIDE, Runs
from askodemo.space.definitions import Definition, function_name
from askodemo.space.problem import (
    Problem,
    constraint_excess,
    listed_outputs,
    objective_signs,
)
from askodemo.space.variables import Choice, label_text
from askodemo.storage.lock import without_runs
from askodemo.storage.stored_problem import problem_to_json
from askodemo.storage.tables import StudyFile
from askodemo.study import changes, revised_arrays
from askodemo.study.facts import FINGERPRINT, UNMATCHED
from askodemo.study.revised_points import revised_points, values_of
from askodemo.study.scenarios import OpenTrials, scenario_of, split_scenario

# Guesses: enough reruns to breed from, and few enough to leave most of a budget for the search.
_FEWEST_RERUNS = 5
_MOST_RERUNS = 20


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
            that value still count. When a study gets its first scenarios, `"scenario"` names
            the one that its runs were in.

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
    checks.instance(problem, Problem, "problem", "an ao.Problem")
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
            before = file.read(settings.problem)
            after = revised(before, problem, {} if earlier is None else earlier)
            if after is before:
                return None
            file.create(after.problem)
            file.write_settings(settings._replace(problem=after.problem))
            file.write(after, before.savepoint()._replace(rows=0))
    return after.log[-1].as_change()


def revised(before: Runs, problem: Problem, earlier: Mapping[str, object]) -> Runs:
    """Return the table as one of `problem`, or itself if that changes nothing."""
    old = before.problem
    phrases = _differences(old, problem)
    if not phrases:
        # Running the same script again is no mistake, so `earlier` is not looked at.
        earlier = {}
    earlier, said = split_scenario(problem, earlier)
    problem, x, moved, renamed = revised_points(before, problem, earlier)
    moved |= revised_arrays.in_changed_scenarios(before, problem)
    for name, former in renamed.items():
        phrases.remove(f"removed variable {former!r}")
        phrases[phrases.index(f"added variable {name!r}")] = f"renamed {former!r} to {name!r}"
    kept = {*problem.variables, *renamed.values()}
    removed = {name: values_of(before, name) for name in old.variables if name not in kept}

    ids = np.arange(len(before))
    columns = before.columns(ids)
    columns["x"] = x
    columns["functions"] = problem.definitions.call(problem.definitions.functions, x)
    columns["outputs"], columns["extras"] = _revised_values(before, problem, removed)
    columns["curves"] = revised_arrays.curves(before, problem)
    if problem.scenarios and not old.scenarios:
        columns["scenario"][:] = scenario_of(problem, said) if len(ids) else ""
        columns["trial"] = ids
    # A row that was run with other values than it would get now stays behind in its era.
    era = before.current_era + bool(moved.any())
    current = (columns["era"] == before.current_era) & ~moved
    columns["era"][current | changes.never_ran(before)[ids]] = era
    _judge(before, problem, columns)

    after = Runs(problem)
    after.region.require_a_point()
    # Until the revision is described, an entry without details carries its era.
    after.log = [*before.log, Entry.new(REVISE, "", era, {})]
    after.facts = before.facts
    after.restore(ids, columns, {name: notes[ids] for name, notes in before.notes.items()})
    if not (phrases := phrases or _changed_functions(before, after)):
        return before
    needs_edit = old.variables.keys() != problem.variables.keys()
    needs_edit |= bool((after.partial[ids] & ~before.partial[ids]).any())
    # An edit that the revision calls for is no change of model. One that a run has seen may be.
    if needs_edit and UNMATCHED not in before.facts:
        after.set_fact(FINGERPRINT, None)
    _log(before, after, "; ".join(phrases), removed)
    return after


def _revised_values(
    runs: Runs, problem: Problem, removed: Mapping[str, list[Any]]
) -> tuple[Floats, Any]:
    """Return each row's outputs and extras. A former column becomes an extra, and the reverse."""
    outputs = np.full((len(runs), len(problem.outputs)), math.nan)
    texts = np.full(len(runs), None)
    for id in range(len(runs)):
        told = runs.told(id)
        extras = json.loads(runs.extras[id] or "{}")
        if _has_run_through(runs, id):
            usable = [n for n in problem.outputs if n not in told and _is_number(extras.get(n))]
            told |= {name: float(extras.pop(name)) for name in usable}
        outputs[id] = [told.pop(name, math.nan) for name in problem.outputs]
        extras |= told | {name: values[id] for name, values in removed.items()}
        texts[id] = json.dumps(extras) if extras else None
    return outputs, texts


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and abs(value) <= sys.float_info.max


def _has_run_through(runs: Runs, id: int) -> bool:
    """Say whether the simulator gave a result, though a formula may have found no value in it."""
    if runs.status[id] != FAILED:
        return bool(runs.status[id] == DONE)
    whole = len(runs.told(id)) == len(runs.problem.outputs)
    return whole and runs.reason[id].startswith("derived ")


def _judge(before: Runs, problem: Problem, columns: dict[str, Any]) -> None:
    """Make each row that has run through done, partial or failed, as the new problem has it."""
    x = columns["x"]
    outputs = columns["outputs"]
    revived = [id for id in before.where(before.status == FAILED) if _has_run_through(before, id)]
    ids = np.array([*before.answers, *revived], dtype=np.int64)
    lack_curves = [
        not problem.curves.keys() <= (each or {}).keys() for each in columns["curves"][ids]
    ]
    columns["partial"][ids] = np.isnan(outputs[ids]).any(axis=1) | np.array(lack_curves, dtype=bool)
    columns["status"][ids] = DONE
    columns["answer"][ids] = np.arange(len(ids))
    trial = Runs(problem)
    trial.restore(np.arange(len(x)), columns, {})
    by_scenario = problem.definitions.arrays - problem.constraints.keys()
    numbers = [name not in by_scenario for name in problem.quantities]
    done = np.isfinite(trial.quantities(ids)[:, numbers]).all(axis=1)
    done |= columns["partial"][ids] | ~trial.closes[ids]
    columns["status"][ids] = np.where(done, DONE, FAILED)
    columns["answer"][ids] = np.where(done, done.cumsum() - 1, -1)
    columns["reason"][ids] = None
    for id in ids[~done]:
        columns["reason"][id] = trial.why_no_value(id)


def _log(before: Runs, after: Runs, reason: str, removed: Mapping[str, list[Any]]) -> None:
    every = np.arange(len(before))
    lost = np.setdiff1d(before.counting(before.answers), after.counting(after.answers))
    aside = after.aside[every]
    outdated = np.isin(every, lost) & (aside & OUTDATED != 0)
    lacking = after.partial[every] & ~before.partial[every] & (aside & OUTDATED == 0)
    usable = after.askable[every] & (after.status[every] != FAILED) & (aside & COARSE == 0)
    again = _most_promising(after, np.flatnonzero((lacking | outdated) & usable))
    unfinished = np.zeros(len(lost), dtype=bool)
    if after.problem.scenarios:
        unfinished = np.isin(after.trial[lost], OpenTrials(after).ids)
        again += _front_among(before, lost[unfinished])
    is_dropped = after.case[lost] < 0
    effects = {
        f"lack {_lacking(after, lost[after.partial[lost]])}": after.partial[lost],
        "are of a removed scenario": is_dropped,
        "lie outside the bounds or break a rule": aside[lost]
        & (OUTSIDE | BREAKS_RULE) * ~is_dropped,
        "are of a coarse level": aside[lost] & COARSE,
        "had another value of a removed variable": outdated[lost] & ~unfinished,
        "fail in a formula": after.status[lost] == FAILED,
        "wait for their design's run in a new or changed scenario": unfinished,
    }
    deed = reason[0].upper() + reason[1:]
    if found := [
        f"{np.count_nonzero(rows)} {text}" for text, rows in effects.items() if rows.any()
    ]:
        deed += f". Of the results, {', '.join(found)}"
    if again:
        deed += f"; the {len(again)} most promising will be run again"
    details = {
        "again": again + changes.still_wanted(before, "again"),
        "archive": changes.still_wanted(before, "archive"),
        "problem": problem_to_json(before.problem),
        "removed": removed,
        "extras": _overwritten(before, after),
        "functions": {key: each.tolist() for key, each in before.functions_at(every).items()},
    }
    changes.log(after, Entry.new(REVISE, reason, after.log.pop().era, details), deed, lost)


def _front_among(runs: Runs, ids: Ints) -> list[int]:
    table = runs.quantities(ids)
    objectives = table[:, : len(runs.problem.objectives)] * objective_signs(runs.problem)
    return list(ids[tiers(objectives, constraint_excess(runs.problem, table)) == 0].tolist())


def _most_promising(runs: Runs, ids: Ints) -> list[int]:
    """Choose the rows to run again, judged by the outputs that they all have.

    Those that nothing dominates come first, each as far as possible from the ones before it. If few
    results count, the next best follow.
    """
    if not len(ids):
        return []
    counting = runs.counting(runs.answers)
    table = runs.quantities(np.concatenate([ids, counting]))
    objectives = table[:, : len(runs.problem.objectives)] * objective_signs(runs.problem)
    tier_of = tiers(objectives, constraint_excess(runs.problem, table))[: len(ids)]
    places = objectives[: len(ids), np.isfinite(objectives).all(axis=0)]
    places = places if places.size else runs.cube.to_unit(runs.x[ids])
    chosen: list[int] = []
    for tier in np.unique(tier_of):
        room = _MOST_RERUNS if tier == 0 else _FEWEST_RERUNS - len(counting) - len(chosen)
        if room <= 0:
            break
        members = np.flatnonzero(tier_of == tier)
        chosen += ids[members[_spread_out(places[members], room)]].tolist()
    return chosen


def _spread_out(values: Floats, count: int) -> list[int]:
    """Choose up to `count` rows by farthest-point sampling, from the least in the first column."""
    halves = values / 2
    spread = np.ptp(halves, axis=0)
    scaled = halves / np.where(spread > 0, spread, 1.0)
    order = [int(values[:, 0].argmin())]
    distance = np.full(len(values), np.inf)
    while len(order) < min(count, len(values)):
        distance = np.minimum(distance, np.linalg.norm(scaled - scaled[order[-1]], axis=1))
        distance[order] = -1.0
        order.append(int(distance.argmax()))
    return order


def _lacking(runs: Runs, ids: Ints) -> str:
    """Name the outputs that these rows lack, each with the extra that may have been meant."""
    extras = {name for text in runs.extras[ids] for name in json.loads(text or "{}")}
    names = np.compress(np.isnan(runs.outputs[ids]).any(axis=0), runs.problem.outputs).tolist()
    names += [n for n in runs.problem.curves if any(n not in (c or {}) for c in runs.curves[ids])]
    return " or ".join(f"{name!r}{checks.suggestion(name, extras - {name})}" for name in names)


def _overwritten(before: Runs, after: Runs) -> dict[int, str]:
    """Return the former extras of the rows in which an output or a variable has taken a name."""
    overwritten = {}
    for id, text in changes.texts_by_id(before.extras, np.arange(len(before))).items():
        old = json.loads(text)
        new = json.loads(after.extras[id] or "{}")
        if any(repr(old[name]) != repr(new[name]) for name in old.keys() & new.keys()):
            overwritten[id] = text
    return overwritten


def _changed_functions(before: Runs, after: Runs) -> list[str]:
    """A file has only a function's name, so a change to its code shows in its values alone."""
    old, new = (runs.functions_at(np.arange(len(before))) for runs in (before, after))
    return [
        f"changed the function for {key.lstrip('_')!r}"
        for key in new
        if key in old and not np.allclose(new[key], old[key], rtol=1e-9, atol=0, equal_nan=True)
    ]


def _differences(old: Problem, new: Problem) -> list[str]:
    """Return a phrase for each difference. Python functions are compared by name."""
    # One that has become an objective or a constraint is not removed.
    promoted = set(new.judged) - {*old.judged, *listed_outputs(new)}
    former_outputs = [name for name in listed_outputs(old) if name not in promoted]
    phrases = [
        *_of_named("variable", old.variables, new.variables),
        *_of_named("objective", old.objectives, new.objectives),
        *_of_named("constraint", old.constraints, new.constraints),
        *_of_named("output", dict.fromkeys(former_outputs), dict.fromkeys(listed_outputs(new))),
        *_of_named("derived", *({k: _text(v) for k, v in p.derived.items()} for p in (old, new))),
        *_of_named("noise in", old.noise, new.noise),
        *_of_named("unit of", old.units, new.units),
        *_of_named("curve", old.curves, new.curves),
        *_of_named("weight of", old.scenario_weights, new.scenario_weights),
        *revised_arrays.differences(old, new),
    ]
    before, after = ([_text(rule) for rule in problem.rules] for problem in (old, new))
    phrases += [f"added rule {rule!r}" for rule in after if rule not in before]
    phrases += [f"removed rule {rule!r}" for rule in before if rule not in after]
    if before != after and sorted(before) == sorted(after):
        phrases.append("reordered the rules")
    return phrases


def _of_named(what: str, old: Mapping[str, object], new: Mapping[str, object]) -> Iterator[str]:
    yield from (f"added {what} {name!r}" for name in new if name not in old)
    yield from (f"removed {what} {name!r}" for name in old if name not in new)
    kept = [name for name in old if name in new]
    for name in kept:
        before, after = old[name], new[name]
        if type(before) is type(after) is Choice and (labels := _of_labels(name, before, after)):
            yield from labels
        elif repr(before) != repr(after):
            yield f"changed {what} {name!r} from {before!r} to {after!r}"
    if kept != [name for name in new if name in old]:
        yield f"reordered {what} {', '.join(map(repr, kept))}"


def _of_labels(name: str, old: Choice, new: Choice) -> list[str]:
    before, after = ({label_text(label): label for label in each.labels} for each in (old, new))
    added = [f"added label {after[text]!r} to {name!r}" for text in after if text not in before]
    gone = [f"removed label {before[key]!r} from {name!r}" for key in before if key not in after]
    return added + gone if old.when == new.when else []


def _text(definition: Definition) -> str:
    return definition if isinstance(definition, str) else f"{function_name(definition)}()"
