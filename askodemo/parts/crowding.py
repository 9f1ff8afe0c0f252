"""The parts of NSGA-II (Deb and others, 2002) and GDE3 (Kukkonen and Lampinen, 2005).

Both work in generations. Here a generation is as many answers as the population has places, in
whatever order and batches they were asked.
"""

import attrs
import numpy as np

from askodemo import operators
from askodemo.parts import fields
from askodemo.parts.children import Children
from askodemo.parts.context import Context
from askodemo.parts.evaluations import Evaluations
from askodemo.parts.mutation import mutated
from askodemo.parts.simulated_binary import crossed
from askodemo.pickling import PlainPickle


@attrs.frozen(getstate_setstate=False)
class CrowdedCrossover(PlainPickle):
    """Crosses the winners of two tournaments by dominance and crowding, and mutates the child.

    Args:
        eta: The distribution index of the crossover. A larger one keeps children closer.
        mutation_eta: That of the polynomial mutation.
        crossover_rate: The share of children that are crossed. The others are only mutated.
    """

    eta: float = attrs.field(default=15.0, validator=fields.between(0))
    mutation_eta: float = attrs.field(default=20.0, validator=fields.between(0))
    crossover_rate: float = attrs.field(default=0.9, validator=fields.between(0, 1))
    origin = "crowded-sbx"

    def breed(self, context: Context, count: int) -> Children:
        population = context.population
        values = population.objectives
        violation = population.violation
        room = context.cached(
            CrowdedCrossover,
            population.version,
            lambda: operators.crowding_distance(
                values, operators.nondominated_ranks(values, violation)
            ),
        )
        winners = operators.dominance_tournament(values, violation, 2 * count, context.rng, room)
        first, second = np.split(population.x[winners], 2)
        is_crossed = context.rng.random((count, 1)) < self.crossover_rate
        points = np.where(is_crossed, crossed(first, second, self.eta, context), first)
        return Children(
            mutated(points, context, self.mutation_eta), population.ids[winners[:count]]
        )


@attrs.frozen(getstate_setstate=False)
class _Generations(PlainPickle):
    size: int = attrs.field(default=100, validator=fields.count())
    takes_groups = True

    def start(self, context: Context) -> Evaluations:
        return _best(context.history, self.size)

    def update(self, context: Context, newcomers: Evaluations) -> Evaluations:
        population = context.population
        history = context.history
        size = self.size
        before = len(history) - len(newcomers)
        for end in range(before - before % size + size, len(history) + 1, size):
            generation = history[end - size : end]
            children = generation[~np.isin(generation.ids, population.ids)]
            population = self._survivors(population, children)
        return population

    def _survivors(self, parents: Evaluations, children: Evaluations) -> Evaluations:
        return _best(parents + children, self.size)


@attrs.frozen(getstate_setstate=False)
class CrowdedSurvival(_Generations):
    """After each generation, keeps the best fronts of parents and children, as NSGA-II does.

    Args:
        size: How many members to keep, and how many answers make a generation.
    """


@attrs.frozen(getstate_setstate=False)
class PairwiseSurvival(_Generations):
    """After each generation, drops the loser of each child and its parent, as GDE3 does.

    If neither beats the other, both stay, and the most crowded rows then give way one by one.

    Args:
        size: How many members to keep, and how many answers make a generation.
    """

    def _survivors(self, parents: Evaluations, children: Evaluations) -> Evaluations:
        pool = parents + children
        child, parent = np.nonzero(children.parent[:, None] == parents.ids)
        child += len(parents)
        of_child = pool.objectives[child], pool.violation[child]
        of_parent = pool.objectives[parent], pool.violation[parent]
        stays = np.ones(len(pool), dtype=bool)
        # A population that is not yet full turns nobody away.
        if len(parents) == self.size:
            stays[child[operators.beats(*of_parent, *of_child)]] = False
            stays[parent[operators.beats(*of_child, *of_parent)]] = False
        return _best(pool[stays], self.size, one_by_one=True)


def _best(pool: Evaluations, size: int, one_by_one: bool = False) -> Evaluations:
    return pool[operators.best_by_crowding(pool.objectives, pool.violation, size, one_by_one)]
