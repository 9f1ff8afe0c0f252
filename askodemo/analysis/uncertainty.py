"""How well a least-squares fit determines each variable, from its linearized residuals."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import attrs
import numpy as np

from askodemo.analysis.simulations import Simulations
from askodemo.arrays import Floats, Ints
from askodemo.errors import InvalidInput
from askodemo.formats.table import table_lines
from askodemo.models.curves import CurveProcess
from askodemo.models.model import one_thread
from askodemo.models.regression import COVERAGE
from askodemo.space.cube import UnitCube
from askodemo.space.formula import Node, substituted
from askodemo.space.problem import Problem
from askodemo.space.variables import Real

# Guesses.
_ROWS_FOR_A_VARIABLE = 5
_INSEPARABLE = 0.98  # From this correlation on, one variable can stand in for another.
_UNDETERMINED = 0.5  # An interval of this share of the range says next to nothing.
_CORRELATED = 0.3  # From this correlation of neighbouring residuals on, the intervals mislead.
_PRIOR_DEVIATION = 10.0  # In ranges. It only keeps a variable without any effect finite.
_DIFFERENCE = 1e-5


class Interval(NamedTuple):
    """A variable's value in the best fit, and its 90% interval."""

    value: float
    lower: float
    upper: float


@attrs.frozen(repr=False, eq=False)
class Uncertainty(Mapping[str, Interval]):
    """For each real variable by name, its `value` in the best fit and its `lower` and `upper` end.

    The intervals hold 90% if the model can explain the data up to independent noise.

    Attributes:
        inseparable: The groups of variables that the data cannot tell apart.
        remarks: What a reader of the intervals must know, in sentences.
    """

    _intervals: Mapping[str, Interval]
    inseparable: tuple[tuple[str, ...], ...]
    remarks: tuple[str, ...]

    def __getitem__(self, name: str) -> Interval:
        return self._intervals[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._intervals)

    def __len__(self) -> int:
        return len(self._intervals)

    def __repr__(self) -> str:
        numbers = zip(("best fit", "5%", "95%"), zip(*self.values(), strict=True), strict=True)
        lines = table_lines({"variable": list(self), **dict(numbers)}, "table")
        return "\n".join(["".join(lines).rstrip(), *self.remarks])


class _Term(NamedTuple):
    """A sum of squares in a formula."""

    residual: Node
    square: Node | None
    """What is summed, if that is more than the residual's square, as with weights."""


def fitted_objectives(problem: Problem) -> list[str]:
    """Return the objectives that are made of sums of squares."""
    return [name for name in problem.objectives if _terms(problem, name)]


def uncertainty(
    problem: Problem, simulations: Simulations, ids: Ints, x: Floats, best: int, objective: str
) -> Uncertainty:
    """Linearize the residuals of these designs around the row `best`."""
    from scipy.special import stdtrit

    cube = UnitCube(problem)
    unit = cube.to_unit(x)
    is_real = np.array([isinstance(each, Real) for each in problem.variables.values()])
    free = np.flatnonzero(is_real & (cube.levels != 1) & ~cube.inactive(x[best]))
    alike = np.flatnonzero((np.delete(unit - unit[best], free, axis=1) == 0).all(axis=1))
    if len(alike) <= len(free) or not len(free):
        raise InvalidInput(
            f"the intervals of {len(free)} real variables need more results than that, with the "
            f"best fit's other values, and there are {len(alike)}; run more first"
        )
    distances = np.linalg.norm(unit[alike] - unit[best], axis=1)
    near = alike[np.argsort(distances, kind="stable")[: _ROWS_FOR_A_VARIABLE * max(len(free), 2)]]
    residuals = _residuals(problem, simulations, ids[near], x[near], objective)
    freedom = residuals.shape[1] - len(free)
    if freedom < 1:
        raise InvalidInput(f"{residuals.shape[1]} measurements cannot fix {len(free)} variables")

    centre = unit[best, free]
    with one_thread():
        model = CurveProcess.tuned(unit[near][:, free], residuals)
        steps = _DIFFERENCE * np.eye(len(free))
        slopes = (model.mean(centre + steps) - model.mean(centre - steps)).T / (2 * _DIFFERENCE)
    prior = np.eye(len(free)) / _PRIOR_DEVIATION**2
    # The search may have stopped short of the optimum, which a Gauss–Newton step makes up for.
    scale = max(residuals[0] @ residuals[0] / freedom, 1e-300)
    shift = -np.linalg.solve(slopes.T @ slopes / scale + prior, slopes.T @ residuals[0] / scale)
    shift = np.clip(centre + shift, 0, 1) - centre
    left = min(residuals[0], residuals[0] + slopes @ shift, key=np.linalg.norm)
    covariance = np.linalg.inv(slopes.T @ slopes / max(left @ left / freedom, 1e-300) + prior)
    deviations = np.sqrt(np.abs(covariance.diagonal()))
    half = stdtrit(freedom, (1 + COVERAGE) / 2) * deviations

    ends = np.tile(unit[best], (2, 1))
    ends[:, free] = np.clip([centre + shift - half, centre + shift + half], 0, 1)
    lower, upper = cube.to_user(ends)[:, free].tolist()
    names = [list(problem.variables)[column] for column in free]
    groups = _inseparable(names, covariance / np.outer(deviations, deviations))
    remarks = [
        f"The data cannot tell {_listed(group)} apart: a change in one is made up by the rest."
        for group in groups
    ]
    if vague := np.compress(np.ptp(ends[:, free], axis=0) >= _UNDETERMINED, names).tolist():
        remarks.append(f"The data say little about {_listed(vague)}.")
    if (np.abs(shift) > half).any():
        remarks.append("The search has not reached the best fit yet; run more to be sure of these.")
    remarks += _about_correlation(left)
    intervals = map(Interval, x[best, free].tolist(), lower, upper)
    return Uncertainty(dict(zip(names, intervals, strict=True)), groups, tuple(remarks))


def _terms(problem: Problem, objective: str) -> list[_Term]:
    """Find the innermost `rms(e)`, `sum(… e**2 …)` and `mean(… e**2 …)` that depend on outputs."""
    trees: dict[str, Node] = {}
    for name, formula in problem.definitions.formulas.items():
        trees[name] = substituted(formula.tree, trees)
    told = {*problem.outputs, *problem.curves}

    def search(node: Node) -> list[_Term]:
        if inner := [term for part in node.parts for term in search(part)]:
            return inner
        if node.form != "reduce" or told.isdisjoint(node.names()):
            return []
        summed = node.parts[0]
        if node.detail == "rms":
            return [_Term(summed, None)]
        bases = [base for base in _squared(summed) if not told.isdisjoint(base.names())]
        return [_Term(bases[0], summed)] if bases and node.detail in ("sum", "mean") else []

    return list(dict.fromkeys(search(trees[objective]))) if objective in trees else []


def _squared(tree: Node) -> Iterator[Node]:
    for node in tree.walk():
        for place, operator in enumerate(node.detail if node.form == "chain" else ()):
            if operator == "**" and node.parts[place + 1][:2] == ("value", 2):
                yield node._replace(detail=node.detail[:place], parts=node.parts[: place + 1])


def _residuals(
    problem: Problem, simulations: Simulations, ids: Ints, x: Floats, objective: str
) -> Floats:
    """Return each design's residuals. Each term is scaled by its size in the first design."""
    told = simulations.told(problem, simulations.rows_of(problem, ids))
    evaluation = problem.definitions.array_values([objective], x, told)
    columns = []
    for residual, square in _terms(problem, objective):
        evaluation.define("", residual)
        signed = evaluation.values[""]
        if square is not None:
            evaluation.define("", square)
            signed = np.sign(signed) * np.sqrt(np.abs(evaluation.values[""]))
        present = ~np.broadcast_to(evaluation.gaps[""], signed.shape).any(axis=0)
        table = signed[:, present]
        columns.append(table / (np.sqrt(np.mean(table[0] ** 2)) or 1.0))
    return np.hstack(columns)


def _inseparable(names: list[str], correlation: Floats) -> tuple[tuple[str, ...], ...]:
    from scipy.sparse.csgraph import connected_components

    count, labels = connected_components(np.abs(correlation) >= _INSEPARABLE)
    groups = (tuple(np.compress(labels == label, names).tolist()) for label in range(count))
    return tuple(group for group in groups if len(group) > 1)


def _about_correlation(residuals: Floats) -> list[str]:
    correlation = float(residuals[1:] @ residuals[:-1]) / max(float(residuals @ residuals), 1e-300)
    if correlation < max(_CORRELATED, 2.5 / math.sqrt(len(residuals))):
        return []
    factor = math.sqrt((1 + correlation) / max(1 - correlation, 1 / len(residuals)))
    return [
        f"Neighbouring residuals are alike (correlation {correlation:.2f}), so the model misses "
        f"something in the data, and the intervals are too narrow: about {factor:.1f} times."
    ]


def _listed(names: list[str] | tuple[str, ...]) -> str:
    return " and ".join([", ".join(names[:-1]), names[-1]] if len(names) > 1 else names)
