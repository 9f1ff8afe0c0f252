"""A Gaussian process with a Matérn-5/2 kernel on a warped output."""

import math

import attrs
import numpy as np

from askodemo.arrays import Floats
from askodemo.strategies.models.protocol import Model, Predictor

_ITERATIONS = 30
_COMMON_SPREAD, _OWN_SPREAD = 1.5, 1.5
_LOG_NOISE = math.log(1e-10), math.log(1.0)
_LOG_KNEE = math.log(0.03), math.log(1e4)
_NOISE_PULL = 0.1
_START_NOISE, _START_KNEE = -7.0, 2.0


@attrs.frozen
class GaussianProcess:
    """Learns a length scale for each variable, the noise, and how far to compress large values."""

    def fit(self, x: Floats, y: Floats) -> Predictor:
        return self.tune(x, y).fit(x, y)

    def tune(self, x: Floats, y: Floats) -> Model:
        """The most probable settings, searched for from a fixed start. O(rows³)."""
        from scipy.optimize import minimize

        usual = math.log(math.sqrt(x.shape[1]) / 2)
        settings = np.array([usual] * x.shape[1] + [_START_NOISE, _START_KNEE])
        lowest = float(y.min())
        above = y[y > lowest] - lowest
        spread = float(np.median(above)) if len(above) else 1.0
        if len(above):
            settings = minimize(
                _misfit,
                settings,
                args=(x - x.mean(axis=0), _trend_terms(x), (y - lowest) / spread, usual),
                jac=True,
                method="L-BFGS-B",
                bounds=[(usual - 6, usual + 7)] * x.shape[1] + [_LOG_NOISE, _LOG_KNEE],
                options={"maxfun": _ITERATIONS, "maxiter": _ITERATIONS, "ftol": 1e-4},
            ).x
        *lengths, noise, knee = np.exp(settings)
        return _Tuned(np.array(lengths), noise, lowest, knee * spread)


@attrs.frozen(eq=False)
class _Tuned:
    """Values are modelled as log(1 + (y − lowest) / knee): linear below the knee."""

    lengths: Floats
    noise: float
    lowest: float
    knee: float

    def fit(self, x: Floats, y: Floats) -> Predictor:
        from scipy.linalg import blas, lapack

        centre, lowest = x.mean(axis=0), min(self.lowest, y.min())
        known = (x - centre) / self.lengths
        factor = _cholesky(_kernel(known, known)[0], self.noise)
        whitener = lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]
        terms, warped = _trend_terms(x) @ whitener.T, whitener @ np.log1p((y - lowest) / self.knee)
        trend = _trend(terms @ terms.T, terms @ warped)
        residual = warped - trend @ terms
        weights, variance = residual @ whitener, residual @ residual / len(y)

        def predict(points: Floats) -> tuple[Floats, Floats]:
            nearness = _kernel((points - centre) / self.lengths, known)[0]
            mean = np.minimum(trend @ _trend_terms(points) + nearness @ weights, 50.0)
            explained = blas.dtrmm(1.0, whitener, nearness.T, lower=True, overwrite_b=True)
            unexplained = np.maximum(1 - np.einsum("ij,ij->j", explained, explained), 1e-14)
            deviation = np.sqrt(variance * unexplained)
            # The deviation toward smaller values, which are the ones sought.
            downward = -self.knee * np.exp(mean) * np.expm1(-deviation)
            return lowest + self.knee * np.expm1(mean), downward

        return predict


def _trend_terms(x: Floats) -> Floats:
    """A level and a bowl. Without the bowl, any slope seems to go on to the cube's corners."""
    return np.array([np.ones(len(x)), ((x - 0.5) ** 2).sum(axis=1)])


def _trend(normal: Floats, moments: Floats) -> Floats:
    """Least squares for the level and the bowl's depth, which is never negative."""
    (ones, mixed), (_, bowls) = normal.tolist()
    determinant, depth = ones * bowls - mixed * mixed, 0.0
    if determinant > 1e-10 * ones * bowls:
        depth = max((ones * moments[1] - mixed * moments[0]) / determinant, 0.0)
    return np.array([(moments[0] - depth * mixed) / ones, depth])


def _kernel(these: Floats, those: Floats) -> tuple[Floats, Floats]:
    """The correlations, and the factor that their derivatives by the length scales share."""
    squares = these @ (-10 * those.T)
    squares += 5 * (these * these).sum(axis=1)[:, None]
    squares += 5 * (those * those).sum(axis=1)
    np.abs(squares, out=squares)
    slope = np.sqrt(squares)
    decay = np.exp(-slope)
    slope += 1
    slope *= decay
    squares *= decay
    squares *= 1 / 3
    squares += slope
    return squares, slope


def _cholesky(correlations: Floats, noise: float) -> Floats:
    from scipy.linalg import lapack

    correlations.flat[:: len(correlations) + 1] += noise
    factor: Floats
    factor, failed = lapack.dpotrf(correlations.T, lower=True, overwrite_a=True)
    if failed:
        raise np.linalg.LinAlgError("the points are too close together")
    return factor


def _misfit(
    settings: Floats, x: Floats, terms: Floats, y: Floats, usual: float
) -> tuple[float, Floats]:
    """The negative log posterior and its gradient, with the best trend and variance."""
    from scipy.linalg import lapack

    count, (noise, knee) = len(y), np.exp(settings[-2:])
    scaled = x * np.exp(-settings[:-2])
    correlations, slope = _kernel(scaled, scaled)
    factor = _cholesky(correlations, noise)
    half_log_determinant = np.log(factor.diagonal()).sum()
    inverse = lapack.dpotri(factor, lower=True, overwrite_c=True)[0]
    inverse = inverse + inverse.T
    inverse.flat[:: count + 1] /= 2
    warped, weighted_terms = np.log1p(y / knee), terms @ inverse
    residual = warped - _trend(weighted_terms @ terms.T, weighted_terms @ warped) @ terms
    weights = inverse @ residual
    variance = max(residual @ weights / count, 1e-300)
    by_kernel = inverse - np.outer(weights / variance, weights)
    by_noise = noise * by_kernel.trace() / 2
    by_kernel *= slope
    by_lengths = (
        5 / 3 * (by_kernel.sum(axis=1) @ scaled**2 - (scaled * (by_kernel @ scaled)).sum(axis=0))
    )
    share = y / (y + knee)
    by_knee = count - share.sum() - weights @ share / variance
    misfit = count * (math.log(variance) / 2 + settings[-1]) + half_log_determinant + warped.sum()

    # The length scales are expected near each other, and together near the usual one.
    common = settings[:-2].mean()
    own, off = (settings[:-2] - common) / _OWN_SPREAD, (common - usual) / _COMMON_SPREAD
    misfit += (own @ own + off * off) / 2 + _NOISE_PULL * settings[-2]
    by_lengths += own / _OWN_SPREAD + off / _COMMON_SPREAD / len(own)
    return misfit, np.append(by_lengths, [by_noise + _NOISE_PULL, by_knee])
