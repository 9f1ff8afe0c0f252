"""DEMO/parent (Robič and Filipič, 2005) from four user-written parts, none with saving code.

    python examples/demo_parent.py demo.db

Stop it at any time and run it again: it goes on where it was.
"""

import argparse

import attrs
import numpy as np

import askodemo as ao
from askodemo import operators
from askodemo.indicators import igd
from askodemo.problems import PaperProblem


@attrs.frozen
class UniformStart:
    size: int = 100

    def design_size(self, context):
        return self.size

    def design(self, context, count):
        return context.rng.random((count, context.dimension))


@attrs.frozen
class RandOneBinomial:
    """Gives each of the first `size` members a child in turn, by DE/rand/1/bin."""

    size: int = 100
    scale: float = 0.5
    crossover_rate: float = 0.3

    def breed(self, context, count):
        population, rng = context.population, context.rng
        if len(population) < 4:
            return rng.random((count, context.dimension))
        turns = (context.ask_number + np.arange(count)) % min(self.size, len(population))
        mutants = operators.de_rand(population.x, turns, self.scale, rng)
        points = operators.binomial_crossover(
            population.x[turns], mutants, self.crossover_rate, rng
        )
        return ao.Children(points.clip(0, 1), parents=population.ids[turns])


@attrs.frozen
class ParentSelection:
    """A child replaces a parent that it beats, is dropped if beaten, and else joins it.

    After every `size` answers the population is cut back to `size` and shuffled.
    """

    size: int = 100

    def start(self, context):
        return best(context.history, self.size)

    def update(self, context, child):
        population = context.population
        is_parent = population.ids == child.parent[0]
        parent = population[is_parent]
        if parent and beats(child, parent):
            rows = np.where(is_parent, len(population), np.arange(len(population)))
            population = (population + child)[rows]
        elif not (parent and beats(parent, child)):
            population += child
        if len(context.history) % self.size:
            return population
        survivors = best(population, self.size)
        return survivors[context.rng.permutation(len(survivors))]


@attrs.frozen
class CrowdedFront:
    """DEMO has no archive. This one only holds its answer: the least crowded of the front."""

    size: int = 100

    def admit(self, context, newcomers):
        pool = (context.archive + newcomers).least_violating()
        front = pool[operators.nondominated_ranks(pool.objectives) == 0]
        return best(front, self.size) if len(front) > self.size else front


def beats(one, other):
    return operators.beats(one.objectives, one.violation, other.objectives, other.violation)[0]


def best(pool, size):
    return pool[operators.best_by_crowding(pool.objectives, pool.violation, size)]


def demo_parent(size=100):
    return ao.Algorithm(
        initializer=UniformStart(size),
        variation=RandOneBinomial(size),
        archive=CrowdedFront(size),
        population_update=ParentSelection(size),
    )


def main():
    parser = argparse.ArgumentParser(description="Run DEMO/parent on ZDT1.")
    parser.add_argument("study", nargs="?", help="a file to store the study in and resume from")
    parser.add_argument("--budget", type=int, default=25_000, help="evaluations in all")
    options = parser.parse_args()
    zdt1 = PaperProblem("zdt1")
    with ao.Optimizer(
        zdt1.problem, demo_parent(), budget=options.budget, seed=1, storage=options.study
    ) as optimizer:
        print(f"starting from {len(optimizer.history())} evaluations")
        while not optimizer.done:
            batch = optimizer.ask(10)
            optimizer.tell(batch, zdt1.evaluate(batch.x))
        front = optimizer.archive()
    print(f"{len(front)} designs, IGD {igd(front.objectives, zdt1.reference_front):.4f}")


if __name__ == "__main__":
    main()
