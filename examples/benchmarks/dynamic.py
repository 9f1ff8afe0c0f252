"""Problems that change over time: askodemo against pymoo's D-NSGA-II with ten times the budget.

python -m examples.benchmarks.dynamic --seeds 10
"""

import argparse
from collections.abc import Iterator
from pathlib import Path
from statistics import fmean

import moocore
import numpy as np
from pymoo.algorithms.moo.dnsga2 import DNSGA2
from pymoo.problems.dynamic import df

import askodemo as ao

from .efficiency.measure import medians
from .efficiency.tasks import Floats
from .jobs import Record, positive, run_missing

PROBLEMS = "DF1", "DF3", "DF5"
TIME_STEP = 0.1  # As at pymoo's default severity.
EVALUATIONS, BATCH = 200, 10
PEER_EVALUATIONS = 2000


def with_askodemo(problem: df.DF, periods: int, seed: int) -> Iterator[Floats]:
    """The objectives that were evaluated in each period."""
    optimizer = ao.Optimizer(ao.Problem.from_bounds(problem.xl, problem.xu), seed=seed)
    for period in range(periods):
        problem.time, found = period * TIME_STEP, []
        if period:
            optimizer.outdate("time has moved on")
        for _ in range(EVALUATIONS // BATCH):
            asked = optimizer.ask(BATCH)
            found.append(problem.evaluate(np.array(asked.x)))
            optimizer.tell(asked, found[-1])
        yield np.concatenate(found)


def with_dnsga2(problem: df.DF, periods: int, seed: int) -> Iterator[Floats]:
    """It is told of each change, so the one evaluation that it probes with is free."""
    algorithm = DNSGA2(perc_detect_change=0.01)
    algorithm.setup(problem, termination=("n_gen", 10**9), seed=seed)
    for period in range(periods):
        problem.time, found, spent = period * TIME_STEP, [], 0
        while spent < PEER_EVALUATIONS:
            changed = period > 0 and not spent
            algorithm.eps = -1.0 if changed else np.inf
            algorithm.next()
            spent += algorithm.pop_size * (1 + changed)
            found.append(algorithm.pop.get("F"))
        yield np.concatenate(found)


OPTIMIZERS = {"askodemo": with_askodemo, "D-NSGA-II": with_dnsga2}


def measure(optimizer: str, periods: int, problem: str, seed: int) -> Record:
    """The IGD at the end of each period, averaged over the periods."""
    changing, distances = getattr(df, problem)(), []
    for found in OPTIMIZERS[optimizer](changing, periods, seed):
        # The front moves, so pymoo must not reuse the last one.
        front = changing.pareto_front(use_cache=False, set_cache=False)
        distances.append(moocore.igd(moocore.filter_dominated(found), ref=front))
    return {"igd": fmean(distances), "by_period": distances}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("--periods", type=positive, default=10)
    add("--seeds", type=positive, default=10, help="how many")
    add("--workers", type=positive, default=1)
    add("--results", type=Path, default=Path("dynamic.jsonl"), help="runs in it are skipped")
    options = parser.parse_args()
    print(f"Mean IGD over {options.periods} periods, median of {options.seeds} seeds")
    for optimizer in OPTIMIZERS:
        jobs = [
            {"optimizer": optimizer, "periods": options.periods, "problem": problem, "seed": seed}
            for problem in PROBLEMS
            for seed in range(options.seeds)
        ]
        found = medians(run_missing(measure, jobs, options.results, options.workers), "igd")
        print(f"{optimizer:12}", *(f"{name} {igd:.4f}" for name, igd in found.items()), flush=True)


if __name__ == "__main__":
    main()
