"""A Gaussian process of one output over a whole study: any number of rows, noise and replicates.

The search's `GaussianProcess` is local and interpolates. This one averages, and adds a quadratic
trend, with which far results help to place the optimum. `regression_prior.py` has the notation.
"""

import functools
import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from askodemo.arrays import Floats, Ints
from askodemo.models.kernels import JITTER, Kernel, inverse_from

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
_DIAGONAL = 1e-10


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
        return float(rough + _DIAGONAL * (self.variance + self.quadratic.sum() + 1))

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
        _tuned_with_sign(x, y, deviation, least, sign) for sign in (1.0, -1.0)
    )
    return other if mirrored < plain - _EVIDENCE_FOR_MIRRORING else prior


def _tuned_with_sign(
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
    by_quadratic = terms.reshape(len(terms), -1) @ by_covariance.ravel() + _DIAGONAL * trace
    by_jitter = JITTER * kernel.roughness * trace
    by_variance = np.vdot(by_covariance, correlation) + by_jitter + _DIAGONAL * trace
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


# Both are set by cost: about a second of tuning, and half a second to fit 10,000 rows.
TUNING_DESIGNS, _MOST_BASIS_POINTS = 240, 600
_MOST_TUNING_ROWS = 300
# The pooled noise counts as this many replicates beside a design's own scatter. A guess.
_POOLED_FREEDOM = 4.0
_CHUNK = 2048
# The posterior takes its hyperparameters for certain. Under noise, its deviations were measured
# to be too small by about this factor.
OVERCONFIDENCE = 1.1


class Designs(NamedTuple):
    """The distinct rows of a table, in the order in which they first occur."""

    first: Ints
    """The first row of each design."""
    of_row: Ints
    counts: Ints

    @classmethod
    def of(cls, x: Floats) -> Self:
        _, first, inverse, counts = np.unique(x, True, True, True, axis=0)
        order = np.argsort(first)
        return cls(first[order], np.argsort(order)[inverse.reshape(-1)], counts[order])

    def means(self, y: Floats) -> Floats:
        """Exact where the replicates agree."""
        start = y[self.first]
        means: Floats = start + np.bincount(self.of_row, y - start[self.of_row]) / self.counts
        return means

    def scatter(self, y: Floats) -> Floats:
        """Each design's sum of squared deviations from its mean."""
        return np.bincount(self.of_row, (y - self.means(y)[self.of_row]) ** 2).astype(float)


def tune(x: Floats, y: Floats, deviation: float | None = None, noisy: bool = False) -> Prior:
    """Hyperparameters from some of the rows. `deviation` is that of the noise, if it is known."""
    designs = Designs.of(x)
    chosen = np.zeros(len(designs.first), dtype=bool)
    chosen[_representatives(x[designs.first], TUNING_DESIGNS)] = True
    # Only replicates can tell noise from ripples.
    chosen[np.flatnonzero(designs.counts > 1)[: (_MOST_TUNING_ROWS - TUNING_DESIGNS) // 2]] = True
    rows = np.flatnonzero(chosen[designs.of_row])
    rows = rows[np.argsort(designs.of_row[rows], kind="stable")]
    earlier_runs = np.arange(len(rows)) - designs.of_row[rows].searchsorted(designs.of_row[rows])
    rows = rows[np.argsort(earlier_runs, kind="stable")[:_MOST_TUNING_ROWS]]
    rows = np.union1d(rows, [y.argmin(), y.argmax()])
    return _tuned(
        x[rows].tobytes(), y[rows].tobytes(), deviation, least_noise(y) if noisy else None
    )


def least_noise(y: Floats) -> float:
    """Half the resolution of counts or rounded readings, whose ties would suggest no noise."""
    gaps = np.diff(np.unique(y))
    return float(gaps.min()) / 2 if 0 < len(gaps) < len(y) - 1 else 0.0


@functools.lru_cache(maxsize=32)
def _tuned(x: bytes, y: bytes, deviation: float | None, least: float | None) -> Prior:
    """The search, its replicates and every call of `front()` often tune on the same rows."""
    targets = np.frombuffer(y)
    return tuned_prior(np.frombuffer(x).reshape(len(targets), -1), targets, deviation, least)


class Regression:
    """The posterior. Past 600 designs it is sparse (FITC: Snelson and Ghahramani, 2006)."""

    def __init__(self, prior: Prior, x: Floats, y: Floats) -> None:
        self._prior, self._lowest = prior, min(prior.lowest, float((prior.sign * y).min()))
        designs, t = Designs.of(x), (prior.sign * y - self._lowest) / prior.spread
        x, means, scatter = x[designs.first], designs.means(t), designs.scatter(t)
        self._basis = x[_representatives(x, _MOST_BASIS_POINTS)]
        solve = (_ExactSolver if len(self._basis) == len(x) else _SparseSolver)(
            prior, x, self._basis
        )
        # Warping a noisy value biases it. The second pass avoids that by following the warp's
        # tangent at the first pass's estimate, as a generalized linear model does.
        estimates = means
        for _ in range(2):
            z, steepness = prior.warped(estimates)
            z += steepness * (means - estimates)
            pooled = prior.noise_in_t * steepness**2 + prior.noise_in_z
            noise = _POOLED_FREEDOM * pooled + scatter * steepness**2
            noise /= (_POOLED_FREEDOM + designs.counts - 1) * designs.counts
            self._weights, self._whitener, fitted = solve(z - 1, noise + prior.jitter)
            estimates = prior.unwarped(fitted + 1)

    def mean(self, points: Floats) -> Floats:
        """The output's median at each point, which costs less than `latent`."""
        z = [self._prior.covariance(part, self._basis) @ self._weights for part in _chunks(points)]
        return self.output(1 + np.concatenate(z))

    def latent(self, points: Floats) -> tuple[Floats, Floats]:
        """The mean and the deviation of z without its noise."""
        means, variances = [], []
        for part in _chunks(points):
            nearness = self._prior.covariance(part, self._basis)
            explained = ((nearness @ self._whitener.T) ** 2).sum(axis=1)
            means.append(1 + nearness @ self._weights)
            variances.append(self._prior.variances(part) - explained)
        return np.concatenate(means), np.sqrt(np.maximum(np.concatenate(variances), 1e-16))

    def covariance_with(self, these: Floats) -> Callable[[Floats], Floats]:
        """From other points to the covariance of z, without its noise, between these and those."""
        prior = self._prior
        explained = prior.covariance(these, self._basis) @ self._whitener.T

        def covariance(those: Floats) -> Floats:
            whitened = self._whitener @ prior.covariance(self._basis, those)
            return np.asarray(prior.covariance(these, those) - explained @ whitened)

        return covariance

    def output(self, z: Floats) -> Floats:
        return self._prior.sign * (self._lowest + self._prior.spread * self._prior.unwarped(z))

    def warped(self, y: Floats) -> Floats:
        """The reverse of `output`."""
        prior = self._prior
        t = (prior.sign * y - self._lowest) / prior.spread
        return prior.warped(np.maximum(t, (1e-9 - 1) * prior.warp_scale))[0]

    def slope(self, z: Floats) -> Floats:
        """|dy/dz|, which turns a small deviation of z into one of the output."""
        return self._prior.spread / self._prior.warped(self._prior.unwarped(z))[1]

    def noise(self, z: Floats) -> Floats:
        """The deviation of one run's noise, in units of z."""
        prior = self._prior
        from_t = prior.noise_in_t * (prior.spread / self.slope(z)) ** 2
        return np.asarray(np.sqrt(from_t + prior.noise_in_z + prior.jitter))


class _ExactSolver:
    """From targets and their noise variances to the weights, the whitener and the fitted values."""

    def __init__(self, prior: Prior, x: Floats, basis: Floats) -> None:
        self._covariance = prior.covariance(x, basis)

    def __call__(self, z: Floats, noise: Floats) -> tuple[Floats, Floats, Floats]:
        whitener = _whitener(self._covariance, noise)
        weights = (whitener @ z) @ whitener
        return weights, whitener, z - noise * weights


class _SparseSolver:
    """As `_ExactSolver`. What the basis points cannot explain of a row counts as its noise."""

    def __init__(self, prior: Prior, x: Floats, basis: Floats) -> None:
        self._root = _whitener(prior.covariance(basis, basis), np.full(len(basis), prior.jitter))
        self._loadings = np.concatenate(
            [prior.covariance(part, basis) @ self._root.T for part in _chunks(x)]
        )
        self._unexplained = np.abs(prior.variances(x) - (self._loadings**2).sum(axis=1))

    def __call__(self, z: Floats, noise: Floats) -> tuple[Floats, Floats, Floats]:
        deviations = np.sqrt(noise + self._unexplained)
        weighted = self._loadings / deviations[:, None]
        information, axes = np.linalg.eigh(weighted.T @ weighted)
        information = np.maximum(information, 0.0)
        factors = axes @ ((z / deviations) @ weighted @ axes / (1 + information))
        whitener = (axes * np.sqrt(information / (1 + information))).T @ self._root
        return factors @ self._root, whitener, self._loadings @ factors


def _whitener(covariance: Floats, diagonal: Floats) -> Floats:
    """The inverse of the Cholesky factor. The diagonal grows until rounding errors allow one."""
    from scipy.linalg import lapack

    for extra in 0.0, *(covariance.max() * np.logspace(-13, -5, 5)):
        factor, failed = lapack.dpotrf(covariance + np.diag(diagonal + extra), lower=True)
        if not failed:
            return np.asarray(lapack.dtrtri(factor, lower=True, overwrite_c=True)[0])
    raise np.linalg.LinAlgError("the covariance is not positive definite")


def _representatives(x: Floats, count: int) -> Ints:
    """Half follow the rows' density, and each of the others is the farthest from those before."""
    from scipy.spatial.distance import cdist

    if len(x) <= count:
        return np.arange(len(x))
    rows = np.linspace(0, len(x) - 1, count // 2).astype(np.int64).tolist()
    distances = np.concatenate([cdist(part, x[rows]).min(axis=1) for part in _chunks(x)])
    while len(rows) < count:
        rows.append(int(distances.argmax()))
        np.minimum(distances, cdist(x[rows[-1:]], x)[0], out=distances)
    return np.unique(rows)


def _chunks(points: Floats) -> list[Floats]:
    return [points[start : start + _CHUNK] for start in range(0, max(len(points), 1), _CHUNK)]


COVERAGE = 0.9
HALF_WIDTH = 1.6448536269514722  # Of a normal distribution's central 90%, in deviations.
_FOLDS = 5
# So many held-out designs put the coverage within about 2%, and further folds are skipped.
_ENOUGH_HELD_OUT = 400


class HeldOut(NamedTuple):
    rows: Ints
    predicted: Floats
    deviation: Floats
    """What the model expected of each warped error."""
    surprise: Floats
    """Each error, in those deviations."""


class ValidatedRegression:
    """Intervals hold the true value of a noisy output, and a run's result of any other."""

    def __init__(self, x: Floats, y: Floats, noisy: bool, deviation: float | None) -> None:
        self._x, self._y, self._deviation = x, y, deviation
        self._noisy = noisy and (deviation is not None or not repeats_exactly(Designs.of(x), y))

    def mean(self, points: Floats) -> Floats:
        return self._model.mean(points)

    def quantiles(self, points: Floats, scores: Floats) -> Floats:
        """Of shape (scores, points). A score is a quantile of the standard normal distribution."""
        z, deviation = self._model.latent(points)
        if not self._noisy:
            deviation = np.hypot(deviation, self._model.noise(z))
        # Held-out results vouch for narrower intervals only where the model is as sure as at them.
        unchecked = np.maximum(deviation - np.median(self.held_out.deviation), 0.0)
        deviation = self._widening * deviation + max(OVERCONFIDENCE - self._widening, 0) * unchecked
        return self._model.output(z + scores[:, None] * deviation)

    @cached_property
    def held_out(self) -> HeldOut:
        """Cross-validation by design. Each fold is tuned afresh, or few rows would flatter it."""
        x, y, designs = self._x, self._y, Designs.of(self._x)
        fold_of = np.random.default_rng(0).permutation(len(designs.first)) % _FOLDS
        parts = []
        for fold in range(min(math.ceil(_ENOUGH_HELD_OUT * _FOLDS / len(fold_of)), _FOLDS)):
            out = fold_of[designs.of_row] == fold
            model = self._fitted(x[~out], y[~out])
            z, deviation = model.latent(x[out])
            deviation = np.hypot(deviation, model.noise(z))
            surprise = np.abs(model.warped(y[out]) - z) / deviation
            parts.append((np.flatnonzero(out), model.output(z), deviation, surprise))
        return HeldOut(*map(np.concatenate, zip(*parts, strict=True)))

    @cached_property
    def _model(self) -> Regression:
        return self._fitted(self._x, self._y)

    @cached_property
    def _widening(self) -> float:
        """The factor with which the intervals hold 90% of the held-out results, as in conformal
        prediction. Noise hides how well they hold true values, so it never narrows those.
        """
        surprise = np.sort(self.held_out.surprise)
        rank = min(math.ceil(COVERAGE * (len(surprise) + 1)), len(surprise))
        return max(float(surprise[rank - 1]) / HALF_WIDTH, OVERCONFIDENCE if self._noisy else 0.0)

    def _fitted(self, x: Floats, y: Floats) -> Regression:
        return Regression(tune(x, y, self._deviation, self._noisy), x, y)


# Replicates that differ by less than this share of an output's range agree.
_ROUNDING = 1e-9


def repeats_exactly(designs: Designs, y: Floats) -> bool:
    """Whether replicates show an output to be free of noise.

    Counts and rounded readings can agree by chance. So where designs share values, it takes a value
    that only one design has and so many digits that chance is no explanation.
    """
    repeated, values = designs.counts > 1, y[designs.first]
    if not repeated.any() or np.abs(y - values[designs.of_row]).max() > _ROUNDING * np.ptp(y):
        return False
    if (designs.counts - 1).sum() >= 8 and repeated.sum() >= 4 and np.ptp(values[repeated]):
        return True
    own = [value for value in values[repeated].tolist() if (values == value).sum() == 1]
    return any(float(f"{value:.4g}") != value and value % 1 for value in own)
