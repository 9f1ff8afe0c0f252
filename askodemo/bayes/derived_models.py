"""Predicts derived objectives and constraints: known ones exactly, others through their outputs.

A formula of outputs is a composite function (Astudillo and Frazier, 2019): the outputs are
modelled, and draws from their predictions are put through the formula.
"""

from collections.abc import Mapping
from statistics import NormalDist

import numpy as np

from askodemo.arrays import Floats
from askodemo.bayes.denoising import Denoised
from askodemo.bayes.training import (
    TRAINING_SIZE,
    Target,
    fit_target,
    inputs_of,
    target_of,
)
from askodemo.models.estimates import depends_on_noise
from askodemo.models.model import Model, Predictor, Regressor, clip_penalties
from askodemo.parts.checkpoints import last_checkpoint
from askodemo.parts.context import Context, space_of
from askodemo.parts.evaluations import Evaluations
from askodemo.space.problem import objective_signs

# An odd number of normal quantiles. The 5th, 15th and 25th lie at about -1, 0 and 1 deviations.
_QUANTILES = np.array([NormalDist().inv_cdf((place + 0.5) / 29) for place in range(29)])
_BELOW, _MIDDLE, _ABOVE = 4, 14, 24
# Guesses. A model of the formula's own values must be clearly better, since few results test it.
_FOLDS, _FEWEST_TO_COMPARE, _CLEARLY_BETTER = 4, 12, 0.7
_HOPELESS = 1e150  # Stands for a value that a formula does not have. Its square is still finite.
_VETO = -1e3  # The log weight of a point at which an objective is expected to have none.


class DerivedModels:
    """The columns are the objectives, minimized, and then the constraints' excess."""

    def __init__(
        self, model: Model | Regressor, context: Context, noise: Denoised | None = None
    ) -> None:
        self._model, self._context, self._noise = model, context, noise
        self._problem, self._cube = space_of(context)
        self._names = [*self._problem.objectives, *self._problem.constraints]
        self._seen = context.history[: last_checkpoint(len(context.history))]
        self._fits: dict[tuple[str, object], Predictor] = {}

    def is_known(self, column: int) -> bool:
        return self._names[column] in self._problem.definitions.known

    def predictor(self, column: int, rows: Evaluations) -> Predictor | None:
        """For points of the unit cube. None if the column is better modelled as it is."""
        if self._names[column] not in self._problem.derived:
            return None
        if self.is_known(column):
            return lambda points: (self._values(column, points, {}), np.zeros(len(points)))
        if self._noise and depends_on_noise(self._problem, self._names[column]):
            return self._composite(column, rows)
        slot, version = (DerivedModels, id(self._model), column), (self._model, self._seen.version)
        pays = self._context.cached(slot, version, lambda: self._composite_pays(column))
        return self._composite(column, rows) if pays else None

    def _composite(self, column: int, rows: Evaluations) -> Predictor:
        needed = self._problem.definitions.needs([self._names[column]])
        fits = {name: self._fit(name, rows) for name in self._problem.outputs if name in needed}
        # A Latin hypercube, and the same for all points, so that their scores can be compared.
        draws = np.random.default_rng(0).permuted(np.tile(_QUANTILES, (len(fits), 1)), axis=1)

        def predict(points: Floats) -> tuple[Floats, Floats]:
            x, outputs = inputs_of(points, self._context), {}
            for (name, fit), draw in zip(fits.items(), draws, strict=True):
                mean, deviation = fit(x)
                outputs[name] = mean + draw[:, None] * deviation
            values = np.sort(self._values(column, points, outputs), axis=0)
            middle = values[_MIDDLE]
            # An objective's spread counts toward its better side, as a model's own does.
            is_objective = column < len(self._problem.objectives)
            other = np.where(is_objective | (middle > 0), values[_BELOW], values[_ABOVE])
            return middle, np.where(middle < _HOPELESS, np.abs(other - middle), 0.0).clip(
                0, _HOPELESS
            )

        return predict

    def _values(self, column: int, points: Floats, outputs: Mapping[str, Floats]) -> Floats:
        problem, name = self._problem, self._names[column]
        values = problem.definitions.values([name], self._cube.to_user(points), outputs)[name]
        if column < len(problem.objectives):
            values = values * objective_signs(problem)[column]
        else:
            lower, upper = problem.constraints[name].interval
            values = np.maximum(lower - values, values - upper)
        return np.where(np.isfinite(values), values, _HOPELESS)

    def _fit(self, output: str, rows: Evaluations) -> Predictor:
        if (output, rows.version) not in self._fits:
            place, sign = self._problem.outputs.index(output), self._direction(output)

            def data(rows: Evaluations) -> tuple[Floats, Floats]:
                targets = clip_penalties(sign * rows.outputs[:, [place]])[:, 0]
                return inputs_of(rows.x, self._context), targets

            noisy = self._noise and self._noise.output_predictor(output, sign)
            target = Target(("output", place), data)
            predict = noisy or fit_target(self._model, rows, target, self._context)

            def signed(x: Floats) -> tuple[Floats, Floats]:
                mean, deviation = predict(x)
                return sign * mean, deviation

            self._fits[output, rows.version] = signed
        return self._fits[output, rows.version]

    def _direction(self, output: str) -> float:
        """-1 if large values of the output go with good results, since models expect small ones."""
        seen, needs = self._seen, self._problem.definitions.needs
        column = next(place for place, name in enumerate(self._names) if output in needs([name]))
        table = np.hstack([seen.objectives, seen.constraints])
        pair = table[:, column], seen.outputs[:, self._problem.outputs.index(output)]
        one, other = (each.argsort().argsort() - (len(each) - 1) / 2 for each in pair)
        return -1.0 if one @ other < 0 else 1.0

    def _composite_pays(self, column: int) -> bool:
        """Cross-validates both ways on the latest results up to the last checkpoint."""
        rows, context = self._seen[-TRAINING_SIZE:], self._context
        if len(rows) < _FEWEST_TO_COMPARE:
            return True
        target = target_of(column, context)
        x, truth = target.data(rows)
        errors = np.zeros(2)
        for fold in range(_FOLDS):
            held = np.arange(len(rows)) % _FOLDS == fold
            direct = fit_target(self._model, rows[~held], target, context)
            means = direct(x[held])[0], self._composite(column, rows[~held])(rows.x[held])[0]
            # The root keeps one wild miss, as near a pole, from deciding alone.
            errors += np.sqrt(np.minimum(np.abs(means - truth[held]), np.ptp(truth))).sum(axis=1)
        return bool(errors[0] ** 2 >= _CLEARLY_BETTER * errors[1] ** 2)


def without_hopeless(mean: Floats, deviation: Floats, observed: Floats) -> Floats:
    """Give objectives that have no value the worst one observed, in place. Returns a log weight."""
    hopeless = mean >= _HOPELESS
    mean[:], deviation[hopeless] = np.where(hopeless, observed.max(axis=0), mean), 0.0
    return np.where(hopeless.any(axis=1), _VETO, 0.0)
