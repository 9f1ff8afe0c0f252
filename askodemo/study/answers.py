"""Enters results in the table, so that telling twice does nothing and nothing is overwritten."""

import math
from collections.abc import Sequence

import numpy as np

from askodemo.arrays import Floats, Ints
from askodemo.errors import ConflictingResult
from askodemo.runs.designs import design_keys
from askodemo.runs.table import ADDED, DONE, FAILED, PENDING, NewRuns, Runs
from askodemo.runs.trials import WITHDRAWN, Curves
from askodemo.study import curves
from askodemo.study.inputs import Answer, with_derived_checked
from askodemo.user_warnings import warn

# Values that differ by less may be one value, printed with six digits.
_PRINTING_ERROR = 2e-5
_WARNED_OF_NOISE = "askodemo.warned_of_noise"


def record_answers(
    runs: Runs, ids: Sequence[int], answers: Sequence[Answer], attempts: Sequence[float]
) -> None:
    """Record what was told for some attempts. The caller's transaction makes it all or none."""
    withdrawn = []
    for id, answer, attempt in zip(ids, answers, attempts, strict=True):
        answer = (
            _on_axes(runs, answer._replace(scenario=runs.scenario[id]))
            if runs.problem.definitions.arrays
            else answer
        )
        if attempt <= runs.earlier_attempts[id]:
            # It was run before `outdate`, and its row has been handed out again since.
            if answer.failure is None:
                age = int(runs.age(np.array([id]))[0]) + 1
                add_result(runs, runs.x[[id]], answer._replace(age=age))
        elif id in runs.withdrawals and _brings_back(runs, id, answer):
            withdrawn.append(id)
        elif runs.status[id] == DONE and not _agrees(runs, id, answer):
            raise _conflict(
                runs, id, "other curves" if answer.curves else f"the result {answer.outputs}"
            )
        else:
            _record(runs, id, answer)
    if withdrawn:
        warn_of_withdrawn(withdrawn)


def record_failures(runs: Runs, ids: Sequence[int], reason: str) -> None:
    for id in ids:
        if runs.status[id] == DONE:
            raise _conflict(runs, id, "a failure")
        if runs.status[id] == PENDING:
            runs.fail(np.array([id]), reason)


def add_result(runs: Runs, x: Floats, answer: Answer) -> int:
    """Add a result that was never asked, and return its id. A row that the table has counts once.

    If its age is unknown, an outdated row does not come back as current.
    """
    answer = _on_axes(runs, with_derived_checked(runs.problem, x, answer))
    status = DONE if answer.failure is None else FAILED
    design = design_keys(runs.cube, x, runs.cube.outside(x))
    equal = 0
    for id in map(int, _rows_like(runs, int(design[0]), int(runs.levels.of(x)[0]), answer)):
        held = runs.outputs[id]
        if id in runs.withdrawals and _brings_back(runs, id, answer):
            warn_of_withdrawn([id])
            return id
        is_same = np.array_equal(held, answer.outputs, equal_nan=True) and _agrees(runs, id, answer)
        if runs.status[id] == status and is_same and runs.partial[id] == answer.is_partial:
            if equal == answer.equal_before:
                return id
            equal += 1
        elif status == DONE and runs.partial[id] and _agrees(runs, id, answer):
            _record(runs, id, answer)
            return id
    columns = {"x": x, "origin": "added", "scenario": answer.scenario}
    ids = runs.append(NewRuns(columns | {"trial": _trial_that_lacks(runs, x, answer)}), ADDED)
    id = int(ids[0])
    if answer.age or answer.is_partial:
        era = runs.current_era - (answer.age or 0)
        runs.update(ids, {"era": era, "partial": answer.is_partial})
        runs.review(ids)
    _record(runs, id, answer)
    if answer.withdrawn:
        runs.update(ids, {"withdrawn": True})
    return id


def warn_of_withdrawn(ids: list[int]) -> None:
    others = f" (and so were {len(ids) - 1} more)" if len(ids) > 1 else ""
    warn(
        f"this result of candidate {ids[0]} was withdrawn{others}, and is not taken again; "
        "tell a corrected one, or if it was right after all, retry the candidate first"
    )


def undeclared_noise(runs: Runs, answered: Ints) -> str | None:
    """Return a warning, once in a study, if replicates disagree in an output without `noise`."""
    if not runs.designs.repeated or _WARNED_OF_NOISE in runs.facts:
        return None
    problem = runs.problem
    exact = [name not in problem.noisy for name in problem.modelled]
    floor = 1e-9 * np.fmax.reduce(np.abs(runs.modelled(runs.answers[-100:])), initial=0.0)
    for design in dict.fromkeys(runs.design[runs.counting(answered)].tolist()):
        ids = runs.results_of(design)
        told = runs.modelled(ids)
        differs = np.ptp(told, axis=0) > _PRINTING_ERROR * np.abs(told).max(axis=0) + floor
        if names := np.compress(differs & np.array(exact, bool), problem.modelled).tolist():
            runs.set_fact(_WARNED_OF_NOISE, "true")
            values = told[:, problem.modelled.index(names[0])]
            needed = problem.definitions.needs(names, arrays=True)
            causes = [name for name in (*problem.outputs, *problem.curves) if name in needed]
            return (
                f"results {ids[values.argmin()]} and {ids[values.argmax()]} are of one design, and "
                f"{names[0]!r} is {values.min():g} in one and {values.max():g} in the other, so "
                "the front may hold lucky runs; if that is noise, declare "
                f"noise={[*problem.noise, *causes]} in the problem (and `revise` a stored study)"
            )
    return None


def _rows_like(runs: Runs, design: int, level: int, answer: Answer) -> Ints:
    """Return the design's runs at this level, but for those that have another result for good."""
    ids = runs.designs.runs_of(design)
    if not len(ids):
        return ids
    differs = (runs.outputs[ids] != answer.outputs).any(axis=1)
    settled = (runs.status[ids] == DONE) & ~runs.partial[ids]
    settled &= ~np.isin(ids, list(runs.withdrawals))
    ids = ids[~(differs & settled) & (runs.level(ids) == level)]
    ids = ids[runs.scenario[ids] == answer.scenario]
    return ids if answer.age is None else np.compress(runs.age(ids) == answer.age, ids)


def _trial_that_lacks(runs: Runs, x: Floats, answer: Answer) -> int:
    """Return the first trial of a design that has no run in the answer's scenario, or -1."""
    if not runs.problem.scenarios:
        return -1
    ids = runs.designs.runs_of(int(design_keys(runs.cube, x, runs.cube.outside(x))[0]))
    ids = ids[(runs.level(ids) == runs.levels.of(x)) & (runs.age(ids) == (answer.age or 0))]
    taken = runs.trial[ids[runs.scenario[ids] == answer.scenario]]
    return next(iter(np.setdiff1d(runs.trial[ids], taken).tolist()), -1)


def _on_axes(runs: Runs, answer: Answer) -> Answer:
    """Return the answer with each curve at the places of its axis, or else as a failure."""
    scenarios = runs.problem.constants.scenarios
    if not answer.curves or answer.scenario not in scenarios:
        return answer._replace(curves={}, lacks_curve=answer.lacks_curve or bool(answer.curves))
    try:
        found = curves.on_their_axes(runs.problem, answer.curves, scenarios.index(answer.scenario))
    except curves.Unusable as cause:
        return answer._replace(curves={}, failure=answer.failure or str(cause))
    return answer._replace(
        curves={name: curves.ToldCurve(None, each) for name, each in found.items()}
    )


def _curves_of(answer: Answer) -> Curves:
    return {name: curve.values for name, curve in answer.curves.items()}


def _record(runs: Runs, id: int, answer: Answer) -> None:
    ids = np.array([id])
    if runs.problem.derived:
        answer = with_derived_checked(runs.problem, runs.x[id], answer, runs.functions_at(ids))
    if answer.failure is not None:
        if runs.status[id] == PENDING:
            runs.fail(ids, answer.failure, answer.outputs, answer.extras)
        return
    if runs.status[id] == DONE and not runs.partial[id]:
        return
    savepoint = runs.savepoint()
    told = {**(runs.curves[id] or {}), **_curves_of(answer)} or None
    if runs.status[id] != DONE:
        runs.finish(ids, answer.outputs, answer.extras, told)
    else:
        # The row keeps its place among the answers.
        runs.update(ids, {"outputs": answer.outputs, "partial": answer.is_partial, "curves": told})
        runs.settle(ids)
        runs.review(ids)
        runs.version += 1
    if runs.problem.definitions.arrays and (cause := runs.why_no_value(id)):
        runs.roll_back(savepoint)
        if runs.status[id] == PENDING:
            runs.fail(ids, cause, answer.outputs, answer.extras)
            runs.update(ids, {"curves": told})


def _brings_back(runs: Runs, id: int, answer: Answer) -> bool:
    """Say whether an answer repeats a withdrawn result, which only a retry allows."""
    corrected = runs.status[id] == DONE and not _agrees(runs, id, answer)
    if answer.failure is not None or not (corrected or runs.withdrawn[id]):
        return False
    had_curves = any(WITHDRAWN + name in (runs.curves[id] or {}) for name in answer.curves)
    if not curves.agree(runs.curves[id], _curves_of(answer), WITHDRAWN):
        return False
    told = dict(zip(runs.problem.outputs, answer.outputs, strict=True))
    for withdrawn in runs.withdrawals[id]:
        shared = withdrawn.keys() & told.keys()
        if (shared or had_curves) and all(told[name] == withdrawn[name] for name in shared):
            return True
    return False


def _agrees(runs: Runs, id: int, answer: Answer) -> bool:
    """Say whether a result has every value that a row holds. A partial row holds only some."""
    pairs = zip(runs.outputs[id].tolist(), answer.outputs, strict=True)
    same_curves = curves.agree(runs.curves[id], _curves_of(answer))
    return same_curves and all(old == new or math.isnan(old) for old, new in pairs)


def _conflict(runs: Runs, id: int, other: str) -> ConflictingResult:
    named = dict(zip(runs.problem.modelled, runs.modelled(np.array([id]))[0].tolist(), strict=True))
    named = runs.told(id) or named
    return ConflictingResult(
        f"candidate {id} has the result {named} and cannot take {other}; "
        "to record a replicate, use add(params, values); "
        "to correct a mistake, withdraw(id, reason) first"
    )
