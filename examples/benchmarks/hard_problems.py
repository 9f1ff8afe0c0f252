"""Measures the default where it is hard: failing regions, many variables, and all of bbob-biobj.

python -m examples.benchmarks.hard_problems failing wfg coco
"""

import argparse
import contextlib
import tempfile
import time
from pathlib import Path
from statistics import fmean, geometric_mean, median

import numpy as np

import askodemo as ao

from .configurations import CONFIGURATIONS
from .efficiency.score import SMALLEST_GAP, feasible_objectives, scaled_hypervolume
from .efficiency.tasks import Floats, Task, load_task
from .jobs import Record, positive, run_missing

# The reference fronts' ideal, nadir and hypervolume.
FAILING = {
    "CarsideHC": ([21.545072, 4.0000046, 11.119515], [36.08005, 4.3764635, 12.46341], 0.9857106),
    "MOMueller08": ([16.680849, 6.5505281], [166.27966, 121.17728], 0.96718),
}
# Each suite's problems, budgets and number of seeds.
SUITES = {
    "failing": (list(FAILING), [200], 10),
    "wfg": ([f"pymoo:wfg{number}:24:2" for number in (1, 2, 4, 6)], [200, 1000], 3),
    "coco": ([f"bbob-biobj:{function}" for function in range(1, 56)], [100, 1000], 1),
}


def measure(optimizer: str, budget: int, problem: str, seed: int) -> Record:
    def outputs_of(task: Task) -> Floats:
        study = ao.Optimizer(task.problem, CONFIGURATIONS[optimizer](), budget=budget, seed=seed)
        outputs = []
        while not study.done:
            candidate = study.ask()
            outputs.append(task.evaluate(candidate.x))
            study.tell(candidate, outputs[-1])
        return np.array(outputs)

    started, failed = time.process_time(), 0.0
    if problem.startswith("bbob-biobj"):
        gap = by_cocos_logger(int(problem.partition(":")[2]), outputs_of)
    else:
        task = from_sb_arch_opt(problem) if problem in FAILING else load_task(problem)
        ideal, nadir, best = FAILING.get(problem) or wfg_reference(problem)
        outputs = outputs_of(task)
        points = feasible_objectives(outputs, task.objectives)
        gap = 1 - scaled_hypervolume(points, np.array(ideal), np.array(nadir)) / best
        failed = 1 - np.isfinite(outputs).all(axis=1).mean()
    seconds = time.process_time() - started
    return {"gap": max(gap, SMALLEST_GAP), "failed": failed, "ms_per_ask": 1000 * seconds / budget}


def by_cocos_logger(function: int, optimize) -> float:
    """The distance from the best known hypervolume, with 5 variables, on the first instance."""
    import cocoex

    cocoex.log_level("error")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        options = f"function_indices: {function} dimensions: 5"
        suite = cocoex.Suite("bbob-biobj", "instances: 1", options)
        observer = cocoex.Observer("bbob-biobj", "result_folder: run")
        problem = suite.get_problem(0, observer)
        optimize(Task(np.full(5, -5.0), np.full(5, 5.0), 2, 0, lambda x: problem(np.array(x))))
        problem.free()
        (log,) = Path().glob("**/*_hyp.tdat")
        return float(log.read_text().splitlines()[-1].split()[1])


def from_sb_arch_opt(name: str) -> Task:
    """NaN is a failure."""
    from sb_arch_opt.problems import hidden_constraints

    problem = getattr(hidden_constraints, name)()

    def evaluate(x: Floats) -> Floats:
        return np.concatenate(problem.evaluate(np.array(x), return_values_of=["F", "G"]))

    return Task(problem.xl, problem.xu, problem.n_obj, problem.n_ieq_constr, evaluate)


def wfg_reference(name: str) -> tuple[Floats, Floats, float]:
    """From the fronts' shapes in Huband and others, 2006."""
    x = np.linspace(0, 1, 100_001)
    convex = 1 - np.cos(np.pi / 2 * x)
    front = {
        "wfg1": (convex, 1 - x - np.cos(10 * np.pi * x + np.pi / 2) / (10 * np.pi)),
        "wfg2": (convex, 1 - x * np.cos(5 * np.pi * x) ** 2),
    }.get(name.split(":")[1], (np.sin(np.pi / 2 * x), np.cos(np.pi / 2 * x)))
    ideal, nadir = np.zeros(2), np.array([2.0, 4.0])
    return ideal, nadir, scaled_hypervolume(np.column_stack(front) * nadir, ideal, nadir)


def table(records: list[Record]) -> str:
    lines, gaps = [f"{'':20}{'gap':>8}{'failed':>8}{'ms/ask':>8}"], []
    for problem in dict.fromkeys(record["problem"] for record in records):
        gap, failed, cost = (
            median(record[field] for record in records if record["problem"] == problem)
            for field in ("gap", "failed", "ms_per_ask")
        )
        gaps.append(gap)
        lines.append(f"{problem:20}{gap:8.4f}{failed:8.0%}{cost:8.1f}")
    cost = fmean(record["ms_per_ask"] for record in records)
    return "\n".join([*lines, f"{'mean':20}{geometric_mean(gaps):8.4f}{'':8}{cost:8.1f}"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("suites", nargs="+", choices=SUITES)
    add("--optimizer", default="auto", choices=CONFIGURATIONS)
    add("--budgets", nargs="+", type=positive, help="instead of the suite's")
    add("--seeds", type=positive, help="how many, instead of the suite's")
    add("--workers", type=positive, default=1)
    add("--results", type=Path, default=Path("hard.jsonl"), help="runs in it are skipped")
    options = parser.parse_args()

    for suite in options.suites:
        problems, budgets, seeds = SUITES[suite]
        for budget in options.budgets or budgets:
            jobs = [
                {"optimizer": options.optimizer, "budget": budget, "problem": problem, "seed": seed}
                for problem in problems
                for seed in range(options.seeds or seeds)
            ]
            records = run_missing(measure, jobs, options.results, options.workers)
            print(f"\n{suite}: {budget} evaluations\n{table(records)}", flush=True)


if __name__ == "__main__":
    main()
