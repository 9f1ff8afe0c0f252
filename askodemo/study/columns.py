"""The history in the terms of the algorithm's parts: the unit cube, minimized."""

from collections.abc import Callable

import numpy as np

from askodemo.arrays import Floats, Ints
from askodemo.parts.evaluations import Columns, rescaled
from askodemo.space.problem import constraint_excess, objective_signs
from askodemo.study.history import History


def columns_over(
    history: History,
    quantities: Callable[[Ints], Floats] | None = None,
    excess: Callable[[Ints], Floats] | None = None,
) -> Columns:
    """`quantities` may replace the rows' values, and `excess` those of their constraints."""
    quantities = quantities or history.quantities
    problem, signs = history.problem, objective_signs(history.problem)
    all_minimized = len(signs) == len(problem.quantities) and signs.min() > 0

    def objectives(ids: Ints) -> Floats:
        outputs = quantities(ids)
        return outputs if all_minimized else outputs[:, : len(signs)] * signs

    columns = Columns(
        x=lambda ids: history.cube.to_unit(history.x.take(ids, axis=0)),
        objectives=objectives,
        constraints=excess or (lambda ids: constraint_excess(problem, quantities(ids))),
        outputs=lambda ids: history.outputs.take(ids, axis=0),
        violation=lambda ids: np.zeros(len(ids)),
        origin=lambda ids: np.array([history.origin[id] for id in ids.tolist()], dtype=object),
        parent=lambda ids: np.array([history.parent[id] for id in ids.tolist()], dtype=np.int64),
        lineage=lambda ids: np.array([history.lineage.get(id, "") for id in ids.tolist()], object),
        notes=lambda ids: {},
    )
    return rescaled(columns, np.empty(0, dtype=np.int64)) if problem.constraints else columns
