"""A regression whose intervals are calibrated on results that it was not fitted to."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from askodemo.arrays import Floats, Ints
from askodemo.models.estimates import repeats_exactly
from askodemo.models.regression import OVERCONFIDENCE, Designs, Regression, tune

COVERAGE = 0.9
HALF_WIDTH = 1.6448536269514722  # Of a normal distribution's central 90%, in deviations.
_FOLDS = 5
# So many held-out designs put the coverage within about 2%, and further folds are skipped.
_ENOUGH_HELD_OUT = 400


class HeldOut(NamedTuple):
    rows: Ints
    predicted: Floats
    deviation: Floats
    """What the model expected of each warped error."""
    surprise: Floats
    """Each error, in those deviations."""


class ValidatedRegression:
    """Intervals hold the true value of a noisy output, and a run's result of any other."""

    def __init__(self, x: Floats, y: Floats, noisy: bool, deviation: float | None) -> None:
        self._x, self._y, self._deviation = x, y, deviation
        self._noisy = noisy and (deviation is not None or not repeats_exactly(Designs.of(x), y))

    def mean(self, points: Floats) -> Floats:
        return self._model.mean(points)

    def quantiles(self, points: Floats, scores: Floats) -> Floats:
        """Of shape (scores, points). A score is a quantile of the standard normal distribution."""
        z, deviation = self._model.latent(points)
        if not self._noisy:
            deviation = np.hypot(deviation, self._model.noise(z))
        # Held-out results vouch for narrower intervals only where the model is as sure as at them.
        unchecked = np.maximum(deviation - np.median(self.held_out.deviation), 0.0)
        deviation = self._widening * deviation + max(OVERCONFIDENCE - self._widening, 0) * unchecked
        return self._model.output(z + scores[:, None] * deviation)

    @cached_property
    def held_out(self) -> HeldOut:
        """Cross-validation by design. Each fold is tuned afresh, or few rows would flatter it."""
        x, y, designs = self._x, self._y, Designs.of(self._x)
        fold_of = np.random.default_rng(0).permutation(len(designs.first)) % _FOLDS
        parts = []
        for fold in range(min(math.ceil(_ENOUGH_HELD_OUT * _FOLDS / len(fold_of)), _FOLDS)):
            out = fold_of[designs.of_row] == fold
            model = self._fitted(x[~out], y[~out])
            z, deviation = model.latent(x[out])
            deviation = np.hypot(deviation, model.noise(z))
            surprise = np.abs(model.warped(y[out]) - z) / deviation
            parts.append((np.flatnonzero(out), model.output(z), deviation, surprise))
        return HeldOut(*map(np.concatenate, zip(*parts, strict=True)))

    @cached_property
    def _model(self) -> Regression:
        return self._fitted(self._x, self._y)

    @cached_property
    def _widening(self) -> float:
        """The factor with which the intervals hold 90% of the held-out results, as in conformal
        prediction. Noise hides how well they hold true values, so it never narrows those.
        """
        surprise = np.sort(self.held_out.surprise)
        rank = min(math.ceil(COVERAGE * (len(surprise) + 1)), len(surprise))
        return max(float(surprise[rank - 1]) / HALF_WIDTH, OVERCONFIDENCE if self._noisy else 0.0)

    def _fitted(self, x: Floats, y: Floats) -> Regression:
        return Regression(tune(x, y, self._deviation, self._noisy), x, y)
