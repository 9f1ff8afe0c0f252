"""Differential evolution's own selection."""

import attrs
import numpy as np

from askodemo.pareto.dominance import beats
from askodemo.parts import fields
from askodemo.parts.context import Context
from askodemo.parts.evaluations import Evaluations
from askodemo.parts.first_population import archive_then_random


@attrs.frozen
class OneToOneReplacement:
    """A newcomer replaces its parent, unless the parent dominates it.

    If its parent is no member, it meets a random member instead.

    Args:
        size: How many members to keep. A smaller population takes every newcomer.
    """

    size: int = attrs.field(default=100, validator=fields.count())
    takes_groups = True

    def start(self, context: Context) -> Evaluations:
        return archive_then_random(context, self.size)

    def update(self, context: Context, newcomers: Evaluations) -> Evaluations:
        pool = context.population + newcomers
        size = min(self.size, len(pool))
        values, violation, parents = pool.objectives, pool.violation, pool[size:].parent
        rows = np.arange(size)
        for row, parent in enumerate(parents, start=size):
            draw = context.rng.random()
            found = np.flatnonzero(pool.ids[rows] == parent)
            place = found[0] if len(found) else int(draw * size)
            rival = rows[place]
            if not beats(values[rival], violation[rival], values[row], violation[row]):
                rows[place] = row
        return pool[rows]
