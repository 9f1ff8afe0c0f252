"""The log of changes to a study. It only grows, and holds every value that left a row."""

import json
import time
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any, NamedTuple, Self

import attrs

from askodemo.pickling import PlainPickle

WITHDRAW = "withdraw"
OUTDATE = "outdate"
REVISE = "revise"
# A later answer took the place of the values that a failed attempt had left. Users see no Change.
REPLACE = "replace"


@attrs.frozen(getstate_setstate=False)
class Change(PlainPickle):
    """What one `withdraw`, `outdate` or `revise` did to a study. It prints as its summary.

    Args:
        kind: `"withdraw"`, `"outdate"` or `"revise"`.
        time: When it was made, in UTC.
        reason: The reason that was given. For a revision, how the problem changed.
        summary: Its effect on the results, in a sentence or two.
        rows: How many rows the study had then. Later rows have this id or a higher one.
        ids: The rows that it withdrew, outdated, or otherwise stopped from counting.
        values: For each withdrawn id, what had been told, by name.
        counting: How many results could still reach the front afterwards.
    """

    kind: str
    time: datetime
    reason: str
    summary: str
    rows: int
    ids: tuple[int, ...] = attrs.field(repr=False)
    values: Mapping[int, Mapping[str, Any]] = attrs.field(repr=False, hash=False)
    counting: int

    def __str__(self) -> str:
        return self.summary


class Entry(NamedTuple):
    time: float
    kind: str
    reason: str
    era: int
    """How often the simulator has changed, this change included."""
    details: dict[str, Any]
    """As JSON gives them back, so an id is text where it is a key."""

    @classmethod
    def new(cls, kind: str, reason: str, era: int, details: dict[str, Any]) -> Self:
        return cls(time.time(), kind, reason, era, json.loads(json.dumps(details)))

    def withdrawn(self) -> dict[int, dict[str, float]]:
        """Return the outputs that a withdrawal took out of each row."""
        values = self.details["values"] if self.kind == WITHDRAW else {}
        return {int(id): dict(outputs) for id, outputs in values.items()}

    def as_change(self) -> Change:
        return Change(
            kind=self.kind,
            time=datetime.fromtimestamp(self.time, UTC),
            reason=self.reason,
            summary=self.details["summary"],
            rows=self.details["rows"],
            ids=tuple(self.details["ids"]),
            values=self.withdrawn(),
            counting=self.details["counting"],
        )
