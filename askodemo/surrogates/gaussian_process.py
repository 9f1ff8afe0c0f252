"""A Gaussian process on a warped output, with a smooth part, a rough part and noise."""

import math

import attrs
import numpy as np

from askodemo.arrays import Floats
from askodemo.surrogates.kernel import Kernel, best_mean, mean_terms
from askodemo.surrogates.likelihood import negative_log_posterior
from askodemo.surrogates.model import Model, Predictor

_ITERATIONS = 30  # Of L-BFGS-B. Set by their cost.
# The start and the bounds of the noise, the roughness, the fineness and the warp scale, as
# logarithms. Guesses.
_STARTS = (-10.0, -6.0, math.log(12), 2.0)
_BOUNDS = [(-23.0, 0.0), (-23.0, 0.0), *np.log([(3, 300), (0.03, 1e4)])]
_LARGEST_WARPED = 50.0  # It keeps a wild extrapolation from overflowing when it is unwarped.


@attrs.frozen
class GaussianProcess:
    """The default model: a Matérn-5/2 kernel with a length scale for each variable.

    It adds a short-range exponential kernel and a noise term, has the mean a + b‖x − ½‖², and
    learns how far to compress large values.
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
        from scipy.optimize import minimize

        usual = math.log(math.sqrt(x.shape[1]) / 2)
        hyperparameters = np.array([usual] * x.shape[1] + [*_STARTS])
        lowest = float(y.min())
        above = y[y > lowest] - lowest
        spread = float(np.median(above)) if len(above) else 1.0
        if len(above):
            hyperparameters = minimize(
                negative_log_posterior,
                hyperparameters,
                args=(x, (y - lowest) / spread, usual),
                jac=True,
                method="L-BFGS-B",
                bounds=[(usual - 6, usual + 7)] * x.shape[1] + _BOUNDS,
                options={"maxfun": _ITERATIONS, "maxiter": _ITERATIONS, "ftol": 1e-4},
            ).x
        *lengths, noise, roughness, fineness, warp_scale = np.exp(hyperparameters)
        return _Tuned(
            np.array(lengths), Kernel(noise, roughness, fineness), lowest, warp_scale * spread
        )


@attrs.frozen(eq=False)
class _Tuned:
    """Values are modelled as log(1 + (y − lowest) / warp_scale): linear below that scale."""

    lengths: Floats
    kernel: Kernel
    lowest: float
    warp_scale: float

    def fit(self, x: Floats, y: Floats) -> Predictor:
        from scipy.linalg import blas, lapack

        centre, lowest, kernel = x.mean(axis=0), min(self.lowest, y.min()), self.kernel
        known = (x - centre) / self.lengths
        factor = kernel.cholesky(kernel.parts(known, known)[-1])
        whitener = lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]
        terms, warped = (
            mean_terms(x) @ whitener.T,
            whitener @ np.log1p((y - lowest) / self.warp_scale),
        )
        trend = best_mean(terms @ terms.T, terms @ warped)
        residual = warped - trend @ terms
        weights, variance = residual @ whitener, residual @ residual / len(y)

        def predict(points: Floats) -> tuple[Floats, Floats]:
            nearness = kernel.parts((points - centre) / self.lengths, known)[-1]
            mean = np.minimum(trend @ mean_terms(points) + nearness @ weights, _LARGEST_WARPED)
            explained = blas.dtrmm(1.0, whitener, nearness.T, lower=True, overwrite_b=True)
            unexplained = 1 + kernel.roughness - np.einsum("ij,ij->j", explained, explained)
            deviation = np.sqrt(variance * np.maximum(unexplained, 1e-14))
            # The deviation toward smaller values, which are the ones sought.
            downward = -self.warp_scale * np.exp(mean) * np.expm1(-deviation)
            return lowest + self.warp_scale * np.expm1(mean), downward

        return predict
