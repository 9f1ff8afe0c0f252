"""Breeding ahead: points made in advance for single asks, since numpy makes many as fast as one.

Only parts that set `works_ahead` are drawn on. The answers are divided into stages, and a stage's
children are bred from the answers at its start. They follow from the history alone, so a reopened
study finds the same ones.
"""

import functools

import attrs

from askodemo.parts import returns
from askodemo.parts.children import Children
from askodemo.study import streams
from askodemo.study.history import BRED, DESIGN
from askodemo.study.proposals import Gate, in_user_units
from askodemo.study.search import Search

# Guesses. A stage is at most a 32nd of the answers, and an 8th of the children so far: a search
# that has only begun gains the most from each answer, however many results came before.
_SHORTEST, _LONGEST = 8, 64
_ANSWERS_FOR_EACH_STEP, _CHILDREN_FOR_EACH_STEP = 32, 8


def stage_of(answers: int) -> range:
    """The counts of answers that share a stage with this one."""
    # Powers of two, so that a longer stage starts where a shorter one ends.
    length = min(1 << max(answers // _ANSWERS_FOR_EACH_STEP, 1).bit_length() - 1, _LONGEST)
    start = answers - answers % length
    return range(start, start + length)


class Reserve:
    def __init__(self, search: Search) -> None:
        self._search, self._history = search, search.history
        self._designs_ahead = getattr(search.algorithm.initializer, "works_ahead", False)
        self._breeds_ahead = getattr(search.algorithm.variation, "works_ahead", False)
        if search.history.levels.column is not None:
            # Which level a point may have depends on the budget that is left when it is asked.
            self._designs_ahead = self._breeds_ahead = False
        # The points in hand serve these rows of the design, or else these counts of answers.
        self._design = self._stage = range(0)
        self._children: Children
        self._keys: list[int] = []
        self._row = 0

    def append_next(self) -> int | None:
        """Append the next point as a pending row and return its id. None: it must be made now."""
        history, known = self._history, self._search.known.keys()
        if history.counts[BRED]:
            if len(history.answers) not in self._stage and not self._breed_stage():
                return None
            kind, keys, row = BRED, self._keys, self._row
            while row < len(keys) and keys[row] in known:
                row += 1
            self._row = row
        else:
            if history.counts[DESIGN] not in self._design and not self._extend_design():
                return None
            kind, keys, row = DESIGN, self._keys, history.counts[DESIGN] - self._design.start
        if row == len(keys) or keys[row] in known:
            return None
        id = history.append_one(self._children, row, kind)
        self._search.known.note(id, keys[row])
        return id

    def _extend_design(self) -> bool:
        # These points do not pass the gate, which alone enforces rules.
        if not self._designs_ahead or self._history.region.rules:
            return False
        context, initializer = self._search.context(), self._search.algorithm.initializer
        start = self._history.counts[DESIGN]
        rows = range(start, min(returns.design_size(initializer, context), start + _LONGEST))
        if rows:
            design = returns.design(initializer, context, len(rows))
            x, self._keys = in_user_units(self._history.cube, design.points)
            self._children, self._design = attrs.evolve(design, points=x), rows
        return bool(rows)

    def _breed_stage(self) -> bool:
        history = self._history
        stage = stage_of(len(history.answers))
        longest = history.counts[BRED] // _CHILDREN_FOR_EACH_STEP
        if not self._breeds_ahead or not _SHORTEST <= len(stage) <= longest:
            return False
        lagging, chance = self._lagging
        context = lagging.context_after(stage.start, chance.at(stage.start))
        # Which later rows existed when the stage began is not recorded, so they do not count.
        rows = max(history.answers[stage.start - len(stage) : stage.start]) + 1
        if not context.population or history.region.size < rows + len(stage):
            return False
        gate, variation = Gate(self._search, context, rows), lagging.algorithm.variation
        self._children, self._keys = gate.pass_bred(variation, context, len(stage))
        self._stage, self._row = stage, 0
        return True

    @functools.cached_property
    def _lagging(self) -> tuple[Search, streams.Streams]:
        """A search of its own, which stays at the stage's start whatever the study's has seen."""
        search = self._search
        lagging = Search(search.history, search.algorithm, search.budget, search.seed)
        return lagging, streams.Streams(search.seed, streams.STAGES)
