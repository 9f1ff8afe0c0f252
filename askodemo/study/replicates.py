"""When a noisy study runs a design again, and which.

Worth is measured as the additive ε-indicator measures it: in shares of the front's extent. A run
of a design is worth what it is expected to move the reported front (its knowledge gradient).
"""

import math
from collections import Counter
from itertools import cycle, islice
from typing import NamedTuple

import numpy as np

from askodemo.arrays import Floats, Ints
from askodemo.models.estimates import CONFIDENT_MARGIN, Estimates, cautious_excess
from askodemo.models.model import one_thread
from askodemo.pareto.dominance import additive_epsilon, extent_of, undominated
from askodemo.parts.checkpoints import last_checkpoint
from askodemo.space.problem import constraint_excess, constraint_values, objective_signs
from askodemo.study.history import BRED, History

REPLICATE = "replicate"
# Set by cost: the review is renewed with every answer at first, and the model is left out at last.
_ALWAYS_REVIEWED, _REVIEWS_IN_A_CHECKPOINT, _MOST_MODELLED = 200, 16, 1000
# Guesses. Replicates measure the noise: one as the search begins, and one more for each so many
# answers. Besides, they take no more than a share of the runs while new designs are left.
_ANSWERS_FOR_A_PROBE, _MOST_PROBES, _MOST_SHARE = 25, 8, 0.25
# Guesses. A new design is worth what so many of the latest ones lead the front by on average, and
# at least this much divided by the number of designs.
_LATEST_DESIGNS, _LEAST_WORTH = 20, 0.25
_PROGRESS_WITHOUT_BUDGET = 0.5
_CONTENDERS = 300


class _Review(NamedTuple):
    """The designs that might be run again, as of some first answers."""

    ids: Ints
    runs: Ints
    worth: Floats
    """Of one more run, in new designs."""
    answered: Counter[int]
    """How many replicates of each id those answers hold."""
    probes: int
    """How many replicates the study should have asked by now, whatever they are worth."""


class Replicates:
    """It follows from the history alone, so a reopened study chooses the same."""

    def __init__(self, history: History, budget: int | None) -> None:
        self._history, self._budget = history, budget
        self._replicated, self._scanned = Counter[int](), 0
        self._reviewed: tuple[int, _Review | None] = 0, None

    def possible(self) -> bool:
        """Whether replicates can spend the budget of a study whose designs have all been asked."""
        history = self._history
        if self._budget is None or not history.problem.noise:
            return False
        if self._review() is not None:
            return True
        # Without a review, either the outputs have shown no noise, or no result is in yet.
        waiting = not history.failed or bool(self._first_runs())
        return waiting and not history.counting(history.answers)

    def choose(self, count: int, at_least: int) -> list[int]:
        """The ids whose designs to run again, among the next `count` asks.

        While first runs are out, it leaves what a finite space lacks to `in_turn`.
        """
        history = self._history
        if at_least and (at_least < count or self._first_runs()):
            return []
        if not (at_least or history.counts[BRED]) or (review := self._review()) is None:
            return []
        asked = self._asked().total()
        unseen = np.array(
            [self._replicated[id] - review.answered[id] for id in review.ids.tolist()]
        )
        # A late discovery cannot be followed up, and an early confirmation is soon outdone.
        progress = history.spent / self._budget if self._budget else _PROGRESS_WITHOUT_BUDGET
        chosen: list[int] = []
        while len(chosen) < count:
            worth = review.worth * (review.runs / (review.runs + unseen)) ** 3
            best, total = int(worth.argmax()), asked + len(chosen)
            wanted = worth[best] * progress**2 > 1 and total < _MOST_SHARE * (history.spent + count)
            if not (wanted or len(chosen) < at_least or total < review.probes):
                break
            chosen.append(int(review.ids[best]))
            unseen[best] += 1
        return chosen

    def in_turn(self, count: int) -> list[int]:
        """As `choose`, with no regard to results: the designs that were run least come first."""
        if not count:
            return []
        history, asked = self._history, self._asked()
        rows = [id for id in history.counting(range(len(history))) if id not in history.failed]
        ids = np.array([id for id in rows if history.origin[id] != REPLICATE], dtype=np.int64)
        ids = ids[history.region.allows(history.cube.to_unit(history.x[ids]))]
        return list(islice(cycle(sorted(ids.tolist(), key=asked.__getitem__)), count))

    def _first_runs(self) -> list[int]:
        """The pending rows that are no replicates."""
        history = self._history
        return [id for id in history.counting(history.pending) if history.origin[id] != REPLICATE]

    def _asked(self) -> Counter[int]:
        """How many replicates of each id have been asked."""
        history = self._history
        for id in history.counting(range(self._scanned, len(history))):
            if history.origin[id] == REPLICATE:
                self._replicated[history.parent[id]] += 1
        self._scanned = len(history)
        return self._replicated

    def _review(self) -> _Review | None:
        answers = len(self._history.answers)
        if answers > _ALWAYS_REVIEWED:
            start = last_checkpoint(answers)
            answers -= (answers - start) % (start // 5 // _REVIEWS_IN_A_CHECKPOINT + 1)
        if answers != self._reviewed[0]:
            with one_thread():
                self._reviewed = answers, _review(self._history, answers)
        return self._reviewed[1]


def _review(history: History, answers: int) -> _Review | None:
    problem, ids = history.problem, np.array(history.counting(history.answers[:answers]), np.int64)
    if not len(ids):
        return None
    x, modelled = history.x[ids], len(ids) <= _MOST_MODELLED
    estimates = Estimates(problem, x, history.quantities(ids), last_checkpoint(len(ids)), modelled)
    first = estimates.designs.first
    allowed = history.region.allows(history.cube.to_unit(x[first]))
    if not estimates.noisy or not allowed.any():
        return None
    worth = _worth(history, estimates)
    rows = np.flatnonzero(allowed)
    rows = rows[np.argsort(-worth[rows], kind="stable")[:_CONTENDERS]]
    parents = (history.parent[id] for id in ids.tolist() if history.origin[id] == REPLICATE)
    probes = min(1 + len(ids) // _ANSWERS_FOR_A_PROBE, _MOST_PROBES)
    learning = any(problem.noise[name] is None for name in estimates.noisy)
    runs = estimates.designs.counts[rows]
    return _Review(ids[first[rows]], runs, worth[rows], Counter(parents), probes * learning)


def _worth(history: History, estimates: Estimates) -> Floats:
    """Of one more run of each design, in new designs. It is above 0, so that all can be ranked."""
    from scipy.special import ndtr

    problem, signs = history.problem, objective_signs(history.problem)
    values, errors = estimates.values, np.nan_to_num(estimates.errors)
    # One more run moves an estimate by `shifts`, and leaves it with the errors `remaining`.
    total = np.hypot(errors, np.nan_to_num(estimates.run_errors)) + 1e-300
    shifts, remaining = errors * (errors / total), errors * (estimates.run_errors / total)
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
