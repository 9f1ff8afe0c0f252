"""An estimate of hypervolume gains for many objectives, along rays from the reference point."""

import copy
from typing import Self

import numpy as np

from askodemo.arrays import Floats, Ints
from askodemo.pareto.hypervolume import ray_lengths

_RAYS = 256  # Set by their cost.
_HOPE = 0.65  # An outcome is taken to lie this far from its worst toward its best. A guess.


class Rays:
    """Stands in for a `Partition`, for one floor and one reference point."""

    def __init__(self, front: Floats, floor: Floats, reference: Floats, rng: np.random.Generator):
        directions = np.abs(rng.standard_normal((len(reference), _RAYS)))
        directions /= np.linalg.norm(directions, axis=0)
        self._floor, self._reference = floor, reference
        self._steepness = 1 / (directions * (reference - front.min(axis=0))[:, None])
        self._covered = self._volumes(front).max(axis=0)

    def above(self, point: Floats) -> Self:
        return copy.copy(self)

    def close(self, point: Floats) -> None:
        self._covered = np.maximum(self._covered, self._volumes(point[None])[0])

    def gains(
        self, best: Floats, worst: Floats, floor: Floats, reference: Floats
    ) -> tuple[Floats, Ints]:
        """What each row adds if it turns out fairly well, and the ray where it adds most."""
        added = np.maximum(self._volumes(_HOPE * best + (1 - _HOPE) * worst) - self._covered, 0.0)
        gains = added.mean(axis=1)
        return gains, np.where(gains > 0, added.argmax(axis=1), -1)

    def _volumes(self, values: Floats) -> Floats:
        room = self._reference - np.clip(values, self._floor, self._reference)
        return ray_lengths(room, self._steepness) ** len(self._reference)
