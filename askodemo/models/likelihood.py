"""How badly a Gaussian process's hyperparameters explain the data."""

import math

import numpy as np

from askodemo.arrays import Floats
from askodemo.models.kernel import Kernel, best_mean, inverse_from, mean_terms

# The prior, guessed: the deviation of the log length scales, and a pull toward a smooth output.
_LENGTH_SPREAD = 1.5
_PULL = np.array([0.1, 0.1, 0.0, 0.0])
# Between these numbers of variables, length scales may differ the more, the more there are. In
# trials that helped with 20 and 24 variables. With 100 it hurt: a fit has too few rows for them.
_FEW_VARIABLES, _MOST_VARIABLES = 6, 40


def negative_log_posterior(
    hyperparameters: Floats, x: Floats, y: Floats, usual: float, grams: Floats
) -> tuple[float, Floats]:
    """The negative log posterior and its gradient, with the best mean and variance.

    `hyperparameters` are the logarithms of the length scales, the kernel, the warp scale, and the
    variances of the additive kernel's octaves. `grams` has a flattened matrix for each of those.
    """
    lengths, others, octaves = np.split(hyperparameters, [x.shape[1], x.shape[1] + 4])
    count = len(y)
    kernel, warp_scale = Kernel(*np.exp(others[:3])), math.exp(others[3])
    scaled, terms = (x - x.mean(axis=0)) * np.exp(-lengths), mean_terms(x)
    parts = kernel.parts(scaled, scaled)
    factor = kernel.cholesky(parts[-1] + (np.exp(octaves) @ grams).reshape(count, count))
    half_log_determinant = np.log(factor.diagonal()).sum()
    inverse = inverse_from(factor)
    warped, weighted_terms = np.log1p(y / warp_scale), terms @ inverse
    residual = warped - best_mean(weighted_terms @ terms.T, weighted_terms @ warped) @ terms
    weights = inverse @ residual
    variance = max(float(residual @ weights) / count, 1e-300)
    value = count * (math.log(variance) / 2 + others[3]) + half_log_determinant + warped.sum()

    by_kernel = (inverse - np.outer(weights / variance, weights)) / 2
    by_noise = kernel.noise * by_kernel.trace()
    by_lengths, by_roughness, by_fineness = kernel.gradient(by_kernel, scaled, parts)
    share = y / (y + warp_scale)
    by_warp_scale = count - share.sum() - weights @ share / variance

    # The length scales are expected near each other, and together near the usual one.
    own, common = lengths - lengths.mean(), lengths.mean() - usual
    likeness = _FEW_VARIABLES / len(own) if _FEW_VARIABLES < len(own) <= _MOST_VARIABLES else 1.0
    value += (likeness * own @ own + common**2) / (2 * _LENGTH_SPREAD**2) + _PULL @ others
    by_lengths = by_lengths + (likeness * own + common / len(own)) / _LENGTH_SPREAD**2
    by_others = np.array([by_noise, by_roughness, by_fineness, by_warp_scale]) + _PULL
    by_octaves = np.exp(octaves) * (grams @ by_kernel.ravel())
    return value, np.concatenate([by_lengths, by_others, by_octaves])
