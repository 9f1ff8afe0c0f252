"""One design in detail, as plots and the report show it: its curves, and its scenarios."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from askodemo.analysis.results import Results, by_scenario, idle_scenarios
from askodemo.analysis.wording import joined, listed
from askodemo.arrays import Bools, Floats
from askodemo.runs.trials import values_by_scenario
from askodemo.space.formula import Node
from askodemo.space.problem import Problem

_MOST_NAMED = 12


class CurveView(NamedTuple):
    """A simulated curve in one scenario, whose name is empty without any."""

    name: str
    scenario: str
    axis: str
    places: Floats
    values: Floats
    counterparts: dict[str, Floats]
    """The data that formulas set against the curve. The first is that of an objective, if any."""

    @property
    def residuals(self) -> tuple[str, Floats] | None:
        """The difference from the first counterpart, with its formula."""
        for name, values in self.counterparts.items():
            return f"{self.name} − {name}", self.values - values
        return None

    @property
    def is_logarithmic(self) -> bool:
        """Whether the places are spaced by ratios over decades, as frequencies often are."""
        places = self.places
        return bool(0 < 100 * places[0] <= places[-1] and np.median(places) < places[-1] / 8)


class ScenarioView(NamedTuple):
    """An output in each scenario."""

    name: str
    values: Floats
    deciding: Bools
    """The scenarios without which an objective or a constraint that reads it would differ."""


def curve_views(design: Results) -> list[CurveView]:
    """Return each curve, and each derived one that is set against data, for a table of one row."""
    problem = design.problem
    symbols = problem.definitions.symbols
    counterparts = _counterparts(problem)
    scenarios = problem.constants.scenarios

    def table(name: str) -> Floats:
        values = by_scenario(design, name)[0]
        return np.broadcast_to(values, (len(scenarios), values.shape[-1]))

    views = []
    for name in dict.fromkeys([*counterparts, *problem.curves]):
        if (axis := symbols[name].shape.axis) is None:
            continue
        tables = {each: table(each) for each in (axis, name, *counterparts.get(name, ()))}
        for row, scenario in enumerate(scenarios):
            present = np.isfinite(tables[axis][row])
            lines = {each: values[row, present] for each, values in tables.items()}
            views.append(CurveView(name, scenario, axis, lines.pop(axis), lines.pop(name), lines))
    return views


def _counterparts(problem: Problem) -> dict[str, list[str]]:
    """For each simulated array, the data from which a formula subtracts it, or the like."""
    definitions = problem.definitions
    axes = set(problem.curves.values())
    arrays = {name for name, each in definitions.symbols.items() if each.shape.lengths} - axes
    inputs = {name: definitions.needs([name], arrays=True) for name in arrays}
    simulated = {name for name in arrays if not inputs[name].isdisjoint(problem.curves)}
    fitted = definitions.needs(problem.objectives, arrays=True)

    def pairs(operator: str) -> Iterator[tuple[str, str]]:
        for name in sorted(definitions.formulas, key=lambda name: name not in fitted):
            for sides in _operands(definitions.formulas[name].tree, operator):
                own = set().union(*(side & arrays for side in sides if side & simulated))
                data = (sides[0] | sides[1]) & arrays - own
                yield from itertools.product(sorted(own & simulated), sorted(data))

    found: dict[str, list[str]] = {}
    differences = list(pairs("-"))
    ratios = [pair for pair in pairs("/") if pair[0] not in dict(differences)]
    for curve, data in dict.fromkeys(differences + ratios):
        if definitions.symbols[curve].shape.lengths == definitions.symbols[data].shape.lengths:
            found.setdefault(curve, []).append(data)
    return found


def _operands(node: Node, operator: str) -> Iterator[tuple[set[str], set[str]]]:
    """Yield the names on either side of each such operator, or comparison, the innermost first."""
    for part in node.parts:
        yield from _operands(part, operator)
    if node.form in ("chain", "compare"):
        names = [set(part.names()) for part in node.parts]
        for place in range(1, len(names)):
            if node.form == "compare" or node.detail[place - 1] == operator:
                yield set().union(*names[:place]), names[place]


def scenario_views(designs: Results) -> list[list[ScenarioView]]:
    """For each complete design, its outputs that are one number in each scenario."""
    problem = designs.problem
    definitions = problem.definitions
    deciding = designs.deciding()
    columns = []
    for name in values_by_scenario(problem):
        marks = np.zeros((len(designs), len(problem.scenarios)), dtype=bool)
        for aim, mask in deciding.items():
            marks |= mask & (name in definitions.needs([aim], arrays=True))
        columns.append((name, by_scenario(designs, name), marks))
    return [
        [ScenarioView(name, values[row], marks[row]) for name, values, marks in columns]
        for row in range(len(designs))
    ]


def idle_text(history: Results) -> str:
    """Say in a sentence which scenarios have decided nothing."""
    if not (idle := idle_scenarios(history)):
        return "Every scenario has decided something."
    names = joined(idle) if len(idle) <= _MOST_NAMED else listed(idle, _MOST_NAMED)
    subject = "One scenario has" if len(idle) == 1 else f"{len(idle)} scenarios have"
    return f"{subject} never decided anything: {names}."
