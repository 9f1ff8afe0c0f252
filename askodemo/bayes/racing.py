"""Spends runs only in the scenarios that can change the front.

A front of whole designs costs a run in every scenario for each of its members, so few can be
afforded, and each should be nearly optimal. The study therefore begins by *scouting*: every design
gets a single run, which teaches the model across scenarios. Later designs are completed, the most
doubtful scenario first, for as long as they can still reach the front.
"""

import attrs
import numpy as np

from askodemo.arrays import Floats, Ints
from askodemo.bayes.arrays import AcrossScenarios, Told, evaluated, needed_arrays
from askodemo.models.gp import GaussianProcess
from askodemo.models.model import Model, Regressor, one_thread, require_spread
from askodemo.pareto.dominance import additive_epsilon, extent_of, undominated
from askodemo.parts.context import Context
from askodemo.parts.every_scenario import EveryScenario
from askodemo.parts.roles import require_role
from askodemo.pickling import PlainPickle

# Chosen by trials. Scouting ends at this share of the budget, or after so many runs a variable.
_SCOUTING_SHARE = 0.3
_SCOUTS_FOR_A_VARIABLE = 25
# Guesses.
_FEWEST_RUNS = 5  # For a model.
_LEAST_CHANCE = 0.1  # A design with less chance to reach the front is dropped.
_MOST_COMPARED = 16  # So many of the most uncertain scenarios are rated. Set by its cost.
_MOST_DESIGNS = 64  # So many of the latest unfinished designs are judged. Likewise.
_REPEATS = "replicate", "rerun", "promising"


def learns_across_scenarios(context: Context) -> bool:
    """Say whether single runs teach the search. With evidence or curves, only designs do."""
    problem = context.problem
    has_evidence = len(context.evidence.costs) > 1 or len(context.evidence) > len(context.history)
    is_real = context.outer_context is context
    return is_real and len(problem.scenarios) > 1 and not (problem.curves or has_evidence)


def scouting_runs(context: Context) -> int:
    """Return how many runs of a study go to scouting."""
    inputs = np.count_nonzero(context.levels != 1) + 1
    return int(
        min(_SCOUTS_FOR_A_VARIABLE * int(inputs), _SCOUTING_SHARE * (context.budget or np.inf))
    )


@attrs.frozen(getstate_setstate=False)
class Racing(PlainPickle):
    """Runs first the scenario that is likeliest to decide, and drops a design that cannot win.

    It goes with a `Screening`, which learns from the designs that are never completed. In a problem
    with curves or a `Fidelity`, and after `outdate`, it runs every scenario.

    Args:
        model: As for `Screening`. It gets a column for each of the scenarios' values.
    """

    model: Model | Regressor = attrs.field(default=GaussianProcess())

    def __attrs_post_init__(self) -> None:
        require_role(self.model, Model, "model")
        require_spread(self.model)

    def urgency(self, context: Context) -> Floats:
        unfinished = context.unfinished
        if not learns_across_scenarios(context) or not needed_arrays(context.problem):
            return EveryScenario().urgency(context)
        missing = unfinished.missing
        ids = unfinished.designs.ids
        answered = context.simulations.ids
        asked = (~missing).sum(axis=1)
        is_running = ((unfinished.results < 0) & ~missing).any(axis=1)

        # Until there is a model, the scenarios take turns.
        turns = (np.arange(missing.shape[1]) - np.arange(len(ids))[:, None]) % missing.shape[1]
        priority = 1 / (1 + turns)
        chance = np.ones(len(ids))
        scouts = np.sort(answered)[: scouting_runs(context)]
        is_scout = ids <= scouts[-1] if len(scouts) == scouting_runs(context) > 0 else ids >= 0
        # One that lacks only a few scenarios was complete before they were added.
        wanted = ~is_scout & (unfinished.designs.origin != "added") | (
            2 * asked > max(missing.shape[1], 2)
        )
        if len(answered) >= _FEWEST_RUNS:
            idle = np.flatnonzero(~is_running & missing.any(axis=1))
            judged = idle[np.argsort(wanted[idle] | (asked[idle] == 0), kind="stable")][
                -_MOST_DESIGNS:
            ]
            if not self._is_last_design(context):
                judged = judged[wanted[judged] | (asked[judged] == 0)]
            chance[:] = 0.0
            with one_thread(), np.errstate(all="ignore"):
                chance[judged], priority[judged] = self._judged(context, judged)

        # Once half of its runs have not stopped a design, the rest go at once.
        is_sure = np.isin(unfinished.designs.origin, _REPEATS) | is_running & (asked > 2) & wanted
        is_sure[:1] |= not context.history
        goes_on = wanted & (chance >= _LEAST_CHANCE) & ~is_running
        is_next = priority * missing == (priority * missing).max(axis=1, keepdims=True)
        now = is_sure[:, None] | goes_on[:, None] & (is_next | (asked >= 2)[:, None])
        urgency: Floats = chance[:, None] + 1e-3 * priority + np.where(now, 1.0, -2.0)
        return urgency

    def _is_last_design(self, context: Context) -> bool:
        left = (context.budget or np.inf) - context.evidence.spent
        return bool(left < len(context.problem.scenarios))

    def _judged(self, context: Context, rows: Ints) -> tuple[Floats, Floats]:
        """Return each design's chance to reach the front, and how much each run may decide."""
        if not len(rows):
            return np.empty(0), np.empty((0, len(context.problem.scenarios)))
        unfinished = context.unfinished
        points = unfinished.designs.x[rows]
        results = unfinished.results[rows]
        told = AcrossScenarios(context, self.model).draws(points)
        for name, draws in told.items():
            draws[:, results >= 0] = context.simulations.told(name, results[results >= 0])
        values, excess = _outcomes(context, points, told)

        feasible = context.history[context.history.violation == 0].objectives
        front = feasible[undominated(feasible)]
        extent = (
            extent_of(front, context.history.objectives)
            if len(front) > 1
            else np.abs(values).mean(axis=(0, 1)) + 1e-300
        )
        reaches = (excess <= 0).all(axis=2)
        if len(front):
            lead = additive_epsilon(values.reshape(-1, len(extent)) / extent, front / extent)
            reaches &= lead.reshape(reaches.shape) > 0

        # A run decides as much as the outcome would change if its result were as expected.
        doubts = sum(
            draws.std(axis=0)[..., 0] / (np.ptp(draws) + 1e-300) for draws in told.values()
        )
        effects = 1e-6 * np.asarray(doubts)
        scale = np.abs(excess).mean(axis=0) + 1e-300
        for scenario in np.argsort(-effects.sum(axis=0))[:_MOST_COMPARED]:
            settled = {name: draws.copy() for name, draws in told.items()}
            for draws in settled.values():
                draws[:, :, scenario] = draws[0, :, scenario]
            other_values, other_excess = _outcomes(context, points, settled)
            changes = np.dstack([(other_values - values) / extent, (other_excess - excess) / scale])
            effects[:, scenario] += np.nan_to_num(np.abs(changes)).sum(axis=2).mean(axis=0)
        return reaches.mean(axis=0), (effects + 1e-300) / (effects + 1e-300).max(
            axis=1, keepdims=True
        )


def _outcomes(context: Context, points: Floats, told: Told) -> tuple[Floats, Floats]:
    """Return the objectives and each constraint's excess, of shape (draws, points, names)."""
    problem = context.problem
    value = evaluated(context, points, told, list(problem.judged))
    shape = next(iter(told.values())).shape[:2]
    pairs = zip(context.objective_names, context.objective_signs, strict=True)
    objectives = np.dstack([np.broadcast_to(value(*pair), shape) for pair in pairs])
    excess = np.empty((*shape, len(problem.constraints)))
    for column, (name, limit) in enumerate(problem.constraints.items()):
        lower, upper = limit.interval
        excess[..., column] = np.maximum(value(name, 1.0) - upper, value(name, -1.0) + lower)
    return objectives, excess
