"""What goes into a study file and comes out of it."""

from collections.abc import Sequence
from typing import NamedTuple

from askodemo.arrays import Floats


class Row(NamedTuple):
    """All that is known of an evaluation besides its point and its outputs."""

    id: int
    status: str
    reason: str | None
    origin: str
    seconds: float | None
    extras: str | None
    kind: str
    parent: int
    answer: int | None
    attempts: int
    abandoned: int
    queued: int | None
    claimed: int
    asked_at: float | None
    era: int
    earlier_attempts: int
    withdrawn: int
    partial: int
    lineage: str | None
    functions: str | None
    """A JSON object with what the problem's Python functions give for the point."""
    cost: str | None
    """What a coarse run took of the budget, as a fraction such as "1/10"."""


class Rows(NamedTuple):
    """Evaluations in the order of their ids, in the user's units. A `Choice` is its index."""

    rows: Sequence[Row]
    x: Floats
    outputs: Floats


class LogEntry(NamedTuple):
    """A change to a study. The log only grows."""

    time: float
    kind: str
    reason: str
    era: int
    """The study's era after the change."""
    details: str
    """A JSON object, which holds every value that the change took out of a row."""
