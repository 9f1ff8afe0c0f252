"""Runs that show where a noisy study's front lies, and need not be good designs themselves.

Near the front, the differences between designs drown in the noise. A run farther off often tells
more about the slopes there. So such a run is scored by how far it reduces the variance of the steps
that might improve a member of the front: a transductive design (Yu, Bi and Tresp, 2006).
"""

import numpy as np

from askodemo.arrays import Floats, Ints
from askodemo.bayes.posterior import Posterior, Prediction
from askodemo.bayes.training import TrainingData
from askodemo.models.estimates import Estimates
from askodemo.models.regression import Regression
from askodemo.pareto.dominance import additive_epsilon, extent_of
from askodemo.parts.context import Context

# Chosen by trials.
_SHARE = 0.5  # This share of the asks locate,
_UNTIL = 0.6  # up to this progress.
# Set by their cost.
MOST_LOCATING_ROUNDS = 3
_STEPS = 150
_MOST_PENDING = 64
_MOST_PICKS = 16
# Guesses.
_SHARE_WITHOUT_BUDGET = 0.25
_SHORTEST_STEP = 0.03
_LONGEST_STEP = 0.5
_SMALLEST_DOUBT = 0.01  # In extents of the front.


def locating_count(data: TrainingData, count: int) -> int:
    """Draw how many of the next asks go to locating the front."""
    context = data.context
    needed = context.problem.definitions.needs(context.objective_names)
    if needed.isdisjoint(data.regressions) or not len(data.front):
        return 0
    share = _SHARE_WITHOUT_BUDGET
    if context.progress is not None:
        share = _SHARE if context.progress < _UNTIL else 0.0
    return min(int(context.rng.binomial(count, share)), _MOST_PICKS)


class Locator:
    """A `Criterion`. Its niches are the steps."""

    def __init__(self, data: TrainingData, estimates: Estimates, posterior: Posterior) -> None:
        self._data = data
        self._posterior = posterior
        problem = data.context.problem
        table = data.designs.table
        members = data.front[data.context.rng.integers(len(data.front), size=_STEPS)]
        starts = table.x[members]
        ends = _moved(starts, data.context)
        front = table.objectives[data.front]
        extent = extent_of(front, table.objectives)

        self._outputs = []
        for name, model in data.regressions.items():
            uses = [name in problem.definitions.needs([each]) for each in problem.objectives]
            if any(uses):
                # How much the objectives change with the warped output, by their standard errors.
                column = problem.quantities.index(name)
                errors = estimates.errors[members]
                ratios = errors[:, : len(uses)] / (errors[:, [column]] + 1e-300)
                slope = model.slope(model.warped(estimates.values[members, column]))
                changes = np.nan_to_num(ratios * slope[:, None]) * uses / extent
                scales = (changes**2).mean(axis=1)
                self._outputs.append(_Steps(model, data.inputs(starts), data.inputs(ends), scales))

        # A step counts as much as its expected improvement grows with its variance.
        doubt = np.sqrt(sum(output.variance for output in self._outputs) + 1e-12)
        expected = posterior.predict(ends)
        lag = np.minimum(additive_epsilon(expected.mean / extent, front / extent), 0.0)
        chance = np.exp(expected.log_feasible - (lag / doubt) ** 2 / 2)
        self._weights = chance / (doubt + _SMALLEST_DOUBT)
        self._taken = data.inputs(starts[:0])

    def scores(self, prediction: Prediction) -> tuple[Floats, Ints]:
        x = self._data.inputs(prediction.points)
        gains = self._weights[:, None] * sum(output.reduction(x) for output in self._outputs)
        scores = np.log(gains.sum(axis=0) + 1e-300)
        # A run that breaks a constraint teaches as much as any, and one that fails nothing.
        if log_success := self._posterior.log_success:
            scores += log_success(prediction.points)
        return scores, gains.argmax(axis=0)

    def narrow(self, prediction: Prediction) -> None:
        pass

    def fantasize(self, prediction: Prediction) -> None:
        taken = np.concatenate([self._taken, self._data.inputs(prediction.points)])
        self._taken = taken[-_MOST_PENDING:]
        for output in self._outputs:
            output.suppose(self._taken)


class _Steps:
    """The changes of one warped output along some steps. `scales` weigh their variances."""

    def __init__(self, model: Regression, starts: Floats, ends: Floats, scales: Floats) -> None:
        self._model = model
        self._scales = scales
        self._both = both = np.concatenate([ends, starts])
        self._with_both = model.covariance_with(both)
        own = self._with(both)
        self.variance = scales * np.abs(own.diagonal() - own.diagonal(len(starts)))
        self.suppose(starts[:0])

    def suppose(self, taken: Floats) -> None:
        """Count these points as run, whatever they will give."""
        model = self._model
        self._with_taken = model.covariance_with(taken)
        noise = model.noise(model.latent(taken)[0])
        self._precision = np.linalg.inv(self._with_taken(taken) + np.diag(noise**2))
        at_ends, at_starts = np.split(self._with_taken(self._both).T, 2)
        self._steps_with_taken = at_ends - at_starts

    def reduction(self, points: Floats) -> Floats:
        """Return the variance that a run at each point removes, of shape (steps, points)."""
        z, spread = self._model.latent(points)
        between = self._with_taken(points)
        solved = self._precision @ between
        shared = self._with(points) - self._steps_with_taken @ solved
        variance = np.abs(spread**2 - (between * solved).sum(axis=0))
        removed: Floats = shared**2 / (variance + self._model.noise(z) ** 2)
        return self._scales[:, None] * removed

    def _with(self, points: Floats) -> Floats:
        at_ends, at_starts = np.split(self._with_both(points), 2)
        return at_ends - at_starts


def _moved(points: Floats, context: Context) -> Floats:
    """Take normal steps of a log-uniform size in some of the variables."""
    rng = context.rng
    count, dimension = points.shape
    moving = rng.random(points.shape) < rng.random((count, 1))
    moving[np.arange(count), rng.integers(dimension, size=count)] = True
    size = np.exp(rng.uniform(np.log(_SHORTEST_STEP), np.log(_LONGEST_STEP), (count, 1)))
    moved = np.clip(points + size * rng.standard_normal(points.shape), 0, 1)
    moved = np.where(context.unordered, rng.random(points.shape), moved)
    return context.snap(context.repair(np.where(moving, moved, points)))
