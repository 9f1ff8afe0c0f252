"""Enters results in the table, so that telling twice does nothing and nothing is overwritten."""

import math
from collections.abc import Sequence

import numpy as np

from askodemo.arrays import Floats, Ints
from askodemo.errors import ConflictingResult
from askodemo.runs.designs import design_keys
from askodemo.runs.table import ADDED, DONE, FAILED, PENDING, NewRuns, Runs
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
        if attempt <= runs.earlier_attempts[id]:
            # It was run before `outdate`, and its row has been handed out again since.
            if answer.failure is None:
                age = int(runs.age(np.array([id]))[0]) + 1
                add_result(runs, runs.x[[id]], answer._replace(age=age))
        elif id in runs.withdrawals and _brings_back(runs, id, answer):
            withdrawn.append(id)
        elif runs.status[id] == DONE and not _agrees(runs.outputs[id], answer.outputs):
            raise _conflict(runs, id, f"the result {answer.outputs}")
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
    answer = with_derived_checked(runs.problem, x, answer)
    status = DONE if answer.failure is None else FAILED
    design = design_keys(runs.cube, x, runs.cube.outside(x))
    equal = 0
    for id in map(int, _rows_like(runs, int(design[0]), int(runs.levels.of(x)[0]), answer)):
        held = runs.outputs[id]
        if id in runs.withdrawals and _brings_back(runs, id, answer):
            warn_of_withdrawn([id])
            return id
        if runs.status[id] == status and np.array_equal(held, answer.outputs, equal_nan=True):
            if equal == answer.equal_before:
                return id
            equal += 1
        elif status == DONE and runs.partial[id] and _agrees(held, answer.outputs):
            _record(runs, id, answer)
            return id
    ids = runs.append(NewRuns({"x": x, "origin": "added"}), ADDED)
    id = int(ids[0])
    _record(runs, id, answer)
    if answer.age or answer.is_partial or answer.withdrawn:
        era = runs.current_era - (answer.age or 0)
        runs.update(ids, {"era": era, "partial": answer.is_partial, "withdrawn": answer.withdrawn})
        runs.review(ids)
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
    exact = [name not in problem.noise for name in problem.outputs]
    floor = 1e-9 * np.fmax.reduce(np.abs(runs.outputs[runs.answers[-100:]]), initial=0.0)
    for design in dict.fromkeys(runs.design[runs.counting(answered)].tolist()):
        ids = runs.results_of(design)
        told = runs.outputs[ids]
        differs = np.ptp(told, axis=0) > _PRINTING_ERROR * np.abs(told).max(axis=0) + floor
        if names := np.compress(differs & exact, problem.outputs).tolist():
            runs.set_fact(_WARNED_OF_NOISE, "true")
            values = told[:, problem.outputs.index(names[0])]
            return (
                f"results {ids[values.argmin()]} and {ids[values.argmax()]} are of one design, and "
                f"{names[0]!r} is {values.min():g} in one and {values.max():g} in the other, so "
                "the front may hold lucky runs; if that is noise, declare "
                f"noise={[*problem.noise, *names]} in the problem (and `revise` a stored study)"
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
    return ids if answer.age is None else np.compress(runs.age(ids) == answer.age, ids)


def _record(runs: Runs, id: int, answer: Answer) -> None:
    ids = np.array([id])
    if runs.problem.derived:
        answer = with_derived_checked(runs.problem, runs.x[id], answer, runs.functions_at(ids))
    if answer.failure is not None:
        if runs.status[id] == PENDING:
            runs.fail(ids, answer.failure, answer.outputs, answer.extras)
    elif runs.status[id] != DONE:
        runs.finish(ids, answer.outputs, answer.extras)
    elif runs.partial[id]:
        # The row keeps its place among the answers.
        runs.update(ids, {"outputs": answer.outputs, "partial": answer.is_partial})
        runs.review(ids)
        runs.version += 1


def _brings_back(runs: Runs, id: int, answer: Answer) -> bool:
    """Say whether an answer repeats a withdrawn result, which only a retry allows."""
    corrected = runs.status[id] == DONE and not _agrees(runs.outputs[id], answer.outputs)
    if answer.failure is not None or not (corrected or runs.withdrawn[id]):
        return False
    told = dict(zip(runs.problem.outputs, answer.outputs, strict=True))
    for withdrawn in runs.withdrawals[id]:
        shared = withdrawn.keys() & told.keys()
        if shared and all(told[name] == withdrawn[name] for name in shared):
            return True
    return False


def _agrees(held: Floats, told: list[float]) -> bool:
    """Say whether a result has every value that a row holds. A partial row holds only some."""
    return all(old == new or math.isnan(old) for old, new in zip(held.tolist(), told, strict=True))


def _conflict(runs: Runs, id: int, other: str) -> ConflictingResult:
    named = dict(zip(runs.problem.outputs, runs.outputs[id].tolist(), strict=True))
    return ConflictingResult(
        f"candidate {id} has the result {named} and cannot take {other}; "
        "to record a replicate, use add(params, values); "
        "to correct a mistake, withdraw(id, reason) first"
    )
