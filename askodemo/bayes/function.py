"""The role of an acquisition function, and what it is built from."""

from collections.abc import Callable
from typing import NamedTuple, Protocol, runtime_checkable

import attrs
import numpy as np

from askodemo.arrays import Floats, Ints
from askodemo.pareto.hypervolume import Partition

Score = Callable[[Floats, Floats], Floats]
"""From means and standard deviations, of shape (points, objectives), to a score for each point."""


@attrs.frozen(eq=False)
class Observations:
    """The results that an acquisition function is built from, with all objectives minimized.

    Args:
        objectives: Of every result, feasible or not, of shape (results, objectives).
        front: The feasible non-dominated rows among them. There is at least one.
        rng: The only source of chance that resumes exactly.
        progress: The share of the budget that is spent, from 0 to 1, or None without a budget.
        at_end: Whether the candidates come from around one end of the front.
        nearby: The front's rows near the candidates, if those come from one part of it.
        partition: What the front does not dominate, as boxes, if they are at hand.
        expected_front: The front that outdated, coarse or other rows suggest, if there are any.
    """

    objectives: Floats
    front: Floats
    rng: np.random.Generator
    progress: float | None = None
    at_end: bool = attrs.field(default=False, kw_only=True)
    nearby: Floats | None = attrs.field(default=None, kw_only=True)
    partition: Partition | None = attrs.field(default=None, kw_only=True, repr=False)
    expected_front: Floats | None = attrs.field(default=None, kw_only=True)


@runtime_checkable
class Acquisition(Protocol):
    """Says what a point is worth evaluating, from the objectives that are predicted for it."""

    def build(self, observed: Observations) -> Score:
        """Make the function that ranks the candidates of one ask.

        Args:
            observed: The results so far. Pending points are among them, at their predicted means.

        Returns:
            A function from means and standard deviations, of shape (points, objectives), to a
            score for each point. Larger is better. The score is the logarithm of a gain, since
            the log probability of feasibility is added to it. It may be minus infinity.
        """


class Prediction(NamedTuple):
    """What the surrogates expect at some points."""

    mean: Floats
    deviation: Floats
    log_feasible: Floats
    """The log probability of meeting every constraint and not failing."""

    def take(self, rows: Ints) -> "Prediction":
        return Prediction(self.mean[rows], self.deviation[rows], self.log_feasible[rows])
