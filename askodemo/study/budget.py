"""Which fidelity levels the budget still allows."""

import math
from fractions import Fraction

from askodemo.arrays import Floats
from askodemo.parts.children import Children, levels_of
from askodemo.study.history import History

# Only true results reach the front, so no part may spend this much on coarse ones. A guess.
_SHARE_KEPT_FOR_THE_TRUTH = Fraction(1, 10)


class LevelBudget:
    """Follows one ask. A child's depth is how many levels below the truth it is run."""

    def __init__(self, history: History, budget: int | None) -> None:
        self._levels, self._spent = history.levels, history.spent
        self._budget = budget

    def depths(self, children: Children) -> list[int]:
        """As the children ask, but 0 where only the end of the budget is left. Empty: all are 0."""
        if children.level is None:
            return []
        costs, truth, budget = self._levels.costs, self._levels.truth, self._budget
        limit = (
            math.inf if budget is None else budget - math.ceil(budget * _SHARE_KEPT_FOR_THE_TRUTH)
        )
        spent, depths = self._spent, []
        for wanted in levels_of(children).tolist():
            level = wanted if wanted >= 0 and spent + costs[wanted] <= limit else truth
            spent += costs[level]
            depths.append(truth - level)
        return depths

    def charge(self, x: Floats) -> None:
        """Count what these points in the user's units cost."""
        if self._levels.column is None:
            self._spent += len(x)
        else:
            self._spent += sum(self._levels.costs[level] for level in self._levels.of(x))
