"""A problem's fidelity levels and their exact costs."""

from fractions import Fraction

import numpy as np

from askodemo.arrays import Bools, Floats, Ints
from askodemo.space.problem import Problem
from askodemo.space.variables import Fidelity

# A cost of 0.1 or 1 / 3 means that fraction, and not the float next to it.
_LARGEST_DENOMINATOR = 10**9


class Levels:
    """Without a `Fidelity` there is one level, the truth.

    Attributes:
        column: Where a point holds its level, or None.
        costs: What a run of each level takes of the budget.
        truth: The last level, whose cost is 1.
    """

    def __init__(self, problem: Problem) -> None:
        self.column: int | None = None
        self.costs = [Fraction(1)]
        for column, variable in enumerate(problem.variables.values()):
            if isinstance(variable, Fidelity):
                shares = (Fraction(cost) / Fraction(variable.costs[-1]) for cost in variable.costs)
                self.costs = [
                    each.limit_denominator(_LARGEST_DENOMINATOR) or each for each in shares
                ]
                self.column = column
        self.truth = len(self.costs) - 1

    def of(self, x: Floats) -> Ints:
        """The level of each point in the user's units. One that was removed lies beyond `truth`."""
        return (np.zeros(len(x)) if self.column is None else x[:, self.column]).astype(np.int64)

    def coarse(self, x: Floats) -> Bools:
        return np.not_equal(self.of(x), self.truth)
