"""The scales on which an output is modelled: plain ones, or logarithmic ones.

Many physical outputs are close to a product of powers. On logarithmic scales that is a plane,
which a model can follow far from its results, and which is never negative.
"""

from typing import NamedTuple, Self

import numpy as np

from askodemo.arrays import Floats
from askodemo.models.model import features, penalties
from askodemo.models.regression import misfit
from askodemo.space.cube import UnitCube

_EVIDENCE_FOR_LOGARITHMS = 3.0  # In nats. A guess.
_MOST_ROWS = 60  # Set by cost.


class Scales(NamedTuple):
    cube: UnitCube
    logarithmic: bool = False

    @classmethod
    def best_for(cls, cube: UnitCube, x: Floats, y: Floats) -> Self:
        """Choose the scales on which these results are more probable."""
        plain = cls(cube)
        if y.min() <= 0 or not np.ptp(y) or not np.ptp(x, axis=0).any() or penalties(y).any():
            return plain
        rows = np.unique(np.linspace(0, len(y) - 1, _MOST_ROWS).astype(np.int64))
        logarithmic = cls(cube, True)
        logs = np.log(y[rows])
        evidence = misfit(plain.inputs(x[rows]), y[rows])
        evidence -= misfit(logarithmic.inputs(x[rows]), logs) + logs.sum()
        return logarithmic if evidence > _EVIDENCE_FOR_LOGARITHMS else plain

    def inputs(self, x: Floats) -> Floats:
        """Return the model's features for points in the user's units."""
        cube = self.cube
        points = cube.to_unit(x)
        if self.logarithmic:
            bent = (cube.lowest > 0) & (cube.highest > cube.lowest)
            bent &= ~cube.unordered & ~cube.periodic
            lowest = cube.lowest[bent]
            ratios = np.maximum(x[:, bent] / lowest, 1.0)
            logs = np.log(ratios) / np.log(cube.highest[bent] / lowest)
            points[:, bent] = np.where(cube.inactive(x)[:, bent], 0.5, logs)
        return features(points, cube.levels, cube.unordered, cube.periodic)

    def forward(self, y: Floats) -> Floats:
        return np.log(y) if self.logarithmic else y

    def back(self, modelled: Floats) -> Floats:
        return np.exp(np.minimum(modelled, 700.0)) if self.logarithmic else modelled
