"""The posterior: what the models expect of the objectives and of feasibility at new points.

A formula of outputs is a composite function (Astudillo and Frazier, 2019): the outputs are
modelled, and draws from their predictions are put through the formula. With noise, a model is
fitted to estimates, and their own uncertainty is added to what it predicts.
"""

import functools
from collections.abc import Callable
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from askodemo.arrays import Bools, Floats, Ints
from askodemo.bayes.arrays import (
    SEARCHED_LENGTH,
    AcrossScenarios,
    ArrayModel,
    Curves,
    Told,
    evaluated,
)
from askodemo.bayes.fidelity import predictor_across
from askodemo.bayes.racing import learns_across_scenarios
from askodemo.bayes.training import Table, Target, TrainingData, is_imagined
from askodemo.models.estimates import CONFIDENT_MARGIN, depends_on_noise
from askodemo.models.model import Model, Predictor, Regressor

_QUANTILES = np.array([NormalDist().inv_cdf((place + 0.5) / 29) for place in range(29)])
_QUANTILE_SHARES = np.array([0.16, 0.5, 0.84])  # At -1, 0 and 1 deviations.
# Guesses. A model of the formula's own values must be clearly better, since few results test it.
_FOLDS = 4
_FEWEST_TO_COMPARE = 12
_CLEARLY_BETTER = 0.7
_HOPELESS = 1e150  # Stands for a value that a formula does not have. Its square is still finite.
_VETO = -1e3  # The log weight of a point at which an objective is expected to have none.


class Prediction(NamedTuple):
    """The posterior at some points. `mean` and `deviation` have a column for each objective."""

    points: Floats
    mean: Floats
    deviation: Floats
    log_feasible: Floats
    """The log probability of meeting every constraint and not failing."""

    def take(self, rows: Ints) -> "Prediction":
        return Prediction._make(column[rows] for column in self)


class Posterior:
    """Fits the model to each objective and to each limit that is at risk.

    Args:
        model: It is fitted once for each target.
        data: What it is fitted to.
        log_success: From points to the log weight of not failing, if any run has failed.
    """

    def __init__(
        self,
        model: Model | Regressor,
        data: TrainingData,
        log_success: Callable[[Floats], Floats] | None,
    ) -> None:
        self._model = model
        self._data = data
        self._problem = data.context.problem
        self.log_success = log_success
        self._latest: tuple[Floats, Callable[..., Floats]] | None = None
        self._objectives = [self._predictor(target) for target in data.objective_targets()]
        slack = data.wanted.slack if data.wanted else {}
        self._limits = [
            (self._predictor(target), self._run_error(target), slack.get(target.name, 0.0))
            for target in data.constraint_targets()
        ]

    def predict(self, points: Floats) -> Prediction:
        from scipy.special import log_ndtr

        mean, deviation = np.stack([predict(points) for predict in self._objectives], axis=2)
        hopeless = mean >= _HOPELESS
        mean = np.where(hopeless, self._data.tuning.objectives.max(axis=0), mean)
        log_feasible = np.where(hopeless.any(axis=1), _VETO, 0.0)
        for predict, noise, slack in self._limits:
            excess, spread = predict(points)
            excess = excess - slack
            if noise:
                # A point must lie so far inside the limit to meet it confidently after one run.
                excess = excess + CONFIDENT_MARGIN * spread * noise / np.hypot(spread, noise)
            log_feasible += log_ndtr(np.clip(-excess / (spread + 1e-300), -1e6, 1e6))
        if self.log_success:
            log_feasible += self.log_success(points)
        return Prediction(points, mean, deviation, log_feasible)

    def _predictor(self, target: Target) -> Predictor:
        """Return the target's posterior at points of the unit cube."""
        if predictor := self._through_arrays(target):
            return predictor
        is_formula = (
            target.name in self._problem.derived and target.name not in self._problem.reduced
        )
        if is_formula and self._follows_formula(target):
            return self._composite(target, self._fit)
        return self._fit(target)

    def _fit(self, target: Target) -> Predictor:
        data = self._data
        model = predictor_across(data.surrogates(self._model, target))
        regression = data.regressions.get(target.name)

        def predict(points: Floats) -> tuple[Floats, Floats]:
            mean, deviation = model(data.inputs(points))
            if regression is None:
                return mean, deviation
            z, spread = regression.latent(data.inputs(points))
            middle, *ends = target.sign * regression.output(np.array([z, z - spread, z + spread]))
            return mean, np.hypot(deviation, middle - np.minimum(*ends))

        return predict

    def _run_error(self, target: Target) -> float:
        """Return the typical noise of one run."""
        estimates = self._data.designs.estimates
        if estimates is None or target.name not in self._problem.quantities:
            return 0.0
        errors = estimates.run_errors[:, self._problem.quantities.index(target.name)]
        return float(np.median(np.nan_to_num(errors)))

    def _follows_formula(self, target: Target) -> bool:
        """Tell whether a derived value is better predicted through its formula than directly."""
        data = self._data
        if target.name in self._problem.definitions.known:
            return True
        if is_imagined(data.context):
            return False
        if len(data.tuning.x) < _FEWEST_TO_COMPARE:
            return True
        if data.designs.estimates and depends_on_noise(self._problem, target.name):
            return True
        truth = data.surrogates(self._model, target)[-1]
        used = [truth.tuning, *(data.samples(each, data.tuning) for each in self._outputs(target))]

        def composite(fit: Callable[[Target], Predictor], held: Bools) -> Floats:
            return self._composite(target, fit)(data.tuning.x[held])[0]

        return truth.cached("composite", used, lambda: self._pays(target, composite))

    def _composite(self, target: Target, fit: Callable[[Target], Predictor]) -> Predictor:
        """Return a predictor that puts draws of the outputs through the target's formula."""
        fits = [(output, fit(output)) for output in self._outputs(target)]
        # A Latin hypercube, and the same for all points, so that their scores can be compared.
        draws = np.random.default_rng(0).permuted(np.tile(_QUANTILES, (len(fits), 1)), axis=1)

        def predict(points: Floats) -> tuple[Floats, Floats]:
            outputs = {}
            for (output, model), draw in zip(fits, draws, strict=True):
                mean, deviation = model(points)
                outputs[output.name] = output.sign * mean + draw[:, None] * deviation
            values = self._data.quantity(target.name, points, outputs)
            return _summary(target, target.sign * values, len(points))

        return predict

    def _through_arrays(self, target: Target) -> Predictor | None:
        """Return a predictor from the curves or scenarios behind a target, if they predict it."""
        data = self._data
        context = data.context
        if self._problem.definitions.needs([target.name]).isdisjoint(self._problem.reduced):
            return None
        if is_imagined(context) or data.evidence or not self._arrays:
            return None
        slope = offset = None
        if self._problem.curves:
            truth = data.surrogates(self._model, target)[-1]
            slope, offset = truth.cached("curves", [truth.tuning], lambda: self._line(target))
            if not slope:
                return None

        def predict(points: Floats) -> tuple[Floats, Floats]:
            # All targets are asked about the same points in turn.
            if self._latest is None or self._latest[0] is not points:
                assert self._arrays is not None
                draws = self._arrays.draws(points)
                self._latest = points, evaluated(context, points, draws, list(self._problem.judged))
            values = self._latest[1](target.name, target.sign)
            return _summary(target, values * (slope or 1.0) + (offset or 0.0), len(points))

        return predict

    @functools.cached_property
    def _arrays(self) -> ArrayModel | None:
        context = self._data.context
        if self._problem.curves:
            ids = self._data.designs.rows.ids[self._data.local]
            return Curves(context, ids, SEARCHED_LENGTH, self._tuned_curves.forms)
        return AcrossScenarios(context, self._model) if learns_across_scenarios(context) else None

    @functools.cached_property
    def _tuned_curves(self) -> Curves:
        context = self._data.context
        ids = self._data.tuning.ids
        return context.cached(Curves, ids.tobytes(), lambda: Curves(context, ids, SEARCHED_LENGTH))

    def _line(self, target: Target) -> tuple[float, float]:
        """Return the slope and offset that undo thinning. 0 if a plain model is better."""
        table = self._data.tuning
        curves = self._tuned_curves
        limit = target.sign * (target.limit or 0.0)
        truth = target.read(table) + limit

        def through(told: Told) -> Floats:
            value = evaluated(self._data.context, table.x, told, [target.name])
            return np.nan_to_num(value(target.name, target.sign), nan=truth.max()).ravel()

        slope, offset = 1.0, 0.0
        if curves.is_thinned and np.ptp(thinned := through(curves.mean(table.x))):
            slope, offset = np.polyfit(thinned, truth, 1)
        held_out = slope * through(curves.held_out()) + offset - limit
        pays = len(truth) < _FEWEST_TO_COMPARE or self._pays(target, lambda _, held: held_out[held])
        return (slope, offset) if pays and slope > 0 else (0.0, 0.0)

    def _outputs(self, target: Target) -> list[Target]:
        """Return the outputs in a formula, each with the sign that makes its small values good."""
        problem = self._problem
        table = self._data.tuning
        names = [*problem.objectives, *problem.constraints]
        ranks = _centred_ranks(np.hstack([table.objectives, table.constraints]))
        found = []
        for name, values in zip(problem.modelled, table.outputs.T, strict=True):
            if name in problem.definitions.needs([target.name]):
                # All formulas share one model of an output, so the first that uses it decides.
                first = next(each for each in names if name in problem.definitions.needs([each]))
                agreement = ranks[:, names.index(first)] @ _centred_ranks(values)
                found.append(self._data.target(name, -1.0 if agreement < 0 else 1.0))
        return found

    def _pays(self, target: Target, composite: Callable[[Any, Bools], Floats]) -> bool:
        """Cross-validate the composite function against a model of the formula's own values."""
        table = self._data.tuning
        truth = self._data.samples(target, table).y
        folds = np.arange(len(truth)) % _FOLDS
        errors = np.zeros(2)
        for fold in range(_FOLDS):
            held = folds == fold
            fit = functools.partial(self._fit_to, table.take(np.flatnonzero(~held)))
            means = [fit(target)(table.x[held])[0], composite(fit, held)]
            # The root keeps one wild miss, as near a pole, from deciding alone.
            errors += np.sqrt(np.minimum(np.abs(means - truth[held]), np.ptp(truth))).sum(axis=1)
        return bool(errors[0] ** 2 >= _CLEARLY_BETTER * errors[1] ** 2)

    def _fit_to(self, table: Table, target: Target) -> Predictor:
        data = self._data
        model = data.surrogates(self._model, target)[-1].fit(data.samples(target, table))
        return lambda points: model(data.inputs(points))


def _summary(target: Target, draws: Floats, count: int) -> tuple[Floats, Floats]:
    """Return the median and the spread of a target's signed draws at so many points."""
    values = np.atleast_2d(draws) - target.sign * (target.limit or 0.0)
    values = np.sort(np.where(np.isfinite(values), values, _HOPELESS), axis=0)
    below, middle, above = values[(_QUANTILE_SHARES * len(values)).astype(int)] + np.zeros(count)
    # The spread counts toward an objective's better side, and toward a constraint's limit.
    downward = (target.limit is None) | (middle > 0)
    spread = np.abs(np.where(downward, below, above) - middle)
    return middle, np.where(middle < _HOPELESS, spread, 0.0).clip(0, _HOPELESS)


def _centred_ranks(values: Floats) -> Floats:
    ranks = values.argsort(axis=0).argsort(axis=0)
    return np.asarray(ranks - (len(values) - 1) / 2, dtype=float)
