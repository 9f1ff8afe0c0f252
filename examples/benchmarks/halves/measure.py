"""Measures the default on a wide set of problems, which is split once into two halves.

Tune on the first half. Look at the second only to accept or reject a change.

python -m examples.benchmarks.halves.measure --half second
"""

import argparse
import math
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import fmean, geometric_mean
from typing import NamedTuple
from unittest import mock

from ..configurations import CONFIGURATIONS
from ..efficiency.score import STORED, is_two_objective
from ..jobs import Record, positive, run_missing
from . import situations


class Halves(NamedTuple):
    """Names of problems, with spaces between. No function is in both halves."""

    first: str
    second: str


class Case(NamedTuple):
    situation: Callable[[situations.Trial], Record]
    budget: int
    problems: Halves


SMALL = Halves(
    "coco:4:3:1 coco:12:5:1 coco:20:5:1 coco:28:5:1 coco:14:10:1 coco:36:10:1 coco:42:3:1 "
    "coco:10:5:1 pymoo:wfg6:6:2 pymoo:osy pymoo:welded_beam pymoo:carside",
    "coco:3:5:2 coco:5:10:2 coco:13:3:2 coco:21:10:2 coco:29:5:2 coco:41:5:2 coco:33:3:2 "
    "coco:19:5:2 pymoo:wfg7:6:2 pymoo:truss2d pymoo:tnk pymoo:c3dtlz4",
)
LARGE = Halves(
    "coco:2:20:1 coco:28:20:1 coco:6:40:1 coco:22:20:1 coco:14:40:1 pymoo:wfg6:24:2",
    "coco:3:20:2 coco:5:40:2 coco:13:20:2 coco:41:40:2 coco:31:20:2 pymoo:wfg7:24:2",
)
MIXED = Halves(
    " ".join(f"mixint:{function}:10:1" for function in (1, 4, 12, 22, 28, 36)),
    " ".join(f"mixint:{function}:10:2" for function in (3, 5, 13, 21, 29, 41)),
)
LABELLED = Halves(*(half.replace("mixint", "labels") for half in MIXED))
FAILING = Halves(
    "arch:CarsideHC arch:MOMueller08 hidden:welded_beam hidden:srn hidden:ctp2",
    "arch:MOHierarchicalRosenbrockHC hidden:truss2d hidden:tnk hidden:ctp4 hidden:ctp7",
)
SMOOTH = Halves(
    "coco:28:5:1 coco:12:5:1 coco:4:3:1 coco:1:10:1 coco:42:3:1 pymoo:zdt2:6",
    "coco:3:5:2 coco:5:10:2 coco:13:3:2 coco:29:5:2 coco:41:5:2 pymoo:zdt1:6",
)
PARALLEL = Halves(
    " ".join(f"twelve:{name}" for name in STORED if is_two_objective(name)),
    "coco:3:5:2 coco:5:10:2 coco:29:5:2 pymoo:wfg7:6:2 pymoo:truss2d",
)
LIMITED = Halves(
    "coco:28:5:1 coco:12:5:1 coco:42:3:1 pymoo:zdt2:6 pymoo:dtlz2:6:3 pymoo:welded_beam",
    "coco:3:5:2 coco:13:3:2 coco:41:5:2 pymoo:zdt3:6 pymoo:dtlz7:6:3 pymoo:truss2d",
)
SINGLE = Halves(
    " ".join(f"bbob:{function}:5:1" for function in range(2, 25, 2)),
    " ".join(f"bbob:{function}:5:1" for function in range(1, 25, 2)),
)
CASES = {
    "small": Case(situations.plain, 80, SMALL),
    "large": Case(situations.plain, 150, LARGE),
    "integers": Case(situations.plain, 100, MIXED),
    "labels": Case(situations.plain, 100, LABELLED),
    "failing": Case(situations.plain, 100, FAILING),
    **{
        f"workers-{count}": Case(partial(situations.plain, workers=count), 200, PARALLEL)
        for count in (1, 8, 32, 64)
    },
    "no-limit": Case(partial(situations.region, limited=False), 60, LIMITED),
    "limit": Case(partial(situations.region, limited=True), 60, LIMITED),
    "noise": Case(partial(situations.noisy, wild=False), 100, SMOOTH),
    "wild": Case(partial(situations.noisy, wild=True), 100, SMOOTH),
    "no-coarse": Case(situations.plain, 40, SMOOTH),
    "coarse": Case(partial(situations.coarse, tilt=0.1), 40, SMOOTH),
    "tilted": Case(partial(situations.coarse, tilt=2.0), 40, SMOOTH),
    "one-objective": Case(situations.one_objective, 100, SINGLE),
    "cobyqa": Case(situations.one_objective_by_cobyqa, 100, SINGLE),
}


# Each takes one rule out of the default, by the constant that sets it.
ABLATIONS = {
    "no-additive-kernel": ("models.gp._FEWEST_FOR_ADDITIVE", math.inf),
    "no-bold-asks": ("bayes.acquisition._BOLD_BETA", 0.5),
    "no-floor-at-ties": ("bayes.acquisition._TIES", 1e9),
    "no-early-stop": ("bayes.batch._SETTLED", -math.inf),
    "no-veto-near-results": ("bayes.batch._NEAR", 0.0),
    "no-leaps": ("parts.steps._LEAPS", 0.0),
    "no-locating": ("bayes.locating._SHARE", 0.0),
}


def measure(case: str, optimizer: str, problem: str, seed: int, fronts: str) -> Record:
    if optimizer in ABLATIONS:
        constant, value = ABLATIONS[optimizer]
        with mock.patch(f"askodemo.{constant}", value):
            return measure(case, "auto", problem, seed, fronts)
    situation, budget, _ = CASES[case]
    trial = situations.Trial(problem, CONFIGURATIONS[optimizer](), budget, seed, Path(fronts))
    if not problem.startswith("bbob"):
        _ = trial.reference  # It is not part of the study's time.
    started = time.process_time()
    with warnings.catch_warnings(action="ignore"):
        record = situation(trial)
    return record | {"ms": 1000 * (time.process_time() - started) / budget}


def summary(case: str, records: list[Record]) -> str:
    """The gap's geometric mean over problems and seeds, and plain means of the rest."""
    gap = geometric_mean(record["gap"] for record in records)
    line = f"{case:14}{gap:9.4f}{fmean(record['ms'] for record in records):6.0f} ms"
    for share in {"failed", "covered"} & records[0].keys():
        if mean := fmean(record[share] for record in records):
            line += f"{mean:6.0%} {share}"
    return line


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("--cases", nargs="+", default=list(CASES), choices=CASES)
    add("--half", default="first", choices=Halves._fields)
    add("--optimizer", default="auto", choices=[*CONFIGURATIONS, *ABLATIONS])
    add("--seeds", type=positive, default=2, help="how many")
    add("--workers", type=positive, default=1)
    add("--results", type=Path, default=Path("halves.jsonl"), help="runs in it are skipped")
    add("--fronts", default="fronts", help="the folder that keeps the reference fronts")
    options = parser.parse_args()
    for case in options.cases:
        run = {"case": case, "optimizer": options.optimizer, "fronts": options.fronts}
        jobs = [
            run | {"problem": problem, "seed": seed}
            for seed in range(options.seeds)
            for problem in getattr(CASES[case].problems, options.half).split()
        ]
        records = run_missing(measure, jobs, options.results, options.workers)
        print(summary(case, records), flush=True)


if __name__ == "__main__":
    main()
