"""Runs that show where a noisy study's front lies, and need not be good designs themselves.

Near the front, the differences between designs drown in the noise. A run farther off often tells
more about the slopes there. So this picks the run that most reduces the variance of the steps that
might improve a member of the front: a transductive design (Yu, Bi and Tresp, 2006).
"""

from collections.abc import Callable

import numpy as np

from askodemo.arrays import Floats
from askodemo.bayes.denoising import Denoised
from askodemo.bayes.function import Prediction
from askodemo.bayes.training import inputs_of
from askodemo.models.regression import Regression
from askodemo.pareto.dominance import additive_epsilon, extent_of
from askodemo.parts.context import Context

# Chosen by trials: this share of the asks, during this first share of the budget.
_SHARE, _UNTIL = 0.5, 0.6
_SHARE_WITHOUT_BUDGET = 0.25  # A guess.
# Set by cost.
_STEPS, _BREEDERS, _CHILDREN, _ROUNDS, _MOST_PENDING, _MOST_PICKS = 150, 8, 10, 2, 100, 32
# Guesses: the shortest and longest moves of a step, of a first candidate, and of its children.
_STEP, _FIRST_MOVE, _LATER_MOVE = (0.03, 0.5), (0.1, 1.0), (0.05, 0.5)
_SMALLEST_DOUBT = 0.01  # In extents of the front. A guess.


def locating_count(denoised: Denoised, context: Context, pending: int, count: int) -> int:
    """How many of the next asks go to locating the front."""
    if not len(denoised.frontier.rows) or not _sensitivities(denoised):
        return 0
    if context.budget is None:
        return min(int(context.rng.binomial(count, _SHARE_WITHOUT_BUDGET)), _MOST_PICKS)
    early = len(context.history) + pending < _UNTIL * context.budget
    return min(int(context.rng.binomial(count, _SHARE)), _MOST_PICKS) if early else 0


def locating_points(
    denoised: Denoised,
    predict: Callable[[Floats], Prediction],
    context: Context,
    pending: Floats,
    count: int,
    avoids_failures: bool,
) -> Floats:
    front, rng = denoised.frontier, context.rng
    members = rng.integers(len(front.rows), size=_STEPS)
    starts = denoised.history.x[front.rows[members]]
    ends = _moved(starts, _STEP, context)
    extent = extent_of(front.values, denoised.history.objectives)
    steps = [
        _Steps(model, inputs_of(starts, context), inputs_of(ends, context))
        for model, _ in _sensitivities(denoised)
    ]
    scales = [
        ((by_z[front.rows[members]] / extent) ** 2).mean(axis=1)
        for _, by_z in _sensitivities(denoised)
    ]
    # A step counts as much as its expected improvement grows with its variance.
    doubt = np.sqrt(sum(s * each.variance for s, each in zip(scales, steps, strict=True)) + 1e-12)
    expected = predict(ends)
    lag = np.minimum(additive_epsilon(expected.mean / extent, front.values / extent), 0.0)
    weights = np.exp(expected.log_feasible - (lag / doubt) ** 2 / 2) / (doubt + _SMALLEST_DOUBT)
    taken = inputs_of(pending[-_MOST_PENDING:], context)

    def scores(points: Floats) -> Floats:
        inputs = inputs_of(points, context)
        pairs = zip(scales, steps, strict=True)
        total = sum((weights * scale) @ each.reduction(inputs, taken) for scale, each in pairs)
        # A run that breaks a constraint teaches as much as any, and one that fails nothing.
        return np.asarray(total * np.exp(predict(points).log_feasible if avoids_failures else 0))

    picks, tried = [], {point.tobytes() for point in np.vstack([denoised.history.x, pending])}
    for _ in range(count):
        points = _moved(starts, _FIRST_MOVE, context)
        worth = scores(points)
        for _ in range(_ROUNDS):
            best = np.argsort(-worth, kind="stable")[:_BREEDERS]
            children = _moved(points[best.repeat(_CHILDREN)], _LATER_MOVE, context)
            points, worth = (
                np.vstack([points[best], children]),
                np.r_[worth[best], scores(children)],
            )
        # A plan must not depend on later asks, so `context.is_known` is no help here.
        new = [point.tobytes() not in tried for point in points]
        picks.append(points[np.where(new, worth, -1.0).argmax()])
        tried.add(picks[-1].tobytes())
        taken = np.vstack([taken, inputs_of(picks[-1][None], context)])
    return np.array(picks)


class _Steps:
    """The changes of one warped output along some steps."""

    def __init__(self, model: Regression, starts: Floats, ends: Floats) -> None:
        self._model, self._both = model, np.vstack([ends, starts])
        self._with_both = model.covariance_with(self._both)
        own = self._with(self._both)
        self.variance = np.abs(own.diagonal() - own.diagonal(len(starts)))

    def reduction(self, points: Floats, taken: Floats) -> Floats:
        """Of shape (steps, points): the variance that a run at each point removes after `taken`."""
        model = self._model
        z, spread = model.latent(points)
        shared, variance = self._with(points), spread**2
        if len(taken):
            with_taken = model.covariance_with(taken)
            among = with_taken(taken) + np.diag(model.noise(model.latent(taken)[0]) ** 2)
            solved = np.linalg.solve(among, between := with_taken(points))
            shared -= self._with(taken) @ solved
            variance = np.abs(variance - (between * solved).sum(axis=0))
        return np.asarray(shared**2 / (variance + model.noise(z) ** 2))

    def _with(self, points: Floats) -> Floats:
        at_ends, at_starts = np.split(self._with_both(points), 2)
        return at_ends - at_starts


def _sensitivities(denoised: Denoised) -> list[tuple[Regression, Floats]]:
    """Each model behind an objective, with how much the objectives change with its warped output.

    That is of shape (designs, objectives). For a formula it is judged by the standard errors.
    """
    problem, estimates, found = denoised.problem, denoised.estimates, []
    for name, model in estimates.models.items():
        uses = [name in problem.definitions.needs([each]) for each in problem.objectives]
        if any(uses):
            column = problem.quantities.index(name)
            slope = model.slope(model.warped(estimates.values[:, column]))
            ratios = estimates.errors[:, : len(uses)] / (estimates.errors[:, [column]] + 1e-300)
            found.append((model, np.nan_to_num(ratios * slope[:, None]) * uses))
    return found


def _moved(points: Floats, sizes: tuple[float, float], context: Context) -> Floats:
    """Normal steps in some of the variables, of a size that is log-uniform between `sizes`."""
    rng, (count, dimension) = context.rng, points.shape
    moving = rng.random(points.shape) < rng.random((count, 1))
    moving[np.arange(count), rng.integers(dimension, size=count)] = True
    size = np.exp(rng.uniform(np.log(sizes[0]), np.log(sizes[1]), (count, 1)))
    moved = np.clip(points + size * rng.standard_normal(points.shape), 0, 1)
    moved = np.where(context.unordered, rng.random(points.shape), moved)
    return context.snap(context.repair(np.where(moving, moved, points)))
