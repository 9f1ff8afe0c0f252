"""SHADE's self-adaptation (Tanabe and Fukunaga, 2013) in GDE3.

Each child carries its own F and CR as notes. Those of the children that beat their parents are
averaged into a short memory, around which the next values are drawn.
"""

from typing import NamedTuple

import attrs
import numpy as np

import askodemo as ao
from askodemo import operators
from askodemo.problems import PaperProblem


class Memory(NamedTuple):
    means: tuple = ((0.5, 0.5),) * 5
    successes: tuple = ()


@attrs.frozen
class Shade:
    successes_for_a_mean: int = 10

    def breed(self, context, count):
        rng = context.rng
        population = context.population
        memory = context.fold(Memory(), self.remember)
        scale, rate = rng.choice(memory.means, count).T
        scale = np.abs(scale + 0.1 * rng.standard_cauchy(count)).clip(0.01, 1)
        rate = rng.normal(rate, 0.1).clip(0, 1)

        targets = (context.ask_number + np.arange(count)) % len(population)
        parents = population[targets]
        # With several objectives, the archive stands in for the best tenth of the population.
        best = rng.choice(context.archive.x, count)
        mutants = operators.de_current_to_best(population.x, targets, best, scale, rng)
        points = operators.binomial_crossover(parents.x, mutants, rate, rng)
        rival = np.column_stack([parents.objectives, parents.constraints])
        notes = {"scale": scale, "rate": rate, "rival": rival}
        return ao.Children(operators.repair(points, "clip", rng), parents.ids, notes=notes)

    def remember(self, memory, child):
        if np.isnan(child.notes["scale"][0]):
            return memory
        objectives, excess = np.split(child.notes["rival"][0], [child.objectives.shape[1]])
        own = child.objectives[0], child.constraints.clip(0).sum()
        if not operators.beats(*own, objectives, excess.clip(0).sum()):
            return memory
        successes = (*memory.successes, (child.notes["scale"][0], child.notes["rate"][0]))
        if len(successes) < self.successes_for_a_mean:
            return Memory(memory.means, successes)
        scales, rates = np.transpose(successes)
        lehmer_mean = (scales**2).sum() / scales.sum()
        return Memory((*memory.means[1:], (lehmer_mean, rates.mean())))


def shade(size=100):
    return attrs.evolve(ao.gde3(size=size), variation=Shade())


if __name__ == "__main__":
    algorithms = {"GDE3": ao.gde3(), "SHADE": shade()}
    problems = {name: PaperProblem(name, shifted=True) for name in ("zdt1", "zdt4")}
    print(ao.compare(algorithms, problems, budget=5000, seeds=7, batch=100))
