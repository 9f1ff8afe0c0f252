"""Differential evolution, DE/rand/1."""

from typing import Literal

import attrs
import numpy as np

from askodemo.arrays import Floats, Ints
from askodemo.parts import fields
from askodemo.parts.children import Children
from askodemo.parts.context import Context
from askodemo.parts.evaluations import Evaluations
from askodemo.pickling import PlainPickle

_SMALLEST_BREEDING_ARCHIVE = 5  # Published: the paper's section 4.2.
# A target and its three donors.
_PARTNERS = 4
# Beyond this, fetching the few rows that are needed beats fetching all.
_MOST_ROWS_FOR_EACH_TARGET = 16
_TAKEN_BEFORE = np.array([[1], [2], [3]])


@attrs.frozen(getstate_setstate=False)
class DifferentialEvolution(PlainPickle):
    """Crosses a target with a + scale × (b − c), from three other members of its group.

    Targets are taken in turn, as in the paper's Algorithm 2: the archive's members once there are
    five, then the population's.

    Args:
        scale: F in the paper's equation 4.
        crossover_rate: CR in its equation 5.
        crossover: "exponential" takes a run of variables from the mutant, and "binomial" draws
            for each variable.
        repair: What becomes of a coordinate that leaves the bounds: "redraw", "clip" or "reflect".
        works_ahead: With False, a single ask is never bred ahead, so it uses the latest answer.
    """

    scale: float = attrs.field(default=0.5, validator=fields.between(0, 2))
    crossover_rate: float = attrs.field(default=0.5, validator=fields.between(0, 1))
    crossover: Literal["exponential", "binomial"] = attrs.field(
        default="exponential", validator=fields.option("exponential", "binomial")
    )
    repair: Literal["redraw", "clip", "reflect"] = attrs.field(
        default="redraw", validator=fields.option("redraw", "clip", "reflect")
    )
    works_ahead: bool = attrs.field(default=True, validator=fields.flag, kw_only=True)

    @property
    def origin(self) -> str:
        return f"de-{self.crossover[:3]}({self.scale:g}, {self.crossover_rate:g})"

    def breed(self, context: Context, count: int) -> Children:
        archive, population, rng = context.archive, context.population, context.rng
        elite = len(archive) if len(archive) >= _SMALLEST_BREEDING_ARCHIVE else 0
        # Redraws follow at once, and find the points of this table fetched.
        pool = context.cached(
            _donors,
            (archive, population),
            lambda: archive + population if elite else population,
        )
        targets = np.arange(context.ask_number, context.ask_number + count) % len(pool)
        donors = _donors(targets, elite, max(len(population), _PARTNERS), rng)
        x, points, donors = _fetched(pool, targets, donors, len(population) < _PARTNERS, rng)
        rows, columns = self._crossed(count, x.shape[1], rng)  # Equation 5.
        base, plus, minus = x[donors.take(rows, axis=1), columns]
        mutants = base + self.scale * (plus - minus)  # Equation 4.
        points[rows, columns] = self._repaired(mutants, rng)
        return Children(points, pool.ids.take(targets))

    def _crossed(self, count: int, dimension: int, rng: np.random.Generator) -> tuple[Ints, Ints]:
        """The rows and columns in which children take their mutants' values."""
        rows, starts = np.arange(count), (rng.random(count) * dimension).astype(np.int64)
        if self.crossover == "binomial" or self.crossover_rate == 1:
            crossed = rng.random((count, dimension)) < self.crossover_rate
            crossed[rows, starts] = True
            rows, columns = crossed.nonzero()
            return rows, columns
        lengths = np.minimum(rng.geometric(1 - self.crossover_rate, count), dimension)
        rows, ends = rows.repeat(lengths), lengths.cumsum()
        # A cyclic run that ends at a random column also begins at one.
        return rows, (np.arange(len(rows)) + (starts - ends).take(rows)) % dimension

    def _repaired(self, values: Floats, rng: np.random.Generator) -> Floats:
        if self.repair == "clip":
            return values.clip(0.0, 1.0)
        (strays,) = ((values < 0) | (values > 1)).nonzero()
        if self.repair == "reflect":
            values[strays] = 1 - np.abs(values[strays] % 2 - 1)
        elif len(strays):
            values[strays] = rng.random(len(strays))
        return values


def _donors(targets: Ints, elite: int, others: int, rng: np.random.Generator) -> Ints:
    """Three more rows for each target, from its group: the first `elite` rows, or the others."""
    start = (targets >= elite) * elite
    size = np.where(start, others, elite or others)
    steps = (rng.random((3, len(targets))) * (size - _TAKEN_BEFORE)).astype(np.int64)
    # Each draw skips the earlier ones, so r1 ≠ r2 ≠ r3 ≠ i.
    steps[2] += steps[2] >= steps[1]
    steps[1:] += steps[1:] >= steps[0]
    rows: Ints = (steps + (targets + 1 - start)) % size + start
    return rows


def _fetched(
    pool: Evaluations, targets: Ints, donors: Ints, small: bool, rng: np.random.Generator
) -> tuple[Floats, Floats, Ints]:
    """A table of points, a copy of the targets' points, and the donors' rows in that table."""
    if len(pool) > _MOST_ROWS_FOR_EACH_TARGET * len(targets) and not small:
        table = pool[donors].x
        return table, pool[targets].x.copy(), np.arange(len(table)).reshape(donors.shape)
    table = pool.x
    if small:
        # Random points stand in for the donors that a small population lacks.
        missing = donors >= len(pool)
        strangers = rng.random((np.count_nonzero(missing), table.shape[1]))
        donors[missing] = len(pool) + np.arange(len(strangers))
        table = np.concatenate([table, strangers])
    return table, table.take(targets, axis=0), donors
