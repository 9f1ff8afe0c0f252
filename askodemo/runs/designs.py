"""Which runs are of one design: its replicates, its levels, and its runs after a change.

A design is named by a 64-bit hash of its place in the unit cube, which has no axis for the level.
"""

import math

import numpy as np
from numpy.typing import NDArray

from askodemo.arrays import Bools, Floats, Ints
from askodemo.space.cube import UnitCube
from askodemo.space.problem import MOST_NAMES

Keys = NDArray[np.uint64]

# Coarser than floats, so that a point's trip to the user's units and back is no change.
# No power of two, so that round coordinates differ in their lowest bits too.
_STEPS = 2**40 * (1 + math.sqrt(5)) / 2
_WEIGHTS = np.random.SeedSequence(0).generate_state(MOST_NAMES, np.uint64) | np.uint64(1)


def unit_keys(unit: Floats) -> Keys:
    """Return the key of each snapped point of the unit cube."""
    steps = unit * _STEPS
    # Floats from 2**52 on are whole, so this rounds them.
    steps += 2.0**52
    keys: Keys = steps.view(np.uint64).dot(_WEIGHTS[: unit.shape[1]])
    return keys


def design_keys(cube: UnitCube, x: Floats, outside: Bools | None = None) -> Keys:
    """Return the key of each point in the user's units. Those `outside` the cube have their own."""
    if outside is None or not outside.any():
        return unit_keys(cube.to_unit(x))
    keys = np.empty(len(x), dtype=np.uint64)
    keys[~outside] = design_keys(cube, x[~outside])
    # Adding zero makes -0.0 and 0.0 one point.
    keys[outside] = [hash(point.tobytes()) % 2**64 for point in cube.pinned(x[outside]) + 0.0]
    return keys


class Designs:
    """The ids of each design's runs, at a flat cost for each look-up."""

    def __init__(self) -> None:
        self.rows = 0
        """How many rows of the table it has seen."""
        self.first: dict[int, int] = {}
        """The first id of each design."""
        self.repeated: dict[int, list[int]] = {}
        """All ids of each design that has several."""

    def extend(self, keys: Keys) -> None:
        for id, key in enumerate(keys.tolist(), self.rows):
            if (first := self.first.setdefault(key, id)) != id:
                self.repeated.setdefault(key, [first]).append(id)
            self.rows = id + 1

    def ids_of(self, key: int) -> list[int]:
        return self.repeated.get(key) or ([self.first[key]] if key in self.first else [])

    def runs_of(self, key: int) -> Ints:
        return np.array(self.ids_of(key), dtype=np.int64)
