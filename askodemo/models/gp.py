"""A Gaussian process on a warped output, with smooth, rough and additive parts and noise."""

import math

import attrs
import numpy as np

from askodemo.arrays import Floats
from askodemo.models.kernels import (
    Kernel,
    best_mean,
    cosines,
    inverse_from,
    mean_terms,
    octave_count,
)
from askodemo.models.model import Model, Predictor

_ITERATIONS = 30  # Of L-BFGS-B. Set by their cost.
# The start and the bounds of the noise, the roughness, the fineness and the warp scale, as
# logarithms. Guesses.
_STARTS = (-10.0, -6.0, math.log(12), 2.0)
_BOUNDS = [(-23.0, 0.0), (-23.0, 0.0), *np.log([(3, 300), (0.03, 1e4)])]
_FIRST_OCTAVE = -2.0  # The start of its log variance. Each higher octave starts 1 lower. A guess.
# The additive kernel slowed the search on smooth outputs in trials. So it is tried from this many
# results on, if held-out ones are missed by more than this share of their spread, and is kept if it
# raises the log posterior by this much. All three are guesses.
_FEWEST_FOR_ADDITIVE, _WELL_PREDICTED, _ADDITIVE_MARGIN = 20, 0.02, 4.0
_LARGEST_WARPED = 50.0  # It keeps a wild extrapolation from overflowing when it is unwarped.


@attrs.frozen
class GaussianProcess:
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
        lowest, dimension = float(y.min()), x.shape[1]
        above = y[y > lowest] - lowest
        spread = float(np.median(above)) if len(above) else 1.0
        scaled = (y - lowest) / spread

        def most_probable(octaves: int) -> tuple[_Tuned, float]:
            logs, loss = _most_probable(x, scaled, octaves)
            lengths, others, weights = np.split(np.exp(logs), [dimension, dimension + 4])
            return _Tuned(lengths, Kernel(*others[:3]), weights, lowest, others[3] * spread), loss

        plain, loss = most_probable(0)
        if len(y) < _FEWEST_FOR_ADDITIVE or not octave_count(dimension):
            return plain
        held = np.arange(len(y)) % 4 == 0
        errors = plain.fit(x[~held], y[~held])(x[held])[0] - y[held]
        if np.median(np.abs(errors)) <= _WELL_PREDICTED * spread:
            return plain
        additive, additive_loss = most_probable(octave_count(dimension))
        return additive if additive_loss < loss - _ADDITIVE_MARGIN else plain


def _most_probable(x: Floats, y: Floats, octaves: int) -> tuple[Floats, float]:
    """The log hyperparameters with so many additive octaves, and their negative log posterior."""
    from scipy.optimize import minimize

    usual = math.log(math.sqrt(x.shape[1]) / 2)
    start = np.concatenate([[usual] * x.shape[1], _STARTS, _FIRST_OCTAVE - np.arange(octaves)])
    if not y.any():
        return start, 0.0
    grams = np.empty((octaves, len(x) ** 2))
    for octave in range(octaves):
        terms = cosines(x, octave)
        grams[octave] = (terms @ terms.T).ravel()
    found = minimize(
        negative_log_posterior,
        start,
        args=(x, y, usual, grams),
        jac=True,
        method="L-BFGS-B",
        bounds=[(usual - 6, usual + 7)] * x.shape[1] + _BOUNDS + [(-23.0, 8.0)] * octaves,
        options={"maxfun": _ITERATIONS, "maxiter": _ITERATIONS, "ftol": 1e-4},
    )
    return found.x, found.fun


@attrs.frozen(eq=False)
class _Tuned:
    """Values are modelled as log(1 + (y − lowest) / warp_scale): linear below that scale."""

    lengths: Floats
    kernel: Kernel
    octaves: Floats
    lowest: float
    warp_scale: float

    def _additive_terms(self, x: Floats) -> Floats:
        terms = (math.sqrt(each) * cosines(x, octave) for octave, each in enumerate(self.octaves))
        return np.concatenate([x[:, :0], *terms], axis=1)

    def fit(self, x: Floats, y: Floats) -> Predictor:
        from scipy.linalg import blas, lapack

        centre, lowest, kernel = x.mean(axis=0), min(self.lowest, y.min()), self.kernel
        known, waves = (x - centre) / self.lengths, self._additive_terms(x)
        factor = kernel.cholesky(kernel.parts(known, known)[-1] + waves @ waves.T)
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
            prior: Floats | float = 1 + kernel.roughness
            if len(self.octaves):
                own = self._additive_terms(points)
                nearness += own @ waves.T
                prior += np.einsum("ij,ij->i", own, own)
            mean = np.minimum(trend @ mean_terms(points) + nearness @ weights, _LARGEST_WARPED)
            explained = blas.dtrmm(1.0, whitener, nearness.T, lower=True, overwrite_b=True)
            unexplained = prior - np.einsum("ij,ij->j", explained, explained)
            deviation = np.sqrt(variance * np.maximum(unexplained, 1e-14))
            # The deviation toward smaller values, which are the ones sought.
            downward = -self.warp_scale * np.exp(mean) * np.expm1(-deviation)
            return lowest + self.warp_scale * np.expm1(mean), downward

        return predict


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
