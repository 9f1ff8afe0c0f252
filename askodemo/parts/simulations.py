"""The single simulations behind the designs, for the parts that model curves and scenarios."""

from collections.abc import Callable
from typing import NamedTuple

from askodemo.arrays import Bools, Floats, Ints
from askodemo.parts.evaluations import Evaluations


class Simulations(NamedTuple):
    """The current, true results, with a row for each simulation, in the order of the answers.

    Attributes:
        ids: Each row's id.
        x: Its point in the unit cube.
        scenario: Its scenario's place among the problem's, or 0.
        told: From an output's or a curve's name and some rows to their values, of shape
            (rows, curve's length or 1). A curve shorter than in other scenarios ends in NaN.
        of_designs: From some of `history.ids` to the rows behind them, of shape (ids, scenarios).
    """

    ids: Ints
    x: Floats
    scenario: Ints
    told: Callable[[str, Ints], Floats]
    of_designs: Callable[[Ints], Ints]


class Unfinished(NamedTuple):
    """The designs that have been begun, and still lack a result in some scenario.

    Attributes:
        designs: The first run of each. Their objectives are NaN.
        results: Of shape (designs, scenarios): the row among `context.simulations`, or -1.
        missing: Of the same shape: the runs that have not been asked.
    """

    designs: Evaluations
    results: Ints
    missing: Bools
