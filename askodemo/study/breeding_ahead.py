"""Breeding ahead: points made in advance for single asks, since numpy makes many as fast as one.

Only parts that set `works_ahead` are drawn on. An initializer promises by that flag that its rows
depend on neither the results nor chance. For a variation, the answers are divided into stages, and
a stage's children are bred from the answers at its start. They follow from the table alone, so a
reopened study finds the same ones.
"""

import functools

import attrs

from askodemo.arrays import Ints
from askodemo.parts import returns
from askodemo.parts.roles import Algorithm
from askodemo.runs.table import BRED, DESIGN, NewRuns
from askodemo.study.gate import Gate, located, new_runs
from askodemo.study.search import STAGES, Search, Streams

# Guesses. A stage is at most a 32nd of the answers, and an 8th of the children so far: a search
# that has only begun gains the most from each answer, however many results came before.
_SHORTEST = 8
_LONGEST = 64
_ANSWERS_FOR_EACH_STEP = 32
_CHILDREN_FOR_EACH_STEP = 8


def stage_of(answers: int) -> range:
    """Return the counts of answers that share a stage with this one."""
    # Powers of two, so that a longer stage starts where a shorter one ends.
    length = min(1 << max(answers // _ANSWERS_FOR_EACH_STEP, 1).bit_length() - 1, _LONGEST)
    start = answers - answers % length
    return range(start, start + length)


class Reserve:
    """The points that are in hand for the next single asks of a search."""

    def __init__(self, search: Search) -> None:
        self._search = search
        self._runs = runs = search.runs
        algorithm = search.algorithm
        # Levels and repeats depend on the moment of each ask. The usual repeats are idle in a
        # study that has no noise and was never changed.
        usual = algorithm.repeats == attrs.fields(Algorithm).repeats.default
        steady = usual and not (runs.problem.noise or runs.problem.fidelity or runs.log)
        steady = steady and not runs.problem.scenarios
        self._breeds = steady and getattr(algorithm.variation, "works_ahead", False)
        # These points do not pass the gate, which alone enforces rules.
        unruled = steady and not runs.region.rules
        self._designs = unruled and getattr(algorithm.initializer, "works_ahead", False)
        # The points serve these rows of the design, or else these counts of answers.
        self._design = self._stage = range(0)
        self._points: list[NewRuns] = []

    def append_next(self) -> Ints | None:
        """Append the next point as a pending row, and return its id. None: it must be made now."""
        runs = self._runs
        if runs.counts[BRED]:
            if len(runs.answers) not in self._stage and not self._breed_stage():
                return None
            while self._points:
                if self._is_new(point := self._points.pop()):
                    return runs.append(point, BRED)
        # The first ask is made on the spot, where the size of the design is checked.
        elif (row := runs.counts[DESIGN]) and (row in self._design or self._extend_design()):
            point = self._points[row - self._design.start]
            return runs.append(point, DESIGN) if self._is_new(point) else None
        return None

    def _is_new(self, point: NewRuns) -> bool:
        return not self._runs.has_run(int(point.columns["design"][0]), 0)

    def _extend_design(self) -> bool:
        if not self._designs:
            return False
        context = self._search.context()
        initializer = self._search.algorithm.initializer
        start = self._runs.counts[DESIGN]
        rows = range(start, min(returns.design_size(initializer, context), start + _LONGEST))
        if rows:
            design = returns.design(initializer, context, len(rows))
            self._points = _singly(new_runs(design, *located(self._runs, design.points)))
            self._design = rows
        return bool(rows)

    def _breed_stage(self) -> bool:
        runs = self._runs
        stage = stage_of(len(runs.answers))
        longest = runs.counts[BRED] // _CHILDREN_FOR_EACH_STEP
        if not self._breeds or not _SHORTEST <= len(stage) <= longest:
            return False
        lagging, chance = self._lagging
        context = lagging.context_after(stage.start, chance.at(stage.start))
        # Which later rows existed when the stage began is not recorded, so they do not count.
        rows = int(runs.answers[stage.start - len(stage) : stage.start].max()) + 1
        if not context.population or runs.region.size < rows + len(stage):
            return False
        progress = context.budget and min(stage.start / context.budget, 1.0)
        context = attrs.evolve(context, ask_number=stage.start, progress=progress)
        breed = functools.partial(returns.breed, lagging.algorithm.variation, context)
        self._points = _singly(Gate(runs, context, rows).pass_bred(breed, len(stage)))[::-1]
        self._stage = stage
        return True

    @functools.cached_property
    def _lagging(self) -> tuple[Search, Streams]:
        """A search of its own, which stays at the stage's start whatever the study's has seen."""
        search = self._search
        lagging = Search(search.runs, search.algorithm, search.budget, search.seed)
        return lagging, Streams(search.seed, STAGES)


def _singly(new: NewRuns) -> list[NewRuns]:
    return [
        NewRuns(*({name: values[row : row + 1] for name, values in part.items()} for part in new))
        for row in range(len(new.columns["x"]))
    ]
