"""Where the simulator succeeds: the Gaussian process with a probit likelihood.

    P(success at x) = Φ(f(x))

Expectation propagation (Rasmussen and Williams, 2006, section 3.6) replaces each outcome by a
*site*: a reading of f with its own normal noise. A site is kept as its precision, and as that times
its reading. Its *cavity* is what all other sites say about f there. All are updated at once.
"""

import math
from typing import NamedTuple

import numpy as np

from askodemo.arrays import Bools, Floats
from askodemo.models.gp import Posterior, whitener_of
from askodemo.models.kernels import Function, Kernel, usual_length

_SWEEPS, _TUNING_SWEEPS, _DAMPING = 10, 40, 0.7  # Enough to converge in trials.
_LENGTH_SPREAD = 1.0  # The prior deviation of the log length scales. A guess.
# Two priors for the log variance, as mean and deviation: scattered failures, and a region with a
# sharp edge. For the second, 8 beat 3 in trials.
_SCATTERED, _SHARP = (-1.0, 1.0), (8.0, 3.0)
_CLEARLY_BETTER = 0.8  # The second must bring the log loss down to this share. A guess.
_LEAST_PRECISION = 1e-10  # A site that says nothing still needs a finite noise.


class Classifier(NamedTuple):
    kernel: Kernel

    def fit(self, x: Floats, succeeded: Bools) -> Function:
        """Return a function from points to the log probability of success (3.63)."""
        from scipy.special import log_ndtr

        covariance = self.kernel.against(x)
        among = covariance(x)[0]
        sites = np.zeros((2, len(x)))
        for _ in range(_SWEEPS):
            posterior, _ = _sweep(among, succeeded, sites)

        def predict(points: Floats) -> Floats:
            mean, variance = posterior.at(*covariance(points))
            return np.asarray(log_ndtr(mean / np.sqrt(1 + np.abs(variance))))

        return predict


def tuned_classifier(x: Floats, succeeded: Bools) -> Classifier:
    """Return the better of the two priors' classifiers, by leave-one-out log probability."""
    scattered, scattered_fit = _climbed(x, succeeded, *_SCATTERED)
    sharp, sharp_fit = _climbed(x, succeeded, *_SHARP)
    return Classifier(sharp if sharp_fit > _CLEARLY_BETTER * scattered_fit else scattered)


def _climbed(x: Floats, succeeded: Bools, mean: float, deviation: float) -> tuple[Kernel, float]:
    """Climb the posterior of the hyperparameters (5.27), with one step after each sweep.

    The sites move meanwhile, which would mislead a line search. Rprop needs only the slopes' signs.
    """
    usual = np.array([math.log(usual_length(x))] * x.shape[1] + [mean])
    spread = np.array([_LENGTH_SPREAD] * x.shape[1] + [deviation])
    logs = usual
    steps = np.full(len(logs), 0.1)
    last = np.zeros(len(logs))
    sites = np.zeros((2, len(x)))
    for _ in range(_TUNING_SWEEPS):
        covariance, chain_rule = _kernel(logs).among(x, np.empty((0, len(x) ** 2)))
        posterior, fit = _sweep(covariance, succeeded, sites)
        gradient = chain_rule(posterior.by_covariance())[: len(logs)]
        signs = np.sign(gradient + (logs - usual) / spread**2)
        steps = np.minimum(steps * np.where(signs * last < 0, 0.5, 1.2), 0.3)
        logs = logs - signs * steps
        last = signs
    return _kernel(logs), fit


def _kernel(logs: Floats) -> Kernel:
    # The level stands for the overall rate of success.
    return Kernel(np.exp(logs[:-1]), math.exp(logs[-1]), level=1.0)


def _sweep(covariance: Floats, succeeded: Bools, sites: Floats) -> tuple[Posterior, float]:
    """Update the sites in place. Return the old ones' posterior and leave-one-out fit."""
    from scipy.special import log_ndtr

    noise = 1 / np.maximum(sites[0], _LEAST_PRECISION)
    readings = sites[1] * noise
    posterior = Posterior.of(whitener_of(covariance, noise), readings)
    left_out = 1 / posterior.precisions()
    cavity_mean = readings - posterior.weights * left_out
    cavity_variance = left_out - noise
    # The new site gives its cavity the moments that the true likelihood would (3.58, 3.59).
    scale = (2.0 * succeeded - 1) / np.sqrt(1 + cavity_variance)
    z = cavity_mean * scale
    ratio = np.exp(-(z**2) / 2 - log_ndtr(z)) / math.sqrt(2 * math.pi)
    curvature = ratio * (z + ratio) * scale**2
    matched = np.array([curvature, ratio * scale + cavity_mean * curvature])
    sites += _DAMPING * (matched / (1 - cavity_variance * curvature) - sites)
    return posterior, float(log_ndtr(z).sum())
