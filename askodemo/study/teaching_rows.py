"""Gathers the rows that only teach, in the terms of the algorithm's parts."""

import numpy as np

from askodemo.parts.evaluations import Columns
from askodemo.parts.evidence import Evidence
from askodemo.study.extended_cube import to_extended_unit
from askodemo.study.history import History


def evidence_of(history: History, columns: Columns) -> Evidence:
    counting = set(history.counting(history.answers))
    ids = np.array([id for id in history.answers if id not in counting], dtype=np.int64)
    x = to_extended_unit(history.problem, history.cube, history.x.take(ids, axis=0))
    levels = history.levels
    placed = np.isfinite(x).all(axis=1) & (levels.of(history.x[ids]) <= levels.truth)
    ids, x = ids[placed], x[placed]
    pending = history.x[history.standing(sorted(history.coarse.intersection(history.pending)))]
    failed = history.x[
        history.standing(sorted(history.coarse & history.failed - history.withdrawn))
    ]
    return Evidence(
        ids=ids,
        x=x,
        objectives=columns.objectives(ids),
        constraints=columns.constraints(ids),
        outputs=columns.outputs(ids),
        age=np.array([history.age(id) for id in ids.tolist()], dtype=np.int64),
        level=levels.of(history.x[ids]),
        costs=np.array(levels.costs, dtype=float),
        pending=history.cube.to_unit(pending),
        pending_level=levels.of(pending),
        failed=history.cube.to_unit(failed),
        failed_level=levels.of(failed),
        spent=float(history.spent),
    )
