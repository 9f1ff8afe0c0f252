"""Fresh searches beside a stalled one, as in Borg (Hadka and Reed, 2013).

Each restart is a small study of its own, made of the results whose note names it.
"""

from typing import NamedTuple

import attrs
import numpy as np

from askodemo.pareto.dominance import additive_epsilon, extent_of, undominated
from askodemo.parts import fields, returns
from askodemo.parts.avoidance import AvoidFailures
from askodemo.parts.children import Children, joined, notes_of
from askodemo.parts.context import Context
from askodemo.parts.evaluations import Evaluations
from askodemo.parts.exploration import lead_of_latest, recent_lead
from askodemo.parts.roles import Variation, check_part, require_role
from askodemo.pickling import PlainPickle

_NOTE = "askodemo.restart"
# Guesses. A lead is a share of the front's extent.
_DESIGNS_BEFORE = 20  # A restart takes about ten times its design, so none comes before twice that.
_REVIEW_EVERY = 60  # In answers to the study's own asks.
_STALLED = 0.02  # The study has stalled when its latest answers lead the others by less.
# The same for a restart, which then ends.
_RUN_REVIEW_EVERY = 10
_CONVERGED = 0.03
_SAME_FRONT = 0.01  # A restart that ends this near the study's front has found the same basin.
_LAST_SHARE = 0.1  # The end of the budget is kept for the best basin.


@attrs.frozen(getstate_setstate=False)
class Restarts(PlainPickle):
    """Once the front has stalled, spends some asks on searches that start afresh.

    Each sees only its own results, and ends when it has converged. The main search sees them all.
    The share falls quickly if the restarts keep arriving at the known front.

    Args:
        variation: The part that breeds, in the main search and in the restarts.
        share: The largest share of the asks that restarts get.
    """

    variation: Variation
    share: float = attrs.field(default=0.6, validator=fields.between(0, 1))
    origin = "restart"

    def __attrs_post_init__(self) -> None:
        require_role(self.variation, Variation, "Restarts' variation")

    def check(self, context: Context) -> None:
        check_part(self.variation, context)

    def breed(self, context: Context, count: int) -> Children:
        design = max(10, 2 * int(np.count_nonzero(context.levels != 1)) + 2)
        real = context.outer_context
        state = context.fold(_State(real.history[:0], design), _extended, takes_groups=True)
        late = (context.progress or 0.0) > 1 - _LAST_SHARE
        fresh = 0
        groups = []
        if (state.stalled or state.rows) and not late:
            fresh = int(context.rng.binomial(count, self.share / (1 + state.repeats) ** 2))
        if fresh:
            children = self._restart(state, context, fresh)
            notes = {**notes_of(children), _NOTE: np.full(fresh, state.number)}
            groups.append(attrs.evolve(children, origin=self.origin, notes=notes))
        if fresh < count:
            groups.append(returns.breed(self.variation, context, count - fresh))
        return joined(groups)

    def _restart(self, state: "_State", context: Context, count: int) -> Children:
        if len(state.rows) < state.design:
            return returns.breed(AvoidFailures(_Anywhere()), context, count)
        run = context.outer_context.history[list(state.rows)]
        best = run.least_violating()
        own = context.restrict(run, best[undominated(best.objectives)], Restarts)
        return returns.breed(self.variation, own, count)


class _Anywhere:
    def breed(self, context: Context, count: int) -> Children:
        return Children(context.rng.random((count, context.dimension)))


class _State(NamedTuple):
    history: Evaluations
    design: int
    """How many random points a restart begins with."""
    answers: int = 0
    stalled: bool = False
    number: int = 0
    rows: tuple[int, ...] = ()
    """Where the current restart's results are in the history."""
    repeats: int = 0
    """How many restarts in a row have found the known front."""


@np.errstate(all="ignore")
def _extended(state: _State, newcomers: Evaluations) -> _State:
    history = state.history + newcomers
    pairs = zip(newcomers.origin, newcomers.notes[_NOTE].tolist(), strict=True)
    for row, (origin, number) in enumerate(pairs, len(state.history)):
        if origin == "added":
            continue
        state = state._replace(answers=state.answers + 1)
        if state.answers >= _DESIGNS_BEFORE * state.design and state.answers % _REVIEW_EVERY == 0:
            state = state._replace(
                stalled=recent_lead(history[: row + 1], state.answers) < _STALLED
            )
        if number == state.number:
            state = _reviewed(state._replace(rows=(*state.rows, row)), history[: row + 1])
    return state._replace(history=history)


def _reviewed(state: _State, history: Evaluations) -> _State:
    """The state, with the next restart begun if the current one has ended."""
    count = len(state.rows)
    if count < 3 * state.design or count % _RUN_REVIEW_EVERY:
        return state
    run = history[list(state.rows)]
    same = _same_front(run, history[~np.isin(history.ids, run.ids)])
    if same or lead_of_latest(run, max(3 * state.design // 2, count // 4)) < _CONVERGED:
        return state._replace(number=state.number + 1, rows=(), repeats=same * (state.repeats + 1))
    return state


def _same_front(run: Evaluations, others: Evaluations) -> bool:
    own, known = (each[each.violation == 0].objectives for each in (run, others))
    if not len(own) or not len(known):
        return False
    front = known[undominated(known)]
    extent = extent_of(front, known)
    leads = additive_epsilon(own[undominated(own)] / extent, front / extent)
    return bool(leads.max() < _SAME_FRONT and np.median(leads) > -_SAME_FRONT)
