"""Differential evolution, DE/rand/1."""

from typing import Literal

import attrs
import numpy as np

from askodemo.arrays import Bools, Floats, Ints
from askodemo.strategies import fields
from askodemo.strategies.context import Context
from askodemo.strategies.evaluations import Evaluations
from askodemo.strategies.roles import Children

_SMALLEST_BREEDING_ARCHIVE = 5


@attrs.frozen
class DifferentialEvolution:
    """Crosses a target with a + scale × (b − c), from three other members of its group.

    Targets are taken in turn: the archive's members once there are five, then the population's.
    `repair` says what becomes of a coordinate that leaves the bounds.
    """

    scale: float = attrs.field(default=0.5, validator=fields.between(0, 2))
    crossover_rate: float = attrs.field(default=0.5, validator=fields.between(0, 1))
    crossover: Literal["exponential", "binomial"] = attrs.field(
        default="exponential", validator=fields.option("exponential", "binomial")
    )
    repair: Literal["redraw", "clip", "reflect"] = attrs.field(
        default="redraw", validator=fields.option("redraw", "clip", "reflect")
    )

    @property
    def origin(self) -> str:
        return f"de-{self.crossover[:3]}({self.scale:g}, {self.crossover_rate:g})"

    def breed(self, context: Context, count: int) -> Children:
        archive, population, rng = context.archive, context.population, context.rng
        elite = len(archive) if len(archive) >= _SMALLEST_BREEDING_ARCHIVE else 0
        turns = (context.ask_number + np.arange(count)) % (elite + len(population))
        points = np.empty((4, count, context.dimension))
        parents = np.empty(count, dtype=np.int64)
        for group, rows, first in (archive, turns < elite, 0), (population, turns >= elite, elite):
            if len(targets := turns[rows] - first):
                points[:, rows] = _with_donors(group, targets, rng)
                parents[rows] = group.ids[targets]
        target, base, plus, minus = points
        mutant = self._repaired(base + self.scale * (plus - minus), rng)
        return Children(np.where(self._crossed(target.shape, rng), mutant, target), parents)

    def _crossed(self, shape: tuple[int, int], rng: np.random.Generator) -> Bools:
        count, dimension = shape
        along = (np.arange(dimension) - rng.integers(dimension, size=(count, 1))) % dimension
        if self.crossover == "binomial":
            crossed: Bools = (along == 0) | (rng.random(shape) < self.crossover_rate)
            return crossed
        if self.crossover_rate == 1:
            return np.ones(shape, dtype=bool)
        return along < rng.geometric(1 - self.crossover_rate, size=(count, 1))

    def _repaired(self, points: Floats, rng: np.random.Generator) -> Floats:
        if self.repair == "clip":
            return points.clip(0.0, 1.0)
        stray = (points < 0) | (points > 1)
        if self.repair == "reflect":
            points[stray] = 1 - np.abs(points[stray] % 2 - 1)
        else:
            points[stray] = rng.random(np.count_nonzero(stray))
        return points


def _with_donors(group: Evaluations, targets: Ints, rng: np.random.Generator) -> Floats:
    """Each target's point and three others', of shape (4, targets, variables)."""
    size = max(len(group), 4)
    first, second, third = (
        rng.random((3, len(targets))) * [[size - 1], [size - 2], [size - 3]]
    ).astype(np.int64)
    # Each draw skips the earlier ones, so all four are distinct.
    third += third >= second
    second += second >= first
    third += third >= first
    rows = (
        np.array([targets, targets + 1 + first, targets + 1 + second, targets + 1 + third]) % size
    )
    if len(group) < size:
        # Random points stand in for the donors that a small group lacks.
        points, present = rng.random((*rows.shape, group.x.shape[1])), rows < len(group)
        points[present] = group.x[rows[present]]
        return points
    return group[rows].x.reshape(4, len(targets), -1)
