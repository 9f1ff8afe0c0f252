"""The acquisition function: what a predicted result is worth. All scores are logarithms.

The default is the expected hypervolume improvement (Emmerich, 2005). An objective with the mean μ
and the deviation σ is taken to be uniform on μ ± βσ. Each ask draws its β and its reference point
anew. Where the improvement is 0, the additive ε-indicator ranks.
"""

import copy
from collections.abc import Callable
from typing import Protocol, Self, runtime_checkable

import attrs
import numpy as np

from askodemo.arrays import Floats, Ints
from askodemo.bayes.posterior import Prediction
from askodemo.errors import PartError
from askodemo.models.model import blaming
from askodemo.pareto.dominance import additive_epsilon, extent_of, undominated, usual_lag
from askodemo.pareto.hypervolume import MOST_OBJECTIVES, Partition, ray_lengths
from askodemo.pickling import PlainPickle

# Chosen by trials on the benchmarks.
_USUAL_BETAS = 0.15, 0.5
_BOLD_BETA = 2.0
_FIRST_BOLDNESS = 0.75  # The chance of a bold ask at a caution of 0,
_LAST_BOLDNESS = 0.05  # and at 1.
_MARGIN = 0.15  # The usual reference point is this share of the front's extent past the nadir.
_RAYS = 256  # Set by their cost.
# Guesses.
_BOLDNESS_WITHOUT_BUDGET = 0.25
_TIES = 0.7  # After k ties for an objective's best value, it is a floor with the chance 1 - 0.7/k.
_FANTASY = 0.5  # A pending point is fantasized at μ - 0.5βσ.
_NO_GAIN = -100.0  # Below the logarithm of any gain.
_EPSILON_WEIGHT = 10.0  # The score lost by lagging a whole extent behind the front.
_HOPE = 0.65  # Along rays, an outcome is taken to lie this far from its worst toward its best.
# A risk to a constraint pays while pieces of the front are still to be found, so the weight of
# feasibility starts at 1, and grows with the results from this many on, up to a limit.
_WEIGHT_GROWS_FROM = 200
_MOST_WEIGHT = 3.0
_MIN_LOG_FEASIBLE = -2.0  # Pending points under 14% likely to be feasible are not fantasized.
_LOWEST_SCORE = -1e6  # It stands for minus infinity, so that feasibility still ranks such points.

Score = Callable[[Floats, Floats], Floats]
"""From means and standard deviations, of shape (points, objectives), to a score for each point."""


@attrs.frozen(eq=False)
class Observations:
    """The results that an acquisition function is built from, with all objectives minimized.

    Args:
        objectives: Of every result, feasible or not, of shape (results, objectives).
        front: The feasible non-dominated rows among them. There is at least one.
        rng: The only source of chance that resumes exactly.
        progress: The share of the budget that is spent, from 0 to 1, or None without a budget.
        at_end: Whether the candidates come from around one end of the front.
        nearby: The front's rows near the candidates, if those come from one part of it.
        partition: What the front does not dominate, as boxes, if they are at hand.
        expected_front: The front that pending, outdated or coarse rows suggest, if there are any.
        caution: How safe to play, from 0 to 1, or None to go by the progress. Coarse runs take
            the risks, so it is 0 for them, and above the progress for a true run beside them.
        whole_front: The front without the limits on objectives, if there are any.
    """

    objectives: Floats
    front: Floats
    rng: np.random.Generator
    progress: float | None = None
    at_end: bool = attrs.field(default=False, kw_only=True)
    nearby: Floats | None = attrs.field(default=None, kw_only=True)
    partition: Partition | None = attrs.field(default=None, kw_only=True, repr=False)
    expected_front: Floats | None = attrs.field(default=None, kw_only=True)
    caution: float | None = attrs.field(default=None, kw_only=True)
    whole_front: Floats | None = attrs.field(default=None, kw_only=True)


@runtime_checkable
class Acquisition(Protocol):
    """Says what a point is worth evaluating, from the objectives that are predicted for it."""

    def build(self, observed: Observations) -> Score:
        """Make the function that ranks the candidates of one ask.

        Args:
            observed: The results so far. Pending points are among them, at their predicted means.

        Returns:
            A function from means and standard deviations, of shape (points, objectives), to a
            score for each point. Larger is better. The score is the logarithm of a gain, since
            the log probability of feasibility is added to it. It may be minus infinity.
        """


@runtime_checkable
class BatchScore(Protocol):
    """What a score may do besides being called, so that a batch needs no new `build`."""

    def with_niches(self, mean: Floats, deviation: Floats) -> tuple[Floats, Ints]:
        """Return each row's score, and its niche or -1. Rows in one niche compete for one gain."""

    def narrow(self, mean: Floats, deviation: Floats) -> None:
        """Take note that only these rows are scored from now on, which may save time."""

    def fantasize(self, mean: Floats, deviation: Floats) -> None:
        """Count these rows as results already, so that the next ask goes elsewhere."""


class Scorer:
    """Weighs any acquisition by feasibility, which is all that counts while there is no front."""

    def __init__(self, acquisition: Acquisition, observed: Observations) -> None:
        self._weight = min(max(len(observed.objectives) / _WEIGHT_GROWS_FROM, 1.0), _MOST_WEIGHT)
        self._score: BatchScore | None = None
        if len(observed.front):
            plain = _RebuiltScore(acquisition, observed)
            self._score = plain.score if isinstance(plain.score, BatchScore) else plain

    def scores(self, prediction: Prediction) -> tuple[Floats, Ints]:
        feasibility = self._weight * prediction.log_feasible
        if self._score is None:
            return feasibility, np.full(len(feasibility), -1)
        gains, niches = self._score.with_niches(prediction.mean, prediction.deviation)
        return feasibility + gains, niches

    def narrow(self, prediction: Prediction) -> None:
        if self._score is not None:
            self._score.narrow(prediction.mean, prediction.deviation)

    def fantasize(self, prediction: Prediction) -> None:
        if self._score is not None:
            likely = prediction.log_feasible > _MIN_LOG_FEASIBLE
            self._score.fantasize(prediction.mean[likely], prediction.deviation[likely])


class _RebuiltScore:
    """Makes a `BatchScore` of a plain score, by building it again after each fantasy."""

    def __init__(self, acquisition: Acquisition, observed: Observations) -> None:
        self._acquisition = acquisition
        self._first_rng = copy.deepcopy(observed.rng)
        self._build(observed)

    def _build(self, observed: Observations) -> None:
        self._observed = observed
        with blaming(self._acquisition):
            self.score = self._acquisition.build(observed)

    def with_niches(self, mean: Floats, deviation: Floats) -> tuple[Floats, Ints]:
        with blaming(self._acquisition):
            gains = np.array(self.score(mean.copy(), deviation.copy()), dtype=float)
        if gains.shape != (len(mean),):
            raise PartError(
                f"{type(self._acquisition).__name__}'s score must return an array of shape "
                f"({len(mean)},), not {gains.shape}"
            )
        if not (gains < np.inf).all():
            raise FloatingPointError("an acquisition's score is NaN or infinite")
        gains[gains == -np.inf] = _LOWEST_SCORE
        return gains, np.full(len(mean), -1)

    def narrow(self, mean: Floats, deviation: Floats) -> None:
        pass

    def fantasize(self, mean: Floats, deviation: Floats) -> None:
        front = np.concatenate([self._observed.front, mean])
        observed = attrs.evolve(
            self._observed,
            objectives=np.concatenate([self._observed.objectives, mean]),
            front=front[undominated(front)],
            # The same draws again, since the candidates were bred for the score that they gave.
            rng=copy.deepcopy(self._first_rng),
            partition=None,
        )
        self._build(observed)


@attrs.frozen(getstate_setstate=False)
class ExpectedHypervolume(PlainPickle):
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
        return _HypervolumeScore(observed)


class _HypervolumeScore:
    """A `BatchScore`. Its niches are the boxes, or rays, of the region that is not dominated."""

    def __init__(self, observed: Observations) -> None:
        values = observed.objectives
        front = observed.front
        rng = observed.rng
        # Mostly trusting the model wastes few asks, and sometimes doubting it finds what it misses.
        bold, wide = rng.random(2) < _boldness(observed)
        self._beta = _BOLD_BETA if bold else _USUAL_BETAS[rng.integers(len(_USUAL_BETAS))]

        whole = front if observed.expected_front is None else observed.expected_front
        ideal = whole.min(axis=0)
        nadir = whole.max(axis=0)
        extent = extent_of(whole, values)
        self._reference = nadir + _MARGIN * extent
        # A reference point near the nadir gives no credit for extending the front.
        if wide or observed.at_end:
            self._reference = np.maximum(nadir + extent, values.max(axis=0))
            extent = np.maximum(extent, usual_lag(front, values))
        # The wanted part of a front may start as one point, and must be free to grow at once.
        if observed.whole_front is not None:
            extent = np.maximum(extent, extent_of(observed.whole_front, values))
        # A best value that comes up again and again is probably as low as the output can go.
        ties = np.count_nonzero(np.abs(values - front.min(axis=0)) <= 1e-9 * extent, axis=0)
        bottomed = (rng.random(len(ties)) * (ties - 1) > _TIES) & (nadir > ideal)
        self._floor = np.where(bottomed, front.min(axis=0), ideal - extent)
        self._extent = extent

        self._region: Partition | Rays
        if len(ideal) > MOST_OBJECTIVES:
            self._region = Rays(front, self._floor, self._reference, rng)
        else:
            self._region = observed.partition or Partition.everything(len(ideal)).without(front)
        self._owns_region = False
        self._front = front if observed.nearby is None else observed.nearby

    def __call__(self, mean: Floats, deviation: Floats) -> Floats:
        return self.with_niches(mean, deviation)[0]

    def with_niches(self, mean: Floats, deviation: Floats) -> tuple[Floats, Ints]:
        best = mean - self._beta * deviation
        worst = mean + self._beta * deviation
        gains, niches = self._region.gains(best, worst, self._floor, self._reference)
        scores = np.log(np.maximum(gains, np.exp(_NO_GAIN)))
        if (gainless := gains < np.exp(_NO_GAIN)).any():
            scaled = np.maximum(best[gainless], self._floor) / self._extent
            inside = (self._reference / self._extent - scaled).min(axis=1)
            lead = np.minimum(additive_epsilon(scaled, self._front / self._extent), inside)
            scores[gainless] += _EPSILON_WEIGHT * np.minimum(lead, 0.0)
        return scores, niches

    def narrow(self, mean: Floats, deviation: Floats) -> None:
        self._copy_region((mean - self._beta * deviation).min(axis=0))

    def fantasize(self, mean: Floats, deviation: Floats) -> None:
        fantasies = mean - _FANTASY * self._beta * deviation
        self._front = np.concatenate([self._front, fantasies])
        if not self._owns_region:
            self._copy_region(np.full(mean.shape[1], -np.inf))
        for values in fantasies:
            self._region.close(values)

    def _copy_region(self, lowest: Floats) -> None:
        self._region = self._region.above(lowest)
        self._owns_region = True


def _boldness(observed: Observations) -> float:
    """Return the chance of a risky ask. It falls, since a late discovery cannot be followed up."""
    caution = observed.progress if observed.caution is None else observed.caution
    if caution is None:
        return _BOLDNESS_WITHOUT_BUDGET
    return float(_LAST_BOLDNESS + (_FIRST_BOLDNESS - _LAST_BOLDNESS) * (1 - caution) ** 1.5)


class Rays:
    """Stands in for a `Partition` of many objectives, along rays from one reference point."""

    def __init__(self, front: Floats, floor: Floats, reference: Floats, rng: np.random.Generator):
        directions = np.abs(rng.standard_normal((len(reference), _RAYS)))
        directions /= np.linalg.norm(directions, axis=0)
        self._floor = floor
        self._reference = reference
        self._steepness = 1 / (directions * (reference - front.min(axis=0))[:, None])
        self._covered = self._volumes(front).max(axis=0)

    def above(self, point: Floats) -> Self:
        return copy.copy(self)

    def close(self, point: Floats) -> None:
        self._covered = np.maximum(self._covered, self._volumes(point[None])[0])

    def gains(
        self, best: Floats, worst: Floats, floor: Floats, reference: Floats
    ) -> tuple[Floats, Ints]:
        """Return what each row adds if it turns out fairly well, and the ray where it adds most."""
        added = np.maximum(self._volumes(_HOPE * best + (1 - _HOPE) * worst) - self._covered, 0.0)
        gains = added.mean(axis=1)
        return gains, np.where(gains > 0, added.argmax(axis=1), -1)

    def _volumes(self, values: Floats) -> Floats:
        room = self._reference - np.clip(values, self._floor, self._reference)
        return ray_lengths(room, self._steepness) ** len(self._reference)
