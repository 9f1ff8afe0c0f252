"""ε-MOEA's steady-state population."""

import attrs
import numpy as np

from askodemo.dominance import beats
from askodemo.strategies import fields
from askodemo.strategies.context import Context
from askodemo.strategies.evaluations import Evaluations
from askodemo.strategies.populations.first_population import archive_then_random


@attrs.frozen
class DominanceReplacement:
    """A newcomer replaces a member that it dominates, or else a random one unless it is dominated.

    A population of fewer than `size` takes every newcomer.
    """

    size: int = attrs.field(default=100, validator=fields.count())
    takes_groups = True

    def start(self, context: Context) -> Evaluations:
        return archive_then_random(context, self.size)

    def update(self, context: Context, newcomers: Evaluations) -> Evaluations:
        pool = context.population + newcomers
        size = min(self.size, len(pool))
        values, violation = pool.objectives.copy(), pool.violation.copy()
        members = values[:size], violation[:size]
        rows = np.arange(size)
        for row, draw in enumerate(context.rng.random(len(pool) - size).tolist(), start=size):
            newcomer = values[row], violation[row]
            beaten = np.flatnonzero(beats(*newcomer, *members))
            if len(beaten):
                place = beaten[int(draw * len(beaten))]
            elif beats(*members, *newcomer).any():
                continue
            else:
                place = int(draw * size)
            rows[place], values[place], violation[place] = row, *newcomer
        return pool[rows]
