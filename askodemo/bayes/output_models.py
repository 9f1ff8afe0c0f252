"""The one place where the predictors of single outputs are combined into a prediction."""

from collections.abc import Callable

import numpy as np

from askodemo.arrays import Floats
from askodemo.bayes.denoising import Denoised
from askodemo.bayes.derived_models import DerivedModels, without_hopeless
from askodemo.bayes.failure_model import local_failure_model
from askodemo.bayes.feasibility import log_probability_below_zero, log_weight_of_success
from askodemo.bayes.function import Prediction
from askodemo.bayes.neighbourhood import Neighbourhood
from askodemo.bayes.teaching import is_taught
from askodemo.bayes.training import (
    fit_target,
    inputs_of,
    sides_of,
    target_of,
)
from askodemo.models.gp import GaussianProcess
from askodemo.models.model import Model, Predictor, Regressor
from askodemo.parts.context import Context, progress_of

_OfPointsAndInputs = Callable[[Floats, Floats], tuple[Floats, Floats]]


class OutputModels:
    """A predictor for each objective, each constraint that was ever broken, and failures."""

    def __init__(
        self,
        model: Model | Regressor,
        context: Context,
        place: Neighbourhood,
        failed: Floats,
        noise: Denoised | None = None,
        successes: Context | None = None,
    ) -> None:
        """The history of `successes` is what `failed` is set against, if not that of `context`."""
        self._context, self._training = context, place.training
        broken = ((noise or context).history.constraints > 0).any(axis=0)
        if taught := is_taught(context):
            broken |= (context.evidence.constraints > 0).any(axis=0)
        # Any other model is fitted to the estimates, which are in `place`.
        self._noise = noise = noise if isinstance(model, GaussianProcess) and not taught else None
        derived, objectives = DerivedModels(model, context, noise), len(context.objective_names)
        at_risk = objectives + np.flatnonzero(broken)

        def predictors(column: int) -> list[_OfPointsAndInputs]:
            if of_points := derived.predictor(column, place.training):
                return [lambda points, x: of_points(points)]
            if denoised := noise and noise.predictor(column):
                return [_of_inputs(denoised)]
            is_objective = column < objectives
            targets = [target_of(column, context)] if is_objective else sides_of(column, context)
            return [_of_inputs(fit_target(model, place.training, t, context)) for t in targets]

        self._objectives = [predictors(column)[0] for column in range(objectives)]
        # A constraint on a known value is enforced like a rule.
        modelled = [column for column in at_risk.tolist() if not derived.is_known(column)]
        self._constraints = [(column, each) for column in modelled for each in predictors(column)]
        against = successes or context
        self._failure = local_failure_model(failed, place.centre, against) if len(failed) else None
        self._progress = progress_of(context, len(failed))

    def predict(self, points: Floats) -> Prediction:
        x = inputs_of(points, self._context)
        mean, deviation = np.stack([predict(points, x) for predict in self._objectives], axis=2)
        log_feasible = without_hopeless(mean, deviation, self._training.objectives)
        for column, predict in self._constraints:
            excess, spread = predict(points, x)
            if self._noise:
                excess = excess + self._noise.margin(column, spread)
            log_feasible += log_probability_below_zero(excess, spread)
        if self._failure is not None:
            log_feasible += log_weight_of_success(self._failure(points), self._progress)
        return Prediction(mean, deviation, log_feasible)


def _of_inputs(predict: Predictor) -> _OfPointsAndInputs:
    return lambda points, x: predict(x)
