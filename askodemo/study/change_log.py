"""The entries of a study's log, written and read."""

import functools
import json
import time
from collections.abc import Iterable
from datetime import UTC, datetime
from typing import Any

from askodemo.analysis.changes import OUTDATE, REVISE, WITHDRAW, Change
from askodemo.storage.rows import LogEntry

# A failed attempt left some values, and a later attempt took their place. Users see no Change.
REPLACE = "replace"


def new_entry(kind: str, reason: str, era: int, details: dict[str, Any]) -> LogEntry:
    return LogEntry(time.time(), kind, reason, era, json.dumps(details))


def as_change(entry: LogEntry) -> Change:
    details = json.loads(entry.details)
    withdrawn = details["values"] if entry.kind == WITHDRAW else {}
    return Change(
        kind=entry.kind,
        time=datetime.fromtimestamp(entry.time, UTC),
        reason=entry.reason,
        summary=details["summary"],
        rows=details["rows"],
        ids=tuple(details["ids"]),
        values={int(id): values for id, values in withdrawn.items()},
        counting=details["counting"],
    )


def changes_in(log: Iterable[LogEntry]) -> tuple[Change, ...]:
    return tuple(as_change(entry) for entry in log if entry.kind != REPLACE)


def require_readable(log: Iterable[LogEntry]) -> None:
    """Raises a built-in error if the log of a file has been edited out of shape."""
    for entry in log:
        if entry.kind not in (WITHDRAW, OUTDATE, REVISE, REPLACE):
            raise ValueError("a change is of an unknown kind")
        if entry.kind != REPLACE:
            as_change(entry)
        if entry.kind not in (OUTDATE, REVISE):
            continue
        again = details_of(entry)["again"] + details_of(entry)["archive"]
        if not all(isinstance(id, int) and 0 <= id < details_of(entry)["rows"] for id in again):
            raise ValueError("a change names an unknown row")


def withdrawn_values(log: Iterable[LogEntry]) -> dict[int, list[dict[str, float]]]:
    """For each id, the outputs that each of its withdrawals took out, the earliest first."""
    values: dict[int, list[dict[str, float]]] = {}
    for entry in log:
        if entry.kind == WITHDRAW:
            for id, outputs in details_of(entry)["values"].items():
                values.setdefault(int(id), []).append(outputs)
    return values


@functools.lru_cache(maxsize=256)
def details_of(entry: LogEntry) -> Any:
    """The parsed details, which all callers share and so must not change."""
    return json.loads(entry.details)
