"""Carries a history to its file and back."""

import json
from collections import deque

import numpy as np

from askodemo.analysis.changes import REVISE
from askodemo.analysis.statuses import DONE, FAILED, PENDING, STATUSES
from askodemo.arrays import Floats
from askodemo.errors import StudyMismatch
from askodemo.space.problem import Problem
from askodemo.space.variables import Integer
from askodemo.storage.rows import Rows
from askodemo.storage.tables import StudyFile
from askodemo.study.change_log import require_readable
from askodemo.study.history import KINDS, History, keep
from askodemo.study.history_rows import restore, rows_of, stored_function_values


def read_history(file: StudyFile, problem: Problem) -> History:
    """The whole stored history, which from now on notes what has to be written."""
    log = file.read_log(0)
    with file.checking():
        require_readable(log)
    history = History(problem, log[-1].era if log else 0)
    history.log, history.logged, history.changed = log, len(log), deque()
    read_news(file, history)
    return history


def read_news(file: StudyFile, history: History) -> None:
    """Bring a history up to date, but for its log."""
    stored = file.read_rows(history.problem, history.revision)
    with file.checking():
        _require_sound(history, stored)
        kept = stored_function_values(history.problem, stored.rows)
        restore(history, stored)
    _require_same_functions(file, history, [row.id for row in stored.rows], kept)
    for name, text in file.read_facts(history.revision).items():
        keep(history.facts, name, text)
    history.revision = file.revision()


def write_news(file: StudyFile, history: History) -> None:
    """Write what has changed in memory."""
    # Only rows and facts record a revision, so the log alone must not use one up.
    history.revision = revision = history.revision + bool(history.changed or history.changed_facts)
    file.write_rows(history.problem, rows_of(history, sorted(set(history.changed))), revision)
    file.write_log(history.log[history.logged :])
    file.write_facts({name: history.facts.get(name) for name in history.changed_facts}, revision)
    history.mark_saved()


def _require_same_functions(
    file: StudyFile, history: History, ids: list[int], kept: Floats
) -> None:
    """A file has only a function's name, so a change to its code shows in its values alone."""
    definitions, now = history.problem.definitions, history.function_values[ids]
    for row, column in np.argwhere(~np.isclose(now, kept, rtol=1e-9, atol=0, equal_nan=True)):
        key = list(definitions.functions)[column]
        what = (
            f"the function for {key!r}" if key in definitions.known else definitions.describe(key)
        )
        raise StudyMismatch(
            f"{what} gives {now[row, column]} for candidate {ids[row]}, and the stored study has "
            f"{kept[row, column]}; restore the function, or keep the results with "
            f"ao.revise({str(file.path)!r}, problem)"
        )


def _require_sound(history: History, stored: Rows) -> None:
    """SQLite takes any value in any column, so a file that was edited may hold anything."""
    rows, x, outputs = stored
    if {row.status for row in rows} - set(STATUSES) or {row.kind for row in rows} - set(KINDS):
        raise ValueError("a row has an unknown status or kind")
    done = [row.status == DONE and not row.partial for row in rows]
    if not np.isfinite(x).all() or not np.isfinite(outputs[done]).all():
        raise ValueError("a value is missing")
    integers = [isinstance(each, Integer) for each in history.problem.variables.values()]
    if (x[:, integers] % 1).any() and all(entry.kind != REVISE for entry in history.log):
        raise ValueError("an Integer variable holds a fraction")
    for row in rows:
        if row.extras is not None and not isinstance(json.loads(row.extras), dict):
            raise ValueError(f"row {row.id} has extras without names")
        if row.status != PENDING and (row.queued is not None or row.claimed):
            raise ValueError(f"row {row.id} is {row.status}, yet waits for an answer")
        if row.withdrawn and row.status != FAILED:
            raise ValueError(f"row {row.id} is withdrawn, yet {row.status}")
