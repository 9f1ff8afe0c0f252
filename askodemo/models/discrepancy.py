"""One simulator's output as a corrected copy of another's.

    y(x) = offset + scale · g(x + shift) + δ(x)

g is any model of the source. The scale and the discrepancy δ are those of Kennedy and O'Hagan
(2000), and the shift is the simplest form of space mapping. δ is the process of `gp.py`. Its kernel
includes the doubt about g, so a result also corrects the source's model where that is wrong.
"""

import itertools
from typing import NamedTuple

import numpy as np

from askodemo.arrays import Bools, Floats
from askodemo.models.gp import Posterior, Warp, whitener_of
from askodemo.models.kernels import matern, usual_length
from askodemo.models.model import Predictor

# Guesses. Tuning tries each combination of δ's size, length and noise with each shift's deviation.
_SIZES = np.geomspace(0.002, 2.0, 7)
_SHAPES = (2.0, 1e-5), (0.5, 1e-5), (1.0, 0.2)  # Shares of the usual length, and of δ's variance.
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
        warp = Warp.of(y)
        movable = np.count_nonzero(np.diff(np.sort(x, axis=0), axis=0), axis=0) > 1
        return cls(predict, warp.lowest, warp.spread, movable)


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
            between = self.covariance(new, known)
            terms = _terms(new, known)
            prior = (self.size * new.height) ** 2 + (self.scale * new.deviation) ** 2
            mean, variance = solved.posterior.at(between, prior)
            mean += new.mean + terms @ solved.coefficients
            variance += solved.doubt(terms - between @ solved.weighted_terms)
            return mean, self.widening * np.sqrt(np.maximum(variance, 0.0))

        return predict

    def covariance(self, these: _Sample, those: _Sample) -> Floats:
        def correlation(share: float) -> Floats:
            length = share * usual_length(these.x)
            return matern(these.x / length, those.x / length)[0]

        own = np.outer(these.height, those.height) * correlation(self.length)
        doubt = np.outer(these.deviation, those.deviation) * correlation(_DOUBT_LENGTH)
        return self.size**2 * own + self.scale**2 * doubt

    def solve(self, known: _Sample, y: Floats) -> "_Solution":
        return _Solution(
            self.whitener(known), _terms(known, known), _prior(known, y), y - known.mean
        )

    def whitener(self, known: _Sample) -> Floats:
        covariance = self.covariance(known, known)
        noise = self.noise * (self.size * known.height) ** 2 + 1e-6 * covariance.diagonal()
        return whitener_of(covariance, noise)


def tune_discrepancy(source: Source, x: Floats, y: Floats) -> tuple[Discrepancy, Floats]:
    """Return the most probable hyperparameters, and the error at each result when it is left out.

    Near a shift, g(x + shift) is linear in it, so its change is one more set of coefficients.
    """
    shift = np.zeros(x.shape[1])
    known = _sample(source, x, shift)
    scale = gain = _gain(known, y)
    for _ in range(_GAUSS_NEWTON_STEPS):
        slopes = scale * _slopes(source, x + shift)
        terms = np.hstack([_terms(known, known), slopes])
        prior = _prior(known, y)
        residuals = y - known.mean + slopes @ shift[source.movable]
        trials = []
        for size, shape in itertools.product(gain * _SIZES, _SHAPES):
            trial = Discrepancy(shift, size, *shape, scale)
            whitener = trial.whitener(known)
            for deviation in _SHIFT_DEVIATIONS:
                priors = np.append(prior, np.full(slopes.shape[1], deviation))
                trials.append((_Solution(whitener, terms, priors, residuals), trial, deviation))
        linearized, best, deviation = min(trials, key=lambda each: each[0].cost)

        # The linearization may mislead, so a step must also pay without it.
        moves = []
        step = np.zeros(len(shift))
        step[source.movable] = linearized.coefficients[2:] - shift[source.movable]
        for moved in (shift + share * step for share in (0.0, *_STEP_SHARES)):
            there = _sample(source, x, moved)
            solved = best.solve(there, y)
            moves.append((solved.cost + moved @ moved / (2 * deviation**2), moved, there, solved))
        _, moved, known, solved = min(moves, key=lambda each: each[0])
        settled = np.abs(moved - shift).max() < _SHIFT_DEVIATIONS[0]
        shift = moved
        scale = 1 + solved.coefficients[1]
        if settled:
            break
    precisions = linearized.precisions()
    widening = np.sqrt(max(np.median(solved.precisions() / precisions), 1.0))
    tuned = best._replace(shift=shift, scale=scale, widening=widening)
    return tuned, linearized.posterior.weights / precisions


class _Solution:
    """The posterior with a mean that is linear in some terms (Rasmussen and Williams, 2.41).

    Each term's coefficient has a normal prior around 0, whose deviation is in `priors`.
    """

    def __init__(self, whitener: Floats, terms: Floats, priors: Floats, residuals: Floats) -> None:
        whitened = whitener @ terms
        normal = whitened * priors
        inner = whitener_of(normal.T @ normal, 1.0)
        self._root = inner * priors  # Of the coefficients' covariance.
        self.weighted_terms = whitener.T @ whitened
        standard = self._root @ (residuals @ self.weighted_terms) @ inner
        self.coefficients = priors * standard
        self.posterior = Posterior.of(whitener, residuals - terms @ self.coefficients)
        self.cost = self.posterior.loss() + standard @ standard / 2 - np.log(inner.diagonal()).sum()

    def doubt(self, terms: Floats) -> Floats:
        """Return the variance of each row of terms times the coefficients."""
        return np.asarray(((terms @ self._root.T) ** 2).sum(axis=1))

    def precisions(self) -> Floats:
        """Return one over the variance of each result, given the others."""
        whole = self.posterior.precisions()
        return np.maximum(whole - self.doubt(self.weighted_terms), 1e-12 * whole)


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
    """Return the source's slopes at each point, with a column for each movable input."""
    steps = _DIFFERENCE / 2 * np.eye(x.shape[1])[source.movable]
    if not len(steps):
        return x[:, :0]
    points = x[:, None] + np.concatenate([steps, -steps])
    values = source.predict(np.concatenate(points))[0].reshape(len(x), -1)
    ahead, behind = np.hsplit(values, 2)
    return (ahead - behind) / _DIFFERENCE
