"""The inputs and the targets that a model is fitted to."""

import numpy as np

from askodemo.arrays import Bools, Floats, Ints

_LABEL_HEIGHT = 0.7  # About 1/√2, which puts two labels as far apart as the ends of a range.
# Guesses. A worst value is a penalty if it lies this many ranges above at least so many others.
_CLIFF, _FEWEST_OTHERS = 100.0, 4


def features(points: Floats, levels: Ints, unordered: Bools) -> Floats:
    """The points without fixed variables, and with a column for each label of a `Choice`."""
    labelled = unordered & (levels > 2)
    columns = [points[:, ~labelled & (levels != 1)]]
    for column in np.flatnonzero(labelled):
        labels = np.floor(points[:, column, None] * levels[column])
        columns.append(_LABEL_HEIGHT * (labels == np.arange(levels[column])))
    return np.concatenate(columns, axis=1)


def clip_penalties(outputs: Floats, limit: float = -np.inf) -> Floats:
    """The columns, each with its penalty value brought near the rest, but kept above `limit`.

    Many simulators report a bad design as one huge number, which would drown all the others.
    """
    outputs = outputs.copy()
    for column in outputs.T:
        worst = column.max()
        others = column[column < worst]
        if len(others) >= _FEWEST_OTHERS and 0 < _CLIFF * np.ptp(others) < worst - others.max():
            column[column == worst] = min(max(others.max(), limit) + np.ptp(others), worst)
    return outputs
