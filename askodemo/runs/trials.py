"""A trial is one design, run once in every scenario. Without scenarios, each run is a trial.

A complete trial has a result of one era for each scenario. The last of those *closes* it, and
stands for the design wherever one row is wanted for each.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from askodemo.arrays import Floats, Ints, Texts
from askodemo.space.problem import Problem, reduced_values

WITHDRAWN = "withdrawn."
"""Before a name, it marks what a withdrawal took out of a row."""

Curves = Mapping[str, Floats]
"""One run's curves by name, each at the places of its axis."""


class Reduced(NamedTuple):
    of_designs: Floats
    """`problem.reduced`, of shape (trials, names)."""
    of_runs: Floats
    """`values_by_scenario`, of shape (trials, scenarios, names)."""


def values_by_scenario(problem: Problem) -> list[str]:
    """Return the names of the numbers that differ between the runs of a trial."""
    symbols = problem.definitions.symbols
    names = (name for name in problem.quantities if symbols[name].shape.by_scenario)
    return [name for name in names if not symbols[name].shape.lengths]


def told_array(problem: Problem, name: str, rows: Ints, outputs: Floats, curves: Texts) -> Floats:
    """Lay out an output or a curve of some rows, with NaN for the row -1. Its axis comes last."""
    if name not in problem.curves:
        return np.where(rows >= 0, outputs[rows, problem.outputs.index(name)], np.nan)[..., None]
    length = problem.constants.values[problem.curves[name]].shape[1]
    table = np.full((rows.size, length), np.nan)
    for line, row in zip(table, rows.flat, strict=True):
        curve = (curves[row] or {}).get(name, ()) if row >= 0 else ()
        # A scenario that was removed may have had a longer axis.
        line[: len(curve)] = curve[:length]
    return table.reshape(*rows.shape, length)


def reduce_trials(
    problem: Problem,
    x: Floats,
    told: Mapping[str, Floats],
    functions: Mapping[str, Floats] | None = None,
) -> Reduced:
    own = values_by_scenario(problem)
    evaluation = problem.definitions.array_values([*problem.reduced, *own], x, told, functions)
    of_designs = np.empty((len(x), len(problem.reduced)))
    for column, name in enumerate(problem.reduced):
        of_designs[:, column] = reduced_values(problem, evaluation, name)
    of_runs = np.empty((len(x), len(problem.constants.scenarios), len(own)))
    for column, name in enumerate(own):
        values = np.where(evaluation.gaps.get(name, False), np.nan, evaluation.values[name])
        of_runs[..., column] = values[..., 0]
    return Reduced(of_designs, of_runs)
