"""Many simulators report a bad design as one huge number, which would drown all the others."""

import numpy as np

from askodemo.arrays import Floats

_CLIFF = 100.0
_FEWEST_OTHERS = 4


def tamed(outputs: Floats, limit: float = -np.inf) -> Floats:
    """The columns, each with such a number brought near the rest, but kept above `limit`."""
    outputs = outputs.copy()
    for column in outputs.T:
        worst = column.max()
        others = column[column < worst]
        if len(others) >= _FEWEST_OTHERS and 0 < _CLIFF * np.ptp(others) < worst - others.max():
            column[column == worst] = min(max(others.max(), limit) + np.ptp(others), worst)
    return outputs
