"""What a Gaussian process expects of an output before it has seen any: a kernel and a mean.

    k(x, x') = variance · (matern(r) + roughness · exp(−fineness · r))
               + Σ size · term(x, x') + level

r is √5 times the distance from x to x', with each variable divided by its length scale.
The rough part holds a simulator's ripples. If they were taken for noise, the search would ask at
one spot again and again. A term is a kernel of a fixed shape, of which only the size is tuned.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from askodemo.arrays import Floats

# Rounding disturbs the rough part, and the others, by less than these shares of them.
_ROUGH_ROUNDING, _ROUNDING = 1e-3, 1e-10
# Set by their cost. Many more cosines than results could not be learned anyway.
_MOST_OCTAVES, _MOST_COSINES = 6, 768

Function = Callable[[Floats], Floats]


class Term(NamedTuple):
    """The kernel (features(x) · features(x')) ** degree."""

    features: Function
    degree: int = 1

    def among(self, x: Floats) -> Floats:
        features = self.features(x)
        return (features @ features.T) ** self.degree


class Kernel(NamedTuple):
    """The hyperparameters, in the notation above."""

    lengths: Floats
    variance: float
    roughness: float = 0.0
    fineness: float = 0.0
    sizes: Floats = np.zeros(0)
    terms: Sequence[Term] = ()
    level: float = 0.0

    @property
    def jitter(self) -> float:
        """What the diagonal of a covariance matrix needs to outweigh its rounding errors."""
        rough = _ROUGH_ROUNDING * self.variance * self.roughness
        return float(rough + _ROUNDING * (self.variance + self.sizes.sum()))

    def against(self, known: Floats) -> Callable[[Floats], tuple[Floats, Floats]]:
        """Return a function from points to their covariance with `known`, and their variance."""
        return partial(self._between, known, [term.features(known).T for term in self.terms])

    def among(self, x: Floats, grams: Floats) -> tuple[Floats, Function]:
        """Return the covariance matrix with its jitter, and the chain rule through it.

        `grams` has a row for each term: its `among(x)`, flattened. The chain rule takes a gradient
        by the matrix to one by the logarithms of the fields from `lengths` to `sizes`.
        """
        scaled = (x - x.mean(axis=0)) / self.lengths
        stationary, rough, distances, slope = self._stationary(scaled, scaled)
        covariance = stationary + self.level
        if self.terms:
            covariance += (self.sizes @ grams).reshape(covariance.shape)
        covariance.flat[:: len(x) + 1] += self.jitter

        def chain_rule(by_covariance: Floats) -> Floats:
            trace = by_covariance.trace()
            by_jitter = _ROUGH_ROUNDING * self.variance * self.roughness * trace
            by_variance = np.vdot(by_covariance, stationary) + _ROUNDING * self.variance * trace
            by_rough = by_covariance * rough
            by_fineness = -self.fineness * np.vdot(by_rough, distances)
            by_squares = by_covariance * slope * (self.variance / 3)
            by_squares += self.fineness * by_rough / np.maximum(distances, 1e-6)
            by_lengths = by_squares.sum(axis=1) @ scaled**2
            by_lengths -= (scaled * (by_squares @ scaled)).sum(axis=0)
            by_sizes = self.sizes * (grams @ by_covariance.ravel() + _ROUNDING * trace)
            by_others = by_variance + by_jitter, by_rough.sum() + by_jitter, by_fineness
            return np.concatenate([10 * by_lengths, by_others, by_sizes])

        return covariance, chain_rule

    def _between(self, known: Floats, features: list[Floats], x: Floats) -> tuple[Floats, Floats]:
        centre = known.sum(axis=0) / max(len(known), 1)  # Distances are most precise near 0.
        between = self._stationary((x - centre) / self.lengths, (known - centre) / self.lengths)[0]
        between += self.level
        variance = np.full(len(x), self.variance * (1 + self.roughness) + self.level)
        for term, size, theirs in zip(self.terms, self.sizes, features, strict=True):
            own = term.features(x)
            sized = size ** (1 / term.degree) * own
            between += (sized @ theirs) ** term.degree
            variance += np.einsum("ij,ij->i", sized, own) ** term.degree
        return between, variance

    def _stationary(self, these: Floats, those: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Return the part that depends on r, the rough part of that, r, and Matérn's slope."""
        covariance, distances, slope = matern(these, those)
        rough = distances * -self.fineness
        np.exp(np.maximum(rough, -100.0, out=rough), out=rough)  # Underflow is slow.
        rough *= self.variance * self.roughness
        covariance *= self.variance
        covariance += rough
        return covariance, rough, distances, slope


def matern(these: Floats, those: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the Matérn-5/2 correlation of scaled points, r, and its slope by −r²/6.

    It works in place, since an ask spends much of its time here.
    """
    squares = these @ (-10 * those.T)
    squares += 5 * (these * these).sum(axis=1)[:, None]
    squares += 5 * (those * those).sum(axis=1)
    distances = np.sqrt(np.abs(squares, out=squares))
    decay = np.exp(-distances)
    slope = distances + 1
    slope *= decay
    squares *= decay
    squares *= 1 / 3
    squares += slope
    return squares, distances, slope


def usual_length(x: Floats) -> float:
    """Return half the cube's diagonal, near which length scales are expected."""
    return math.sqrt(x.shape[1]) / 2


def additive_terms(dimension: int) -> list[Term]:
    """Return a sum of one series of cosines in each variable, with a term for each octave.

    It learns a variable's ripples and kinks from all results, however many variables there are.
    """
    octaves = min(int(math.log2(_MOST_COSINES / dimension + 1)), _MOST_OCTAVES)
    return [Term(partial(_cosines, 2**octave)) for octave in range(octaves)]


def _cosines(first: int, x: Floats) -> Floats:
    """Return cos(πkx) for first ≤ k < 2 · first, scaled to a variance of 1."""
    frequencies = np.pi * np.arange(first, 2 * first, dtype=np.float32)
    # Single precision is several times quicker, and the kernel stays positive definite.
    waves = np.cos(x.astype(np.float32)[:, None] * frequencies[:, None]).reshape(len(x), -1)
    return np.multiply(waves, math.sqrt(2 / waves.shape[1]), dtype=float)


def _slopes(x: Floats) -> Floats:
    return (x - 0.5) / usual_length(x)


def _curvatures(x: Floats) -> Floats:
    return 2 * ((x - 0.5) ** 2 - 1 / 12) / usual_length(x)


def _shared_curvature(x: Floats) -> Floats:
    return np.asarray(_curvatures(x).sum(axis=1, keepdims=True))


QUADRATIC_TERMS = Term(_slopes), Term(_shared_curvature), Term(_curvatures), Term(_slopes, 2)
"""A random quadratic. Its features have mean 0 over the cube, and the last term is interactions."""

Mean = Callable[[Floats, Floats, Floats], Function]
"""From the whitener of some points, those points and their values z, to a mean function."""


def unit_mean(whitener: Floats, x: Floats, z: Floats) -> Function:
    """Return the constant 1, to which the warp takes a typical result."""
    return lambda points: np.ones(len(points))


def bowl_mean(whitener: Floats, x: Floats, z: Floats) -> Function:
    """Fit a + b‖x − ½‖² with b ≥ 0. Without the bowl, any slope seems to go on to the corners."""

    def bowl(points: Floats) -> Floats:
        offsets = points - 0.5
        return np.asarray(np.einsum("ij,ij->i", offsets, offsets))

    ones, bowls, values = np.array([np.ones(len(x)), bowl(x), z]) @ whitener.T
    averaging = ones / (ones @ ones)
    varying = bowls - (averaging @ bowls) * ones
    depth = 0.0
    if varying @ varying > 1e-10 * (bowls @ bowls):
        depth = max(varying @ values / (varying @ varying), 0.0)
    bottom = averaging @ (values - depth * bowls)
    return lambda points: bottom + depth * bowl(points)
