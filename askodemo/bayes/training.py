"""The one place where training data is assembled, and hyperparameters are tuned on it."""

from collections.abc import Callable, Hashable
from typing import NamedTuple

import attrs
import numpy as np

from askodemo.arrays import Floats
from askodemo.bayes.neighbourhood import neighbourhood
from askodemo.bayes.teaching import TaughtOutput, is_taught
from askodemo.models.model import (
    Model,
    Predictor,
    Regressor,
    clip_penalties,
    features,
    fitted,
    tuned,
)
from askodemo.pareto.dominance import undominated
from askodemo.parts.checkpoints import last_checkpoint
from askodemo.parts.context import Context, space_of
from askodemo.parts.evaluations import Evaluations
from askodemo.space.problem import quantities_of

# The most rows in one fit, and in one tuning. Both take cubic time, and these were set by its cost.
TRAINING_SIZE, _TUNING_SIZE = 200, 150


class Target(NamedTuple):
    """One thing to be modelled."""

    key: Hashable
    data: Callable[[Evaluations], tuple[Floats, Floats]]
    """The inputs and the values for some results."""


def inputs_of(points: Floats, context: Context) -> Floats:
    return features(points, context.levels, context.unordered)


def output_data(rows: Evaluations, column: int, context: Context) -> tuple[Floats, Floats]:
    """Inputs and targets for one output. The columns are the objectives, then the constraints."""
    if (constraint := column - len(context.objective_names)) < 0:
        targets = clip_penalties(rows.objectives[:, [column]])
    else:
        targets = clip_penalties(rows.constraints[:, [constraint]], 0.0)
    return inputs_of(rows.x, context), targets[:, 0]


def target_of(column: int, context: Context) -> Target:
    return Target(column, lambda rows: output_data(rows, column, context))


def sides_of(column: int, context: Context) -> list[Target]:
    """A target for each limit of a `Between`, whose excess is a V that no smooth model can fit."""
    problem, cube = space_of(context)
    name = [*problem.objectives, *problem.constraints][column]
    lower, upper = problem.constraints[name].interval

    def side(sign: float, limit: float) -> Target:
        def data(rows: Evaluations) -> tuple[Floats, Floats]:
            table = quantities_of(problem, cube.to_user(rows.x), rows.outputs)
            excess = sign * (table[:, [problem.quantities.index(name)]] - limit)
            return inputs_of(rows.x, context), clip_penalties(excess, 0.0)[:, 0]

        return Target((column, sign), data)

    two_sided = -np.inf < lower and upper < np.inf
    return [side(-1.0, lower), side(1.0, upper)] if two_sided else [target_of(column, context)]


def fit_target(
    model: Model | Regressor, rows: Evaluations, target: Target, context: Context
) -> Predictor:
    if is_taught(context):
        return TaughtOutput(model, rows, *target, context).predictor()
    seen = context.history[: last_checkpoint(len(context.history))]

    def tune() -> Model:
        chosen = context.cached(_tuning_rows, seen.version, lambda: _tuning_rows(seen, context))
        return tuned(model, *target.data(chosen))

    if hasattr(model, "tune"):
        # The version holds the model, so that no other can take its id.
        model = context.cached((tuned, id(model), target.key), (model, seen.version), tune)
    return fitted(model, *target.data(rows))


def _tuning_rows(history: Evaluations, context: Context) -> Evaluations:
    if len(history) <= _TUNING_SIZE:
        return history
    front = np.array([len(history) - 1])
    if len(feasible := np.flatnonzero(history.violation == 0)):
        front = feasible[undominated(history.objectives[feasible])]
    context = attrs.evolve(context, rng=np.random.default_rng([context.seed, len(history)]))
    return neighbourhood(history, front, _TUNING_SIZE, context).training
