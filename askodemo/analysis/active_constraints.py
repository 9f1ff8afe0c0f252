"""The bounds, limits and rules that most of a front sits on."""

import math
from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from askodemo.analysis.results import Results, standard_errors_of
from askodemo.arrays import Bools, Floats
from askodemo.space.problem import Problem
from askodemo.space.variables import Choice, Ordinal, bounds_of

NEAR = 0.05
"""Within this share of a range, a design is at a limit. A guess: a search stops a bit short."""
# The first results span the space. Later ones crowd at the very limits that are to be judged.
_EARLY_RESULTS = 30
# A design must clear a noisy limit by 1.28 standard errors, so it cannot come much closer than 2.
_STANDARD_ERRORS_OF_ROOM = 2


class Binding(NamedTuple):
    """`value` is the bound, the limit or the label's index. A rule's `name` describes it."""

    kind: Literal["lower bound", "upper bound", "label", "lower limit", "upper limit", "rule"]
    name: str
    value: float
    designs: int


def bindings(front: Results, counting: Results) -> list[Binding]:
    """What more than half of the front sits on, the commonest first."""
    if not len(front):
        return []
    early = counting[np.argsort(counting.ids)[:_EARLY_RESULTS]]
    found = [*_limits(front, early), *_rules(front, early), *_bounds(front)]
    most = [each for each in found if 2 * each.designs > len(front)]
    return sorted(most, key=lambda each: (each.kind == "label", -each.designs))


def _bounds(front: Results) -> Iterator[Binding]:
    for column, (name, variable) in enumerate(front.problem.variables.items()):
        values = front.x[~front.inactive[:, column], column]
        (lower, upper) = bounds_of(variable)
        if lower == upper or name == front.problem.fidelity or not len(values):
            continue
        if isinstance(variable, Choice):
            counts = np.bincount(values.astype(np.int64))
            yield Binding("label", name, int(counts.argmax()), int(counts.max()))
            continue
        if isinstance(variable, Ordinal):
            shares = np.searchsorted(variable.levels, values) / (len(variable.levels) - 1)
        elif variable.log:
            shares = np.log(values / lower) / math.log(upper / lower)
        else:
            shares = (values - lower) / (upper - lower)
        # The last step may fall short of the upper bound.
        step = getattr(variable, "step", None)
        is_last = values + step * (1 - 1e-9) > upper if step else False
        yield Binding("lower bound", name, lower, int((shares <= NEAR).sum()))
        yield Binding("upper bound", name, upper, int(((shares >= 1 - NEAR) | is_last).sum()))


def _limits(front: Results, early: Results) -> Iterator[Binding]:
    errors = dict(zip(front.problem.quantities, standard_errors_of(front).T, strict=True))
    for name, constraint in front.problem.constraints.items():
        lower, upper = constraint.interval
        for limit in {lower, upper} - {-math.inf, math.inf} if lower < upper else ():
            scale = min(_spread(early[name]), abs(limit) or math.inf, upper - lower)
            room = np.abs(front[name] - limit) - _STANDARD_ERRORS_OF_ROOM * errors[name]
            designs = int((room <= NEAR * scale).sum())
            yield Binding("lower limit" if limit == lower else "upper limit", name, limit, designs)


def _rules(front: Results, early: Results) -> Iterator[Binding]:
    rules = front.problem.restrictions
    if not rules:
        return
    margins = _margins(front.problem, front.x)
    typical = _margins(front.problem, early.x)
    near: dict[str, Bools] = {}
    for column, clause in enumerate(rules.clauses):
        # Every design sits on an equation, and constraints are judged by their values.
        if not (rules.equal[column] or clause.is_limit):
            rows = -margins[:, column] <= NEAR * _spread(typical[:, column])
            near[clause.description] = rows | near.get(clause.description, False)
    for description, rows in near.items():
        yield Binding("rule", description, 0.0, int(rows.sum()))


def _margins(problem: Problem, x: Floats) -> Floats:
    """Below 0 where a clause has room, and NaN where it is waived or has no measure."""
    rules = problem.restrictions
    definitions = problem.definitions
    margins = np.full((len(x), len(rules.clauses)), np.nan)
    margins[:, : len(rules.forms)] = rules.linear_margins(x)
    names = [name for each in rules.clauses if not each.is_function for name in each.names]
    if not definitions.absent or definitions.needs(names).isdisjoint(definitions.functions):
        margins[:, len(rules.forms) :] = rules.other_margins(x)
    return np.where(rules.waived(x), np.nan, margins)


def _spread(values: Floats) -> float:
    """The range without its outliers: for evenly spread values, twice the middle half."""
    values = values[np.isfinite(values)]
    return 2 * float(np.ptp(np.quantile(values, [0.25, 0.75]))) if len(values) else 0.0
