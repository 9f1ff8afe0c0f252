"""Which points a study has already, at a flat cost for each look-up."""

import itertools
import math

import numpy as np

from askodemo.arrays import Bools, Floats
from askodemo.space.problem import MOST_NAMES
from askodemo.study.history import History

# Coarser than floats, so that a point's trip to the user's units and back is no change.
# No power of two, so that round coordinates differ in their lowest bits too.
_STEPS = 2**40 * (1 + math.sqrt(5)) / 2
_WEIGHTS = np.random.SeedSequence(0).generate_state(MOST_NAMES, np.uint64) | np.uint64(1)
_CHUNK = 4096
_KEYS = 2**64


def keys_of(unit: Floats) -> list[int]:
    """A 64-bit hash for each row of snapped points."""
    steps = unit * _STEPS
    # Floats from 2**52 on are whole, so this rounds them.
    steps += 2.0**52
    keys: list[int] = steps.view(np.uint64).dot(_WEIGHTS[: unit.shape[1]]).tolist()
    return keys


def keys_at(history: History, ids: list[int]) -> list[int]:
    """The keys of rows that lie inside the bounds."""
    x = history.x.take(ids, axis=0)
    keys = keys_of(history.cube.to_unit(x))
    if history.coarse:
        return at_depths(keys, (history.levels.truth - history.levels.of(x)).tolist())
    return keys


def at_depths(keys: list[int], depths: list[int]) -> list[int]:
    """The keys of designs at so many fidelity levels below the truth, which keeps its own."""
    return [key + depth * _KEYS for key, depth in zip(keys, depths, strict=True)]


class KnownPoints:
    """The keys of a history's points, pending and failed ones included.

    A point that lies outside the bounds, is outdated or lacks an output is not known.
    """

    def __init__(self, history: History) -> None:
        self._history = history
        self._ids: dict[int, int] = {}
        self._rows = 0
        # The row of `region.designs` for each key that was unasked when so many keys were known.
        self._left: dict[int, int] | None = None
        self._counted = 0

    def keys(self) -> dict[int, int]:
        """Each key, with the first id that has it."""
        history = self._history
        while self._rows < len(history.status):
            rows = range(self._rows, min(self._rows + _CHUNK, len(history)))
            ids = history.standing(rows)
            for key, id in zip(keys_at(history, ids), ids, strict=True):
                self._ids.setdefault(key, id)
            self._rows = rows.stop
        return self._ids

    def note(self, id: int, key: int) -> None:
        """Take the key of a row just appended, which saves working it out again."""
        if id == self._rows:
            self._ids[key] = id
            self._rows += 1

    def note_all(self, ids: range, keys: list[int]) -> None:
        if ids.start == self._rows:
            self._ids.update(zip(keys, ids, strict=True))
            self._rows = ids.stop

    def unasked(self) -> float:
        """How many points are left. Only a finite space runs out."""
        if (designs := self._history.region.designs) is None:
            size = self._history.cube.size
            if size == math.inf:
                return size
            keys = self.keys()
            return size - (sum(key < _KEYS for key in keys) if self._history.coarse else len(keys))
        if self._left is None:
            self._left = {key: row for row, key in enumerate(keys_of(designs))}
        keys = self.keys()
        for key in itertools.islice(reversed(keys), len(keys) - self._counted):
            self._left.pop(key, None)
        self._counted = len(keys)
        return len(self._left)

    def contains(self, unit: Floats) -> Bools:
        keys, cube, unit = self.keys(), self._history.cube, np.atleast_2d(unit).astype(float)
        # An asked point is rounded in the user's units, and an added one is not.
        pairs = zip(
            keys_of(cube.snap(unit)), keys_of(cube.to_unit(cube.to_user(unit))), strict=True
        )
        return np.array([exact in keys or asked in keys for exact, asked in pairs], dtype=bool)
