"""Measures how well an optimizer stays out of a third of the space in which the simulator fails.

python -m examples.benchmarks.failures
"""

import argparse
from itertools import product
from pathlib import Path
from statistics import median

import numpy as np

import askodemo as ao

from .configurations import CONFIGURATIONS
from .efficiency.score import gap
from .efficiency.tasks import load_task
from .jobs import Record, positive, run_missing

BUDGET, LAST = 200, 100
# Where each problem fails, in the unit cube. Only the last region covers a part of the front.
REGIONS = {
    "re:RE21": lambda x: x[2] > 2 / 3,
    "coco:2:5:1": lambda x: np.abs(2 * x - 1).max() > (2 / 3) ** (1 / len(x)),
    "pymoo:wfg4:6:2": lambda x: x[4] + x[5] > 2 - (2 / 3) ** 0.5,
    "pymoo:dtlz2:7:3": lambda x: abs(x[6] - 0.5) > 1 / 3,
    "re:RE37": lambda x: x[0] + x[1] > 2 - (2 / 3) ** 0.5,
}


def measure(optimizer: str, problem: str, seed: int) -> Record:
    task = load_task(problem)
    study = ao.Optimizer(task.problem, CONFIGURATIONS[optimizer](), budget=BUDGET, seed=seed)
    while not study.done:
        candidate = study.ask()
        if REGIONS[problem]((candidate.x - task.lower) / (task.upper - task.lower)):
            study.fail(candidate, "the simulator crashed")
        else:
            study.tell(candidate, task.evaluate(candidate.x))
    history = study.history()
    failed = history.status == "failed"
    return {"failed": failed[-LAST:].mean(), "gap": gap(problem, history.objectives[~failed])}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("--optimizers", nargs="+", default=["auto"], choices=CONFIGURATIONS)
    add("--seeds", type=positive, default=3, help="how many")
    add("--workers", type=positive, default=1)
    add("--results", type=Path, default=Path("failures.jsonl"), help="runs in it are skipped")
    options = parser.parse_args()

    print(f"{'':32}{f'failed, last {LAST}':>18}{'worst seed':>12}{'gap':>9}")
    for optimizer, problem in product(options.optimizers, REGIONS):
        run = {"optimizer": optimizer, "problem": problem}
        jobs = [run | {"seed": seed} for seed in range(options.seeds)]
        records = run_missing(measure, jobs, options.results, options.workers)
        failed, gaps = ([record[field] for record in records] for field in ("failed", "gap"))
        figures = f"{median(failed):18.0%}{max(failed):12.0%}{median(gaps):9.4f}"
        print(f"{optimizer:14}{problem:18}{figures}", flush=True)


if __name__ == "__main__":
    main()
