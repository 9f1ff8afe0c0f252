"""The prior of the regression in `regression.py`, and the search for its hyperparameters.

An output y is scaled to t = (±y − lowest) / spread and warped to z = log(1 + t/w) / log(1 + 1/w),
where w is the warp scale. Then z is 1, plus a random quadratic, plus a process with the search's
kernel. Noise has one part that is constant in t, and one that is constant in z and so grows with t.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np

from askodemo.arrays import Floats
from askodemo.models.kernel import JITTER, Kernel, inverse_from

# The logarithm of each hyperparameter after the length scales has a normal prior, and bounds.
# They are wide, so that a few dozen results outweigh them. Trials chose the rough part's: less of
# it smooths more, and makes the intervals too narrow on rippled outputs. The rest are guesses.
_MEAN, _DEVIATION, _LOWER, _UPPER = np.array(
    [
        (0.0, 3.0, -16.0, 14.0),  # the kernel's variance
        (-6.0, 3.0, -20.0, 1.0),  # the share of its rough part
        (1.8, 1.0, 0.5, 5.7),  # how much shorter the rough part's length scales are
        (-5.0, 6.0, -25.0, 6.0),  # the variance of the noise in t
        (-9.0, 6.0, -25.0, 1.0),  # the variance of the noise in z
        (2.0, 4.0, -3.5, 9.0),  # the warp scale
        (-1.0, 3.0, -20.0, 12.0),  # the variance of the quadratic's slopes,
        (-1.0, 3.0, -20.0, 12.0),  # of a curvature that all variables share,
        (-2.0, 3.0, -20.0, 12.0),  # of each one's own curvature,
        (-2.0, 3.0, -20.0, 12.0),  # and of the interactions
    ]
).T
_NOISE = slice(3, 5)
# Log length scales scatter like Student's t, whose tails let a variable drop out. A guess.
_LENGTH_SCATTER, _LENGTH_FREEDOM = 0.6, 3.0
_LEVEL_VARIANCE = 10.0
# The warp is nearly straight across this many noise deviations. Without that margin, fits bent it
# sharply around the luckiest result.
_STRAIGHT_DEVIATIONS = 3.0
# In nats. Large values are the usual long tail, so compressing small ones has to be clearly better.
_EVIDENCE_FOR_MIRRORING = 2.0
# A grid around the noise's most probable log variance, from -3 to 12. It is finest at the peak.
_NOISE_SHIFTS = np.sinh(0.45 * np.arange(-7, 11)) * 0.27
_ITERATIONS = 60
_ROUNDING = 1e-10


class Prior(NamedTuple):
    """The hyperparameters, in the notation above."""

    lengths: Floats
    variance: float
    kernel: Kernel
    noise_in_t: float
    noise_in_z: float
    warp_scale: float
    quadratic: Floats
    lowest: float = 0.0
    spread: float = 1.0
    sign: float = 1.0

    @classmethod
    def from_logs(cls, logs: Floats) -> Self:
        values = np.exp(logs)
        variance, roughness, fineness, in_t, in_z, scale = values[-10:-4]
        scale += _STRAIGHT_DEVIATIONS * math.sqrt(in_t)
        kernel = Kernel(0.0, roughness, fineness)
        return cls(values[:-10], variance, kernel, in_t, in_z, scale, values[-4:])

    def covariance(self, these: Floats, those: Floats) -> Floats:
        """Of z without its noise, between two sets of points."""
        total = self.kernel.parts((these - 0.5) / self.lengths, (those - 0.5) / self.lengths)[-1]
        total *= self.variance
        slopes, shared, own, interactions = self.quadratic
        (linear, squares), (other_linear, other_squares) = _monomials(these), _monomials(those)
        products = linear @ other_linear.T
        total += products * (slopes + interactions * products)
        total += (own * squares + shared * squares.sum(axis=1, keepdims=True)) @ other_squares.T
        total += _LEVEL_VARIANCE
        return total

    def variances(self, points: Floats) -> Floats:
        """The diagonal of `covariance(points, points)`."""
        linear, squares = _monomials(points)
        products = (linear**2).sum(axis=1)
        terms = [products, squares.sum(axis=1) ** 2, (squares**2).sum(axis=1), products**2]
        steady = self.variance * (1 + self.kernel.roughness) + _LEVEL_VARIANCE
        return np.asarray(steady + self.quadratic @ terms)

    @property
    def jitter(self) -> float:
        """What the diagonal needs to outweigh rounding errors."""
        rough = JITTER * self.variance * self.kernel.roughness
        return float(rough + _ROUNDING * (self.variance + self.quadratic.sum() + 1))

    def warped(self, t: Floats) -> tuple[Floats, Floats]:
        """z, and dz/dt."""
        unit = math.log1p(1 / self.warp_scale)
        return np.log1p(t / self.warp_scale) / unit, 1 / ((t + self.warp_scale) * unit)

    def unwarped(self, z: Floats) -> Floats:
        # The clip keeps t finite, and off the warp's pole.
        exponent = np.clip(z * math.log1p(1 / self.warp_scale), -20.0, 50.0)
        return np.asarray(self.warp_scale * np.expm1(exponent))


def tuned_prior(x: Floats, y: Floats, deviation: float | None, least: float | None) -> Prior:
    """The most probable hyperparameters, from a fixed start. O(rows³).

    `deviation` is that of the noise in `y`, if it is known. Else it is at least `least`,
    which is None for an output that is not declared noisy.
    """
    (plain, prior), (mirrored, other) = (
        _tuned(x, y, deviation, least, sign) for sign in (1.0, -1.0)
    )
    return other if mirrored < plain - _EVIDENCE_FOR_MIRRORING else prior


def _tuned(
    x: Floats, y: Floats, deviation: float | None, least: float | None, sign: float
) -> tuple[float, Prior]:
    from scipy.optimize import minimize

    lowest = float((sign * y).min())
    above = sign * y - lowest
    spread = float(np.median(above[above > 0])) if above.any() else deviation or 1.0
    count, usual = x.shape[1], math.log(math.sqrt(x.shape[1]) / 2)
    lower, upper = _LOWER.copy(), _UPPER.copy()
    if deviation is not None:
        lower[_NOISE] = upper[_NOISE] = 2 * math.log(deviation / spread), _LOWER[_NOISE][1]
    elif least:
        lower[_NOISE.start] = np.clip(2 * math.log(least / spread), -25.0, 0.0)
    data = x, above / spread, quadratic_terms(x), usual
    found = minimize(
        negative_log_posterior,
        np.concatenate([np.full(count, usual), _MEAN.clip(lower, upper)]),
        args=data,
        jac=True,
        method="L-BFGS-B",
        bounds=[(usual - 5, usual + 7)] * count + list(zip(lower, upper, strict=True)),
        options={"maxfun": _ITERATIONS, "ftol": 1e-5},
    )
    logs = found.x
    if deviation is None and least is not None:
        # The other hyperparameters were fitted to the same rows, which overstates their evidence.
        trust = len(y) / (len(y) + len(logs))
        logs = _with_mean_noise(logs, lambda at: trust * negative_log_posterior(at, *data)[0])
    prior = Prior.from_logs(logs)._replace(lowest=lowest, spread=spread, sign=sign)
    return found.fun + len(y) * math.log(spread), prior


def _with_mean_noise(logs: Floats, loss: Callable[[Floats], float]) -> Floats:
    """The variance of the noise in t at its posterior mean, in place of its most probable value.

    From few results the most probable noise is often far too small, or is put down to the part
    that grows with t. The mean widens an interval about as Student's t does.
    """
    along = np.zeros(len(logs))
    along[-10:][_NOISE.start] = 1.0
    losses = np.array([loss(logs + shift * along) for shift in _NOISE_SHIFTS])
    weights = np.exp(losses.min() - losses) * np.gradient(_NOISE_SHIFTS)
    factor = np.average(np.exp(_NOISE_SHIFTS), weights=weights)
    return logs + math.log(max(factor, 1.0)) * along


def quadratic_terms(x: Floats) -> Floats:
    """The covariance of each part of the quadratic, at a variance of 1."""
    linear, squares = _monomials(x)
    products, bowl = linear @ linear.T, squares.sum(axis=1)
    return np.array([products, np.outer(bowl, bowl), squares @ squares.T, products**2])


def negative_log_posterior(
    logs: Floats, x: Floats, t: Floats, terms: Floats, usual: float
) -> tuple[float, Floats]:
    """With its gradient. `terms` are the `quadratic_terms` of `x`."""
    from scipy.linalg import lapack

    prior, count = Prior.from_logs(logs), len(t)
    kernel, scale, scaled = prior.kernel, prior.warp_scale, (x - 0.5) / prior.lengths
    *parts, correlation = kernel.parts(scaled, scaled)
    z, steepness = prior.warped(t)
    noise_from_t = prior.noise_in_t * steepness**2
    covariance = np.tensordot(prior.quadratic, terms, 1) + _LEVEL_VARIANCE
    covariance += prior.variance * correlation
    covariance.flat[:: count + 1] += noise_from_t + prior.noise_in_z + prior.jitter
    factor, failed = lapack.dpotrf(covariance.T, lower=True, overwrite_a=True)
    if failed:
        return 1e10, np.zeros(len(logs))
    value = np.log(factor.diagonal()).sum() - np.log(steepness).sum()
    inverse = inverse_from(factor)
    weights = inverse @ (z - 1)
    value += weights @ (z - 1) / 2

    by_covariance = (inverse - np.outer(weights, weights)) / 2
    by_diagonal = by_covariance.diagonal()
    trace = by_diagonal.sum()
    by_quadratic = terms.reshape(len(terms), -1) @ by_covariance.ravel() + _ROUNDING * trace
    by_jitter = JITTER * kernel.roughness * trace
    by_variance = np.vdot(by_covariance, correlation) + by_jitter + _ROUNDING * trace
    by_lengths, by_roughness, by_fineness = kernel.gradient(by_covariance, scaled, parts)
    unit = math.log1p(1 / scale)
    steepening = 1 / ((1 + scale) * unit) - scale / (t + scale)
    by_scale = weights @ (z / (1 + scale) - t / (t + scale)) / unit
    by_scale += (2 * by_diagonal * noise_from_t - 1) @ steepening
    from_noise = _STRAIGHT_DEVIATIONS * math.sqrt(prior.noise_in_t) / scale
    gradient = np.concatenate(
        [
            prior.variance * np.array([*by_lengths, by_variance, by_roughness, by_fineness]),
            [by_diagonal @ noise_from_t + by_scale * from_noise / 2, prior.noise_in_z * trace],
            [by_scale * (1 - from_noise), *(prior.quadratic * by_quadratic)],
        ]
    )
    surprise, by_surprise = _negative_log_prior(logs, usual)
    return value + surprise, gradient + by_surprise


def _negative_log_prior(logs: Floats, usual: float) -> tuple[float, Floats]:
    """Length scales are expected near each other, and together near the usual one."""
    lengths, others = logs[:-10], (logs[-10:] - _MEAN) / _DEVIATION
    own, common = lengths - lengths.mean(), lengths.mean() - usual
    width, power = _LENGTH_FREEDOM * _LENGTH_SCATTER**2, _LENGTH_FREEDOM + 1
    value = (power * np.log1p(own**2 / width).sum() + common**2 + others @ others) / 2
    by_own = power * own / (width + own**2)
    return value, np.concatenate([by_own - by_own.mean() + common / len(own), others / _DEVIATION])


def _monomials(x: Floats) -> tuple[Floats, Floats]:
    """Each variable and its square, with mean 0 over the cube."""
    centred, norm = 2 * x - 1, math.sqrt(x.shape[1])
    return centred / norm, (centred**2 - 1 / 3) / norm
