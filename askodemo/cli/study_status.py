"""What `status` prints: counts, failures by cause, warnings, and the study's changes."""

import math
from collections.abc import Iterable

import numpy as np

import askodemo as ao
from askodemo.analysis.classification import by_cause, feasible_count, standings
from askodemo.analysis.results import by_design
from askodemo.formats.table import as_json, table_lines

_MOST_IDS_SHOWN, _LONGEST_CHANGE = 8, 100


def status_lines(history: ao.Results, format: str) -> Iterable[str]:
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
        return [as_json(counts | lists), "\n"]
    rows: list[dict[str, object]] = [{"item": key, "count": count} for key, count in counts.items()]
    rows += [{"item": "failure", **each} for each in failures]
    for change, each in zip(history.changes, changes, strict=True):
        reason = change.reason
        if format == "table" and len(reason) > _LONGEST_CHANGE:
            reason = f"{reason[:_LONGEST_CHANGE]} …"
        rows.append({"item": change.kind, **each, "reason": reason})
    if format == "csv":
        rows += [{"item": "warning", "reason": text} for text in history.warnings]
    most = _MOST_IDS_SHOWN if format == "table" else len(history)
    names = ["item", "count"]
    names += ["reason", "ids"] if failures or changes or format == "csv" else []
    names += ["time"] if changes else []
    columns = {key: [_cell(row.get(key, ""), most) for row in rows] for key in names}
    warnings = [f"\nWarning: {text}\n" for text in history.warnings if format == "table"]
    return [*table_lines(columns, format), *warnings]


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
