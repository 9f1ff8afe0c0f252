"""What a Gaussian process expects of an output before it has seen any: a mean and a kernel."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from askodemo.arrays import Floats

# Rounding disturbs the rough part by less than this share of it.
JITTER = 1e-3


class Kernel(NamedTuple):
    """Matérn-5/2, plus an exponential kernel on shorter lengths.

    Taken for noise, a simulator's ripples would have the search ask at one spot again and again.
    """

    noise: float
    roughness: float
    fineness: float

    def parts(self, these: Floats, those: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """The distances, the smooth part's slope, the rough part, and the covariance."""
        squares = these @ (-10 * those.T)
        squares += 5 * (these * these).sum(axis=1)[:, None]
        squares += 5 * (those * those).sum(axis=1)
        np.abs(squares, out=squares)
        distances = np.sqrt(squares)
        decay = np.exp(-distances)
        slope = distances + 1
        slope *= decay
        squares *= decay
        squares *= 1 / 3
        squares += slope
        rough = np.multiply(distances, -self.fineness, out=decay)
        np.exp(np.maximum(rough, -100.0, out=rough), out=rough)
        rough *= self.roughness
        squares += rough
        return distances, slope, rough, squares

    def gradient(
        self, by_covariance: Floats, scaled: Floats, parts: Sequence[Floats]
    ) -> tuple[Floats, float, float]:
        """By the log length scales, the log roughness and the log fineness.

        `by_covariance` is the gradient by the covariance in `parts(scaled, scaled)`.
        """
        distances, slope, rough = parts[:3]
        by_jitter = JITTER * self.roughness * by_covariance.trace()
        by_roughness = np.vdot(by_covariance, rough) + by_jitter
        steep = rough * self.fineness
        by_fineness = -np.vdot(by_covariance, steep * distances)
        by_squares = by_covariance * (slope / 3 + steep / np.maximum(distances, 1e-6))
        by_lengths = by_squares.sum(axis=1) @ scaled**2
        by_lengths -= (scaled * (by_squares @ scaled)).sum(axis=0)
        return 10 * by_lengths, by_roughness, float(by_fineness)

    def cholesky(self, covariance: Floats) -> Floats:
        from scipy.linalg import lapack

        diagonal = covariance.flat[:: len(covariance) + 1] + (self.noise + JITTER * self.roughness)
        # Rounding can make the matrix of a very smooth output indefinite.
        for jitter in 0.0, 1e-10, 1e-8, 1e-6:
            covariance.flat[:: len(covariance) + 1] = diagonal * (1 + jitter)
            factor: Floats
            factor, failed = lapack.dpotrf(covariance.T, lower=True)
            if not failed:
                return factor
        raise np.linalg.LinAlgError("the points are too close together")


def inverse_from(factor: Floats) -> Floats:
    """The inverse of a matrix from its lower Cholesky factor, which is overwritten."""
    from scipy.linalg import lapack

    half = lapack.dpotri(factor, lower=True, overwrite_c=True)[0]
    inverse: Floats = half + half.T
    inverse.flat[:: len(inverse) + 1] /= 2
    return inverse


def mean_terms(x: Floats) -> Floats:
    """1 and ‖x − ½‖². Without the quadratic mean, any slope seems to go on to the corners."""
    terms: Floats = np.ones((2, len(x)))
    terms[1] = ((x - 0.5) ** 2).sum(axis=1)
    return terms


def best_mean(normal: Floats, moments: Floats) -> Floats:
    """Least squares for the two terms' weights. The quadratic one's is never negative."""
    (ones, mixed), (_, squares) = normal.tolist()
    determinant, depth = ones * squares - mixed * mixed, 0.0
    if determinant > 1e-10 * ones * squares:
        depth = max((ones * moments[1] - mixed * moments[0]) / determinant, 0.0)
    return np.array([(moments[0] - depth * mixed) / ones, depth])


# Set by their cost. Many more terms than results could not be learned anyway.
_MOST_OCTAVES, _MOST_TERMS = 6, 768


def octave_count(dimension: int) -> int:
    return min(int(np.log2(_MOST_TERMS / max(dimension, 1) + 1)), _MOST_OCTAVES)


def cosines(x: Floats, octave: int) -> Floats:
    """Each row's terms cos(πkx), for 2^octave ≤ k < 2^(octave + 1), scaled to a variance of 1."""
    frequencies = np.pi * np.arange(2**octave, 2 ** (octave + 1), dtype=np.float32)
    # Single precision is several times quicker, and the kernel stays positive definite.
    terms = np.cos(x.astype(np.float32)[:, None] * frequencies[:, None]).reshape(len(x), -1)
    return np.multiply(terms, np.sqrt(2 / terms.shape[1]), dtype=float)
