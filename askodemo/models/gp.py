"""The Gaussian process: its posterior, its marginal likelihood, and the search's form of it.

Equation numbers are from Rasmussen and Williams (2006), Gaussian Processes for Machine Learning.

    t = (±y − lowest) / spread              an output y, scaled so that a typical result is 1
    z = log(1 + t/w) / log(1 + 1/w)         warped: straight below the warp scale w
    z = mean(x) + f(x) + noise              f has a kernel from `kernels.py`
    K                                       the covariance of the results, with their noise
    W                                       the whitener: lower triangular, with WᵀW = K⁻¹

Noise has one part that is constant in t, and one that is constant in z and so grows with t.
The posterior takes a noise variance for each row, which is how other likelihoods come in.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import attrs
import numpy as np

from askodemo.arrays import Floats
from askodemo.models.kernels import Kernel, Mean, Term, additive_terms, bowl_mean, usual_length
from askodemo.models.model import Model, Predictor
from askodemo.pickling import PlainPickle

# The warp is nearly straight across this many noise deviations. Without that margin, fits bent it
# sharply around the luckiest result.
_STRAIGHT_DEVIATIONS = 3.0
_SHORTEST, _LONGEST = -6.0, 7.0  # Log length scales, relative to the usual one. Guesses.
# They scatter around their mean like Student's t. Few results thus give nearly equal ones, however
# many variables there are, and the heavy tails let a variable drop out. Checked on the benchmarks.
_LENGTH_SCATTER = 0.6
_LENGTH_FREEDOM = 3.0


def whitener_of(covariance: Floats, noise: Floats | float) -> Floats:
    """Return W. The diagonal grows if rounding has made the matrix indefinite."""
    from scipy.linalg import lapack

    diagonal = covariance.diagonal() + noise
    for jitter in 0.0, 1e-12, 1e-10, 1e-8, 1e-6:
        noisy = covariance.copy()
        np.fill_diagonal(noisy, diagonal * (1 + jitter))
        factor, failed = lapack.dpotrf(noisy.T, lower=True, overwrite_a=True)
        if not failed:
            return np.asarray(lapack.dtrtri(factor, lower=True, overwrite_c=True)[0])
    raise np.linalg.LinAlgError("the points are too close together")


class Posterior(NamedTuple):
    """What some results, less their mean, say about f."""

    whitener: Floats
    weights: Floats
    """K⁻¹ times the results."""
    misfit: float = math.nan
    """The results times `weights`."""

    @classmethod
    def of(cls, whitener: Floats, residuals: Floats) -> Self:
        whitened = whitener @ residuals
        return cls(whitener, whitened @ whitener, float(whitened @ whitened))

    def at(self, between: Floats, variance: Floats) -> tuple[Floats, Floats]:
        """Return the mean and the variance of f at some points (2.25, 2.26).

        The arguments are the points' prior covariance with the results, and their prior variance.
        """
        from scipy.linalg import blas

        explained = blas.dtrmm(1.0, self.whitener, between.T, lower=True)
        return between @ self.weights, variance - np.einsum("ij,ij->j", explained, explained)

    def loss(self, scale: float = 1.0) -> float:
        """Return the negative log marginal likelihood of scale · K, less a constant (5.8)."""
        spread = self.misfit / scale + len(self.weights) * math.log(scale)
        return float(spread / 2 - np.log(self.whitener.diagonal()).sum())

    def by_covariance(self, scale: float = 1.0) -> Floats:
        """Return the gradient of `loss` by K (5.9)."""
        gradient = self.whitener.T @ self.whitener
        gradient -= np.outer(self.weights / scale, self.weights)
        gradient *= 0.5
        return gradient

    def precisions(self) -> Floats:
        """Return one over the variance of each result, given the others (5.12)."""
        return np.asarray((self.whitener**2).sum(axis=0))


class Warp(NamedTuple):
    """The map from y to t to z, in the notation above."""

    sign: float
    lowest: float
    spread: float
    scale: float = math.nan

    @classmethod
    def of(cls, y: Floats, sign: float = 1.0, spread_of_constant: float = 1.0) -> Self:
        """Return the map from y to t. Tuning supplies the scale."""
        lowest = float((sign * y).min())
        above = sign * y - lowest
        spread = float(np.median(above[above > 0])) if above.any() else spread_of_constant
        return cls(sign, lowest, spread)

    def covering(self, y: Floats) -> Self:
        """Return the warp, moved so that none of these results has a negative t."""
        return self._replace(lowest=min(self.lowest, (self.sign * y).min()))

    def scaled(self, y: Floats) -> Floats:
        return (self.sign * y - self.lowest) / self.spread

    def warped(self, t: Floats) -> Floats:
        return np.log1p(t / self.scale) / self.unit

    def steepness(self, t: Floats) -> Floats:
        """Return dz/dt."""
        return 1 / ((t + self.scale) * self.unit)

    def unwarped(self, z: Floats) -> Floats:
        # The clip keeps t finite, and off the warp's pole.
        return np.asarray(self.scale * np.expm1((z * self.unit).clip(-20.0, 50.0)))

    def output(self, z: Floats) -> Floats:
        return self.sign * (self.lowest + self.spread * self.unwarped(z))

    @property
    def unit(self) -> float:
        return math.log1p(1 / self.scale)


class Hyperparameters(NamedTuple):
    """What tuning finds. The two noises are variances."""

    kernel: Kernel
    warp: Warp
    noise_in_t: float
    noise_in_z: float

    def noise(self, t: Floats) -> Floats:
        """Return the variance in z of one run's noise."""
        return self.noise_in_t * self.warp.steepness(t) ** 2 + self.noise_in_z


class Belief(NamedTuple):
    """Bounds and a normal prior for a hyperparameter's logarithm. Tuning starts at the mean."""

    lower: float
    upper: float
    mean: float
    deviation: float = math.inf
    pull: float = 0.0
    """How much the log prior falls for each unit that the logarithm rises."""


class Prior(NamedTuple):
    """A form of the process, and what is believed about its hyperparameters."""

    mean: Mean
    terms: Sequence[Term]
    level: float
    beliefs: Sequence[Belief]
    """Of the kernel's variance, roughness, fineness and sizes, the noise in t and in z, and w."""
    length_deviation: float
    """Of the log length scales' mean, around the usual one."""
    profiled: bool = False
    """Whether K has a free factor, which takes its most likely value."""


class Tuner:
    """Finds the most probable hyperparameters.

    It works on `logs`: the logarithms of the length scales, and then those of `Prior.beliefs`.
    """

    def __init__(self, prior: Prior, warp: Warp, x: Floats, y: Floats) -> None:
        self._prior = prior
        self._warp = warp
        self._x = x
        self._t = warp.scaled(y)
        self._grams = np.reshape([term.among(x) for term in prior.terms], (-1, len(x) ** 2))
        usual = math.log(usual_length(x))
        length = Belief(usual + _SHORTEST, usual + _LONGEST, usual)
        self._beliefs = np.array([length] * x.shape[1] + list(prior.beliefs)).T

    def most_probable(self, evaluations: int, tolerance: float) -> tuple[Floats, float]:
        """Return the logs and their loss, by L-BFGS-B from a fixed start. O(rows³)."""
        from scipy.optimize import Bounds, minimize

        lower, upper, mean = self._beliefs[:3]
        logs = mean.clip(lower, upper)
        if self._prior.profiled and not self._t.any():
            return logs, 0.0
        free = lower < upper

        def loss(values: Floats) -> tuple[float, Floats]:
            logs[free] = values
            value, gradient = self.loss(logs)
            return value, gradient[free]

        found = minimize(
            loss,
            logs[free],
            jac=True,
            method="L-BFGS-B",
            bounds=Bounds(lower[free], upper[free]),
            options={"maxfun": evaluations, "ftol": tolerance},
        )
        logs[free] = found.x
        return logs, found.fun

    def hyperparameters(self, logs: Floats) -> Hyperparameters:
        lengths = np.exp(logs[: self._x.shape[1]])
        others = np.exp(logs[len(lengths) :])
        variance, roughness, fineness, *sizes, in_t, in_z, scale = others.tolist()
        fixed = self._prior.terms, self._prior.level
        kernel = Kernel(lengths, variance, roughness, fineness, np.array(sizes), *fixed)
        warp = self._warp._replace(scale=scale + _STRAIGHT_DEVIATIONS * math.sqrt(in_t))
        return Hyperparameters(kernel, warp, in_t, in_z)

    def loss(self, logs: Floats) -> tuple[float, Floats]:
        """Return the negative log posterior of the logs given t, and its gradient."""
        x = self._x
        t = self._t
        kernel, warp, noise_in_t, noise_in_z = self.hyperparameters(logs)
        z = warp.warped(t)
        steepness = warp.steepness(t)
        noise_from_t = noise_in_t * steepness**2
        covariance, chain_rule = kernel.among(x, self._grams)
        whitener = whitener_of(covariance, noise_from_t + noise_in_z)
        posterior = Posterior.of(whitener, z - self._prior.mean(whitener, x, z)(x))
        factor = max(posterior.misfit / len(t), 1e-300) if self._prior.profiled else 1.0
        value = posterior.loss(factor) - np.log(steepness).sum()

        # The mean and the factor are at their best, so their changes add nothing to the gradient.
        by_covariance = posterior.by_covariance(factor)
        by_noise = by_covariance.diagonal()
        # These two are the derivatives of z and of log(steepness) by log(w).
        moving = (z / (1 + warp.scale) - t / (t + warp.scale)) / warp.unit
        steepening = 1 / ((1 + warp.scale) * warp.unit) - warp.scale / (t + warp.scale)
        by_scale = posterior.weights @ moving / factor
        by_scale += (2 * by_noise * noise_from_t - 1) @ steepening
        margin = _STRAIGHT_DEVIATIONS * math.sqrt(noise_in_t) / warp.scale
        by_likelihood = [
            by_noise @ noise_from_t + by_scale * margin / 2,
            by_noise.sum() * noise_in_z,
            by_scale * (1 - margin),
        ]
        surprise, by_surprise = self._negative_log_prior(logs)
        return value + surprise, np.append(chain_rule(by_covariance), by_likelihood) + by_surprise

    def _negative_log_prior(self, logs: Floats) -> tuple[float, Floats]:
        prior = self._prior
        mean, deviation, pull = self._beliefs[2:]
        scores = (logs - mean) / deviation
        gradient = scores / deviation + pull
        # The length scales are expected near each other, and together near the usual one.
        lengths = (logs - mean)[: self._x.shape[1]]
        common = lengths.mean()
        own = lengths - common
        by_common = common / prior.length_deviation**2
        width = _LENGTH_FREEDOM * _LENGTH_SCATTER**2
        power = _LENGTH_FREEDOM + 1
        by_own = power * own / (width + own**2)
        gradient[: len(own)] += by_own - by_own.mean() + by_common / len(own)
        squares = scores @ scores + common * by_common + power * np.log1p(own**2 / width).sum()
        return squares / 2 + pull @ logs, gradient


# The search's beliefs are guesses. They are flat, but for a pull toward a smooth output.
_KERNEL_BELIEFS = (
    Belief(0.0, 0.0, 0.0),  # The free factor stands in for the variance.
    Belief(-23.0, 0.0, -6.0, pull=0.1),
    Belief(math.log(3), math.log(300), math.log(12)),
)
_NOISE_AND_WARP_BELIEFS = (
    Belief(-100.0, -100.0, -100.0),  # No noise is constant in t.
    Belief(-25.0, 0.0, -10.0, pull=0.1),
    # A front may span a thousandth of what random points do. Checked on the benchmarks.
    Belief(math.log(1e-3), math.log(1e4), 2.0),
)
_LENGTH_SPREAD = 1.5
_EVALUATIONS, _TOLERANCE = 30, 1e-4  # Set by their cost.
# The additive kernel slowed the search on smooth outputs in trials. So it is tried from this many
# results on, if held-out ones are missed by more than this share of their spread, and is kept if it
# raises the log posterior by this much. All three are guesses.
_FEWEST_FOR_ADDITIVE, _WELL_PREDICTED, _ADDITIVE_MARGIN = 20, 0.02, 4.0


@attrs.frozen(getstate_setstate=False)
class GaussianProcess(PlainPickle):
    """The default model: a Matérn-5/2 kernel with a length scale for each variable.

    It adds a short-range exponential kernel and a noise term, has the mean a + b‖x − ½‖², and
    learns how far to compress large values. Where the data call for it, an additive kernel learns
    the ripples and kinks of single variables.
    """

    def fit(self, x: Floats, y: Floats) -> Predictor:
        """Tune the hyperparameters, and condition on the data.

        Args:
            x: Points in the unit cube.
            y: The output at each point.

        Returns:
            A function from points to medians, and to standard deviations toward smaller values.
        """
        return self.tune(x, y).fit(x, y)

    def tune(self, x: Floats, y: Floats) -> Model:
        """Find the most probable hyperparameters, from a fixed start. O(rows³).

        Args:
            x: Points in the unit cube.
            y: The output at each point.

        Returns:
            A model that keeps those hyperparameters, whatever it is fitted to.
        """
        warp = Warp.of(y)

        def most_probable(terms: Sequence[Term]) -> tuple[_Tuned, float]:
            tuner = Tuner(search_prior(x.shape[1], terms), warp, x, y)
            logs, loss = tuner.most_probable(_EVALUATIONS, _TOLERANCE)
            return _Tuned(tuner.hyperparameters(logs)), loss

        plain, loss = most_probable([])
        terms = additive_terms(x.shape[1])
        if len(y) < _FEWEST_FOR_ADDITIVE or not terms:
            return plain
        held = np.arange(len(y)) % 4 == 0
        errors = plain.fit(x[~held], y[~held])(x[held])[0] - y[held]
        if np.median(np.abs(errors)) <= _WELL_PREDICTED * warp.spread:
            return plain
        additive, additive_loss = most_probable(terms)
        return additive if additive_loss < loss - _ADDITIVE_MARGIN else plain


def search_prior(dimension: int, octaves: Sequence[Term]) -> Prior:
    """Return the prior of `GaussianProcess`. Each octave starts smaller than the one below."""
    sizes = [Belief(-23.0, 8.0, -2.0 - octave) for octave in range(len(octaves))]
    beliefs = [*_KERNEL_BELIEFS, *sizes, *_NOISE_AND_WARP_BELIEFS]
    return Prior(bowl_mean, octaves, 0.0, beliefs, _LENGTH_SPREAD, profiled=True)


@attrs.frozen(eq=False)
class _Tuned:
    hyperparameters: Hyperparameters

    def fit(self, x: Floats, y: Floats) -> Predictor:
        kernel, warp, _, noise = self.hyperparameters
        warp = warp.covering(y)
        z = warp.warped(warp.scaled(y))
        covariance = kernel.against(x)
        whitener = whitener_of(covariance(x)[0], noise + kernel.jitter)
        trend = bowl_mean(whitener, x, z)
        posterior = Posterior.of(whitener, z - trend(x))

        def predict(points: Floats) -> tuple[Floats, Floats]:
            mean, variance = posterior.at(*covariance(points))
            mean += trend(points)
            deviation = np.sqrt(posterior.misfit / len(y) * np.maximum(variance, 1e-14))
            median, below = warp.spread * warp.unwarped(np.array([mean, mean - deviation]))
            return warp.lowest + median, median - below

        return predict
