"""What a model learns from, and its settings, which are tuned only at checkpoints."""

import attrs
import numpy as np

from askodemo.arrays import Bools, Floats
from askodemo.strategies.checkpoints import last_checkpoint
from askodemo.strategies.context import Context
from askodemo.strategies.evaluations import Evaluations
from askodemo.strategies.leads import front_rows
from askodemo.strategies.variations.screening.neighbourhood import around, neighbourhood
from askodemo.strategies.variations.screening.penalties import tamed
from askodemo.surrogates.model import Model

_TUNING_SIZE = 150
# It puts two labels as far apart as the ends of a variable's range.
_LABEL_HEIGHT = 0.7


def features(points: Floats, context: Context) -> Floats:
    """The points without fixed variables, and with a column for each label of a `Choice`."""
    levels = context.levels
    labelled = context.unordered & (levels > 2)
    columns = [points[:, ~labelled & (levels != 1)]]
    for column in np.flatnonzero(labelled):
        labels = np.floor(points[:, column, None] * levels[column])
        columns.append(_LABEL_HEIGHT * (labels == np.arange(levels[column])))
    return np.concatenate(columns, axis=1)


def outputs_of(rows: Evaluations) -> Floats:
    return np.concatenate([tamed(rows.objectives), tamed(rows.constraints, 0.0)], axis=1)


def failure_data(
    done: Floats, failed: Floats, centre: Floats, size: int, context: Context
) -> tuple[Floats, Floats]:
    """Points around the centre, with an output that is above 0 where they failed."""
    failed = failed[around(failed, centre, size // 2, context)[0]]
    done = done[around(done, centre, size - len(failed), context)[0]]
    x = features(np.concatenate([done, failed]), context)
    return x, depth_in_failure(x, np.arange(len(x)) >= len(done))


def depth_in_failure(x: Floats, failed: Bools) -> Floats:
    """Where failures form a region, the signed distance to the other side. Else 1 and -1.

    A step at a region's edge would be tuned to lengths so short that no failure warns of the next.
    Scattered failures keep the step, since distances would wall off all the space around them.
    """
    from scipy.spatial.distance import cdist

    distances = cdist(x, x)
    np.fill_diagonal(distances, np.inf)
    to_failure, to_result = distances[:, failed].min(axis=1), distances[:, ~failed].min(axis=1)
    clustered = np.count_nonzero((to_failure < to_result)[failed])
    by_chance = failed.sum() * failed.mean()
    if clustered <= by_chance + 2 * np.sqrt(by_chance * (1 - failed.mean())):
        to_result = to_failure = 1.0
    depth: Floats = np.where(failed, to_result, -to_failure)
    return depth


def tuned_for_output(model: Model, column: int, context: Context) -> Model:
    if not (tune := getattr(model, "tune", None)):
        return model
    seen = last_checkpoint(len(context.history))

    def tuned() -> Model:
        rows = context.cached("tuning rows", seen, lambda: _tuning_rows(seen, context))
        result: Model = tune(features(rows.x, context), outputs_of(rows)[:, column])
        return result

    return context.cached(("tuned", id(model), column), seen, tuned)


def tuned_for_failures(model: Model, failed: Floats, context: Context) -> Model:
    if not (tune := getattr(model, "tune", None)):
        return model
    seen, failed = last_checkpoint(len(context.history)), failed[: last_checkpoint(len(failed))]

    def tuned() -> Model:
        done = context.history.x[:seen]
        result: Model = tune(*failure_data(done, failed, failed[-1], _TUNING_SIZE, context))
        return result

    return context.cached(("tuned", id(model), "failures"), (seen, failed.tobytes()), tuned)


def _tuning_rows(seen: int, context: Context) -> Evaluations:
    history = context.history[:seen]
    if seen <= _TUNING_SIZE:
        return history
    front = np.array([seen - 1])
    if len(feasible := np.flatnonzero(history.violation == 0)):
        front = feasible[front_rows(history.objectives[feasible])]
    context = attrs.evolve(context, rng=np.random.default_rng([context.seed, seen]))
    return neighbourhood(history, front, _TUNING_SIZE, context).training
