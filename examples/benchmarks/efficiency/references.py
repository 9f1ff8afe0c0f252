"""Measures the reference fronts again, and prints them beside the stored ones.

python -m examples.benchmarks.efficiency.references
"""

import argparse
from itertools import product
from pathlib import Path

import moocore
import numpy as np

from ..jobs import Record, positive, run_missing
from .measure import problems_matching
from .score import REFERENCES, feasible_objectives, scaled_hypervolume
from .tasks import Floats, load_task

# MOEA/D's grid of weights needs a population that fits the number of objectives.
POPULATIONS = {2: 200, 3: 300, 4: 220}
# One run can lose a piece of a disconnected front.
RESTARTS = 2


def measure(problem: str, evaluations: int) -> Record:
    """The front of all that pygmo's NSGA-II and MOEA/D evaluate, with half the evaluations each."""
    import pygmo

    task = load_task(problem)
    outputs: list[Floats] = []

    # pygmo copies a problem's instance, so the record stays outside it.
    class Penalized:
        def fitness(self, x):
            outputs.append(task.evaluate(x))
            objectives, constraints = np.split(outputs[-1], [task.objectives])
            # Neither algorithm takes constraints.
            violation = np.maximum(constraints, 0).sum()
            return np.full(task.objectives, 1e9 + violation) if violation else objectives

        def get_bounds(self):
            return task.lower, task.upper

        def get_nobj(self):
            return task.objectives

    size = POPULATIONS[task.objectives]
    runs = list(product((pygmo.nsga2, pygmo.moead), range(RESTARTS)))
    generations = max(evaluations // len(runs) // size - 1, 1)
    for method, seed in runs:
        algorithm = pygmo.algorithm(method(gen=generations, seed=seed))
        algorithm.evolve(pygmo.population(Penalized(), size, seed=seed))
    front = moocore.filter_dominated(feasible_objectives(np.array(outputs), task.objectives))
    ideal, nadir, stored = front.min(axis=0), front.max(axis=0), REFERENCES[problem]
    return {
        "ideal": ideal.tolist(),
        "nadir": nadir.tolist(),
        "hypervolume": scaled_hypervolume(front, ideal, nadir),
        "on_stored_scale": scaled_hypervolume(
            front, np.array(stored["ideal"]), np.array(stored["nadir"])
        ),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("--problems", nargs="+", default=[""], help="parts of names, 'two' or 'held-out'")
    add("--evaluations", type=positive, default=140_000)
    add("--workers", type=positive, default=1)
    add("--results", type=Path, default=Path("references.jsonl"), help="runs in it are skipped")
    options = parser.parse_args()
    jobs = [
        {"problem": problem, "evaluations": options.evaluations}
        for problem in problems_matching(options.problems)
    ]
    records = run_missing(measure, jobs, options.results, options.workers)
    print("Hypervolumes on the stored scale, and how far the ideal and nadir moved on it.")
    print(f"{'':24}{'stored':>9}{'measured':>10}{'ideal':>8}{'nadir':>8}")
    for record in records:
        stored = REFERENCES[record["problem"]]
        extent = np.subtract(stored["nadir"], stored["ideal"])
        ideal, nadir = (
            np.max(np.abs(np.subtract(record[end], stored[end])) / extent)
            for end in ("ideal", "nadir")
        )
        print(
            f"{record['problem']:24}{stored['hypervolume']:9.4f}"
            f"{record['on_stored_scale']:10.4f}{ideal:8.4f}{nadir:8.4f}"
        )


if __name__ == "__main__":
    main()
