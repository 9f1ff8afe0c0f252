"""What a one-at-a-time plan shows by itself: how far each variable alone moves each output."""

import numpy as np

from askodemo.analysis.results import Results, by_design

Swings = dict[str, dict[str, tuple[float, float]]]
"""By output and then by variable, the lowest and the highest value."""


def one_at_a_time(history: Results) -> tuple[int, Swings] | None:
    """Return the id of the design that was varied, and the swings around it.

    None unless the study is such a plan, perhaps beside other start designs. A model would learn
    little from those runs, since they never vary two variables together.
    """
    runs = history[history.counting]
    runs = by_design(runs) if runs.problem.scenarios else runs
    planned = runs.origin == "planned"
    if not planned.any() or not (planned | (runs.origin == "enqueued")).all():
        return None
    for centre in *np.flatnonzero(~planned), int(planned.argmax()):
        moved = (runs.x != runs.x[centre]) & ~runs.inactive & ~runs.inactive[centre]
        alone = moved.sum(axis=1) <= 1
        if alone[planned].all() and np.count_nonzero(moved[alone].any(axis=0)) > 1:
            lines = {
                name: runs[alone & (moved[:, column] | ~moved.any(axis=1))]
                for column, name in enumerate(runs.problem.variables)
                if moved[alone, column].any()
            }
            swings = {
                output: {name: _span(line, output) for name, line in lines.items()}
                for output in runs.problem.quantities
            }
            return int(runs.ids[centre]), swings
    return None


def _span(runs: Results, output: str) -> tuple[float, float]:
    return float(runs[output].min()), float(runs[output].max())
