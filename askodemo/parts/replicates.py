"""When a noisy study runs a design again, and which.

Worth is measured as the additive ε-indicator measures it: in shares of the front's extent. A run
of a design is worth what it is expected to move the reported front (its knowledge gradient).
"""

import math
from collections import Counter
from itertools import cycle, islice
from typing import NamedTuple

import attrs
import numpy as np

from askodemo.arrays import Floats, Ints
from askodemo.models.estimates import CONFIDENT_MARGIN, Estimates, cautious_excess
from askodemo.models.model import one_thread
from askodemo.pareto.dominance import additive_epsilon, extent_of, undominated
from askodemo.parts.checkpoints import last_checkpoint, last_tuning
from askodemo.parts.children import Children
from askodemo.parts.context import Context
from askodemo.parts.evaluations import Evaluations
from askodemo.pickling import PlainPickle
from askodemo.space.cube import UnitCube
from askodemo.space.problem import (
    Problem,
    constraint_excess,
    constraint_values,
    objective_signs,
    quantities_of,
)

# Set by cost: the review is renewed with every answer at first, and the model is left out at last.
_ALWAYS_REVIEWED = 200
_REVIEWS_IN_A_CHECKPOINT = 16
_MOST_MODELLED = 1000
_CONTENDERS = 300
# Guesses. Replicates measure the noise: one as the search begins, and one more for each so many
# answers. Besides, they take no more than a share of the runs while new designs are left.
_ANSWERS_FOR_A_PROBE = 25
_MOST_PROBES = 8
_MOST_SHARE = 0.25
# Guesses. A new design is worth what so many of the latest ones lead the front by on average, and
# at least this much divided by the number of designs.
_LATEST_DESIGNS = 20
_LEAST_WORTH = 0.25
_PROGRESS_WITHOUT_BUDGET = 0.5
_WORTH_OF_A_FIND = 100.0  # So much that it is checked at once, from a tenth of the budget on.


class _Review(NamedTuple):
    """The designs that might be run again, as of some first results."""

    results: int
    designs: set[bytes]
    """Every design among those results."""
    contenders: Evaluations
    """The first run of each design that is worth the most."""
    runs: Ints
    worth: Floats
    """Of one more run, in new designs."""
    probes: int
    """How many replicates the study should have asked by now, whatever they are worth."""


@attrs.frozen(getstate_setstate=False)
class Replicates(PlainPickle):
    """Runs a noisy study's designs again, where that is worth more than a new design.

    A few early replicates measure the noise, unless its size is given. Once every design of a
    finite space has been asked, replicates take the rest of the budget. It belongs among an
    algorithm's `repeats`.
    """

    origin = "replicate"

    def breed(self, context: Context, count: int) -> Children:
        none = Children(np.empty((0, context.dimension)))
        if not context.problem.noise:
            return none
        review = _current_review(context) if context.history else None
        if context.history and review is None:
            return none
        is_forced = context.budget is not None and not context.designs_left
        answered = {*_keys(context.history.x), *_keys(context.failed)} if is_forced else set()
        if is_forced and not answered.issuperset(_keys(context.pending)):
            return _in_turn(context, count)
        if review is None:
            return none
        chosen = review.contenders[_most_worth(review, context, count, is_forced)]
        return Children(chosen.x, chosen.ids, repeat=True)


def _most_worth(review: _Review, context: Context, count: int, is_forced: bool) -> list[int]:
    """Choose the contenders to run again among the next `count` asks."""
    later = np.concatenate([context.history[review.results :].x, context.pending, context.failed])
    unreviewed = Counter(key for key in _keys(later) if key in review.designs)
    unseen = np.array([unreviewed[key] for key in _keys(review.contenders.x)])
    asked = review.results - len(review.designs) + unreviewed.total()
    most = _MOST_SHARE * (context.evidence.spent + count)
    # A late discovery cannot be followed up, and an early confirmation is soon outdone.
    progress = _PROGRESS_WITHOUT_BUDGET if context.progress is None else context.progress
    chosen: list[int] = []
    for total in range(asked, asked + count):
        worth = review.worth * (review.runs / (review.runs + unseen)) ** 3
        best = int(worth.argmax())
        pays = worth[best] * progress**2 > 1 and total < most
        if not (pays or is_forced or total < review.probes):
            break
        chosen.append(best)
        unseen[best] += 1
    return chosen


def _in_turn(context: Context, count: int) -> Children:
    """Repeat the designs that were run least. While first runs are out, none can be ranked."""
    failed = set(_keys(context.failed))
    pending = context.pending[[key not in failed for key in _keys(context.pending)]]
    points = np.concatenate([context.history.x, pending])
    designs, runs = np.unique(points[context.allows(points)], axis=0, return_counts=True)
    rows = list(islice(cycle(np.argsort(runs, kind="stable")), count))
    return Children(designs[rows], repeat=True)


def _keys(points: Floats) -> list[bytes]:
    return [point.tobytes() for point in points]


def _current_review(context: Context) -> _Review | None:
    count = len(context.history)
    if count > _ALWAYS_REVIEWED:
        start = last_checkpoint(count)
        count -= (count - start) % (start // 5 // _REVIEWS_IN_A_CHECKPOINT + 1)
    results = context.history[:count]
    return context.cached(_review, results.version, lambda: _review(results, context))


def _review(results: Evaluations, context: Context) -> _Review | None:
    """Return None if replicates have shown that there is no noise, or no design may be run."""
    problem = context.problem
    count = len(results)
    x = UnitCube(problem).to_user(results.x)
    measured = quantities_of(problem, x, results.outputs)
    with one_thread():
        estimates = Estimates(problem, x, measured, last_tuning(count), count <= _MOST_MODELLED)
    designs = results[estimates.designs.first]
    rows = np.flatnonzero(context.allows(designs.x))
    if not estimates.noisy or not len(rows):
        return None
    worth = _worth(problem, estimates)
    worth[_may_be_a_find(results, estimates, context)] = _WORTH_OF_A_FIND
    rows = rows[np.argsort(-worth[rows], kind="stable")[:_CONTENDERS]]
    is_learning = any(problem.noisy[name] is None for name in estimates.noisy)
    probes = min(1 + count // _ANSWERS_FOR_A_PROBE, _MOST_PROBES) if is_learning else 0
    runs = estimates.designs.counts[rows]
    return _Review(count, set(_keys(designs.x)), designs[rows], runs, worth[rows], probes)


def _may_be_a_find(results: Evaluations, estimates: Estimates, context: Context) -> Ints:
    """Return the designs whose one reading counts as wild, but would lead the front if true."""
    suspects = np.flatnonzero(estimates.suspect & (estimates.designs.counts == 1))
    readings = results.objectives[estimates.designs.first[suspects]]
    signs = context.objective_signs
    feasible = (constraint_excess(context.problem, estimates.values) <= 0).all(axis=1)
    rivals = estimates.values[feasible, : len(signs)] * signs
    is_beaten = np.any((rivals <= readings[:, None]).all(axis=2), axis=1)
    return np.asarray(suspects[~is_beaten])


def _worth(problem: Problem, estimates: Estimates) -> Floats:
    """Return the worth of one more run of each design, in new designs. It is above 0."""
    from scipy.special import ndtr

    signs = objective_signs(problem)
    values = estimates.values
    errors = np.nan_to_num(estimates.errors)
    # One more run moves an estimate by `shifts`, and leaves it with the errors `remaining`.
    total = np.hypot(errors, np.nan_to_num(estimates.run_errors)) + 1e-300
    shifts = errors * (errors / total)
    remaining = errors * (estimates.run_errors / total)
    objectives = values[:, : len(signs)] * signs
    feasible = (cautious_excess(problem, values, errors) <= 0).all(axis=1)
    margins = -constraint_excess(problem, values)
    margins -= CONFIDENT_MARGIN * np.nan_to_num(constraint_values(problem, remaining))
    with np.errstate(all="ignore"):
        scores = np.nan_to_num(margins / constraint_values(problem, shifts), nan=np.inf)
    passing = ndtr(scores).prod(axis=1)
    tie_break = 1e-12 / estimates.designs.counts
    if not feasible.any():
        # A first feasible design is worth a run if it is likelier than not.
        return np.asarray(2 * passing + tie_break)
    front = np.flatnonzero(feasible)[undominated(objectives[feasible])]
    extent = extent_of(objectives[front], objectives)
    extent = np.maximum(
        extent, np.nan_to_num(estimates.run_errors[front, : len(signs)]).max(axis=0)
    )
    scaled = objectives / extent
    lead = additive_epsilon(scaled, scaled[front])
    for place, row in enumerate(front[:_CONTENDERS]):
        others = np.delete(front, place)
        rivals = others if len(others) else np.flatnonzero(feasible & (lead < 0))
        lead[row] = additive_epsilon(scaled[[row]], scaled[rivals])[0] if len(rivals) else 1.0
    lead = lead.clip(-1e6, 1.0)
    spread = np.linalg.norm(shifts[:, : len(signs)] / extent, axis=1) / len(signs) ** 0.5 + 1e-12
    distance = np.minimum(np.abs(lead) / spread, 30.0)
    crossing = np.exp(-(distance**2) / 2) / math.sqrt(2 * math.pi) - distance * ndtr(-distance)
    # A design can change places with a rival, or with the limit of a constraint.
    worth = passing * spread * crossing + np.where(feasible, 1 - passing, passing) * lead.clip(0)
    of_a_new_design = (feasible * lead.clip(0))[-_LATEST_DESIGNS:].mean()
    return np.asarray(worth / max(of_a_new_design, _LEAST_WORTH / len(lead)) + tie_break)
