"""Simulated binary crossover with polynomial mutation, as in ε-MOEA."""

import attrs
import numpy as np

from askodemo import operators
from askodemo.arrays import Floats
from askodemo.parts import fields
from askodemo.parts.children import Children
from askodemo.parts.context import Context
from askodemo.pickling import PlainPickle


@attrs.frozen(getstate_setstate=False)
class SimulatedBinaryCrossover(PlainPickle):
    """Crosses an archive member with the winner of a tournament in the population, then mutates.

    Args:
        eta: The distribution index of the crossover. A larger one keeps children closer.
        mutation_eta: That of the polynomial mutation.
        mutation_rate: Each variable's chance of a mutation. The default is one over their number.
        works_ahead: With False, a single ask is never bred ahead, so it uses the latest answer.
    """

    eta: float = attrs.field(default=15.0, validator=fields.between(0))
    mutation_eta: float = attrs.field(default=20.0, validator=fields.between(0))
    mutation_rate: float | None = attrs.field(default=None, validator=fields.between(0, 1))
    works_ahead: bool = attrs.field(default=True, validator=fields.flag, kw_only=True)
    origin = "sbx"

    def breed(self, context: Context, count: int) -> Children:
        population = context.population
        rng = context.rng
        rows = operators.dominance_tournament(
            population.objectives, population.violation, count, rng
        )
        winners = population[rows]
        mates = context.archive[rng.integers(len(context.archive), size=count)]
        points = operators.sbx(winners.x, mates.x, self.eta, rng)
        points = operators.polynomial_mutation(points, self.mutation_eta, rng, self.mutation_rate)
        return Children(points, winners.ids)


def crossed(first: Floats, second: Floats, eta: float, context: Context) -> Floats:
    """Make a child of each pair. A label has no values between, so it comes from one parent."""
    points = operators.sbx(first, second, eta, context.rng)
    if context.unordered.any():
        either = np.where(context.rng.random(points.shape) < 0.5, first, second)
        points = np.where(context.unordered, either, points)
    return points
