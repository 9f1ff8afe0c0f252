"""Candidates so near a result that they would only repeat it."""

import numpy as np

from askodemo.arrays import Floats
from askodemo.bayes.function import Observations, Prediction
from askodemo.pareto.dominance import additive_epsilon, extent_of

# Guesses. Within the first distance in the unit cube, a candidate's mean must lead the front by
# this share of its extent. Within the second distance, no candidate is worth a simulation.
_NEAR, _LEAST_LEAD, _SAME = 3e-3, 1e-4, 1e-4
_VETO = 150.0  # More than any gain, and less than the veto against a failure.


class Repeats:
    def __init__(self, results: Floats, observed: Observations) -> None:
        self._results, self._front = results, observed.front
        if len(observed.front):
            self._extent = extent_of(observed.front, observed.objectives)

    def vetoed(self, points: Floats, prediction: Prediction) -> Prediction:
        from scipy.spatial.distance import cdist

        distance = cdist(points, self._results).min(axis=1)
        repeats, near = distance < _SAME, np.flatnonzero(distance < _NEAR)
        if len(near) and len(self._front):
            scaled = prediction.mean[near] / self._extent
            repeats[near] |= additive_epsilon(scaled, self._front / self._extent) < _LEAST_LEAD
        return prediction._replace(log_feasible=prediction.log_feasible - _VETO * repeats)
