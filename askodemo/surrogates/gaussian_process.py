"""A Gaussian process on a warped output, with a smooth part, a rough part and noise."""

import math

import attrs
import numpy as np

from askodemo.arrays import Floats
from askodemo.surrogates.likelihood import misfit
from askodemo.surrogates.model import Model, Predictor
from askodemo.surrogates.prior import Kernel, best_trend, trend_terms

_ITERATIONS = 30
# The start and the bounds of the settings that follow the length scales, as logarithms.
_STARTS = (-10.0, -6.0, math.log(12), 2.0)
_BOUNDS = [
    (-23.0, 0.0),
    (-23.0, 0.0),
    (math.log(3), math.log(300)),
    (math.log(0.03), math.log(1e4)),
]
_LARGEST_WARPED = 50.0


@attrs.frozen
class GaussianProcess:
    """Learns length scales, roughness, noise, and how far to compress large values."""

    def fit(self, x: Floats, y: Floats) -> Predictor:
        return self.tune(x, y).fit(x, y)

    def tune(self, x: Floats, y: Floats) -> Model:
        """The most probable settings, searched for from a fixed start. O(rows³)."""
        from scipy.optimize import minimize

        usual = math.log(math.sqrt(x.shape[1]) / 2)
        settings = np.array([usual] * x.shape[1] + [*_STARTS])
        lowest = float(y.min())
        above = y[y > lowest] - lowest
        spread = float(np.median(above)) if len(above) else 1.0
        if len(above):
            settings = minimize(
                misfit,
                settings,
                args=(x, (y - lowest) / spread, usual),
                jac=True,
                method="L-BFGS-B",
                bounds=[(usual - 6, usual + 7)] * x.shape[1] + _BOUNDS,
                options={"maxfun": _ITERATIONS, "maxiter": _ITERATIONS, "ftol": 1e-4},
            ).x
        *lengths, noise, roughness, fineness, knee = np.exp(settings)
        return _Tuned(np.array(lengths), Kernel(noise, roughness, fineness), lowest, knee * spread)


@attrs.frozen(eq=False)
class _Tuned:
    """Values are modelled as log(1 + (y − lowest) / knee): linear below the knee."""

    lengths: Floats
    kernel: Kernel
    lowest: float
    knee: float

    def fit(self, x: Floats, y: Floats) -> Predictor:
        from scipy.linalg import blas, lapack

        centre, lowest, kernel = x.mean(axis=0), min(self.lowest, y.min()), self.kernel
        known = (x - centre) / self.lengths
        factor = kernel.cholesky(kernel.parts(known, known)[-1])
        whitener = lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]
        terms, warped = trend_terms(x) @ whitener.T, whitener @ np.log1p((y - lowest) / self.knee)
        trend = best_trend(terms @ terms.T, terms @ warped)
        residual = warped - trend @ terms
        weights, variance = residual @ whitener, residual @ residual / len(y)

        def predict(points: Floats) -> tuple[Floats, Floats]:
            nearness = kernel.parts((points - centre) / self.lengths, known)[-1]
            mean = np.minimum(trend @ trend_terms(points) + nearness @ weights, _LARGEST_WARPED)
            explained = blas.dtrmm(1.0, whitener, nearness.T, lower=True, overwrite_b=True)
            unexplained = 1 + kernel.roughness - np.einsum("ij,ij->j", explained, explained)
            deviation = np.sqrt(variance * np.maximum(unexplained, 1e-14))
            # The deviation toward smaller values, which are the ones sought.
            downward = -self.knee * np.exp(mean) * np.expm1(-deviation)
            return lowest + self.knee * np.expm1(mean), downward

        return predict
