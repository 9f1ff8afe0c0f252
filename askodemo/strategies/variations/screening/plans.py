"""When to consult the model afresh.

In a long study one rehearsal plans several asks. A plan is made from a prefix of the history with
a random stream of its own, so a reopened study makes the same one.
"""

import copy
import functools

import attrs
import numpy as np

from askodemo.arrays import Floats
from askodemo.strategies.checkpoints import last_checkpoint
from askodemo.strategies.context import Context
from askodemo.strategies.variations.screening.frontier import Frontier
from askodemo.strategies.variations.screening.rehearsal import Rehearsal

_PLANS_IN_A_BUDGET = 150
_LARGEST_PLAN = 32
_ANSWERS_PER_ASK, _ANSWERS_PER_ASK_WITHOUT_BUDGET = 20, 100
_REHEARSALS_IN_A_BATCH, _MOST_PICKS = 8, 128
_MOST_OPEN_ASKS = 500


def screened_points(rehearsal: Rehearsal, context: Context, count: int) -> Floats:
    """Up to `count` new points: the current plan's, then those of rehearsals for this ask."""
    seen, size = plan_at(len(context.history), context.budget)
    objectives = len(context.objective_names)
    frontier = context.cached("frontier", context.budget, lambda: Frontier(objectives))
    frontier.advance(context.history[:seen])
    open_asks, points = context.pending, np.empty((0, context.dimension))
    if size > len(open_asks) + count:
        planned = _plan(rehearsal, context, frontier, size)
        points = planned[~context.is_known(planned)][:count]
    if len(points) < count and seen < len(context.history):
        frontier = copy.deepcopy(frontier)
        frontier.advance(context.history)
    most = min(max(size, count // _REHEARSALS_IN_A_BATCH), _MOST_PICKS)
    while len(points) < count:
        taken = np.concatenate([open_asks, points])[-_MOST_OPEN_ASKS:]
        wanted = min(count - len(points), most)
        more = rehearsal.best(context, frontier, taken, context.failed, wanted)
        if not len(more := more[~context.is_known(more)]):
            break
        points = np.concatenate([points, more])
    return points


@functools.lru_cache(maxsize=64)
def plan_at(answers: int, budget: int | None) -> tuple[int, int]:
    """How many answers the current plan knows, and how many asks it serves."""
    largest, pace = _LARGEST_PLAN, _ANSWERS_PER_ASK_WITHOUT_BUDGET
    if budget is not None:
        largest, pace = min(max(budget // _PLANS_IN_A_BUDGET, 1), largest), _ANSWERS_PER_ASK
    start = 0
    while (size := min(1 + start // pace, largest)) < largest and start + size <= answers:
        start += size
    return answers - (answers - start) % size, size


def _plan(rehearsal: Rehearsal, context: Context, frontier: Frontier, size: int) -> Floats:
    failed = context.failed
    failed = failed[: len(failed) // size * size]

    def plan() -> Floats:
        rng = np.random.default_rng([context.seed, frontier.seen, len(failed), rehearsal.rounds])
        then = attrs.evolve(context, history=context.history[: frontier.seen], rng=rng)
        return rehearsal.best(then, frontier, failed[:0], failed, size)

    # Violations are rescaled at each checkpoint, those of earlier answers too.
    scales = last_checkpoint(len(context.history))
    slot = "plan", id(rehearsal.variation), id(rehearsal.model), rehearsal.rounds
    return context.cached(slot, (frontier.seen, scales, failed.tobytes()), plan)
