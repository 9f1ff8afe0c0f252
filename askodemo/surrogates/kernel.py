"""What a Gaussian process expects of an output before it has seen any: a mean and a kernel."""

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
