"""A small study that worker processes can import."""

import askodemo as ao

PROBLEM = ao.Problem({"x": ao.Real(0, 1), "y": ao.Real(0, 1)}, {"f": "min", "g": "min"})


def study(budget, problem=PROBLEM, epsilon=0.01, **options):
    return ao.Optimizer(problem, algorithm(epsilon), budget=budget, seed=1, **options)


def algorithm(epsilon):
    return ao.Algorithm(
        initializer=ao.RandomInitializer(1),
        variation=ao.DifferentialEvolution(),
        archive=ao.EpsilonBoxArchive(epsilon),
        population_update=ao.DominanceReplacement(size=20),
    )


def simulate(candidate):
    x, y = candidate.x
    return {"f": x, "g": 1 - x + y}


def statuses(optimizer):
    return optimizer.history().status.tolist()
