"""Points made ahead for single asks, since numpy makes many for about the cost of one.

They follow from the history alone, so a reopened study finds the same ones.
"""

from typing import NamedTuple

from askodemo.arrays import Floats
from askodemo.strategies import returns
from askodemo.study import stages
from askodemo.study.history import BRED, DESIGN
from askodemo.study.proposals import Novelty, Proposal, in_user_units
from askodemo.study.search import Search

# A search that has only begun gains the most from each answer, however many results came before.
_CHILDREN_FOR_EACH_STEP = 8


class Spare(NamedTuple):
    x: Floats
    kind: str
    origin: str
    parent: int
    key: int


class Reserve:
    """It draws on an initializer or a variation only if that sets `works_ahead`."""

    def __init__(self, search: Search) -> None:
        self._search, self._history = search, search.history
        self._designs_ahead = getattr(search.algorithm.initializer, "works_ahead", False)
        self._breeds_ahead = getattr(search.algorithm.variation, "works_ahead", False)
        self._design: dict[int, Spare] = {}
        self._stage = range(0)
        self._children: list[Spare] = []

    def peek(self) -> Spare | None:
        """The next point to ask, or None if it has to be made now. It is spent once it is known."""
        history, known = self._history, self._search.known.keys()
        if not history.counts[BRED]:
            spare = self._design_row(history.counts[DESIGN]) if self._designs_ahead else None
            return None if spare is None or spare.key in known else spare
        if len(history.answers) not in self._stage and not self._entered_stage():
            return None
        children = self._children
        while children and children[-1].key in known:
            children.pop()
        return children[-1] if children else None

    def _design_row(self, number: int) -> Spare | None:
        if number not in self._design:
            context, initializer = self._search.context(), self._search.algorithm.initializer
            count = min(returns.design_size(initializer, context) - number, stages.LONGEST)
            if count <= 0:
                return None
            points, parents, origins = returns.design(initializer, context, count)
            x, keys = in_user_units(self._history.cube, points)
            spares = _spares(Proposal(x, DESIGN, origins, parents, keys))
            self._design = dict(enumerate(spares, number))
        return self._design[number]

    def _entered_stage(self) -> bool:
        """Breed the children of the current stage, if it is to have any."""
        search, history = self._search, self._history
        stage = stages.stage_of(len(history.answers))
        longest = history.counts[BRED] // _CHILDREN_FOR_EACH_STEP
        if not self._breeds_ahead or not stages.SHORTEST <= len(stage) <= longest:
            return False
        context = search.stage_context()
        # Which later rows existed when the stage began is not recorded, so they do not count.
        rows = max(history.answers[stage.start - len(stage) : stage.start]) + 1
        if not context.population or history.cube.size < rows + len(stage):
            return False
        novelty = Novelty(search, context, rows)
        children = novelty.of_variation(search.algorithm.variation, context, len(stage))
        self._children, self._stage = _spares(children)[::-1], stage
        return True


def _spares(proposal: Proposal) -> list[Spare]:
    x, kind, origins, parents, keys = proposal
    return list(map(Spare._make, zip(x, [kind] * len(x), origins, parents, keys, strict=True)))
