"""Failed evaluations, grouped by their cause."""

import re

from askodemo.analysis.results import Results

MOST_CAUSES = 15
_NUMBER = re.compile(r"[-+]?\d+(\.\d+)?([eE][-+]?\d+)?")


def by_cause(failed: Results) -> list[tuple[str, list[int]]]:
    """Row positions by the first line of their reason, largest group first.

    Numbers tell causes apart, as exit codes do, unless there are too many causes to list.
    """
    causes = [
        reason.strip().partition("\n")[0].strip() or "no reason given" for reason in failed.reason
    ]
    blur = len(set(causes)) > MOST_CAUSES
    groups: dict[str, list[int]] = {}
    for row, cause in enumerate(causes):
        groups.setdefault(_NUMBER.sub("…", cause) if blur else cause, []).append(row)
    named = [
        (causes[rows[0]] if len({causes[row] for row in rows}) == 1 else pattern, rows)
        for pattern, rows in groups.items()
    ]
    return sorted(named, key=lambda group: -len(group[1]))
