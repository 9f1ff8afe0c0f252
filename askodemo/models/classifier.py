"""Where the simulator succeeds: a Gaussian process classifier with a probit link.

The posterior comes from expectation propagation (Rasmussen and Williams, 2006, section 3.6), with
all sites updated at once. A site is a pseudo-observation with a precision and a shift.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from askodemo.arrays import Bools, Floats
from askodemo.models.kernels import Kernel

_SWEEPS, _TUNING_SWEEPS, _DAMPING = 10, 40, 0.7  # Enough to converge in trials.
_LENGTH_SPREAD = 1.0  # The prior deviation of the log length scales. A guess.
# Two priors for the log variance, as mean and deviation: scattered failures, and a region with a
# sharp edge. For the second, 8 beat 3 in trials.
_SCATTERED, _SHARP = (-1.0, 1.0), (8.0, 3.0)
_CLEARLY_BETTER = 0.8  # The second must bring the log loss down to this share. A guess.
_MATERN = Kernel(0.0, 0.0, 1.0)


class Classifier(NamedTuple):
    lengths: Floats
    variance: float

    def fit(self, x: Floats, succeeded: Bools) -> Callable[[Floats], Floats]:
        """A function from points to the log probability of success."""
        from scipy.special import log_ndtr

        known, sites = x / self.lengths, np.zeros((2, len(x)))
        covariance = self._covariance(known, known)
        for _ in range(_SWEEPS):
            inverse, weights, _ = _sweep(covariance, succeeded, sites)

        def predict(points: Floats) -> Floats:
            nearness = self._covariance(points / self.lengths, known)
            variance = covariance[0, 0] - np.einsum("ij,ij->i", nearness @ inverse, nearness)
            result: Floats = log_ndtr(nearness @ weights / np.sqrt(1 + np.abs(variance)))
            return result

        return predict

    def _covariance(self, these: Floats, those: Floats) -> Floats:
        # The constant stands for the overall rate of success.
        return self.variance * _MATERN.parts(these, those)[-1] + 1


def tuned_classifier(x: Floats, succeeded: Bools) -> Classifier:
    """The better of the two priors' classifiers, by leave-one-out log probability."""
    scattered, scattered_fit = _climbed(x, succeeded, *_SCATTERED)
    sharp, sharp_fit = _climbed(x, succeeded, *_SHARP)
    return sharp if sharp_fit > _CLEARLY_BETTER * scattered_fit else scattered


def _climbed(
    x: Floats, succeeded: Bools, mean: float, deviation: float
) -> tuple[Classifier, float]:
    """Climbs the posterior of the hyperparameters by Rprop, one step after each sweep."""
    usual = np.array([math.log(math.sqrt(x.shape[1]) / 2)] * x.shape[1] + [mean])
    spread = np.array([_LENGTH_SPREAD] * x.shape[1] + [deviation])
    logs, steps, last = usual.copy(), np.full(len(usual), 0.1), np.zeros(len(usual))
    sites = np.zeros((2, len(x)))
    for _ in range(_TUNING_SWEEPS):
        scaled, variance = x * np.exp(-logs[:-1]), math.exp(logs[-1])
        _, slope, _, matern = _MATERN.parts(scaled, scaled)
        inverse, weights, fit = _sweep(variance * matern + 1, succeeded, sites)
        by_kernel = variance * (np.outer(weights, weights) - inverse) / 2
        by_variance, by_kernel = np.vdot(by_kernel, matern), by_kernel * slope * 10 / 3
        by_lengths = by_kernel.sum(axis=1) @ scaled**2 - (scaled * (by_kernel @ scaled)).sum(axis=0)
        signs = np.sign(np.append(by_lengths, by_variance) - (logs - usual) / spread**2)
        steps = np.minimum(steps * np.where(signs * last < 0, 0.5, 1.2), 0.3)
        logs, last = logs + signs * steps, signs
    return Classifier(np.exp(logs[:-1]), math.exp(logs[-1])), fit


def _sweep(covariance: Floats, succeeded: Bools, sites: Floats) -> tuple[Floats, Floats, float]:
    """Update the sites in place.

    Returns the old (K + site variances)⁻¹, the mean's weights and the leave-one-out fit.
    """
    from scipy.linalg import lapack
    from scipy.special import log_ndtr

    precision, shift = sites
    root, signs = np.sqrt(precision), 2.0 * succeeded - 1
    factor = np.linalg.cholesky(np.eye(len(root)) + root[:, None] * covariance * root)
    half = lapack.dtrtri(factor, lower=True)[0] * root
    inverse = half.T @ half
    weights = shift - inverse @ (covariance @ shift)
    variance = covariance.diagonal() - ((half @ covariance) ** 2).sum(axis=0)
    cavity_variance = 1 / (1 / variance - precision)
    cavity_mean = cavity_variance * (covariance @ weights / variance - shift)
    scale = np.sqrt(1 + cavity_variance)
    z = signs * cavity_mean / scale
    ratio = np.exp(-(z**2) / 2 - log_ndtr(z)) / math.sqrt(2 * math.pi)
    slope, curvature = signs * ratio / scale, ratio * (z + ratio) / scale**2
    matched = np.array([curvature, slope + cavity_mean * curvature])
    sites += _DAMPING * (matched / (1 - cavity_variance * curvature) - sites)
    return inverse, weights, float(log_ndtr(z).sum())
