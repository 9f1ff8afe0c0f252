"""The history in the terms of the algorithm's parts: the unit cube, minimized."""

import numpy as np

from askodemo.arrays import Floats, Ints
from askodemo.space.problem import constraint_excess, objective_signs
from askodemo.strategies.evaluations import Columns
from askodemo.study.history import History

_FLOAT = np.finfo(float)


def columns_over(history: History) -> Columns:
    problem, signs = history.problem, objective_signs(history.problem)
    all_minimized = len(signs) == len(problem.quantities) and signs.min() > 0

    def objectives(ids: Ints) -> Floats:
        outputs = history.quantities(ids)
        return outputs if all_minimized else outputs[:, : len(signs)] * signs

    columns = Columns(
        x=lambda ids: history.cube.to_unit(history.x.take(ids, axis=0)),
        objectives=objectives,
        constraints=lambda ids: constraint_excess(problem, history.quantities(ids)),
        outputs=lambda ids: history.outputs.take(ids, axis=0),
        violation=lambda ids: np.zeros(len(ids)),
        origin=lambda ids: np.array([history.origin[id] for id in ids.tolist()], dtype=object),
        parent=lambda ids: np.array([history.parent[id] for id in ids.tolist()], dtype=np.int64),
        lineage=lambda ids: np.array([history.lineage.get(id, "") for id in ids.tolist()], object),
    )
    return rescaled(columns, np.empty(0, dtype=np.int64)) if problem.constraints else columns


def rescaled(columns: Columns, ids: Ints) -> Columns:
    """The columns with each violation measured in its median among `ids`, so that units cancel."""
    violated = [np.sort(column[column > 0]) for column in columns.constraints(ids).T]
    scales = np.array([sizes[len(sizes) // 2] if len(sizes) else np.nan for sizes in violated])
    fetch = columns.constraints

    def violation(ids: Ints) -> Floats:
        excess = fetch(ids)
        with np.errstate(over="ignore", under="ignore"):
            # A constraint's first violations are, for all that is known, typical.
            shares = np.where(np.isnan(scales), 1.0, excess / scales)
        shares = np.clip(shares, _FLOAT.tiny, _FLOAT.max / (len(scales) + 1))
        total: Floats = np.where(excess > 0, shares, 0.0).sum(axis=1)
        return total

    return columns._replace(violation=violation)
