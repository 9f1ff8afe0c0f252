"""Borg (Hadka and Reed, 2013), with four of its six operators.

It is ε-MOEA whose operators share the asks by their members in the archive, and which mutates the
archive anew when no ε-box has been gained for a while. Its population keeps its size here.
"""

import attrs
import numpy as np

import askodemo as ao
from askodemo import operators
from askodemo.problems import PaperProblem


def parents(context, count, each):
    """Of shape (each, count, variables): one from the archive, and the others by tournament."""
    population = context.population
    rows = operators.dominance_tournament(
        population.objectives, population.violation, count * (each - 1), context.rng
    )
    others = population.x[rows].reshape(each - 1, count, -1)
    return np.concatenate([[context.rng.choice(context.archive.x, count)], others])


@attrs.frozen
class Simplex:
    """SPX: a uniform point in the parents' simplex, enlarged about its centre."""

    def breed(self, context, count):
        corners = parents(context, count, each=10)
        centre = corners.mean(axis=0)
        weights = context.rng.dirichlet(np.ones(len(corners)), count).T[:, :, None]
        return (centre + 3 * (weights * (corners - centre)).sum(axis=0)).clip(0, 1)


@attrs.frozen
class UniformMutation:
    def breed(self, context, count):
        points = context.rng.choice(context.archive.x, count)
        anywhere = context.rng.random(points.shape)
        return operators.binomial_crossover(points, anywhere, 1 / context.dimension, context.rng)


@attrs.frozen
class Restarting:
    variation: ao.Variation
    patience: int = 200

    def breed(self, context, count):
        stalled_for = context.history.ids[-1] - context.archive.ids.max()
        restarts = max(stalled_for, 0) % (2 * self.patience) >= self.patience
        return ao.breed(UniformMutation() if restarts else self.variation, context, count)


def borg(epsilon=None):
    differential = ao.DifferentialEvolution(0.5, 0.1, "binomial", "clip")
    moves = [ao.SimulatedBinaryCrossover(), differential, Simplex(), UniformMutation()]
    return attrs.evolve(ao.eps_moea(epsilon), variation=Restarting(ao.Portfolio(moves)))


if __name__ == "__main__":
    algorithms = {"ε-MOEA": ao.eps_moea(), "Borg": borg()}
    problems = {name: PaperProblem(name, shifted=True) for name in ("zdt1", "zdt4")}
    print(ao.compare(algorithms, problems, budget=5000, seeds=7, batch=20))
