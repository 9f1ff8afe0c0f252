"""NSGA-II, GDE3 and MOEA/D beside pymoo's or Platypus's, at the same settings.

python -m examples.benchmarks.recipes --seeds 20
"""

import argparse
import random
import time
from itertools import product
from pathlib import Path
from statistics import median

import numpy as np

import askodemo as ao
from askodemo import operators
from askodemo.problems import from_pymoo

from .efficiency.score import feasible_objectives, scaled_hypervolume
from .jobs import Record, positive, run_missing

PROBLEMS = "zdt1", "zdt2", "zdt3", "zdt4", "dtlz2", "bnh", "tnk"
RECIPES = {"nsga2": ao.nsga2, "gde3": ao.gde3, "moead": ao.moead}
SIZE = 100


def ours(recipe: str, theirs, budget: int, seed: int) -> np.ndarray:
    problem, evaluate = from_pymoo(theirs)
    optimizer = ao.Optimizer(problem, RECIPES[recipe](size=SIZE), budget=budget, seed=seed)
    while batch := optimizer.ask(SIZE):
        optimizer.tell(batch, evaluate(batch))
    return optimizer.population().x


def peer(recipe: str, problem, budget: int, seed: int) -> np.ndarray:
    from pymoo.algorithms.moo.gde3 import GDE3
    from pymoo.algorithms.moo.moead import MOEAD
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.optimize import minimize

    if recipe == "moead" and problem.n_ieq_constr:
        return platypus_moead(problem, budget, seed)  # pymoo's takes no constraints.
    algorithm = {
        "nsga2": lambda: NSGA2(SIZE),
        "gde3": lambda: GDE3(
            SIZE, "DE/rand/1/bin", CR=0.1, F=0.5, gamma=None, de_repair="to-bounds"
        ),
        "moead": lambda: MOEAD(operators.reference_directions(problem.n_obj, SIZE), 20),
    }[recipe]()
    return minimize(problem, algorithm, ("n_eval", budget), seed=seed).pop.get("X")


def platypus_moead(theirs, budget: int, seed: int) -> np.ndarray:
    import platypus

    def function(x):
        return [each.tolist() for each in theirs.evaluate(np.array(x), return_values_of=["F", "G"])]

    random.seed(seed)
    problem = platypus.Problem(theirs.n_var, theirs.n_obj, theirs.n_ieq_constr, function)
    problem.types[:] = [platypus.Real(*pair) for pair in zip(theirs.xl, theirs.xu, strict=True)]
    problem.constraints[:] = "<=0"
    weights = operators.reference_directions(theirs.n_obj, SIZE).tolist()
    algorithm = platypus.MOEAD(
        problem, 20, delta=0.9, eta=20, weight_generator=lambda *_, **__: weights
    )
    algorithm.run(budget)
    return np.array([list(member.variables) for member in algorithm.population])


def measure(who: str, recipe: str, problem: str, budget: int, seed: int) -> Record:
    from pymoo.problems import get_problem

    theirs = get_problem(problem)
    run = ours if who == "askodemo" else peer
    run(recipe, theirs, 2 * SIZE, seed)  # Imports are not counted.
    started = time.process_time()
    x = run(recipe, theirs, budget, seed)
    seconds = time.process_time() - started
    points = feasible_objectives(from_pymoo(theirs)[1](x), theirs.n_obj)
    ideal, nadir = BOUNDS[problem]
    return {"volume": scaled_hypervolume(points, ideal, nadir), "seconds": seconds}


# The ideal and the nadir of each true front.
BOUNDS = {
    name: np.array(pair, dtype=float)
    for name, pair in {
        **dict.fromkeys(["zdt1", "zdt2", "zdt4"], ([0, 0], [1, 1])),
        "zdt3": ([0, -0.7734], [0.8518, 1]),
        "dtlz2": ([0, 0, 0], [1, 1, 1]),
        "bnh": ([0, 4], [136, 50]),
        "tnk": ([0.04, 0.04], [1.04, 1.04]),
    }.items()
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("--recipes", nargs="+", default=list(RECIPES), choices=RECIPES)
    add("--budget", type=positive, default=20_000)
    add("--seeds", type=positive, default=20, help="how many")
    add("--workers", type=positive, default=1)
    add("--results", type=Path, default=Path("recipes.jsonl"), help="runs in it are skipped")
    options = parser.parse_args()
    print("| hypervolume and time, as ratios to the peer | " + " | ".join(PROBLEMS) + " |")
    print("| --- " * (1 + len(PROBLEMS)) + "|")
    for recipe in options.recipes:
        cells = []
        for problem in PROBLEMS:
            run = {"recipe": recipe, "problem": problem, "budget": options.budget}
            pairs = product(range(options.seeds), ["askodemo", "peer"])
            jobs = [run | {"who": who, "seed": seed} for seed, who in pairs]
            records = run_missing(measure, jobs, options.results, options.workers)
            volume, seconds = (
                median(each[field] for each in records[::2])
                / max(median(each[field] for each in records[1::2]), 1e-9)
                for field in ("volume", "seconds")
            )
            cells.append(f"{volume:.3f}, {seconds:.2f}")
        print(f"| `{recipe}` | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
