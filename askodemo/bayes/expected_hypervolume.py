"""Expected hypervolume improvement (Emmerich, 2005), for outcomes that are uniform in a box.

An objective with the mean μ and the deviation σ is taken to be uniform on μ ± βσ. Each ask draws
its β and its reference point anew. Where the improvement is 0, the additive ε-indicator ranks.
"""

import attrs
import numpy as np

from askodemo.arrays import Floats, Ints
from askodemo.bayes.function import Observations, Score
from askodemo.bayes.rays import Rays
from askodemo.pareto.dominance import additive_epsilon, extent_of, usual_lag
from askodemo.pareto.hypervolume import MOST_OBJECTIVES, Partition

# Chosen by trials on the benchmarks.
_BETAS, _BOLD_BETA = (0.15, 0.5), 2.0  # A usual ask takes one of the first two.
_FIRST_BOLDNESS, _LAST_BOLDNESS = 0.75, 0.05  # The chance of a bold ask, as the budget is spent.
_MARGIN = 0.15  # The usual reference point is this share of the front's extent past the nadir.
# Guesses.
_BOLDNESS_WITHOUT_BUDGET = 0.25
_TIES = 0.7  # After k ties for an objective's best value, it is a floor with the chance 1 - 0.7/k.
_FANTASY = 0.5  # A pending point is fantasized at μ - 0.5βσ.
_NO_GAIN = -100.0  # Below the logarithm of any gain.
_EPSILON_WEIGHT = 10.0  # The score lost by lagging a whole extent behind the front.


@attrs.frozen
class ExpectedHypervolume:
    """The hypervolume that a point is expected to add to the front. It is the default acquisition.

    It is exact up to four objectives, and estimated along random rays for more.
    """

    def build(self, observed: Observations) -> Score:
        """Draw this ask's reference point and its trust in the model.

        Args:
            observed: The results so far.

        Returns:
            A function from means and deviations to the logarithm of the expected improvement.
        """
        return HypervolumeScore(observed)


class HypervolumeScore:
    """Beyond a plain score, it names niches and takes in pending points without a rebuild."""

    def __init__(self, observed: Observations) -> None:
        values, front, rng = observed.objectives, observed.front, observed.rng
        # Mostly trusting the model wastes few asks, and sometimes doubting it finds what it misses.
        bold, wide = rng.random(2) < _boldness(observed.progress)
        self._beta = _BOLD_BETA if bold else _BETAS[rng.integers(len(_BETAS))]
        whole = front if observed.expected_front is None else observed.expected_front
        ideal, nadir, extent = whole.min(axis=0), whole.max(axis=0), extent_of(whole, values)
        self._reference = nadir + _MARGIN * extent
        # A reference point near the nadir gives no credit for extending the front.
        if wide or observed.at_end:
            self._reference = np.maximum(nadir + extent, values.max(axis=0))
            extent = np.maximum(extent, usual_lag(front, values))
        # A best value that comes up again and again is probably as low as the output can go.
        ties = np.count_nonzero(np.abs(values - ideal) <= 1e-9 * extent, axis=0)
        bottomed = (rng.random(len(ties)) * (ties - 1) > _TIES) & (nadir > ideal)
        self._floor, self._extent = np.where(bottomed, ideal, ideal - extent), extent
        self._region: Partition | Rays
        if len(ideal) > MOST_OBJECTIVES:
            self._region = Rays(front, self._floor, self._reference, rng)
        else:
            self._region = observed.partition or Partition.everything(len(ideal)).without(front)
        self._front = front if observed.nearby is None else observed.nearby
        self._owns_region = False

    def __call__(self, mean: Floats, deviation: Floats) -> Floats:
        return self.with_niches(mean, deviation)[0]

    def with_niches(self, mean: Floats, deviation: Floats) -> tuple[Floats, Ints]:
        best, worst = mean - self._beta * deviation, mean + self._beta * deviation
        gains, niches = self._region.gains(best, worst, self._floor, self._reference)
        scores = np.log(np.maximum(gains, np.exp(_NO_GAIN)))
        if (gainless := gains < np.exp(_NO_GAIN)).any():
            scaled = np.maximum(best[gainless], self._floor) / self._extent
            inside = (self._reference / self._extent - scaled).min(axis=1)
            lead = np.minimum(additive_epsilon(scaled, self._front / self._extent), inside)
            scores[gainless] += _EPSILON_WEIGHT * np.minimum(lead, 0.0)
        return scores, niches

    def narrow(self, mean: Floats, deviation: Floats) -> None:
        lowest = (mean - self._beta * deviation).min(axis=0)
        self._region, self._owns_region = self._region.above(lowest), True

    def fantasize(self, mean: Floats, deviation: Floats) -> None:
        fantasies = mean - _FANTASY * self._beta * deviation
        self._front = np.concatenate([self._front, fantasies])
        if not self._owns_region:
            everywhere = np.full(mean.shape[1], -np.inf)
            self._region, self._owns_region = self._region.above(everywhere), True
        for values in fantasies:
            self._region.close(values)


def _boldness(progress: float | None) -> float:
    """The chance of a risky ask. It falls, since a late discovery cannot be followed up."""
    if progress is None:
        return _BOLDNESS_WITHOUT_BUDGET
    return float(_LAST_BOLDNESS + (_FIRST_BOLDNESS - _LAST_BOLDNESS) * (1 - progress) ** 1.5)
