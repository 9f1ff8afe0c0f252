"""Which points a study has already, at a flat cost for each look-up."""

import numpy as np

from askodemo.arrays import Bools, Floats
from askodemo.study.history import History

# Adding this rounds to 2**-40, so that a point's trip to the user's units and back is no change.
_COARSENING = 4096.0
_CHUNK = 4096


def keys_of(unit: Floats) -> list[int]:
    """A 64-bit hash for each row of snapped points."""
    raw = (unit + _COARSENING).tobytes()
    width = unit.shape[1] * unit.itemsize
    return [hash(raw[start : start + width]) for start in range(0, len(raw), width)]


class KnownPoints:
    """The keys of a history's points inside the bounds, pending and failed ones included."""

    def __init__(self, history: History) -> None:
        self._history = history
        self._keys: set[int] = set()
        self._rows = 0

    def keys(self) -> set[int]:
        history = self._history
        while self._rows < len(history):
            rows = range(self._rows, min(self._rows + _CHUNK, len(history)))
            inside = [id for id in rows if id not in history.outside]
            self._keys.update(keys_of(history.cube.to_unit(history.x.take(inside, axis=0))))
            self._rows = rows.stop
        return self._keys

    def unasked(self) -> float:
        """How many points are left. Only a finite space runs out."""
        size = self._history.cube.size
        return size if size == np.inf else size - len(self.keys())

    def contains(self, unit: Floats) -> Bools:
        keys, snapped = self.keys(), self._history.cube.snap(np.atleast_2d(unit).astype(float))
        return np.array([key in keys for key in keys_of(snapped)], dtype=bool)
