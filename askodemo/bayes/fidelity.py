"""Learning from other sources than the truth, and choosing the fidelity level of a run.

Each source is modelled twice: from its own results, and as a corrected copy of a source before it.
Cross-validation weighs the two, so a source that is unrelated to the next has no say. A *chain* is
the surrogates of one target, from the oldest and coarsest source to the one that is predicted.

A level that explains the share r of the error which the next level's own model has, at the share c
of its cost, earns √(r / (1 − r) / c) runs for each run of that level. This is the allocation of
multifidelity Monte Carlo. It is cut to the share of the remaining squared error that more runs of
the level could remove, so they end when the level's own model is good.
"""

from typing import NamedTuple

import numpy as np

from askodemo.arrays import Floats
from askodemo.bayes.training import FEWEST_ROWS, Samples, Surrogate, Target, TrainingData
from askodemo.models.discrepancy import Discrepancy, Source, tune_discrepancy
from askodemo.models.model import Model, Predictor, Regressor
from askodemo.parts.context import budget_of_era, runs_so_far

_LINKING_SIZE = 50  # The most rows for tuning a discrepancy. Set by its cost.
# Guesses.
_FOLDS = 5
_LATEST_ROWS = 12  # These show how good a model is where the search is now.
_PARENTS_TRIED = 2
_SHARPNESS = 4  # A model's weight falls with this power of its error.
_NEGLIGIBLE = 0.05  # A model with less weight is left out.
_MOST_RUNS_PER_TRUE_RUN = 12.0
_MOST_SHARE = 0.35  # Of the budget. Only true runs reach the front, and it needs many.
_EARLY = 2.0  # A level gets its runs this much sooner, since late ones would guide few true runs.
_CHANCE_SKILL = 1.5  # Among n results, a share of up to this over √n may be explained by luck.


class _Link(NamedTuple):
    """How a source leans on one before it."""

    chain: int
    """The length of the chain that ends in that source."""
    discrepancy: Discrepancy
    error_ratio: float
    """The error of the corrected copy, as a share of the error of the source's own model."""
    inherited: float
    """The share of the copy's error that is the parent model's own, which more of its runs cut."""

    @property
    def weight(self) -> float:
        return 1 / (1 + self.error_ratio**_SHARPNESS)


def predictor_across(chain: list[Surrogate], for_tuning: bool = False) -> Predictor:
    """Fit the last surrogate, mixed with the corrected copy of an earlier one if that helps."""
    own = chain[-1]
    samples = own.tuning if for_tuning else own.training

    def fit() -> Predictor:
        link = _link(chain)
        if link is None or link.weight < _NEGLIGIBLE:
            return own.fit(samples)
        copy = link.discrepancy.fit(_source(chain[: link.chain], for_tuning), *samples)
        if link.weight > 1 - _NEGLIGIBLE:
            return copy
        alone = own.fit(samples)

        def mixed(x: Floats) -> tuple[Floats, Floats]:
            mean, deviation = np.average([copy(x), alone(x)], 0, [link.weight, 1 - link.weight])
            return mean, deviation

        return mixed

    used = [each.tuning for each in chain] + [each.training for each in chain if not for_tuning]
    return own.cached(("fit", for_tuning), used, fit)


def _link(chain: list[Surrogate]) -> _Link | None:
    """Link the last source to the nearest before it that helps, or else to the least bad."""
    own = chain[-1]

    def find() -> _Link:
        x, y = (column[-_LINKING_SIZE:] for column in own.tuning)
        own_error = _own_error(own, _LINKING_SIZE)
        links = []
        for length in range(len(chain) - 1, 0, -1)[:_PARENTS_TRIED]:
            discrepancy, errors = tune_discrepancy(_source(chain[:length], True), x, y)
            error = _typical(errors)
            ratio = min(error / own_error, 1e6) if own_error else 1e6
            theirs = abs(discrepancy.scale) * _own_error(chain[length - 1], _LATEST_ROWS)
            links.append(_Link(length, discrepancy, ratio, min(theirs / max(error, 1e-300), 1.0)))
            if ratio < 1:
                break
        return min(links, key=lambda link: link.error_ratio)

    return own.cached("link", [each.tuning for each in chain], find) if len(chain) > 1 else None


def _source(chain: list[Surrogate], for_tuning: bool) -> Source:
    return Source.of(predictor_across(chain, for_tuning), *chain[-1].tuning)


def _own_error(surrogate: Surrogate, latest: int) -> float:
    """Cross-validate a source's own model, at the latest of the rows that it was tuned on."""
    x, y = surrogate.tuning
    if len(y) < FEWEST_ROWS:
        return np.inf
    rows = np.arange(len(y))
    tested = rows >= len(y) - latest
    errors = np.zeros(len(y))
    for fold in range(min(_FOLDS, len(y))):
        held = tested & (rows % _FOLDS == fold)
        errors[held] = surrogate.fit(Samples(x[~held], y[~held]))(x[held])[0] - y[held]
    return _typical(errors[tested])


def _typical(errors: Floats) -> float:
    """Return a mean in which no single wild miss decides."""
    return float(np.sqrt(np.abs(errors)).mean() ** 2)


def coarse_counts(model: Model | Regressor, data: TrainingData, count: int) -> list[int]:
    """Return how many of `count` asks go to each level but the truth."""
    costs = data.context.evidence.costs
    runs = runs_so_far(data.context)
    budget = budget_of_era(data.context)
    counts = [0] * len(costs)
    if runs[:-1] @ costs[:-1] + costs.min() > _MOST_SHARE * budget:
        return counts[:-1]
    chains = _chains(model, data, data.objective_targets() + data.constraint_targets())
    ratios = np.mean([_earned(chain, costs) for chain in chains] or [0 * costs], axis=0)[:-1]
    cost = float(ratios @ costs[:-1])
    for _ in range(count if cost else 0):
        # The split holds for the whole budget, or without one for twice the spending so far.
        whole = budget if budget < np.inf else 2 * (runs @ costs)
        in_all = ratios / cost * min(cost / (1 + cost), _MOST_SHARE) * whole
        by_now = np.minimum(_EARLY * ratios, _MOST_RUNS_PER_TRUE_RUN) * runs[-1]
        wanted = np.minimum(in_all, by_now)
        behind = np.flatnonzero(runs[:-1] + 1 <= wanted)
        level = behind[(runs[behind] / wanted[behind]).argmin()] if len(behind) else -1
        runs[level] += 1
        counts[level] += 1
    return counts[:-1]


def caution_at(level: int, model: Model | Regressor, data: TrainingData) -> float | None:
    """Return `Observations.caution`. Coarse runs take the risks, so that true runs need not."""
    context = data.context
    if level >= 0:
        return 0.0
    if context.progress is None or not data.evidence:
        return None
    # After a change the front must be found anew, however much of the budget went before.
    progress = min(float(runs_so_far(context) @ data.evidence.costs) / budget_of_era(context), 1.0)
    chains = _chains(model, data, data.objective_targets())
    weights = [link.weight if (link := _coarse_link(chain)) else 0.0 for chain in chains]
    return progress + (1 - progress) * float(np.mean(weights or [0.0]))


def _chains(
    model: Model | Regressor, data: TrainingData, targets: list[Target]
) -> list[list[Surrogate]]:
    known = data.context.problem.definitions.known
    return [data.surrogates(model, target) for target in targets if target.name not in known]


def _coarse_link(chain: list[Surrogate]) -> _Link | None:
    """Return the last source's link, if that is to a level which can still be run."""
    link = _link(chain)
    return link if link and chain[link.chain - 1].source.age == 0 else None


def _earned(chain: list[Surrogate], costs: Floats) -> Floats:
    """Return the runs that each level earns for a true run, by what it teaches of one target."""
    ratios: Floats = np.eye(len(costs))[-1]
    while link := _coarse_link(chain):
        fine = chain[-1].source.level
        left = link.error_ratio**2 * (1 + _CHANCE_SKILL / np.sqrt(len(chain[-1].training.y)))
        odds = max(1 - left, 0.0) / max(left, 1e-6)
        chain = chain[: link.chain]
        coarse = chain[-1].source.level
        earned = ratios[fine] * np.sqrt(odds * costs[fine] / costs[coarse])
        ratios[coarse] = min(earned, _MOST_RUNS_PER_TRUE_RUN) * link.inherited**2
    return ratios
