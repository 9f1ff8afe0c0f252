"""Simulated binary crossover with polynomial mutation, as in ε-MOEA."""

import attrs
import numpy as np

from askodemo.arrays import Floats
from askodemo.pareto.dominance import beats
from askodemo.parts import fields
from askodemo.parts.children import Children
from askodemo.parts.context import Context
from askodemo.parts.mutation import polynomial_step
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
        population, rng = context.population, context.rng
        one, other = rng.integers(len(population), size=(2, count))
        values, violation = population.objectives, population.violation
        lost = beats(values[other], violation[other], values[one], violation[one])
        winners = population[np.where(lost, other, one)]
        mates = context.archive[rng.integers(len(context.archive), size=count)]
        points = self._crossed(winners.x, mates.x, rng)
        rate = 1 / context.dimension if self.mutation_rate is None else self.mutation_rate
        mutated = rng.random(points.shape) < rate
        points[mutated] = polynomial_step(points[mutated], self.mutation_eta, rng)
        return Children(points, winners.ids)

    def _crossed(self, first: Floats, second: Floats, rng: np.random.Generator) -> Floats:
        draw, crossing, side = rng.random((3, *first.shape))
        middle, half = (first + second) / 2, np.abs(first - second) / 2
        upward = side < 0.5
        # The spread's distribution is cut off at the bound, so no child leaves the cube.
        room = np.maximum(np.where(upward, 1 - middle, middle), np.finfo(float).tiny)
        draw *= 2 - np.minimum(half / room, 1.0) ** (self.eta + 1)
        spread = np.where(draw <= 1, draw, 1 / (2 - draw)) ** (1 / (self.eta + 1))
        crossed = np.clip(middle + np.where(upward, half, -half) * spread, 0.0, 1.0)
        kept = np.where(rng.random((len(first), 1)) < 0.5, first, second)
        return np.where(crossing < 0.5, crossed, kept)
