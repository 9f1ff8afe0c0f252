"""Withdraws and outdates results, and logs every change to a study."""

import math
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from askodemo import checks
from askodemo.arrays import Bools, Ints
from askodemo.errors import InvalidInput
from askodemo.runs.log import OUTDATE, REVISE, WITHDRAW, Change, Entry
from askodemo.runs.table import COARSE, DONE, FAILED, PENDING, Runs
from askodemo.runs.trials import WITHDRAWN
from askodemo.study import inputs
from askodemo.study.facts import FINGERPRINT

_Wanted = Literal["again", "archive"]
"""The designs that a revision has chosen to run again, and the best from before `outdate`."""


def read_reason(reason: str) -> str:
    checks.instance(reason, str, "reason", 'text such as "finer mesh"')
    if not reason.strip():
        raise InvalidInput("the reason is empty; say in a few words why, for the study's log")
    return inputs.read_reason(reason)


def withdraw(runs: Runs, chosen: Sequence[int], reason: str) -> Change | None:
    """Turn rows into failures that teach nothing."""
    ids = np.unique(np.array(chosen, dtype=np.int64))
    for id in ids[runs.status[ids] == PENDING]:
        raise InvalidInput(
            f"candidate {id} has no result to withdraw; to give it up, tell that it failed"
        )
    ids = ids[~runs.withdrawn[ids]]
    if not len(ids):
        return None
    details = {
        "values": {id: runs.told(id) for id in ids.tolist()},
        "extras": texts_by_id(runs.extras, ids),
        "failures": texts_by_id(runs.reason, ids),
    }
    kept = runs.answers[~np.isin(runs.answers, ids)]
    runs.update(kept, {"answer": np.arange(len(kept))})
    void = {"status": FAILED, "outputs": math.nan, "answer": -1, "partial": False}
    runs.update(ids, void | {"withdrawn": True, "reason": f"withdrawn: {reason}"})
    for id in ids[runs.curves[ids].astype(bool)]:
        held = runs.curves[id]
        moved = {WITHDRAWN + name: held[name] for name in held if name in runs.problem.curves}
        others = {name: held[name] for name in held if name not in runs.problem.curves}
        runs.update(np.array([id]), {"curves": others | moved})
    runs.settle(ids)
    deed = f"Withdrew {_results(len(ids))}"
    return log(runs, Entry.new(WITHDRAW, reason, runs.current_era, details), deed, ids)


def outdate(runs: Runs, reason: str, archive: Ints) -> Change:
    """Begin a new era. The designs of the archive are the first to run again."""
    era = runs.current_era
    best = archive.tolist() + still_wanted(runs, "again") + still_wanted(runs, "archive")
    runs.update(runs.where(never_ran(runs)), {"era": era + 1})
    ids = runs.where((runs.era == era) & (runs.status != FAILED))
    if not runs.claimed.any():
        # A run that is still going keeps the templates that it has read, and so its fingerprint.
        runs.set_fact(FINGERPRINT, None)
    deed = f"Outdated {_results(int(np.sum(runs.status[ids] == DONE)))}"
    if out := np.count_nonzero((runs.status[ids] == PENDING) & np.isnan(runs.queued[ids])):
        deed += f", and {out} still out"
    return log(runs, Entry.new(OUTDATE, reason, era + 1, {"again": [], "archive": best}), deed, ids)


def log(runs: Runs, entry: Entry, deed: str, ids: Ints) -> Change:
    """Log a change that has been made to these rows, and derive all anew."""
    runs.log.append(entry)
    runs.version += 1
    runs.reindex()
    counting = int(np.count_nonzero(runs.aside[runs.answers] == 0))
    coarse = np.count_nonzero(runs.aside[runs.answers] & COARSE)
    summary = f"{deed}. Results that still count: {counting} of {len(runs.answers) - coarse}"
    summary += f", beside {coarse} coarse." if coarse else "."
    entry.details.update(summary=summary, rows=len(runs), ids=ids.tolist(), counting=counting)
    return entry.as_change()


def wanted_again(runs: Runs, which: _Wanted) -> list[int]:
    """Return the rows that the last `outdate` or `revise` chose, unless ruled out since."""
    entry = next((each for each in reversed(runs.log) if each.kind in (OUTDATE, REVISE)), None)
    if entry is None:
        return []
    ids = np.array(entry.details[which], dtype=np.int64)
    wanted = runs.askable[ids] & ~runs.withdrawn[ids] & (runs.aside[ids] & COARSE == 0)
    return list(ids[wanted].tolist())


def still_wanted(runs: Runs, which: _Wanted) -> list[int]:
    """Return those of `wanted_again` whose designs have no result that counts."""
    ids = wanted_again(runs, which)
    return [id for id in ids if not len(runs.results_of(int(runs.design[id])))]


def never_ran(runs: Runs) -> Bools:
    """Mark the rows that were enqueued and still wait, which no earlier simulator has seen."""
    untried = (runs.attempts == 0) & np.equal(runs.reason, np.array(None))
    return np.asarray((runs.status == PENDING) & untried)


def texts_by_id(column: Any, ids: Ints) -> dict[int, str]:
    return {id: column[id] for id in ids.tolist() if column[id] is not None}


def _results(count: int) -> str:
    return "1 result" if count == 1 else f"{count} results"
