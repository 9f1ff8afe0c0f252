"""When to consult the model afresh.

In a long study one fit plans several asks. A plan is made from a prefix of the history with
a random stream of its own, so a reopened study makes the same one.
"""

import functools

import attrs
import numpy as np

from askodemo.bayes.neighbourhood import Frontier
from askodemo.bayes.step import BayesianStep
from askodemo.parts.children import Children
from askodemo.parts.context import Context, accumulated, age

# Set by their cost. A plan serves at most a 150th of the budget, and a 20th of the answers so far.
_PLANS_IN_A_BUDGET, _LARGEST_PLAN = 150, 32
_ANSWERS_PER_ASK, _ANSWERS_PER_ASK_WITHOUT_BUDGET = 20, 100
_FITS_IN_A_BATCH, _MOST_PICKS = 8, 128  # A large batch is shared among so many fits.
_MOST_PENDING = 500  # Only the latest pending points are fantasized.


def screened(step: BayesianStep, context: Context, count: int) -> Children:
    """Up to `count` new children: the current plan's, then those of fits for this ask."""
    planned_at, size = plan_at(answers := age(context), context.budget)
    seen = len(context.history) - answers + planned_at
    then = attrs.evolve(context, history=context.history[:seen])
    frontier = accumulated(then, Frontier.empty(len(context.objective_names)), Frontier.extended)
    pending = context.pending
    children = Children(pending[:0], origin=[])
    if size > len(pending) + count:
        planned = _plan(step, then, frontier, size)
        children = planned[~context.is_known(planned.points)][:count]
    if len(children) < count and seen < len(context.history):
        frontier = frontier.extended(context.history[seen:])
    most = min(max(size, count // _FITS_IN_A_BATCH), _MOST_PICKS)
    while len(children) < count:
        taken = np.concatenate([pending, children.points])[-_MOST_PENDING:]
        wanted = min(count - len(children), most)
        more = step.propose(context, frontier, taken, context.failed, wanted)
        if not (more := more[~context.is_known(more.points)]):
            break
        children += more
    return children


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


def _plan(step: BayesianStep, context: Context, frontier: Frontier, size: int) -> Children:
    history, failed = context.history, context.failed
    failed = failed[: len(failed) // size * size]

    def plan() -> Children:
        rng = np.random.default_rng([context.seed, len(history), len(failed), step.rounds])
        # The archive has moved on since the plan's last answer, so the front stands in for it.
        then = attrs.evolve(context, archive=history[frontier.rows], rng=rng)
        return step.propose(then, frontier, failed[:0], failed, size)

    # The version holds the step's parts, so that no others can take their ids.
    return context.cached(
        (_plan, *map(id, step)), (step, size, history.version, failed.tobytes()), plan
    )
