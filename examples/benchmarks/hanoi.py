"""Measures how soon an optimizer finds feasible, cheap and resilient designs for Hanoi.

python -m examples.benchmarks.hanoi --optimizers auto pymoo-nsga2
"""

import argparse
import math
import time
from collections.abc import Callable, Mapping, Sequence
from itertools import product
from pathlib import Path
from statistics import median

import numpy as np

import askodemo as ao
from askodemo.indicators import hypervolume

from ..hanoi_network import PIPES, PROBLEM, REQUIRED_HEAD, simulate
from .configurations import CONFIGURATIONS
from .jobs import Record, positive, run_missing

Simulate = Callable[[Mapping[str, float]], dict[str, float]]
PEER = "pymoo-nsga2"
# The hypervolume is an area in millions of dollars times resilience, up to this design.
WORST_COST, WORST_RESILIENCE = 11.5, 0.15
COST_AS_OUTPUT = ao.Problem(PROBLEM.variables, PROBLEM.objectives, PROBLEM.constraints)


def measure(optimizer: str, batch: int, budget: int, seed: int, cost: str = "known") -> Record:
    outputs: list[dict[str, float]] = []

    def recorded(inches: Mapping[str, float]) -> dict[str, float]:
        outputs.append(simulate(inches))
        return outputs[-1]

    started = time.process_time()
    if optimizer == PEER:
        with_nsga2(recorded, budget, seed)
    else:
        problem = PROBLEM if cost == "known" else COST_AS_OUTPUT
        study = ao.Optimizer(problem, CONFIGURATIONS[optimizer](), budget=budget, seed=seed)
        while asked := study.ask(batch):
            study.tell(asked, [recorded(candidate.params) for candidate in asked])
    return score(outputs[:budget]) | {"seconds": time.process_time() - started}


def score(outputs: Sequence[Mapping[str, float]]) -> Record:
    """The first two are None if no design is feasible."""
    numbered = enumerate(outputs, start=1)
    feasible = {run: output for run, output in numbered if output["lowest_head"] >= REQUIRED_HEAD}
    points = [(output["cost"], -output["resilience"]) for output in feasible.values()]
    return {
        "first_feasible": min(feasible, default=None),
        "cheapest": min((cost for cost, _ in points), default=None),
        "hypervolume": hypervolume(points, [WORST_COST, -WORST_RESILIENCE]),
    }


def with_nsga2(evaluate: Simulate, budget: int, seed: int) -> None:
    """NSGA-II on each pipe's place in the catalogue, with rounded SBX and mutation."""
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import ElementwiseProblem
    from pymoo.operators.crossover.sbx import SBX
    from pymoo.operators.mutation.pm import PM
    from pymoo.operators.repair.rounding import RoundingRepair
    from pymoo.operators.sampling.rnd import IntegerRandomSampling
    from pymoo.optimize import minimize

    sizes = np.array(PROBLEM.variables[PIPES[0]].levels)

    class Hanoi(ElementwiseProblem):
        def _evaluate(self, x, out):
            output = evaluate(dict(zip(PIPES, sizes[x.astype(int)], strict=True)))
            out["F"] = [output["cost"], -output["resilience"]]
            out["G"] = [REQUIRED_HEAD - output["lowest_head"]]

    problem = Hanoi(n_var=len(PIPES), n_obj=2, n_ieq_constr=1, xl=0, xu=len(sizes) - 1, vtype=int)
    algorithm = NSGA2(
        sampling=IntegerRandomSampling(),
        crossover=SBX(prob=1.0, eta=3.0, vtype=float, repair=RoundingRepair()),
        mutation=PM(prob=1.0, eta=3.0, vtype=float, repair=RoundingRepair()),
    )
    minimize(problem, algorithm, ("n_eval", budget), seed=seed)


def table(records: Sequence[Record]) -> str:
    fields = ("first_feasible", "cheapest", "hypervolume", "seconds")
    rows = {
        f"seed {record['seed']}": [math.inf if record[f] is None else record[f] for f in fields]
        for record in records
    }
    rows["median"] = [median(column) for column in zip(*rows.values(), strict=True)]
    lines = [f"{'':10}{'first feasible':>16}{'cheapest, $M':>14}{'hypervolume':>13}{'CPU, s':>8}"]
    lines += ["{:10}{:16.0f}{:14.3f}{:13.4f}{:8.1f}".format(n, *row) for n, row in rows.items()]
    return "\n".join(lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("--optimizers", nargs="+", default=["auto"], choices=[*CONFIGURATIONS, PEER])
    add("--cost", choices=["known", "output"], default="known", help="how askodemo is told of it")
    add("--budgets", nargs="+", type=positive, default=[5000])
    add("--seeds", type=positive, default=10, help="how many")
    add("--batch", type=positive, default=1, help="asks at a time (askodemo only)")
    add("--workers", type=positive, default=1)
    add("--results", type=Path, default=Path("hanoi.jsonl"), help="runs in it are skipped")
    options = parser.parse_args()
    if options.batch > 1 and PEER in options.optimizers:
        parser.error("--batch applies to askodemo only; measure the peer without it")

    for budget, optimizer in product(options.budgets, options.optimizers):
        run = {
            "optimizer": optimizer,
            "batch": options.batch,
            "budget": budget,
            "cost": options.cost,
        }
        jobs = [run | {"seed": seed} for seed in range(options.seeds)]
        records = run_missing(measure, jobs, options.results, options.workers)
        print(f"\n{optimizer}: {budget} evaluations, {options.batch} at a time")
        print(table(records), flush=True)


if __name__ == "__main__":
    main()
