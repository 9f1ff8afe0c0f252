"""A Gaussian process of one output over a whole study: any number of rows, noise and replicates.

The search's `GaussianProcess` is local and interpolates. This one averages, and adds a quadratic
trend, with which far results help to place the optimum. `regression_prior.py` has the notation.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np

from askodemo.arrays import Floats, Ints
from askodemo.models.regression_prior import Prior, tuned_prior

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
