"""One simulator's output as a corrected copy of another's.

    y(x) = offset + scale · g(x + shift) + δ(x)

g is any model of the source. The scale and the discrepancy δ are those of Kennedy and O'Hagan
(2000), and the shift is the simplest form of space mapping. δ is a Gaussian process. Its covariance
includes the doubt about g, so a result also corrects the source's model where that is wrong.
"""

import itertools
from typing import NamedTuple

import numpy as np

from askodemo.arrays import Bools, Floats
from askodemo.models.model import Predictor

# Guesses. Tuning tries each combination of δ's size, length and noise with each shift's deviation.
_SIZES = np.geomspace(0.002, 2.0, 7)
_SHAPES = (2.0, 1e-5), (0.5, 1e-5), (1.0, 0.2)  # A length and a noise, as shares.
_SHIFT_DEVIATIONS = 0.003, 0.04, 0.15
_SCALE_DEVIATION = 0.3  # Around 1, if the source and the results vary equally much.
_DOUBT_LENGTH = 0.25  # Errors of the source's model are taken to be alike within this length.
_GAUSS_NEWTON_STEPS, _STEP_SHARES = 3, (1.0, 0.4)
_DIFFERENCE = 0.02  # Slopes are measured over this distance, which evens out ripples.


class Source(NamedTuple):
    """A model of the source, and what its results show of its values and inputs."""

    predict: Predictor
    lowest: float
    spread: float
    movable: Bools
    """The inputs that take more than two values, which alone can be shifted."""

    @classmethod
    def of(cls, predict: Predictor, x: Floats, y: Floats) -> "Source":
        above = y[y > y.min()] - y.min()
        movable = np.count_nonzero(np.diff(np.sort(x, axis=0), axis=0), axis=0) > 1
        return cls(predict, float(y.min()), float(np.median(above)) if len(above) else 1.0, movable)


class _Sample(NamedTuple):
    """The source at some points."""

    x: Floats
    mean: Floats
    deviation: Floats
    height: Floats
    """What δ is proportional to, since simulators differ most where their values are large."""


class Discrepancy(NamedTuple):
    """The hyperparameters. The offset, the scale and δ follow from the data in each `fit`."""

    shift: Floats
    size: float
    length: float
    noise: float
    scale: float
    """The estimate from tuning, by which the doubt about the source is multiplied."""
    widening: float = 1.0
    """How much the doubt about the shift adds to a prediction's deviation."""

    def fit(self, source: Source, x: Floats, y: Floats) -> Predictor:
        known = _sample(source, x, self.shift)
        solved = self.solve(known, y)

        def predict(points: Floats) -> tuple[Floats, Floats]:
            new = _sample(source, points, self.shift)
            between, terms = self.covariance(new, known), _terms(new, known)
            mean = new.mean + terms @ solved.coefficients + between @ solved.weights
            explained = between @ solved.inverse
            left = terms - explained @ solved.terms
            variance = (self.size * new.height) ** 2 + (self.scale * new.deviation) ** 2
            variance += ((left @ solved.doubt) * left).sum(1) - (explained * between).sum(1)
            return mean, self.widening * np.sqrt(np.maximum(variance, 0.0))

        return predict

    def covariance(self, these: _Sample, those: _Sample) -> Floats:
        from scipy.spatial.distance import cdist

        # Lengths are shares of half the cube's diagonal.
        distances = cdist(these.x, those.x) * 2 / np.sqrt(these.x.shape[1])
        own = np.outer(these.height, those.height) * _matern(distances / self.length)
        doubt = np.outer(these.deviation, those.deviation) * _matern(distances / _DOUBT_LENGTH)
        return self.size**2 * own + self.scale**2 * doubt

    def solve(self, known: _Sample, y: Floats) -> "_Solution":
        return _solve(*self.inverse(known), _terms(known, known), _prior(known, y), y - known.mean)

    def inverse(self, known: _Sample) -> tuple[Floats, float]:
        """The inverse covariance of the results, and the logarithm of its determinant."""
        covariance = self.covariance(known, known)
        noise = self.noise * (self.size * known.height) ** 2 + 1e-6 * covariance.diagonal()
        return _inverted(covariance + np.diag(noise))


def tune_discrepancy(source: Source, x: Floats, y: Floats) -> tuple[Discrepancy, Floats]:
    """The most probable hyperparameters, and the error at each result when it is left out."""
    shift = np.zeros(x.shape[1])
    known = _sample(source, x, shift)
    scale = gain = _gain(known, y)
    for _ in range(_GAUSS_NEWTON_STEPS):
        slopes = scale * _slopes(source, x + shift)
        terms, prior = np.hstack([_terms(known, known), slopes]), _prior(known, y)
        residuals, trials = y - known.mean + slopes @ shift[source.movable], []
        for size, shape in itertools.product(gain * _SIZES, _SHAPES):
            trial = Discrepancy(shift, size, *shape, scale)
            inverse = trial.inverse(known)
            for deviation in _SHIFT_DEVIATIONS:
                priors = np.append(prior, np.full(slopes.shape[1], deviation))
                trials.append((_solve(*inverse, terms, priors, residuals), trial, deviation))
        linearized, best, deviation = min(trials, key=lambda each: each[0].cost)

        # The linearization may mislead, so a step must also pay without it.
        step, moves = np.zeros(len(shift)), []
        step[source.movable] = linearized.coefficients[2:] - shift[source.movable]
        for moved in (shift + share * step for share in (0.0, *_STEP_SHARES)):
            there = _sample(source, x, moved)
            solved = best.solve(there, y)
            moves.append((solved.cost + moved @ moved / (2 * deviation**2), moved, there, solved))
        _, moved, known, solved = min(moves, key=lambda each: each[0])
        settled, shift = np.abs(moved - shift).max() < _SHIFT_DEVIATIONS[0], moved
        scale = 1 + solved.coefficients[1]
        if settled:
            break
    precisions = linearized.precisions()
    widening = np.sqrt(max(np.median(solved.precisions() / precisions), 1.0))
    tuned = best._replace(shift=shift, scale=scale, widening=widening)
    return tuned, linearized.weights / precisions


class _Solution(NamedTuple):
    """Generalized least squares, with a normal prior around 0 for each coefficient."""

    inverse: Floats
    terms: Floats
    coefficients: Floats
    doubt: Floats
    """The coefficients' covariance."""
    weights: Floats
    cost: float
    """The negative log marginal likelihood."""

    def precisions(self) -> Floats:
        """One over the variance of each result, given the others."""
        weighted, whole = self.inverse @ self.terms, self.inverse.diagonal()
        left: Floats = whole - ((weighted @ self.doubt) * weighted).sum(axis=1)
        return left.clip(1e-12 * whole)


def _solve(
    inverse: Floats, log_determinant: float, terms: Floats, priors: Floats, residuals: Floats
) -> _Solution:
    scaled = terms * priors
    weighted = inverse @ scaled
    normal = scaled.T @ weighted
    doubt, log_volume = _inverted(normal + np.diag(1 + 1e-12 * normal.diagonal()))
    standard = doubt @ (residuals @ weighted)
    left = residuals - scaled @ standard
    weights = inverse @ left
    cost = (left @ weights + standard @ standard + log_determinant + log_volume) / 2
    doubt *= np.outer(priors, priors)
    return _Solution(inverse, terms, priors * standard, doubt, weights, float(cost))


def _inverted(matrix: Floats) -> tuple[Floats, float]:
    from scipy.linalg import lapack

    factor, failed = lapack.dpotrf(matrix, lower=True)
    if failed:
        raise np.linalg.LinAlgError("the points are too close together")
    whitener = lapack.dtrtri(factor, lower=True)[0]
    return whitener.T @ whitener, 2 * np.log(factor.diagonal()).sum()


def _sample(source: Source, x: Floats, shift: Floats) -> _Sample:
    mean, deviation = source.predict(x + shift)
    return _Sample(x, mean, deviation, source.spread + np.maximum(mean - source.lowest, 0.0))


def _terms(sample: _Sample, known: _Sample) -> Floats:
    """What the offset and the scale's difference from 1 multiply."""
    return np.column_stack([np.ones(len(sample.x)), sample.mean - np.median(known.mean)])


def _prior(known: _Sample, y: Floats) -> Floats:
    """The deviations of the offset, which is as good as free, and of the scale."""
    offset = 3 * (np.abs(np.median(y - known.mean)) + y.std() + known.height.min())
    return np.array([offset, _SCALE_DEVIATION + abs(_gain(known, y) - 1)])


def _gain(known: _Sample, y: Floats) -> float:
    """How much more the results vary than the source, as after a change of units."""
    varies = y.std() > 0 and known.mean.std() > 1e-6 * known.height.min()
    return float(y.std() / known.mean.std()) if varies else 1.0


def _slopes(source: Source, x: Floats) -> Floats:
    steps = _DIFFERENCE / 2 * np.eye(x.shape[1])[source.movable]
    if not len(steps):
        return x[:, :0]
    points = x[:, None] + np.concatenate([steps, -steps])
    values = source.predict(points.reshape(-1, x.shape[1]))[0].reshape(len(x), 2, -1)
    return (values[:, 0] - values[:, 1]) / _DIFFERENCE


def _matern(distances: Floats) -> Floats:
    scaled = np.sqrt(5) * distances
    covariance: Floats = (1 + scaled + scaled**2 / 3) * np.exp(-scaled)
    return covariance
