"""How many runs each coarse fidelity level earns, by what it teaches for its cost.

A level that explains the share r of the error which the next level's own model has, at the share c
of its cost, earns √(r / (1 − r) / c) runs for each run of that level. This is the allocation of
multifidelity Monte Carlo. It is cut to the share of the remaining squared error that more runs of
the level could remove, so they end when the level's own model is good.
"""

from collections.abc import Iterator

import numpy as np

from askodemo.arrays import Floats
from askodemo.bayes.teaching import MOST_TRUE_RESULTS, TaughtOutput
from askodemo.bayes.training import target_of
from askodemo.models.model import Model, Regressor
from askodemo.parts.context import Context, space_of

# Guesses.
_MOST_RUNS_PER_TRUE_RUN = 12.0
_MOST_SHARE = 0.35  # Of the budget. Only true runs reach the front, and it needs many.
_EARLY = 2.0  # A level gets its runs this much sooner, since late ones would guide few true runs.
_CHANCE_SKILL = 1.5  # Among n results, a share of up to this over √n may be explained by luck.


def runs_so_far(context: Context) -> Floats:
    """At each level since the last change, pending and failed runs included."""
    evidence = context.evidence
    levels = [evidence.level[evidence.age == 0], evidence.pending_level, evidence.failed_level]
    runs = np.bincount(np.concatenate(levels), minlength=len(evidence.costs)).astype(float)
    runs[-1] += len(context.history) + len(context.pending) + len(context.failed)
    return runs


def budget_of_era(context: Context) -> float:
    """What was left of the budget at the last change. Infinite without a budget."""
    if context.budget is None:
        return np.inf
    evidence = context.evidence
    earlier = max(evidence.spent - float(runs_so_far(context) @ evidence.costs), 0.0)
    return float(max(context.budget - earlier, 1.0))


def coarse_counts(model: Model | Regressor, context: Context, count: int) -> list[int]:
    """How many of `count` asks go to each level but the truth."""
    costs, runs = context.evidence.costs, runs_so_far(context)
    counts, most = [0] * (len(costs) - 1), _MOST_SHARE * budget_of_era(context)
    if runs[:-1] @ costs[:-1] + costs.min() > most:
        return counts
    ratios = _runs_per_true_run(model, context)
    for _ in range(count):
        wanted = np.minimum(_EARLY * ratios, _MOST_RUNS_PER_TRUE_RUN) * runs[-1]
        if (cost := float(ratios @ costs[:-1])) > 0:
            # The split holds for the whole budget, or without one for twice the spending so far.
            whole = budget_of_era(context) if most < np.inf else 2 * (runs @ costs)
            share = min(cost / (1 + cost), _MOST_SHARE)
            wanted = np.minimum(wanted, ratios / cost * share * whole)
        behind = np.flatnonzero(runs[:-1] + 1 <= wanted)
        level = behind[(runs[behind] / wanted[behind]).argmin()] if len(behind) else -1
        runs[level] += 1
        if level >= 0:
            counts[level] += 1
    return counts


def coarse_weight(model: Model | Regressor, context: Context) -> float:
    """From 0 to 1: how much the objectives' models lean on coarse results, on average."""
    weights = []
    for output in _simulated_outputs(model, context, list(context.objective_names)):
        link = output.models.link(len(output.sources) - 1)
        weights.append(link.weight if link and output.sources[link.parent].age == 0 else 0.0)
    return float(np.mean(weights)) if weights else 0.0


def _simulated_outputs(
    model: Model | Regressor, context: Context, names: list[str]
) -> Iterator[TaughtOutput]:
    """`names` are the objectives, which the constraints may follow."""
    rows, known = context.history[-MOST_TRUE_RESULTS:], space_of(context)[0].definitions.known
    for column, name in enumerate(names):
        if name not in known:
            yield TaughtOutput(model, rows, *target_of(column, context), context)


def _runs_per_true_run(model: Model | Regressor, context: Context) -> Floats:
    """For each coarse level, the mean over the objectives and constraints that are simulated."""
    problem, costs, found = space_of(context)[0], context.evidence.costs, []
    for output in _simulated_outputs(model, context, [*problem.objectives, *problem.constraints]):
        sources, ratios, place = output.sources, np.eye(len(costs))[-1], len(output.sources) - 1
        while (link := output.models.link(place)) and sources[link.parent].age == 0:
            fine, coarse = sources[place], sources[link.parent]
            left = link.error_ratio**2 * (1 + _CHANCE_SKILL / np.sqrt(len(fine.y)))
            odds = max(1 - left, 0.0) / max(left, 1e-6)
            earned = ratios[fine.level] * np.sqrt(odds * costs[fine.level] / costs[coarse.level])
            ratios[coarse.level] = min(earned, _MOST_RUNS_PER_TRUE_RUN) * link.inherited**2
            place = link.parent
        found.append(ratios[:-1])
    return np.mean(found, axis=0) if found else np.zeros(len(costs) - 1)
