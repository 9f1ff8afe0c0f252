"""How a design compares with those that the study started from."""

import attrs
import numpy as np

from askodemo.analysis.results import Results, by_design

MOST_UNNAMED = 3


@attrs.frozen
class Baseline:
    """A start design with a current, true result, and its objectives averaged over its runs."""

    name: str
    id: int
    objectives: dict[str, float]
    feasible: bool


def baselines(history: Results) -> list[Baseline]:
    """The `[[start]]` designs, or else the first few that were enqueued before any was asked."""
    names = dict(history.start_names)
    if not names:
        given = np.logical_and.accumulate(np.isin(history.origin, ["added", "enqueued"]))
        rows = np.flatnonzero(given & (history.origin == "enqueued"))
        # With scenarios, a design is enqueued once for each.
        rows = rows[np.sort(np.unique(history.x[rows], return_index=True, axis=0)[1])]
        names = {id: f"start design {id}" for id in history.ids[rows[:MOST_UNNAMED]].tolist()}
    if not names:
        return []
    designs = by_design(history)
    current = (designs.status == "done") & (designs.outdated == 0) & ~designs.partial
    current &= ~designs.coarse
    found = []
    for id, name in names.items():
        for x in history.x[history.ids == id]:
            runs = designs[current & (designs.x == x).all(axis=1)]
            if len(runs):
                means = runs.objectives.mean(axis=0).tolist()
                objectives = dict(zip(history.problem.objectives, means, strict=True))
                found.append(
                    Baseline(name, int(runs.ids[0]), objectives, bool(runs.feasible.all()))
                )
    return found


def comparisons(design: Results, history: Results) -> list[str]:
    """For a table of one design, lines such as "mass −18%, sag −5% against today"."""
    lines = []
    for baseline in baselines(history):
        changes = ", ".join(
            f"{name} {change_text(before, float(design[name][0]))}"
            for name, before in baseline.objectives.items()
        )
        remark = "" if baseline.feasible else f" ({baseline.name} is not feasible)"
        same = (history.x[history.ids == baseline.id] == design.x).all()
        lines.append(
            f"it is {baseline.name}" if same else f"{changes} against {baseline.name}{remark}"
        )
    return lines


def change_text(before: float, after: float) -> str:
    if before == after:
        return "±0%"
    if not before:
        return f"{after:+.3g} from 0".replace("-", "−", after < 0)
    percent = 100 * (after - before) / abs(before)
    return f"{percent:+.{0 if abs(percent) >= 1 else 1}f}%".replace("-", "−")
