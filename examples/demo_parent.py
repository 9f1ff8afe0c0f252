"""DEMO/parent (Robič and Filipič, 2005) from four user-written parts, none with saving code.

    python examples/demo_parent.py demo.db

Stop it at any time and run it again: it goes on where it was.
"""

import argparse

import attrs
import moocore
import numpy as np

import askodemo as ao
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
        others = [rng.choice(len(population) - 1, 3, replace=False) for _ in turns]
        base, plus, minus = population.x[(turns + 1 + np.transpose(others)) % len(population)]
        crossed = rng.random(base.shape) < self.crossover_rate
        crossed[np.arange(count), rng.integers(context.dimension, size=count)] = True
        points = np.where(crossed, base + self.scale * (plus - minus), population.x[turns])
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
        front = pool[moocore.pareto_rank(pool.objectives) == 0]
        return best(front, self.size) if len(front) > self.size else front


def beats(one, other):
    if one.violation[0] != other.violation[0]:
        return one.violation[0] < other.violation[0]
    return (one.objectives <= other.objectives).all() and (one.objectives < other.objectives).any()


def best(pool, size):
    """NSGA-II's truncation: by violation, then by non-dominated rank, then by crowding distance."""
    _, level = np.unique(pool.violation, return_inverse=True)
    rank, room = np.zeros((2, len(pool)))
    for peers in (level == each for each in range(level.max() + 1)):
        rank[peers] = moocore.pareto_rank(pool.objectives[peers])
        for front in (peers & (rank == each) for each in np.unique(rank[peers])):
            room[front] = crowding_distance(pool.objectives[front])
    return pool[np.lexsort((-room, rank, level))[:size]]


def crowding_distance(objectives):
    distance = np.zeros(len(objectives))
    for column in objectives.T:
        order = column.argsort(kind="stable")
        distance[order[1:-1]] += (column[order[2:]] - column[order[:-2]]) / (np.ptp(column) or 1)
        distance[order[[0, -1]]] = np.inf
    return distance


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
