"""`status`: counts, failures by cause, the study's changes, what is running, and the findings."""

import math
import sys
import time
from argparse import Namespace
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import timedelta
from pathlib import Path

import attrs
import numpy as np

import askodemo as ao
from askodemo.analysis.classification import by_cause, feasible_count, standings
from askodemo.analysis.results import by_design
from askodemo.cli.console import say, shown_path, until_stopped, write
from askodemo.cli.reporting import content_of, pause_after
from askodemo.cli.viewing import read_history, storage_of
from askodemo.errors import AskodemoError
from askodemo.formats.table import as_json, printable, table_lines
from askodemo.running.activity import Running, folders_in, running_in
from askodemo.storage.lock import is_driven
from askodemo.study.snapshot import read_runs

_MOST_IDS_SHOWN, _LONGEST_CHANGE = 8, 100
_CLEAR_SCREEN = "\x1b[H\x1b[2J"
_Rows = Sequence[Mapping[str, object]]


def status(options: Namespace) -> None:
    view = _View(options.study, options.format)
    view.show(read_history(options.study))
    if not options.watch:
        return
    work = 0.0
    with until_stopped():
        while True:
            time.sleep(pause_after(work))
            start = time.process_time()
            view.refresh()
            work = time.process_time() - start


@attrs.frozen
class _Activity:
    running: tuple[Running, ...] = ()
    driver: bool | None = None
    """Whether one is alive. None if there is no call to say."""


@attrs.define
class _View:
    _study: Path
    _format: str
    _content: object = None
    _findings: list[str] = attrs.Factory(list)
    _shown: object = None

    def refresh(self) -> None:
        """Trouble may pass, as with a half-edited study file, so it is said once and borne."""
        try:
            self.show(read_history(self._study, quiet=True))
        except BrokenPipeError:
            raise
        except (AskodemoError, OSError) as error:
            if self._shown != str(error):
                say(f"askodemo: warning: {error}")
            self._shown = str(error)

    def show(self, history: ao.Results) -> None:
        """A terminal is redrawn. A file or a pipe gets another status only if there is news."""
        activity = _activity(storage_of(self._study))
        content = content_of(history)
        news = content, [each._replace(seconds=0) for each in activity.running], activity.driver
        is_table = self._format == "table"
        redraws = is_table and sys.stdout is not None and sys.stdout.isatty()
        if redraws or news != self._shown:
            gap = "" if self._shown is None else _CLEAR_SCREEN if redraws else "\n" * is_table
            write([gap, *_status_lines(history, activity, self._format)])
            # They take a moment, so the rest does not wait for them.
            if is_table and content != self._content:
                self._findings = history.findings()
                self._content = content
            write(f"\n{printable(finding)}\n" for finding in self._findings)
        self._shown = news


def _activity(storage: Path) -> _Activity:
    if not (storage.exists() and storage.stat().st_size):
        return _Activity()
    # Asked on both sides, so that a run that starts or ends just now is not taken for dead.
    was_driven = is_driven(storage)
    runs, budget = read_runs(storage)
    running = tuple(running_in(runs, storage))
    if was_driven or is_driven(storage):
        return _Activity(running, True if running else None)
    may_ask = runs.problem.objectives and runs.designs_left(1)
    has_room = budget is None or budget - runs.spent >= len(runs.problem.constants.scenarios)
    has_work = runs.next_queued(1) or (may_ask and has_room)
    is_missed = running or (has_work and folders_in(runs, storage))
    return _Activity(running, False if is_missed else None)


def _activity_lines(activity: _Activity) -> Iterator[str]:
    running = activity.running
    if running:
        yield "\nRunning:\n" if activity.driver else "\nStarted, and not answered:\n"
        columns: dict[str, list[object]] = {
            "id": [each.id for each in running],
            "age": [str(timedelta(seconds=round(each.seconds))) for each in running],
            "worker": [each.worker for each in running],
            "SLURM job": [each.job for each in running],
            "folder": [each.folder and shown_path(each.folder) for each in running],
            "last line": [each.last_line for each in running],
        }
        known = {
            name: ["" if cell is None else cell for cell in cells]
            for name, cells in columns.items()
            if any(cell is not None for cell in cells)
        }
        yield from table_lines(known, "table")
    if activity.driver is False:
        sequel = "repeats what was cut off" if running else "goes on from here"
        if any(each.job for each in running):
            sequel = "collects the SLURM jobs"
        yield f"\nNo driver is alive. The next run {sequel}.\n"


def _status_lines(history: ao.Results, activity: _Activity, format: str) -> Iterable[str]:
    counts, failed = _counts(history), history[history.status == "failed"]
    failures = [
        {"reason": cause, "count": len(rows), "ids": failed.ids[rows].tolist()}
        for cause, rows in by_cause(failed)
    ]
    changes = [
        {
            "kind": change.kind,
            "time": change.time.astimezone().isoformat(timespec="seconds"),
            "reason": change.reason,
            "count": len(change.ids),
            "ids": list(change.ids),
        }
        for change in history.changes
    ]
    if format == "json":
        lists: dict[str, object] = {"failures": failures}
        lists |= {"changes": changes} if changes else {}
        lists |= {"warnings": list(history.warnings)} if history.warnings else {}
        if activity.driver is not None:
            running = [each._asdict() for each in activity.running]
            lists |= {"driver": activity.driver, "running": running}
        return [as_json(counts | lists), "\n"]
    rows: list[dict[str, object]] = [{"item": key, "count": count} for key, count in counts.items()]
    rows += [{"item": "failure", **each} for each in failures]
    if format == "table":
        return _tables(rows, changes, activity, history.warnings)
    rows += [{"item": each["kind"], **each} for each in changes]
    rows += [{"item": "warning", "reason": text} for text in history.warnings]
    rows += [
        {"item": "running", "count": 1, "reason": each.last_line or "", "ids": [each.id]}
        for each in activity.running
    ]
    rows += [{"item": "driver", "count": 0}] * (activity.driver is False)
    names = ["item", "count", "reason", "ids"] + ["time"] * bool(changes)
    return table_lines(_columns(rows, names, len(history)), format)


def _tables(
    rows: _Rows, changes: _Rows, activity: _Activity, warnings: Iterable[str]
) -> Iterator[str]:
    """The changes stand apart, since their long reasons would push the failures' ids off screen."""
    has_failures = any("reason" in row for row in rows)
    names = ["item", "count"] + ["reason", "ids"] * has_failures
    yield from table_lines(_columns(rows, names, _MOST_IDS_SHOWN), "table")
    if changes:
        changes = [
            {**each, "change": each["kind"], "reason": _clipped(str(each["reason"]))}
            for each in changes
        ]
        names = ["change", "time", "count", "ids", "reason"]
        yield "\n"
        yield from table_lines(_columns(changes, names, _MOST_IDS_SHOWN), "table")
    yield from _activity_lines(activity)
    yield from (f"\nWarning: {text}\n" for text in warnings)


def _columns(rows: _Rows, names: list[str], most_ids: int) -> dict[str, list[object]]:
    return {name: [_cell(row.get(name, ""), most_ids) for row in rows] for name in names}


def _clipped(reason: str) -> str:
    return reason[:_LONGEST_CHANGE] + " …" * (len(reason) > _LONGEST_CHANGE)


def _counts(history: ao.Results) -> dict[str, object]:
    """A study that has never changed, and has no fidelity levels, shows no line for those."""
    done, added = history.status == "done", history.origin == "added"
    aside = {
        "withdrawn": history.withdrawn,
        "outdated": done & (history.outdated > 0),
        "partial": history.partial,
        "coarse": done & history.coarse,
    }
    masks = {
        "done": done & ~added,
        "pending": history.status == "pending",
        "failed": history.status == "failed",
        "added": done & added,
        **{name: mask for name, mask in aside.items() if mask.any()},
    }
    designs = standings(by_design(history))
    return {
        "budget": history.budget,
        "left": _left(history),
        **{name: int(np.count_nonzero(mask)) for name, mask in masks.items()},
        "feasible": feasible_count(designs),
        "front": int(designs["front"].sum()),
    }


def _left(history: ao.Results) -> float | None:
    if history.budget is None:
        return None
    left = round(max(history.budget - math.fsum(history.costs), 0.0), 9)
    return int(left) if left.is_integer() else left


def _cell(value: object, most: int) -> object:
    if not isinstance(value, list):
        return value
    return " ".join(map(str, value[:most])) + " …" * (len(value) > most)
