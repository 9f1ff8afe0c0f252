"""A model of a whole study, which users can ask."""

import math
import reprlib
import warnings
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from askodemo import checks
from askodemo.analysis import sensitivity
from askodemo.analysis.scales import Scales
from askodemo.analysis.simulations import ArrayPredictions
from askodemo.arrays import Bools, Floats
from askodemo.errors import InvalidInput, MissingName
from askodemo.models.estimates import normal_scores
from askodemo.models.model import one_thread
from askodemo.models.regression import COVERAGE, HALF_WIDTH, Designs, HeldOut, ValidatedRegression
from askodemo.space.cube import UnitCube
from askodemo.space.definitions import AbsentFunction
from askodemo.space.formula import Formula
from askodemo.space.points import read_points
from askodemo.space.problem import Problem
from askodemo.space.region import Region
from askodemo.user_warnings import warn

_FEWEST_DESIGNS = 5
# Guesses. A model that explains less of an output's variance, or was checked on fewer designs,
# supports no conclusion.
_LEAST_ACCURACY = 0.6
_FEWEST_DESIGNS_TO_TRUST = 10
_TAILS = (1 - COVERAGE) / 2, (1 + COVERAGE) / 2
_CURVE_POINTS = 21
_MOST_LABELS = 100
_POINTS_FOR_A_CURVE = 128
# Measured on eight small problems. Held-out results lie where the search crowded, and they alone
# would ask for too little.
_SPREADS = 3.0, 5.0
# A guess, in deviations of the output. At a perfect fit, every draw lies a little above the truth.
_NEGLIGIBLE = 1e-3

Effect = tuple[list[Any], dict[str, Floats]]


class Prediction(NamedTuple):
    """What a surrogate expects of one output, in the user's units.

    Each field is a float for one point, and an array for several.

    Args:
        mean: The central estimate.
        lower: The lower end of the 90% interval.
        upper: Its upper end.
    """

    mean: float | Floats
    lower: float | Floats
    upper: float | Floats


class Surrogate:
    """A Gaussian process for each output of a study. `Results.surrogate` makes one.

    Known values are exact, and other derived values go through their formulas: a misfit is that
    of the predicted curve, if that does better on held-out results. Each model is fitted when it is
    first needed. It knows nothing of failures.

    Args:
        problem: The study's problem.
        x: The points of the results, as in `Results.x`.
        values: A column for each objective, constraint, other output and derived value.
        arrays: What predicts the curves, and the outputs by scenario.

    Attributes:
        problem: As given.

    Example:
        >>> import askodemo as ao
        >>> problem = ao.Problem({"a": ao.Real(0, 1), "b": ao.Real(0, 1)}, {"cost": "min"})
        >>> optimizer = ao.Optimizer(problem, ao.eps_demo(), seed=0)
        >>> batch = optimizer.ask(30)
        >>> optimizer.tell(batch, [{"cost": 3 * a + b} for a, b in batch.x])
        >>> surrogate = optimizer.history().surrogate()
        >>> round(surrogate.predict({"a": 0.5, "b": 0.2})["cost"].mean, 2)
        1.7
        >>> {name: round(share, 2) for name, share in surrogate.importance()["cost"].items()}
        {'a': 0.9, 'b': 0.1}
    """

    def __init__(
        self,
        problem: Problem,
        x: Floats,
        values: Mapping[str, Floats],
        arrays: ArrayPredictions | None = None,
    ) -> None:
        self.problem = problem
        self._arrays = arrays
        self._x = x
        self._measured = values
        self._solvable = _in_plain_numbers(problem)
        self._names = self._solvable.quantities
        self._cube = UnitCube(self._solvable)
        self._region = Region(self._solvable, self._cube)
        inputs = Scales(self._cube).inputs(x)
        self._designs = len(Designs.of(inputs).first) if inputs.size else min(len(x), 1)
        if self._designs < _FEWEST_DESIGNS:
            raise InvalidInput(
                f"a surrogate needs current results for {_FEWEST_DESIGNS} different designs inside "
                f"the bounds, and these rows have {self._designs}; run more first"
            )

    def predict(
        self, params: Mapping[str, object] | Iterable[Mapping[str, object]] | ArrayLike
    ) -> dict[str, Prediction]:
        """Estimate what the simulator would give. It warns of an output that is predicted badly.

        The intervals are scaled to hold 90% of the results that the model was not fitted to. For
        an output with `noise` they are meant to hold its true value, not the next measurement.

        Args:
            params: A point inside the bounds, by name or as a vector. Several points may be a list
                of those, a table such as `results.x` or a data frame, or a list for some names.

        Returns:
            A `Prediction` for each output and derived value, by name. That of a curve, or of an
            output by scenario, holds arrays with that axis last.
        """
        x, single = read_points(self._solvable, params)
        self._check_points(x)
        with one_thread():
            centre = self._central(x)
            scores = normal_scores(len(self._models))
            ends = {
                name: model.quantiles(x, np.array([-HALF_WIDTH, HALF_WIDTH]))
                for name, model in self._models.items()
            }
            definitions = self._solvable.definitions
            if uncertain := [
                name for name in definitions.formulas if name not in definitions.known
            ]:
                pairs = zip(self._models.items(), scores, strict=True)
                draws = {name: model.quantiles(x, each) for (name, model), each in pairs}
                drawn = definitions.values(uncertain, x, draws)
                with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
                    ends |= {
                        name: np.nanquantile(drawn[name], _TAILS, axis=0) for name in uncertain
                    }
            self._warn(self._inaccurate())
        predictions = {}
        for name, mean in zip(self._names, centre.T, strict=True):
            span = np.vstack([mean, ends.get(name, mean)])
            columns = mean, span.min(axis=0), span.max(axis=0)
            predictions[name] = Prediction(*(each.item() if single else each for each in columns))
        with one_thread():
            bands = self._arrays.at(x) if self._arrays else {}
        return predictions | {n: Prediction(*(b[:, 0] if single else b)) for n, b in bands.items()}

    def importance(self) -> dict[str, dict[str, float]]:
        """Which variables matter, across all the space that bounds and rules allow.

        A share is the variable's total Sobol index, which includes its interactions, divided by
        the sum of those indices. A variable that the results never varied is left out.

        Returns:
            By output, then by variable: shares that sum to 1. For an output that is among the
            `doubts`, they are NaN, and a warning says why.
        """
        names = list(self.problem.variables)
        unvaried = ~self._varied & (self._cube.levels != 1)
        for column in np.flatnonzero(unvaried):
            warn(
                f"{names[column]!r} has one value in all results, so its effect is unknown and "
                "it has no share; run other values of it"
            )
        if absent := self.problem.definitions.absent:
            warn(
                f"a stored study lacks the code of the function {absent[0].name}, so importance "
                "counts points that it may forbid; use optimizer.history().surrogate() instead"
            )
        doubts = self.doubts()
        self._warn(doubts)
        listed = [n for n, out in zip(names, unvaried, strict=True) if not out]
        listed = [name for name in listed if name != self.problem.fidelity]
        return {
            name: {
                variable: math.nan if name in doubts else effects[names.index(variable)] / total
                for variable in listed
            }
            for name, effects in zip(self._names, self._total_effects.T.tolist(), strict=True)
            for total in [sum(effects)]
        }

    def accuracy(self) -> dict[str, float]:
        """How well each output is predicted, by five-fold cross-validation.

        Returns:
            By output: R² on results that the model was not fitted to. 1 is perfect, and 0 is no
            better than the outputs' mean. Noise in the results keeps it below 1.
        """
        scores = {}
        for name, (measured, predicted) in self.held_out().items():
            size = np.ptp(measured)
            errors = np.nan_to_num((predicted - measured) / (size or 1.0), nan=1.0).clip(-1e9, 1e9)
            scores[name] = float(1 - np.mean(errors**2) / np.var(measured / size)) if size else 1.0
        return scores

    def doubts(self) -> dict[str, str]:
        """The outputs about which the model supports no conclusion.

        Returns:
            For each of them, a sentence that says why.
        """
        doubts = {}
        inaccurate = self._inaccurate()
        for name, effects in zip(self._names, self._total_effects.T, strict=True):
            known = name in self._solvable.definitions.known
            if not effects.any() or not (known or np.ptp(self._measured[name])):
                doubts[name] = f"{name!r} does not vary, so no variable has a share in it"
            elif name in inaccurate:
                doubts[name] = inaccurate[name]
            elif not self._unexplored.isdisjoint(self._solvable.definitions.needs([name])):
                doubts[name] = (
                    f"{name!r} is predicted badly in much of the space, where there are no "
                    "results; draw no conclusion from it, or run designs there"
                )
        return doubts

    def effect(self, variable: str) -> tuple[list[Any], dict[str, Floats]]:
        """How the outputs change with one variable, on average over the others.

        Only points at which the variable is active count. Outputs among the `doubts` are left out,
        and so is a modelled curve that takes a sign which no result has.

        Args:
            variable: The variable's name.

        Returns:
            Some of its values in rising order, or its labels. Then, by output, the mean prediction
            at each, which is NaN where the rules allow no point.
        """
        names = list(self.problem.variables)
        if variable not in names:
            hint = checks.suggestion(variable, names)
            raise MissingName(f"there is no variable {variable!r}{hint}; there are {names}")
        cube = self._cube
        column = names.index(variable)
        points = self._sample[0]
        if not self._varied[column]:
            return [], {}
        points = points[~cube.inactive(cube.to_user(points))[:, column]][:_POINTS_FOR_A_CURVE]
        levels = cube.levels[column]
        grid = np.linspace(0, 1, _CURVE_POINTS)
        if 0 < levels <= (_MOST_LABELS if cube.unordered[column] else _CURVE_POINTS):
            grid = np.concatenate([(np.arange(levels) + 0.5) / levels, grid])
        if not len(points):
            return [], {}
        line = np.where(np.arange(len(names)) == column, grid[:, None], points[0])
        values, distinct = np.unique(cube.to_user(line)[:, column], return_index=True)
        with one_thread():
            curves = sensitivity.effect_curve(
                self._at_unit, points, self._region, column, grid[distinct]
            )
        doubts = self.doubts()
        decode = self.problem.variables[variable].decode
        pairs = zip(self._names, curves.T, strict=True)
        kept = {n: y for n, y in pairs if n not in doubts and self._is_supported(n, y)}
        return list(map(decode, values.tolist())), kept

    def held_out(self) -> dict[str, tuple[Floats, Floats]]:
        """Predictions of results that the model was not fitted to.

        Returns:
            By output: the measured values, and what was predicted for them. Of a study with more
            than 500 designs, they are a random part.
        """
        with one_thread():
            checked = {name: model.held_out for name, model in self._models.items()}
        rows = next((each.rows for each in checked.values()), np.arange(len(self._x)))
        given = {name: each.predicted for name, each in checked.items()}
        predicted = self._solvable.definitions.values(self._names, self._x[rows], given)
        return {name: (self._measured[name][rows], predicted[name]) for name in self._names}

    def __repr__(self) -> str:
        return f"Surrogate({reprlib.repr(list(self._names))}, fitted to {len(self._x)} results)"

    @cached_property
    def _models(self) -> dict[str, "_OutputModel | _ReducedModel"]:
        models: dict[str, _OutputModel | _ReducedModel] = {}
        for name in self._solvable.outputs:
            y = self._measured[name]
            models[name] = direct = _OutputModel(self._cube, self._x, y, self.problem.noisy, name)
            if self._arrays and self._arrays.can_reduce(name):
                reduced = _ReducedModel(self._arrays, name, y, direct)
                models[name] = reduced if reduced.is_better() else direct
        return models

    def _is_supported(self, name: str, curve: Floats) -> bool:
        if name in self._solvable.definitions.known or shows_changes(self.problem):
            return True
        measured = self._measured[name]
        return not any((sign * measured > 0).all() and (sign * curve < 0).any() for sign in (1, -1))

    def _central(self, x: Floats) -> Floats:
        given = {name: model.mean(x) for name, model in self._models.items()}
        values = self._solvable.definitions.values(self._names, x, given)
        return np.column_stack([values[name] for name in self._names])

    def _at_unit(self, points: Floats) -> Floats:
        return self._central(self._cube.to_user(points))

    @cached_property
    def _varied(self) -> Bools:
        return np.asarray(np.ptp(self._cube.to_unit(self._x), axis=0) > 0)

    @cached_property
    def _sample(self) -> Floats:
        dimension = len(self.problem.variables)
        # About 40,000 predictions in all, which puts a share within 0.02 of the model's own.
        power = min(max(int(math.log2(40_000 / dimension)), 8), 12)
        power = min(power, 10) if self._region.rules else power
        sample = sensitivity.allowed_sample(self._region, dimension, power)
        return np.where(self._varied, sample, self._cube.to_unit(self._x[0]))

    @cached_property
    def _total_effects(self) -> Floats:
        with one_thread():
            return sensitivity.total_effects(
                self._at_unit, self._sample, self._region, self._varied
            )

    @cached_property
    def _unexplored(self) -> set[str]:
        """Outputs whose own intervals imply a poor R² over the space, whatever the held-out one.

        A search crowds its results together, and there they are easy to predict from each other.
        """
        x = self._cube.to_user(self._sample[0][:512])
        unexplored = set()
        with one_thread():
            for name, model in self._models.items():
                low, middle, high = model.quantiles(x, np.array([-1.0, 0.0, 1.0]))
                doubt = np.mean((high - middle) * (middle - low))
                if doubt > (1 - _LEAST_ACCURACY) * (doubt + middle.var()):
                    unexplored.add(name)
        return unexplored

    def _inaccurate(self) -> dict[str, str]:
        doubts = {}
        for name, score in self.accuracy().items():
            if name in self._solvable.definitions.known:
                continue
            if score < _LEAST_ACCURACY:
                doubts[name] = (
                    f"{name!r} is predicted badly (R² is {score:.2f} on held-out results); draw no "
                    "conclusion from it, or run more designs"
                )
            elif self._designs < _FEWEST_DESIGNS_TO_TRUST:
                doubts[name] = (
                    f"{self._designs} designs are too few to check the model of {name!r}; draw no "
                    f"conclusion from it before there are {_FEWEST_DESIGNS_TO_TRUST}"
                )
        return doubts

    def _warn(self, doubts: Mapping[str, str]) -> None:
        for doubt in doubts.values():
            warn(doubt)

    def _check_points(self, x: Floats) -> None:
        self._cube.require_inside(x)
        rules = self._region.rules
        if rules and (broken := np.asarray(rules.broken(x).any(axis=0))).any():
            warn(f"a point breaks {rules.describe(broken)}, so no result lies near it")


class _OutputModel:
    """A validated regression on the scales that suit its output. Points are in the user's units."""

    def __init__(
        self, cube: UnitCube, x: Floats, y: Floats, noise: Mapping[str, float | None], name: str
    ) -> None:
        self._cube = cube
        self._x = x
        self._y = y
        self._noisy = name in noise
        self._deviation = noise.get(name)

    def mean(self, x: Floats) -> Floats:
        return self._scales.back(self._regression.mean(self._scales.inputs(x)))

    def quantiles(self, x: Floats, scores: Floats) -> Floats:
        return self._scales.back(self._regression.quantiles(self._scales.inputs(x), scores))

    @property
    def held_out(self) -> HeldOut:
        checked = self._regression.held_out
        return checked._replace(predicted=self._scales.back(checked.predicted))

    @cached_property
    def _scales(self) -> Scales:
        # The mean of a noisy result's logarithm is not the logarithm of its mean.
        return Scales(self._cube) if self._noisy else Scales.best_for(self._cube, self._x, self._y)

    @cached_property
    def _regression(self) -> ValidatedRegression:
        inputs = self._scales.inputs(self._x)
        y = self._scales.forward(self._y)
        return ValidatedRegression(inputs, y, self._noisy, self._deviation)


class _ReducedModel:
    """Puts predicted arrays through their formula. A misfit has a kink where a curve has none.

    Where the formula has no value, as with the logarithm of a flow that is predicted below 0, the
    direct model answers.
    """

    def __init__(
        self, arrays: ArrayPredictions, name: str, y: Floats, direct: _OutputModel
    ) -> None:
        self._y = y
        self._arrays = arrays
        self._name = name
        self._direct = direct

    def is_better(self) -> bool:
        """Whether it beats the direct model on held-out results, with intervals that hold them."""
        y = self._y[self.held_out.rows]
        own, direct = (np.linalg.norm(each.held_out.predicted - y) for each in (self, self._direct))
        return bool(own < direct and self._spread)

    def mean(self, x: Floats) -> Floats:
        mean = self._arrays.reduced(self._name, x)[0]
        return mean if np.isfinite(mean).all() else _filled(mean, self._direct.mean(x))

    def quantiles(self, x: Floats, scores: Floats) -> Floats:
        from scipy.special import ndtr

        draws = self._arrays.reduced(self._name, x, self._spread)
        with np.errstate(invalid="ignore"):
            ends = np.quantile(draws, ndtr(scores), axis=0)
        return ends if np.isfinite(ends).all() else _filled(ends, self._direct.quantiles(x, scores))

    @cached_property
    def held_out(self) -> HeldOut:
        direct = self._direct.held_out
        predicted = self._arrays.held_out(self._name)[0, direct.rows]
        return direct._replace(predicted=_filled(predicted, direct.predicted))

    @cached_property
    def _spread(self) -> float:
        """The least widening with which intervals hold their share of held-out results, or 0."""
        for spread in _SPREADS:
            draws = self._arrays.held_out(self._name, spread)
            with np.errstate(invalid="ignore"):
                ends = np.vstack([draws[0], np.quantile(draws, _TAILS, axis=0)])
            misses = np.maximum(ends.min(axis=0) - self._y, self._y - ends.max(axis=0))
            if np.mean(misses > _NEGLIGIBLE * self._y.std()) <= 1 - COVERAGE:
                return spread
        return 0.0


def _filled(values: Floats, others: Floats) -> Floats:
    return np.where(np.isfinite(values), values, others)


def _in_plain_numbers(problem: Problem) -> Problem:
    """Make outputs of what is reduced from arrays, and of the functions that a file lacks."""
    definitions = problem.definitions
    if not (definitions.absent or definitions.arrays):
        return problem
    absent = {key for key, f in definitions.functions.items() if isinstance(f, AbsentFunction)}
    absent |= {n for n, each in definitions.formulas.items() if definitions.arrays & {*each.names}}
    needs = [
        Formula(each).names if isinstance(each, str) else [f"_rule {at}"]
        for at, each in enumerate(problem.rules, 1)
    ]
    absent |= definitions.arrays | (definitions.functions.keys() if problem.scenarios else set())
    listed = [name for name in problem.quantities if name not in definitions.arrays]
    pairs = zip(problem.rules, needs, strict=True)
    with warnings.catch_warnings(action="ignore"):
        return Problem(
            problem.variables,
            problem.objectives,
            problem.constraints,
            outputs=[name for name in listed if name in absent or name not in problem.derived],
            derived={name: each for name, each in problem.derived.items() if name not in absent},
            rules=[rule for rule, names in pairs if absent.isdisjoint(definitions.needs(names))],
        )


def shows_changes(problem: Problem) -> bool:
    """Under rules a curve adds up steps of different designs, so its level may be impossible."""
    return bool(problem.restrictions)


def drawn_effect(surrogate: Surrogate, variable: str) -> Effect:
    """`surrogate.effect`, with each curve starting at 0 where only its changes have a meaning."""
    values, curves = surrogate.effect(variable)
    if shows_changes(surrogate.problem):
        curves = {name: y - y[np.isfinite(y).argmax()] for name, y in curves.items()}
    return values, curves
