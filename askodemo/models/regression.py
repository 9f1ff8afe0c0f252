"""The Gaussian process of one output over a whole study: any number of rows, noise and replicates.

The search's `GaussianProcess` is local and interpolates. This form averages, and adds a random
quadratic, with which far results help to place the optimum. It serves the estimates of a noisy
study and `Surrogate`. y, t and z are the output, scaled and warped, as in `gp.py`.
"""

import math
from functools import cached_property, partial
from typing import NamedTuple, Self

import numpy as np

from askodemo.arrays import Floats, Ints
from askodemo.models.gp import Belief, Hyperparameters, Posterior, Prior, Tuner, Warp, whitener_of
from askodemo.models.kernels import QUADRATIC_TERMS, Function, unit_mean
from askodemo.models.model import memoized, penalties

# The beliefs are wide, so that a few dozen results outweigh them. Trials chose the rough part's:
# less of it smooths more, and makes the intervals too narrow on rippled outputs. All else is
# guessed.
PRIOR = Prior(
    unit_mean,
    QUADRATIC_TERMS,
    level=10.0,
    beliefs=[
        Belief(-16.0, 14.0, 0.0, 3.0),  # the kernel's variance
        Belief(-20.0, 1.0, -6.0, 3.0),  # its roughness
        Belief(0.5, 5.7, 1.8, 1.0),  # its fineness
        *[Belief(-20.0, 12.0, -1.0, 3.0)] * 2,  # the slopes and the shared curvature
        *[Belief(-20.0, 12.0, -2.0, 3.0)] * 2,  # each variable's curvature and the interactions
        Belief(-25.0, 6.0, -5.0, 6.0),  # the noise in t
        Belief(-25.0, 1.0, -9.0, 6.0),  # the noise in z
        Belief(-3.5, 9.0, 2.0, 4.0),  # the warp scale
    ],
    length_deviation=1.0,
)
_NOISE_IN_T, _NOISE_IN_Z = -3, -2  # Their places among the beliefs.
# In nats. Large values are the usual long tail, so compressing small ones has to be clearly better.
_EVIDENCE_FOR_MIRRORING = 2.0
# A grid around the noise's most probable log variance, from -3 to 12. It is finest at the peak.
_NOISE_SHIFTS = np.sinh(0.45 * np.arange(-7, 11)) * 0.27
# Set by cost: about a second of tuning, and half a second to fit 10,000 rows.
_EVALUATIONS, _TOLERANCE = 60, 1e-5
_TUNING_DESIGNS, _MOST_TUNING_ROWS, _MOST_BASIS_POINTS, _CHUNK = 240, 300, 600, 2048
# The pooled noise counts as this many replicates beside a design's own scatter. A guess.
_POOLED_FREEDOM = 4.0
# The posterior takes its hyperparameters for certain. Under noise, its deviations were measured
# to be too small by about this factor.
OVERCONFIDENCE = 1.1
COVERAGE = 0.9
HALF_WIDTH = 1.6448536269514722  # Of a normal distribution's central 90%, in deviations.
_FOLDS = 5
# So many held-out designs put the coverage within about 2%, and further folds are skipped.
_ENOUGH_HELD_OUT = 400
# Guesses, as shares of an output's spread. Replicates that differ by less than the first agree.
# Readings in steps larger than the second can agree by chance.
_ROUNDING, _COARSE_STEP = 1e-9, 1e-4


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


def repeats_exactly(designs: Designs, y: Floats) -> bool:
    """Tell whether replicates show an output to be free of noise.

    Counts and rounded readings can agree by chance, so for them it takes many replicates.
    A penalty agrees with itself whatever the noise, and shows nothing.
    """
    values = y[designs.first]
    ordinary = ~penalties(y)[designs.first]
    repeated = ordinary & (designs.counts > 1)
    if not repeated.any():
        return False
    distinct = np.unique(values[ordinary])
    spread = np.median(np.abs(distinct - np.median(distinct)))
    if (np.abs(y - values[designs.of_row]) > _ROUNDING * np.minimum(np.abs(y), spread)).any():
        return False
    if (designs.counts[repeated] - 1).sum() >= 8 and repeated.sum() >= 4:
        return bool(np.ptp(values[repeated]))
    own = [value for value in values[repeated].tolist() if (values == value).sum() == 1]
    has_many_digits = any(float(f"{value:.6g}") != value and value % 1 for value in own)
    return has_many_digits and not _in_steps(np.diff(distinct), _COARSE_STEP * spread)


def _in_steps(gaps: Floats, least: float) -> bool:
    """Tell whether the smallest gaps are all multiples of one step, which is at least `least`."""
    gaps = np.sort(gaps[gaps > least * _ROUNDING / _COARSE_STEP])[:20]
    if len(gaps) < 2:
        return False
    multiples = np.outer(np.arange(1, min(gaps[0] / least, 1 / _COARSE_STEP)), gaps / gaps[0])
    return bool((np.abs(multiples - multiples.round()) < 1e-6).all(axis=1).any())


def least_noise(y: Floats) -> float:
    """Half the resolution of counts or rounded readings, whose ties would suggest no noise."""
    gaps = np.diff(np.unique(y))
    return float(gaps.min()) / 2 if 0 < len(gaps) < len(y) - 1 else 0.0


def tune(
    x: Floats, y: Floats, deviation: float | None = None, noisy: bool = False
) -> Hyperparameters:
    """Find the hyperparameters from some of the rows. `deviation` is the noise's, if known."""
    return _tuned(x, y, deviation, noisy)[0]


def misfit(x: Floats, y: Floats) -> float:
    """Return the negative log probability of exact results after tuning, less a constant."""
    return _tuned(x, y, None, False)[1]


@memoized(4096)  # An answer takes about a kilobyte.
def _tuned(
    x: Floats, y: Floats, deviation: float | None, noisy: bool
) -> tuple[Hyperparameters, float]:
    least = least_noise(y) if noisy else 0.0
    rows = _tuning_rows(x, y)

    def most_probable(sign: float) -> tuple[Tuner, Floats, float]:
        warp = Warp.of(y[rows], sign, deviation or 1.0)
        tuner = Tuner(_prior(warp.spread, deviation, least), warp, x[rows], y[rows])
        logs, loss = tuner.most_probable(_EVALUATIONS, _TOLERANCE)
        return tuner, logs, loss + len(rows) * math.log(warp.spread)

    tuner, logs, loss = most_probable(1.0)
    lowest, middle, highest = np.quantile(y, [0, 0.5, 1])
    # Compressing the small values can only pay if they are the longer tail.
    if middle - lowest > highest - middle:
        mirrored = most_probable(-1.0)
        if mirrored[2] < loss - _EVIDENCE_FOR_MIRRORING:
            tuner, logs, loss = mirrored
    if noisy and deviation is None:
        logs = _with_mean_noise(tuner, logs, len(rows))
    return tuner.hyperparameters(logs), loss


def _tuning_rows(x: Floats, y: Floats) -> Ints:
    """Choose designs all over the space, as many of their runs as fit, and the two extremes."""
    designs = Designs.of(x)
    # Only replicates can tell noise from ripples.
    repeated = np.flatnonzero(designs.counts > 1)[: (_MOST_TUNING_ROWS - _TUNING_DESIGNS) // 2]
    chosen = np.union1d(_representatives(x[designs.first], _TUNING_DESIGNS), repeated)
    rows = np.flatnonzero(np.isin(designs.of_row, chosen))
    rows = rows[np.argsort(designs.of_row[rows], kind="stable")]
    earlier_runs = np.arange(len(rows)) - designs.of_row[rows].searchsorted(designs.of_row[rows])
    rows = rows[np.argsort(earlier_runs, kind="stable")[:_MOST_TUNING_ROWS]]
    return np.union1d(rows, [y.argmin(), y.argmax()])


def _prior(spread: float, deviation: float | None, least: float) -> Prior:
    """Return the prior, with the noise's deviation fixed if known, and else at least `least`."""
    beliefs = list(PRIOR.beliefs)
    in_t, in_z = beliefs[_NOISE_IN_T:-1]
    if deviation is not None:
        known = 2 * math.log(deviation / spread)
        beliefs[_NOISE_IN_T] = in_t._replace(lower=known, upper=known)
        beliefs[_NOISE_IN_Z] = in_z._replace(upper=in_z.lower)
    elif least:
        lower = np.clip(2 * math.log(least / spread), in_t.lower, 0.0)
        beliefs[_NOISE_IN_T] = in_t._replace(lower=lower)
    return PRIOR._replace(beliefs=beliefs)


def _with_mean_noise(tuner: Tuner, logs: Floats, rows: int) -> Floats:
    """Put the variance of the noise in t at its posterior mean, not at its most probable value.

    From few results the most probable noise is often far too small, or is put down to the part
    that grows with t. The mean widens an interval about as Student's t does.
    """
    along = np.eye(len(logs))[_NOISE_IN_T]
    losses = np.array([tuner.loss(logs + shift * along)[0] for shift in _NOISE_SHIFTS])
    # The other hyperparameters were fitted to the same rows, which overstates their evidence.
    trust = rows / (rows + len(logs))
    weights = np.exp(trust * (losses.min() - losses)) * np.gradient(_NOISE_SHIFTS)
    factor = np.average(np.exp(_NOISE_SHIFTS), weights=weights)
    return np.asarray(logs + math.log(max(factor, 1.0)) * along)


class Regression:
    """The posterior of z, given the mean and the scatter of each design's runs."""

    def __init__(self, hyperparameters: Hyperparameters, x: Floats, y: Floats) -> None:
        self._warp = warp = hyperparameters.warp.covering(y)
        self._kernel = kernel = hyperparameters.kernel
        self._noise = hyperparameters.noise
        self._noise_in_t = hyperparameters.noise_in_t
        self._noise_in_z = hyperparameters.noise_in_z
        self._designs = designs = Designs.of(x)
        self._t = warp.scaled(y)
        self._x = x = x[designs.first]
        means = designs.means(warp.scaled(y))
        scatter = designs.scatter(warp.scaled(y))
        basis = x[_representatives(x, _MOST_BASIS_POINTS)]
        self._covariance = kernel.against(basis)
        pieces = zip(*map(self._covariance, _chunks(x)), strict=True)
        between, variances = map(np.concatenate, pieces)
        condition = partial(_exact, between)
        if len(basis) < len(x):
            root = whitener_of(self._covariance(basis)[0], kernel.jitter)
            condition = partial(_sparse, root, between @ root.T, variances)
        # Warping a noisy value biases it. The second pass avoids that by following the warp's
        # tangent at the first pass's estimate, as a generalized linear model does.
        t = means
        for _ in range(2):
            steepness = warp.steepness(t)
            z = warp.warped(t) + steepness * (means - t)
            noise = _POOLED_FREEDOM * self._noise(t) + scatter * steepness**2
            noise /= (_POOLED_FREEDOM + designs.counts - 1) * designs.counts
            self._posterior = condition(z - 1, noise + kernel.jitter)
            t = warp.unwarped(1 + between @ self._posterior.weights)
        self._readings = (z, noise + kernel.jitter) if len(basis) == len(x) else None

    def surprises(self, reach: float) -> Floats:
        """Return how many deviations each run lies from what the other runs predict (5.12).

        The warp skews a prediction, so a deviation is measured out to `reach` of them.
        """
        warp = self._warp
        rows = self._designs.of_row
        mean, variance = (each[rows] for each in self._without_own_runs())
        z = warp.warped(self._t)
        others = self._designs.counts[rows] - 1
        sum_of_others = np.bincount(rows, z)[rows] - z
        noise = self._noise(warp.unwarped(mean).clip(0))
        # A design's own replicates overrule its neighbours, which cannot know of a narrow peak.
        from_own = np.abs(z - sum_of_others / others.clip(1)) / np.sqrt(2 * self._noise(self._t))
        gain = variance / (others * variance + noise)
        mean = mean + gain * (sum_of_others - others * mean)
        expected = warp.unwarped(mean)
        miss = self._t - expected
        doubt = np.sqrt(gain * noise + self._noise_in_z + self._kernel.jitter)
        far = warp.unwarped(mean + np.sign(miss) * reach * doubt)
        deviation = np.hypot((far - expected) / reach, math.sqrt(self._noise_in_t))
        return np.minimum(np.abs(miss) / deviation, np.where(others, from_own, np.inf))

    def _without_own_runs(self) -> tuple[Floats, Floats]:
        """Return the mean and the variance of z at each design, from the other designs."""
        if self._readings is None:
            # Among so many designs, one has little say in its own estimate.
            mean, deviation = self.latent(self._x)
            return mean, deviation**2
        z, noise = self._readings
        left_out = 1 / self._posterior.precisions()
        return z - self._posterior.weights * left_out, np.abs(left_out - noise)

    def mean(self, points: Floats) -> Floats:
        """Return the output's median at each point, which costs less than `latent`."""
        z = [self._covariance(part)[0] @ self._posterior.weights for part in _chunks(points)]
        return self.output(1 + np.concatenate(z))

    def latent(self, points: Floats) -> tuple[Floats, Floats]:
        """Return the mean and the deviation of z without its noise."""
        parts = [self._posterior.at(*self._covariance(part)) for part in _chunks(points)]
        mean, variance = np.concatenate(parts, axis=1)
        return 1 + mean, np.sqrt(np.maximum(variance, 1e-16))

    def covariance_with(self, these: Floats) -> Function:
        """Return a function from other points to the covariance of z between these and those."""
        if not len(these):
            return lambda those: np.empty((0, len(those)))
        whitener = self._posterior.whitener
        prior = self._kernel.against(these)
        explained = self._covariance(these)[0] @ whitener.T
        return lambda those: (
            prior(those)[0].T - explained @ (whitener @ self._covariance(those)[0].T)
        )

    def output(self, z: Floats) -> Floats:
        return self._warp.output(z)

    def warped(self, y: Floats) -> Floats:
        """Reverse `output`."""
        warp = self._warp
        return warp.warped(np.maximum(warp.scaled(y), (1e-9 - 1) * warp.scale))

    def slope(self, z: Floats) -> Floats:
        """Return |dy/dz|, which turns a small deviation of z into one of the output."""
        return self._warp.spread / self._warp.steepness(self._warp.unwarped(z))

    def noise(self, z: Floats) -> Floats:
        """Return the deviation of one run's noise, in units of z."""
        return np.sqrt(self._noise(self._warp.unwarped(z)) + self._kernel.jitter)


def _exact(covariance: Floats, z: Floats, noise: Floats) -> Posterior:
    return Posterior.of(whitener_of(covariance, noise), z)


def _sparse(
    root: Floats, loadings: Floats, variances: Floats, z: Floats, noise: Floats
) -> Posterior:
    """Condition through some basis points (FITC: Snelson and Ghahramani, 2006).

    `root` is their whitener, and `loadings` each row's whitened covariance with them. What they
    cannot explain of a row's variance counts as its noise.
    """
    deviations = np.sqrt(noise + np.abs(variances - np.einsum("ij,ij->i", loadings, loadings)))
    weighted = loadings / deviations[:, None]
    information, axes = np.linalg.eigh(weighted.T @ weighted)
    information = np.maximum(information, 0.0)
    factors = axes @ ((z / deviations) @ weighted @ axes / (1 + information))
    whitener = (axes * np.sqrt(information / (1 + information))).T @ root
    # A rotation leaves WᵀW as it is, and makes W lower triangular.
    triangular = np.flip(np.linalg.qr(np.flip(whitener), mode="r"))
    return Posterior(np.asfortranarray(triangular), factors @ root)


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
        self._x = x
        self._y = y
        self._deviation = deviation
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
        x = self._x
        y = self._y
        designs = Designs.of(x)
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
