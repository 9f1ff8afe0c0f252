"""Any acquisition function, weighted by feasibility and aware of pending points."""

import copy

import attrs
import numpy as np

from askodemo.arrays import Floats, Ints
from askodemo.bayes.expected_hypervolume import HypervolumeScore
from askodemo.bayes.function import Acquisition, Observations, Prediction
from askodemo.errors import PartError
from askodemo.models.model import blaming
from askodemo.pareto.dominance import undominated

# Guesses. A risk to a constraint pays while pieces of the front are still to be found, so the
# weight of feasibility starts at 1, and grows with the results from this many on, up to a limit.
_CAUTIOUS_FROM, _MOST_CAUTION = 200, 3.0
_MIN_LOG_FEASIBLE = -2.0  # Pending points under 14% likely to be feasible are not fantasized.
_LOWEST_SCORE = -1e6  # It stands for minus infinity, so that feasibility still ranks such points.


class Scorer:
    """While nothing is feasible, it scores by the probability of feasibility alone."""

    def __init__(self, acquisition: Acquisition, observed: Observations) -> None:
        self._acquisition, self._observed = acquisition, observed
        self._caution = min(max(len(observed.objectives) / _CAUTIOUS_FROM, 1.0), _MOST_CAUTION)
        self._first_rng = copy.deepcopy(observed.rng)
        with blaming(acquisition):
            self._score = acquisition.build(observed) if len(observed.front) else None

    def scores(self, prediction: Prediction) -> tuple[Floats, Ints]:
        """Each row's log score, and its niche or -1: rows in one niche compete for one gain."""
        mean, deviation, log_feasible = prediction
        gains, niches = np.zeros(len(mean)), np.full(len(mean), -1)
        if isinstance(self._score, HypervolumeScore):
            gains, niches = self._score.with_niches(mean, deviation)
        elif len(self._observed.front):
            with blaming(self._acquisition):
                gains = np.array(self._score(mean.copy(), deviation.copy()), dtype=float)  # type: ignore[misc]
            if gains.shape != (len(mean),):
                raise PartError(
                    f"{type(self._acquisition).__name__}'s score must return an array of shape "
                    f"({len(mean)},), not {gains.shape}"
                )
            if not (gains < np.inf).all():
                raise FloatingPointError("an acquisition's score is NaN or infinite")
            gains[gains == -np.inf] = _LOWEST_SCORE
        return self._caution * log_feasible + gains, niches

    def narrow(self, prediction: Prediction) -> None:
        """From now on only these rows are scored, which may save time."""
        if isinstance(self._score, HypervolumeScore):
            self._score.narrow(prediction.mean, prediction.deviation)

    def fantasize(self, prediction: Prediction) -> None:
        """Count these as results already, so that the next ask goes elsewhere."""
        mean, deviation, _ = prediction.take(
            np.flatnonzero(prediction.log_feasible > _MIN_LOG_FEASIBLE)
        )
        if isinstance(self._score, HypervolumeScore):
            self._score.fantasize(mean, deviation)
        elif len(self._observed.front):
            # The same draws again, since the candidates were bred for the function that they gave.
            front, rng = np.vstack([self._observed.front, mean]), copy.deepcopy(self._first_rng)
            objectives = np.vstack([self._observed.objectives, mean])
            self._observed = attrs.evolve(
                self._observed,
                objectives=objectives,
                front=front[undominated(front)],
                rng=rng,
                partition=None,
            )
            with blaming(self._acquisition):
                self._score = self._acquisition.build(self._observed)
