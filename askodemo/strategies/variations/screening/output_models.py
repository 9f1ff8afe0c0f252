"""The one place where the predictors of single outputs are combined into a prediction."""

import numpy as np

from askodemo.acquisition.feasibility import log_probability_below_zero, log_weight_of_success
from askodemo.acquisition.function import Prediction
from askodemo.arrays import Floats
from askodemo.strategies.context import Context
from askodemo.strategies.variations.screening.neighbourhood import Neighbourhood
from askodemo.strategies.variations.screening.training import fit_failures, fit_output, inputs_of
from askodemo.surrogates.model import Model, Regressor


class OutputModels:
    """A surrogate for each objective, each constraint that was ever broken, and failures."""

    def __init__(
        self, model: Model | Regressor, context: Context, place: Neighbourhood, failed: Floats
    ) -> None:
        self._context, objectives = context, len(context.objective_names)
        at_risk = objectives + np.flatnonzero((context.history.constraints > 0).any(axis=0))
        self._objectives, self._constraints = (
            [fit_output(model, place.training, column, context) for column in columns]
            for columns in (range(objectives), at_risk.tolist())
        )
        self._failure = fit_failures(model, failed, place.centre, context) if len(failed) else None

    def predict(self, points: Floats) -> Prediction:
        x = inputs_of(points, self._context)
        mean, deviation = np.stack([predict(x) for predict in self._objectives], axis=2)
        log_feasible = np.zeros(len(x))
        for predict in self._constraints:
            log_feasible += log_probability_below_zero(*predict(x))
        if self._failure is not None:
            log_feasible += log_weight_of_success(*self._failure(x))
        return Prediction(mean, deviation, log_feasible)
