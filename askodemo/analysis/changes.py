"""Changes to a study, as users see them."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any

import attrs

WITHDRAW, OUTDATE, REVISE = "withdraw", "outdate", "revise"


@attrs.frozen
class Change:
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
