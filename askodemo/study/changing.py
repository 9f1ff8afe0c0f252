"""Withdraws and outdates results. Each change makes a new history, so none is ever half made."""

import math
import reprlib
from collections import deque
from collections.abc import Sequence
from typing import Any

from askodemo.analysis.changes import OUTDATE, WITHDRAW
from askodemo.analysis.statuses import DONE, FAILED, PENDING
from askodemo.errors import InvalidInput, WrongType
from askodemo.space.problem import Problem
from askodemo.storage.rows import Row, Rows
from askodemo.study import inputs
from askodemo.study.change_log import new_entry
from askodemo.study.facts import FINGERPRINT
from askodemo.study.history import History
from askodemo.study.history_rows import restore, row_of, rows_of


def read_reason(reason: object) -> str:
    if not isinstance(reason, str):
        raise WrongType(f'reason must be text such as "finer mesh", not {reprlib.repr(reason)}')
    if not reason.strip():
        raise InvalidInput("the reason is empty; say in a few words why, for the study's log")
    return inputs.read_reason(reason)


def withdrawn(history: History, ids: list[int], reason: str) -> History:
    """The history with these rows as failures that teach nothing."""
    for id in ids:
        if history.status[id] == PENDING:
            raise InvalidInput(
                f"candidate {id} has no result to withdraw; to give it up, tell that it failed"
            )
    ids = sorted(set(ids) - history.withdrawn)
    if not ids:
        return history
    stored, gone = rows_of(history, range(len(history))), set(ids)
    rows = list(stored.rows)
    for id in ids:
        rows[id] = rows[id]._replace(
            status=FAILED, reason=f"withdrawn: {reason}", answer=None, withdrawn=1, partial=0
        )
    for place, id in enumerate(id for id in history.answers if id not in gone):
        rows[id] = rows[id]._replace(answer=place)
    stored.outputs[ids] = math.nan
    after = successor(history, history.problem, stored._replace(rows=rows), history.era)
    details = {
        "values": {id: history.told(id) for id in ids},
        "extras": {id: history.extras[id] for id in ids if id in history.extras},
        "failures": {id: history.reasons[id] for id in ids if id in history.reasons},
    }
    log(after, WITHDRAW, reason, f"Withdrew {results(len(ids))}", ids, details)
    return after


def outdated(history: History, reason: str, best: Sequence[int]) -> History:
    """The history in a new era. `best` are the rows to run again first."""
    stored, era = rows_of(history, range(len(history))), history.era + 1
    rows = [moved_to(era, row) if never_ran(row) else row for row in stored.rows]
    ids = [row.id for row in rows if row.era == history.era and row.status != FAILED]
    done = sum(history.status[id] == DONE for id in ids)
    out = sum(id in history.pending and id not in history.queue for id in ids)
    after = successor(history, history.problem, stored._replace(rows=rows), era)
    if not history.claimed:
        # A run that is still going keeps the templates that it has read, and so its fingerprint.
        after.set_fact(FINGERPRINT, None)
    deed = f"Outdated {results(done)}" + (f", and {out} still out" if out else "")
    log(after, OUTDATE, reason, deed, ids, {"again": [], "archive": list(best)})
    return after


def never_ran(row: Row) -> bool:
    """Whether it was enqueued and still waits, so that no earlier simulator has seen it."""
    return row.status == PENDING and not row.attempts and row.reason is None


def moved_to(era: int, row: Row) -> Row:
    return row._replace(era=era)


def successor(history: History, problem: Problem, rows: Rows, era: int) -> History:
    """A history of these rows that replaces `history`, with what is still to be stored."""
    after = History(problem, era)
    restore(after, rows)
    after.facts, after.changed_facts = dict(history.facts), set(history.changed_facts)
    after.log, after.logged, after.revision = list(history.log), history.logged, history.revision
    after.changed = deque(history.changed, history.changed.maxlen)
    after.changed.extend(row.id for row in rows.rows if row != row_of(history, row.id))
    return after


def log(
    history: History, kind: str, reason: str, deed: str, ids: list[int], details: dict[str, Any]
) -> None:
    """Note a change that has made this history."""
    counting = len(history.counting(history.answers))
    coarse = len(history.coarse.intersection(history.answers))
    summary = f"{deed}. Results that still count: {counting} of {len(history.answers) - coarse}"
    summary += f", beside {coarse} coarse." if coarse else "."
    common = {"summary": summary, "rows": len(history), "ids": ids, "counting": counting}
    history.log.append(new_entry(kind, reason, history.era, common | details))


def results(count: int) -> str:
    return f"{count} result{'s' * (count != 1)}"
