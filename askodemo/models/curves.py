"""A Gaussian process whose output is a curve: one kernel, shared by its principal components.

With a shared kernel the predicted curve is a weighted sum of the known curves. So nothing is lost
to a truncated basis, and near a result the model is as exact as a finite difference.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from askodemo.arrays import Floats
from askodemo.models.gp import whitener_of
from askodemo.models.kernels import Kernel, Term

# Guesses, for inputs that are scaled to a radius of 1. Each is a logarithm's mean and deviation.
_LENGTH = math.log(3.0), 1.2
_SLOPES = 0.0, 2.0
_NUGGET = math.log(1e-8), 4.0
_TUNED_COMPONENTS = 8
_EVIDENCE = 3.0  # Together they weigh as much as so many independent outputs.
_EVALUATIONS = 20  # Set by their cost.


class Form(NamedTuple):
    """What tuning finds."""

    centre: Floats
    radius: float
    kernel: Kernel
    nugget: float
    logarithmic: bool


class CurveProcess:
    """Conditions on curves, which are the rows of `y`."""

    def __init__(self, form: Form, x: Floats, y: Floats) -> None:
        self._form = form
        self._logarithmic = form.logarithmic and bool((y > 0).all())
        self._z = np.log(y) if self._logarithmic else y
        self._mean = self._z.mean(axis=0)
        scaled = self._scaled(x)
        self._covariance = form.kernel.against(scaled)
        noise = form.nugget + form.kernel.jitter
        self._whitener = whitener_of(self._covariance(scaled)[0], noise)
        self._whitened = self._whitener @ (self._z - self._mean)

    @classmethod
    def tuned(cls, x: Floats, y: Floats) -> Self:
        """Tune on the curves, and on their logarithms if those are predicted better."""
        rivals = [cls(_most_probable(x, y, logarithmic=False), x, y)]
        if (y > 0).all():
            rivals.append(cls(_most_probable(x, np.log(y), logarithmic=True), x, y))
        return min(rivals, key=lambda each: np.median(np.abs(each.held_out() - y).mean(axis=1)))

    @property
    def form(self) -> Form:
        return self._form

    def mean(self, points: Floats) -> Floats:
        return self._curves(self._posterior(points)[0])

    def draws(self, points: Floats, count: int, spread: float = 1.0) -> Floats:
        """Return possible curves, of shape (count, points, length). The first is the mean.

        All points get the same draws, so that they can be compared. `spread` widens them.
        """
        mean, deviation = self._posterior(points)
        rows = len(self._whitened)
        scores = np.random.default_rng(0).standard_normal((count // 2, rows)) / math.sqrt(rows)
        shapes = np.concatenate([np.zeros((1, rows)), scores, -scores])[:count] @ self._whitened
        return self._curves(mean + spread * deviation * shapes[:, None])

    def band(self, points: Floats, coverage: float) -> Floats:
        """Return the mean and the ends of a band that holds this share of held-out values."""
        mean, deviation = self._posterior(points)
        weights, precisions = self._weights_and_precisions()
        scores = weights / np.sqrt(precisions)
        half = deviation * np.quantile(np.abs(scores), coverage, axis=0)
        return self._curves(np.array([mean, mean - half, mean + half]))

    def held_out(self) -> Floats:
        """Predict each known curve from the others."""
        weights, precisions = self._weights_and_precisions()
        return self._curves(self._z - weights / precisions)

    def _weights_and_precisions(self) -> tuple[Floats, Floats]:
        """Return K⁻¹ times the curves, and K⁻¹'s diagonal: Rasmussen and Williams, eq. 5.12."""
        return self._whitener.T @ self._whitened, (self._whitener**2).sum(axis=0)[:, None]

    def _posterior(self, points: Floats) -> tuple[Floats, Floats]:
        """Return the mean, and the deviation of an output whose scale is 1."""
        between, variance = self._covariance(self._scaled(points))
        explained = between @ self._whitener.T
        deviation = np.sqrt(np.maximum(variance - (explained**2).sum(axis=1), 0.0))
        return self._mean + explained @ self._whitened, deviation[:, None]

    def _scaled(self, x: Floats) -> Floats:
        return (x - self._form.centre) / self._form.radius

    def _curves(self, z: Floats) -> Floats:
        return np.exp(np.minimum(z, 700.0)) if self._logarithmic else z


def _most_probable(x: Floats, z: Floats, logarithmic: bool) -> Form:
    from scipy.optimize import minimize

    centre = x.mean(axis=0)
    radius = float(np.linalg.norm(x - centre, axis=1).max()) or 1.0
    scaled = (x - centre) / radius
    residuals = z - z.mean(axis=0)
    residuals /= np.abs(residuals).max() or 1.0
    variances, components = np.linalg.eigh(residuals @ residuals.T)
    sizes = np.sqrt(np.maximum(variances[-_TUNED_COMPONENTS:], 0.0))
    components = components[:, -_TUNED_COMPONENTS:]
    weights = _EVIDENCE * sizes / (sizes.sum() or 1.0)
    linear = Term(_itself)
    grams = linear.among(scaled).reshape(1, -1)
    usual, spread = np.array([_LENGTH] * x.shape[1] + [_SLOPES, _NUGGET]).T

    def form(logs: Floats) -> Form:
        *lengths, slopes, nugget = np.exp(logs)
        kernel = Kernel(np.array(lengths), 1.0, sizes=np.array([slopes]), terms=[linear], level=1.0)
        return Form(centre, radius, kernel, nugget, logarithmic)

    def loss(logs: Floats) -> tuple[float, Floats]:
        _, _, kernel, nugget, _ = form(logs)
        covariance, chain_rule = kernel.among(scaled, grams)
        whitener = whitener_of(covariance, nugget)
        whitened = whitener @ components
        # Each component has a scale of its own, which takes its most likely value.
        scales = (whitened**2).mean(axis=0)
        misfit = len(x) / 2 * weights @ np.log(scales)
        complexity = -_EVIDENCE * np.log(whitener.diagonal()).sum()
        solved = whitener.T @ whitened
        by_misfit = -(solved * (weights / scales)) @ solved.T
        by_complexity = _EVIDENCE * whitener.T @ whitener
        by_covariance = (by_misfit + by_complexity) / 2
        by_kernel = chain_rule(by_covariance)
        by_nugget = nugget * by_covariance.trace()
        gradient = np.append(by_kernel[: x.shape[1]], [by_kernel[-1], by_nugget])
        surprise = (logs - usual) / spread
        return misfit + complexity + surprise @ surprise / 2, gradient + surprise / spread

    if not sizes.any():
        return form(usual)
    bounds = np.column_stack([usual - 4 * spread, usual + 4 * spread])
    options = {"maxfun": _EVALUATIONS, "ftol": 1e-3}
    found = minimize(loss, usual, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    return form(found.x)


def _itself(x: Floats) -> Floats:
    return x
