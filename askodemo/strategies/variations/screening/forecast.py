"""Models of a study's outputs and failures, fitted to a neighbourhood."""

from typing import NamedTuple

import numpy as np

from askodemo.arrays import Floats
from askodemo.errors import PartError
from askodemo.strategies.context import Context
from askodemo.strategies.variations.screening.neighbourhood import (
    Neighbourhood,
)
from askodemo.strategies.variations.screening.training import (
    failure_data,
    features,
    outputs_of,
    tuned_for_failures,
    tuned_for_output,
)
from askodemo.surrogates.model import Model, Predictor

TRAINING_SIZE = 200
# A failure teaches nothing about the outputs, so their promise there never fades.
_FAILURE_AVERSION, _VETO = 4.0, 200.0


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
        x, outputs = features(place.training.x, context), outputs_of(place.training)
        objectives = len(context.objective_names)
        at_risk = objectives + np.flatnonzero((context.history.constraints > 0).any(axis=0))
        predictors = [
            tuned_for_output(model, column, context).fit(x, outputs[:, column])
            for column in [*range(objectives), *at_risk.tolist()]
        ]
        self._objectives, self._constraints = predictors[:objectives], predictors[objectives:]
        self._failure = None
        if len(failed):
            data = failure_data(context.history.x, failed, place.centre, TRAINING_SIZE, context)
            self._failure = tuned_for_failures(model, failed, context).fit(*data)

    def __call__(self, points: Floats) -> Forecast:
        x = features(points, self._context)
        mean, deviation = np.stack([self._checked(each, x) for each in self._objectives], axis=2)
        log_chance = np.zeros(len(x))
        for predictor in self._constraints:
            log_chance += _log_chance_below_zero(*self._checked(predictor, x))
        if self._failure is not None:
            failing, doubt = self._checked(self._failure, x)
            log_chance += _FAILURE_AVERSION * _log_chance_below_zero(failing, doubt)
            log_chance[failing + doubt > 0] -= _VETO
        return Forecast(mean, deviation, log_chance)

    def _checked(self, predictor: Predictor, x: Floats) -> Floats:
        """The means and the deviations."""
        given = predictor(x)
        if not np.iterable(given) or [np.shape(part) for part in given] != [(len(x),)] * 2:
            raise PartError(
                f"{type(self._model).__name__}'s predictor must return a mean and a deviation, "
                f"each of shape ({len(x)},)"
            )
        prediction = np.array([given[0], np.abs(given[1])], dtype=float)
        if not np.isfinite(prediction).all():
            raise FloatingPointError("a prediction is not finite")
        return prediction


def _log_chance_below_zero(mean: Floats, deviation: Floats) -> Floats:
    from scipy.special import log_ndtr

    log_chance: Floats = log_ndtr(np.clip(-mean / (deviation + 1e-300), -1e6, 1e6))
    return log_chance
