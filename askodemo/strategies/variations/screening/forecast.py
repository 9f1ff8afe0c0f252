"""Models of a study's outputs and failures, fitted to a neighbourhood."""

from typing import NamedTuple

import attrs
import numpy as np

from askodemo.arrays import Floats
from askodemo.errors import PartError
from askodemo.strategies.checkpoints import last_checkpoint
from askodemo.strategies.context import Context
from askodemo.strategies.evaluations import Evaluations
from askodemo.strategies.leads import front_rows
from askodemo.strategies.models.protocol import Model, Predictor
from askodemo.strategies.variations.screening.neighbourhood import (
    Neighbourhood,
    around,
    neighbourhood,
)

TRAINING_SIZE = 200
_TUNING_SIZE = 150


class Forecast(NamedTuple):
    mean: Floats
    deviation: Floats
    log_chance: Floats
    """Of being feasible and not failing."""


class Forecaster:
    def __init__(
        self, model: Model, context: Context, place: Neighbourhood, failed: Floats
    ) -> None:
        self._context, self._model = context, model
        training, history = place.training, context.history
        x, outputs = features(training.x, context), _outputs(training)
        objectives = len(context.objective_names)
        at_risk = objectives + np.flatnonzero((history.constraints > 0).any(axis=0))
        self._objectives = [self._tuned(j).fit(x, outputs[:, j]) for j in range(objectives)]
        self._risks = [self._tuned(j).fit(x, outputs[:, j]) for j in at_risk.tolist()]
        if len(failed):
            self._risks.append(self._failures(place.centre, failed))

    def __call__(self, points: Floats) -> Forecast:
        from scipy.special import log_ndtr

        x = features(points, self._context)
        mean, deviation = self._predicted(self._objectives, x)
        log_chance = np.zeros(len(x))
        if self._risks:
            excess, doubt = self._predicted(self._risks, x)
            log_chance = log_ndtr(np.clip(-excess / (doubt + 1e-300), -1e6, 1e6)).sum(axis=0)
        return Forecast(mean.T, deviation.T, log_chance)

    def _predicted(self, predictors: list[Predictor], x: Floats) -> tuple[Floats, Floats]:
        results = [predict(x) for predict in predictors]
        if any(
            len(pair) != 2 or np.shape(pair[0]) != (len(x),) or np.shape(pair[1]) != (len(x),)
            for pair in results
        ):
            raise PartError(
                f"{type(self._model).__name__}'s predictor must return a mean and a deviation, "
                f"each of shape ({len(x)},)"
            )
        table = np.array(results, dtype=float)
        if not np.isfinite(table).all():
            raise FloatingPointError("a prediction is not finite")
        return table[:, 0], np.abs(table[:, 1])

    def _tuned(self, column: int) -> Model:
        context, model = self._context, self._model
        if not hasattr(model, "tune"):
            return model
        seen = last_checkpoint(len(context.history))

        def data() -> Evaluations:
            history = context.history[:seen]
            feasible = np.flatnonzero(~(history.constraints > 0).any(axis=1))
            if seen <= _TUNING_SIZE:
                return history
            front = (
                feasible[front_rows(history.objectives[feasible])]
                if len(feasible)
                else np.array([seen - 1])
            )
            fixed = attrs.evolve(context, rng=np.random.default_rng([context.seed, seen]))
            return neighbourhood(history, front, _TUNING_SIZE, fixed).training

        def tune() -> Model:
            rows = context.cached(("tuning data", id(model)), seen, data)
            tuned: Model = model.tune(features(rows.x, context), _outputs(rows)[:, column])
            return tuned

        return context.cached(("tuned", id(model), column), seen, tune)

    def _failures(self, centre: Floats, failed: Floats) -> Predictor:
        """A model of an output that is 1 where evaluations failed and -1 where they did not."""
        context, model = self._context, self._model

        def data(done: Floats, failed: Floats, centre: Floats, size: int) -> tuple[Floats, Floats]:
            failed = failed[around(failed, centre, size // 2, context)[0]]
            done = done[around(done, centre, size - len(failed), context)[0]]
            labels = np.repeat([-1.0, 1.0], [len(done), len(failed)])
            return features(np.concatenate([done, failed]), context), labels

        if hasattr(model, "tune"):
            done = context.history.x[: last_checkpoint(len(context.history))]
            early = failed[: last_checkpoint(len(failed))]
            tune = model.tune
            model = context.cached(
                ("tuned", id(model), "failures"),
                (len(done), early.tobytes()),
                lambda: tune(*data(done, early, early[-1], _TUNING_SIZE)),
            )
        return model.fit(*data(context.history.x, failed, centre, TRAINING_SIZE))


def features(points: Floats, context: Context) -> Floats:
    """The points without fixed variables, and with a column for each label of a `Choice`."""
    levels = context.levels
    labelled = context.unordered & (levels > 2)
    columns = [points[:, ~labelled & (levels != 1)]]
    for column in np.flatnonzero(labelled):
        columns.append(
            0.7 * (np.floor(points[:, column, None] * levels[column]) == np.arange(levels[column]))
        )
    return np.concatenate(columns, axis=1)


def _outputs(rows: Evaluations) -> Floats:
    return np.concatenate([rows.objectives, rows.constraints], axis=1)
