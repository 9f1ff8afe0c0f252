"""Differential evolution, DE/rand/1."""

from typing import Literal

import attrs
import numpy as np

from askodemo import operators
from askodemo.parts import fields
from askodemo.parts.children import Children
from askodemo.parts.context import Context
from askodemo.pickling import PlainPickle

_SMALLEST_BREEDING_ARCHIVE = 5  # Published: the paper's section 4.2.
_PARTNERS = 4  # A target and its three donors.
_CROSSOVERS = {
    "exponential": operators.exponential_crossover,
    "binomial": operators.binomial_crossover,
}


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
        uses_archive: With False, only the population breeds, as in plain DE.
        works_ahead: With False, a single ask is never bred ahead, so it uses the latest answer.
    """

    scale: float = attrs.field(default=0.5, validator=fields.between(0, 2))
    crossover_rate: float = attrs.field(default=0.5, validator=fields.between(0, 1))
    crossover: Literal["exponential", "binomial"] = attrs.field(
        default="exponential", validator=fields.option("exponential", "binomial")
    )
    repair: operators.Repair = attrs.field(
        default="redraw", validator=fields.option("redraw", "clip", "reflect")
    )
    uses_archive: bool = attrs.field(default=True, validator=fields.flag, kw_only=True)
    works_ahead: bool = attrs.field(default=True, validator=fields.flag, kw_only=True)

    @property
    def origin(self) -> str:
        return f"de-{self.crossover[:3]}({self.scale:g}, {self.crossover_rate:g})"

    def breed(self, context: Context, count: int) -> Children:
        rng = context.rng
        pool = context.population
        if self.uses_archive and len(context.archive) >= _SMALLEST_BREEDING_ARCHIVE:
            # The gate's redraws follow at once, and find the points of this table fetched.
            groups = context.archive, pool
            pool = context.cached(DifferentialEvolution, groups, lambda: groups[0] + groups[1])
        elite = len(pool) - len(context.population)
        targets = np.arange(context.ask_number, context.ask_number + count) % len(pool)
        start = np.where(targets < elite, 0, elite)
        size = np.where(targets < elite, elite, max(len(pool) - elite, _PARTNERS))
        donors = start + operators.other_rows(targets - start, size, 3, rng)

        rows = np.concatenate([targets, donors.ravel() % len(pool)])
        x = pool.x.take(rows, axis=0) if count > 1 else pool[rows].x
        x = x.reshape(_PARTNERS, count, -1)
        if len(context.population) < _PARTNERS:
            # Random points stand in for the donors that a small population lacks.
            x = np.array(x)
            missing = donors >= len(pool)
            x[1:][missing] = rng.random(x[1:][missing].shape)
        own, base, plus, minus = x
        mutants = base + self.scale * (plus - minus)  # Equation 4.
        cross = _CROSSOVERS[self.crossover]
        points = cross(own, mutants, self.crossover_rate, rng)  # Equation 5.
        return Children(operators.repair(points, self.repair, rng), pool.ids[targets])
