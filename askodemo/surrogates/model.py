"""What a screening variation needs from a regressor."""

from collections.abc import Callable
from typing import Protocol, runtime_checkable

from askodemo.arrays import Floats

Predictor = Callable[[Floats], tuple[Floats, Floats]]
"""From points to each one's expected value and standard deviation."""


@runtime_checkable
class Model(Protocol):
    """Learns one output. The same data must give the same predictor.

    A model with costly settings may also have `tune(x, y)`, which returns the `Model` to fit
    until the data has grown by a fifth.
    """

    def fit(self, x: Floats, y: Floats) -> Predictor:
        """`x` lies in the unit cube, with a column for each label of a `Choice`."""
