"""MO-CMA-ES (Igel, Hansen and Roth, 2007), with crowding as its second sorting criterion.

Every member is a (1+1)-CMA-ES. A child inherits its parent's strategy as notes, already updated as
for a success, since only a success survives. A parent's failures are counted from the history.
"""

import attrs
import numpy as np

import askodemo as ao
from askodemo.problems import PaperProblem

TARGET = 1 / 5.5  # The success rate that the step size aims at.
SMOOTHING = TARGET / (2 + TARGET)
THRESHOLD = 0.44
FIRST_STEP = 0.2


def adapted(step, rate, success, dimension):
    rate = (1 - SMOOTHING) * rate + SMOOTHING * success
    return step * np.exp((rate - TARGET) / (1 + dimension / 2) / (1 - TARGET)), rate


@attrs.frozen
class ElitistCma:
    memory: int = 2000
    """Children are looked for among so many of the latest results."""

    def breed(self, context, count):
        population = context.population
        parents = population[(context.ask_number + np.arange(count)) % len(population)]
        recent = context.history[-self.memory :]
        survived = np.isin(recent.ids, population.ids)
        born_of = recent.parent
        made = [self.child(each, survived[born_of == each.ids[0]], context) for each in parents]
        points, *notes = map(np.array, zip(*made, strict=True))
        names = "step", "rate", "path", "covariance"
        return ao.Children(points, parents.ids, notes=dict(zip(names, notes, strict=True)))

    def child(self, parent, successes, context):
        n = context.dimension
        step, rate, path, covariance = FIRST_STEP, TARGET, np.zeros(n), np.eye(n)
        if not np.isnan(parent.notes["step"][0]):
            notes = parent.notes
            step, rate, path = notes["step"][0], notes["rate"][0], notes["path"][0]
            covariance = notes["covariance"][0].reshape(n, n)
        for success in successes:
            step, rate = adapted(step, rate, success, n)
        direction = np.linalg.cholesky(covariance) @ context.rng.standard_normal(n)
        point = (parent.x[0] + step * direction).clip(0, 1)

        step, rate = adapted(step, rate, 1, n)
        horizon = 2 / (n + 2)
        learning = 2 / (n**2 + 6)
        share = horizon * (2 - horizon)
        stalls = rate >= THRESHOLD
        path = (1 - horizon) * path + (0 if stalls else share**0.5 * direction)
        news = np.outer(path, path) + (share * covariance if stalls else 0)
        covariance = (1 - learning) * covariance + learning * news
        return point, step, rate, path, covariance.ravel()


def mo_cma_es(size=20):
    return attrs.evolve(ao.nsga2(size=size), variation=ElitistCma())


if __name__ == "__main__":
    algorithms = {"NSGA-II": ao.nsga2(size=20), "MO-CMA-ES": mo_cma_es()}
    problems = {name: PaperProblem(name, shifted=True) for name in ("zdt1", "zdt6")}
    print(ao.compare(algorithms, problems, budget=5000, seeds=7, batch=20))
