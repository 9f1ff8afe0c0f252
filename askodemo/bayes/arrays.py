"""Models of the outputs that are arrays, whose predictions go through the problem's formulas.

A reduction such as a misfit or a worst case is hard to model, and throws away most of what a run
tells. The arrays behind it are usually smooth in the variables.
"""

import functools
import math
from collections.abc import Callable, Mapping
from typing import Any, Protocol

import numpy as np

from askodemo.arrays import Floats, Ints
from askodemo.models.curves import CurveProcess, Form
from askodemo.models.model import (
    Model,
    Predictor,
    Regressor,
    clip_penalties,
    features,
    fitted,
    tuned,
)
from askodemo.parts.checkpoints import last_checkpoint
from askodemo.parts.context import Context
from askodemo.space.cube import UnitCube
from askodemo.space.problem import Problem

Told = dict[str, Floats]
"""Outputs and curves by name, of shape (draws, points, scenarios, curve's length or 1)."""

# Set by their cost.
_CURVE_DRAWS = 7
_SCENARIO_DRAWS = 15
SEARCHED_LENGTH = 256  # The wide search looks at so many places of a longer curve.
_MOST_RUNS = 320
_MOST_TUNED_RUNS = 160
_MOST_LABELS = 12  # Among more scenarios, labels are too many to learn an effect for each.


class ArrayModel(Protocol):
    def draws(self, points: Floats) -> Told: ...


def needed_arrays(problem: Problem) -> list[str]:
    """Return the outputs and curves from which objectives and constraints are reduced."""
    reduced = problem.definitions.needs(problem.judged) & set(problem.reduced)
    needed = problem.definitions.needs([*problem.judged], arrays=True) if reduced else set()
    return [name for name in (*problem.outputs, *problem.curves) if name in needed]


def evaluated(
    context: Context, points: Floats, told: Told, names: list[str]
) -> Callable[..., Floats]:
    """Put arrays through the formulas.

    Returns:
        A function from a name and a sign to that value times the sign, of shape (draws, points).
        Of an array it gives the largest element, and NaN if it has none.
    """
    cube = context.cached(UnitCube, None, lambda: UnitCube(context.problem))
    found = context.problem.definitions.array_values(names, cube.to_user(points), told)

    def value(name: str, sign: float) -> Floats:
        signed = np.where(found.gaps.get(name, False), -np.inf, sign * found.values[name])
        largest = np.array(signed, ndmin=4).max(axis=(-2, -1))
        return np.where(largest == -np.inf, np.nan, largest)

    return value


def inputs_of(context: Context, points: Floats) -> Floats:
    return features(points, context.levels, context.unordered, context.periodic)


class Curves:
    """Models each output of whole designs as one long curve, with its scenarios end to end.

    Args:
        context: The study.
        ids: The results to fit to.
        longest: A longer curve is thinned to about this length.
        forms: What an earlier tuning has found, if it is to be kept.
    """

    def __init__(
        self,
        context: Context,
        ids: Ints,
        longest: float = math.inf,
        forms: Mapping[str, Form] | None = None,
    ) -> None:
        self._context = context
        problem = context.problem
        simulations = context.simulations
        rows = simulations.of_designs(ids)
        x = inputs_of(context, simulations.x[rows[:, 0]])
        lengths = {name: each.shape[1] for name, each in problem.constants.values.items()}
        stride = math.ceil(max(lengths.values()) * rows.shape[1] / longest) or 1
        stride = min(stride, *(max(n // 2, 1) for n in lengths.values() if n > 1))
        self.is_thinned = stride > 1
        self._constants = {
            name: each[:, ::stride] for name, each in problem.constants.values.items()
        }
        self._shapes: dict[str, tuple[int, ...]] = {}
        self._models: dict[str, CurveProcess] = {}
        for name in needed_arrays(problem):
            table = simulations.told(name, rows)[..., ::stride]
            self._shapes[name] = table.shape[1:]
            # Past the end of a scenario's shorter axis, any constant will do.
            y = np.nan_to_num(table.reshape(len(x), -1), nan=1.0)
            self._models[name] = (
                CurveProcess(forms[name], x, y) if forms else CurveProcess.tuned(x, y)
            )

    @property
    def forms(self) -> dict[str, Form]:
        return {name: model.form for name, model in self._models.items()}

    def draws(self, points: Floats) -> Told:
        return self._told(lambda model: model.draws(inputs_of(self._context, points), _CURVE_DRAWS))

    def mean(self, points: Floats) -> Told:
        return self._told(lambda model: model.mean(inputs_of(self._context, points))[None])

    def held_out(self) -> Told:
        return self._told(lambda model: model.held_out()[None])

    def _told(self, predict: Callable[[CurveProcess], Floats]) -> Told:
        flat = {name: predict(model) for name, model in self._models.items()}
        shaped = {name: y.reshape(*y.shape[:2], *self._shapes[name]) for name, y in flat.items()}
        return self._constants | shaped


class AcrossScenarios:
    """Models each output over designs and scenarios together, so every run teaches them all."""

    def __init__(self, context: Context, model: Model | Regressor) -> None:
        self._context = context
        simulations = context.simulations
        self._places = context.cached(_places, None, lambda: _places(context.problem))
        x = np.hstack([inputs_of(context, simulations.x), self._places[simulations.scenario]])
        self._predictors: dict[str, Predictor] = {}
        for name in needed_arrays(context.problem):
            y = simulations.told(name, np.arange(len(x)))[:, 0]
            self._predictors[name] = _fitted(context, model, name, x, y)

    def draws(self, points: Floats) -> Told:
        inputs = inputs_of(self._context, points)
        count = len(self._places)
        pairs = np.hstack([inputs.repeat(count, axis=0), np.tile(self._places, (len(inputs), 1))])
        told = {}
        for scores, (name, predict) in zip(self._scores, self._predictors.items(), strict=True):
            mean, deviation = np.reshape(predict(pairs), (2, len(points), count))
            told[name] = (mean + scores[:, None] * deviation)[..., None]
        return told

    @functools.cached_property
    def _scores(self) -> Floats:
        """Of shape (outputs, draws, scenarios): a Latin hypercube whose first draw is the mean."""
        from scipy.special import ndtri

        quantiles = ndtri((np.arange(_SCENARIO_DRAWS - 1) + 0.5) / (_SCENARIO_DRAWS - 1))
        scores = np.tile(quantiles[:, None], (len(self._predictors), 1, len(self._places)))
        return np.insert(np.random.default_rng(0).permuted(scores, axis=1), 0, 0.0, axis=1)


def _fitted(context: Context, model: Any, name: str, x: Floats, y: Floats) -> Predictor:
    """Fit a model to the runs. It is tuned again only at the checkpoints."""

    def sample(count: int, most: int) -> tuple[Floats, Floats]:
        # The latest runs lie where the search is, and earlier ones show the rest.
        earlier = np.linspace(0, max(count - most // 2, 1) - 1, most // 2).astype(int)
        rows = np.union1d(earlier, np.arange(max(count - most // 2, 0), count))
        return x[rows], clip_penalties(y[rows, None])[:, 0]

    slot = AcrossScenarios, name, id(model)
    early = sample(last_checkpoint(len(x)), _MOST_TUNED_RUNS)
    if hasattr(model, "tune"):
        version = model, [each.tobytes() for each in early]
        model = context.cached((*slot, "tuned"), version, lambda: tuned(model, *early))
    rows = sample(len(x), _MOST_RUNS)
    return context.cached(slot, (id(model), model, rows[1].tobytes()), lambda: fitted(model, *rows))


def _places(problem: Problem) -> Floats:
    """Return inputs that tell the scenarios apart: their numbers from 0 to 1, and their labels."""
    count = len(problem.scenarios)
    columns = [np.empty((count, 0))]
    for name in problem.constants.settings[0]:
        values = problem.constants.values[name]
        if values.dtype != object and np.ptp(values):
            columns.append((values - values.min()) / np.ptp(values))
        elif 1 < len(labels := list(dict.fromkeys(values[:, 0]))) <= _MOST_LABELS:
            columns.append(np.equal(values, np.array(labels, dtype=object)) / math.sqrt(2))
    places = np.hstack(columns).astype(float)
    if len(np.unique(places, axis=0)) < count:
        return np.column_stack([places, np.linspace(0, 1, count)])
    return places
