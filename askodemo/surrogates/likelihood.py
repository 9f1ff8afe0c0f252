"""How badly a Gaussian process's settings explain the data."""

import math

import numpy as np

from askodemo.arrays import Floats
from askodemo.surrogates.prior import JITTER, Kernel, best_trend, trend_terms

_LENGTH_SPREAD = 1.5
# The prior prefers a smooth output.
_PULL = np.array([0.1, 0.1, 0.0, 0.0])


def misfit(settings: Floats, x: Floats, y: Floats, usual: float) -> tuple[float, Floats]:
    """The negative log posterior and its gradient, with the best trend and variance.

    `settings` are the logarithms of the length scales, the kernel's three numbers and the knee.
    """
    from scipy.linalg import lapack

    count, lengths, others = len(y), settings[:-4], settings[-4:]
    kernel, knee = Kernel(*np.exp(others[:3])), math.exp(others[3])
    scaled, terms = (x - x.mean(axis=0)) * np.exp(-lengths), trend_terms(x)
    distances, slope, rough, covariance = kernel.parts(scaled, scaled)
    factor = kernel.cholesky(covariance)
    half_log_determinant = np.log(factor.diagonal()).sum()
    inverse = lapack.dpotri(factor, lower=True, overwrite_c=True)[0]
    inverse = inverse + inverse.T
    inverse.flat[:: count + 1] /= 2
    warped, weighted_terms = np.log1p(y / knee), terms @ inverse
    residual = warped - best_trend(weighted_terms @ terms.T, weighted_terms @ warped) @ terms
    weights = inverse @ residual
    variance = max(residual @ weights / count, 1e-300)
    value = count * (math.log(variance) / 2 + others[3]) + half_log_determinant + warped.sum()

    by_kernel = (inverse - np.outer(weights / variance, weights)) / 2
    by_noise = kernel.noise * by_kernel.trace()
    by_roughness = np.vdot(by_kernel, rough) + JITTER * kernel.roughness * by_kernel.trace()
    rough *= kernel.fineness
    by_fineness = -np.vdot(by_kernel, rough * distances)
    by_kernel *= slope / 3 + rough / np.maximum(distances, 1e-6)
    by_lengths = by_kernel.sum(axis=1) @ scaled**2 - (scaled * (by_kernel @ scaled)).sum(axis=0)
    share = y / (y + knee)
    by_knee = count - share.sum() - weights @ share / variance

    # The length scales are expected near each other, and together near the usual one.
    own, common = lengths - lengths.mean(), lengths.mean() - usual
    value += (own @ own + common**2) / (2 * _LENGTH_SPREAD**2) + _PULL @ others
    by_lengths = 10 * by_lengths + (own + common / len(own)) / _LENGTH_SPREAD**2
    by_others = np.array([by_noise, by_roughness, by_fineness, by_knee]) + _PULL
    return value, np.concatenate([by_lengths, by_others])
