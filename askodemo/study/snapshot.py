"""A history as users see it."""

import json
from collections.abc import Sequence

import numpy as np

from askodemo.analysis.results import Results
from askodemo.study.change_log import changes_in, withdrawn_values
from askodemo.study.history import ADDED, History

START_NAMES = "askodemo.start_names"


def results_of(history: History, budget: int | None, ids: Sequence[int] | None = None) -> Results:
    """A copy of some of a history's rows, or of all."""
    ids = range(len(history)) if ids is None else ids
    rows = np.array(ids, dtype=np.int64)
    extras, ages = _extras(history), np.zeros(len(history), dtype=np.int64)
    ages[list(history.outdated)] = list(map(history.age, history.outdated))
    costs = np.array([kind != ADDED for kind in history.kind[: len(history)]], dtype=float)
    costs[list(history.costs)] = list(history.costs.values())
    return Results(
        history.problem,
        budget,
        ids=rows,
        x=history.x.take(rows, axis=0),
        status=np.array([history.status[id] for id in ids], dtype=object),
        reason=np.array([history.reasons.get(id, "") for id in ids], dtype=object),
        origin=np.array([history.origin[id] for id in ids], dtype=object),
        seconds=np.array([history.seconds[id] for id in ids], dtype=float),
        outputs=history.quantities(rows),
        extras=np.array([extras.get(id) for id in ids], dtype=object),
        inside=~np.isin(rows, list(history.outside)),
        why_empty="there are no rows" if len(history) else "nothing has been asked or added yet",
        outdated=ages[rows],
        withdrawn=np.isin(rows, list(history.withdrawn)),
        costs=costs[rows],
        changes=changes_in(history.log),
        start_names=tuple(map(tuple, json.loads(history.facts.get(START_NAMES, "[]")))),
        breaks_rule=np.isin(rows, list(history.breaking)),
    )


def _extras(history: History) -> dict[int, str]:
    """Each row's extras, and with them the values that were last withdrawn from it."""
    shown = {
        id: json.dumps(
            json.loads(history.extras.get(id, "{}"))
            | {f"withdrawn.{name}": value for name, value in earlier[-1].items()}
        )
        for id, earlier in withdrawn_values(history.log).items()
    }
    return history.extras | shown if shown else history.extras
