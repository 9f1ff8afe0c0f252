"""The front of a growing history, kept up to date answer by answer."""

import numpy as np

from askodemo.arrays import Ints
from askodemo.strategies.evaluations import Evaluations
from askodemo.strategies.leads import front_rows
from askodemo.strategies.variations.screening.open_region import OpenRegion

# With more objectives the open region has too many boxes.
_MOST_OBJECTIVES_FOR_BOXES = 4


class Frontier:
    """Its state depends on how many answers it has seen, not on the steps that it took there."""

    def __init__(self, objectives: int) -> None:
        self.seen = 0
        self.rows: Ints = np.empty(0, dtype=np.int64)
        """Where the feasible non-dominated results are in the history."""
        boxed = objectives <= _MOST_OBJECTIVES_FOR_BOXES
        self.region = OpenRegion.everything(objectives) if boxed else None

    def advance(self, history: Evaluations) -> None:
        fresh = self.seen + np.flatnonzero(history[self.seen :].violation == 0)
        self.seen = len(history)
        if not len(fresh):
            return
        rows = np.concatenate([self.rows, fresh])
        self.rows = rows[front_rows(history[rows].objectives)]
        if self.region is not None:
            for values in history[fresh].objectives:
                self.region.close(values)
