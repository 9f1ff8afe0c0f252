"""Measures the front that a noisy study reports, at its designs' true values.

python -m examples.benchmarks.noise --budgets 100 200
"""

import argparse
import time
from collections.abc import Sequence
from itertools import product
from pathlib import Path
from statistics import fmean, geometric_mean, median

import attrs
import numpy as np

import askodemo as ao

from .efficiency.score import STORED, gap
from .efficiency.tasks import Floats, Task, load_task
from .jobs import Record, positive, run_missing

PROBLEMS = "re:RE21", "coco:28:5:1", "coco:1:10:1"
NOISE_SHARE = 0.1
HALF_WIDTH = 1.645
# Each has a mean of 0 and a variance of 1.
NOISES = {
    "normal": lambda rng, count: rng.standard_normal(count),
    "student": lambda rng, count: rng.standard_t(3, count) / 3**0.5,
    "skewed": lambda rng, count: (rng.lognormal(size=count) - np.e**0.5) / (np.e**2 - np.e) ** 0.5,
    "none": lambda rng, count: np.zeros(count),
}


def deviations(name: str, task: Task) -> Floats:
    """A tenth of the front's extent, and of each constraint's deviation over the space."""
    extent = np.subtract(STORED[name]["nadir"], STORED[name]["ideal"])
    points = np.random.default_rng(0).uniform(task.lower, task.upper, (200, len(task.lower)))
    spread = np.std([task.evaluate(x) for x in points], axis=0)[task.objectives :]
    return NOISE_SHARE * np.concatenate([extent, spread])


def measure(problem: str, budget: int, noise: str, declared: bool, batch: int, seed: int) -> Record:
    task, rng = load_task(problem), np.random.default_rng([seed, 1])
    sizes, plain = deviations(problem, task), task.problem
    noisy = attrs.evolve(plain, noise=plain.outputs if declared else None)
    started = time.process_time()
    optimizer = ao.Optimizer(noisy, budget=budget, seed=seed)
    while asked := optimizer.ask(batch):
        told = [task.evaluate(x) + sizes * NOISES[noise](rng, len(sizes)) for x in asked.x]
        optimizer.tell(asked, told)
    front = optimizer.front()
    seconds = time.process_time() - started
    truth = np.array([task.evaluate(x) for x in front.x]).reshape(-1, len(sizes))
    errors = front.objectives - truth[:, : task.objectives]
    scaled = errors * NOISE_SHARE / sizes[: task.objectives]
    return {
        "gap": gap(problem, truth),
        "error": float(np.sqrt(np.mean(scaled**2))) if len(front) else 1.0,
        "designs": len(front),
        "covered": float((np.abs(errors) <= HALF_WIDTH * front.standard_errors).mean(axis=1).sum()),
        "infeasible": int((truth[:, task.objectives :] > 0).any(axis=1).sum()),
        "replicates": int(np.sum(optimizer.history().origin == "replicate")),
        "seconds": seconds,
    }


def summary(runs: Sequence[Record]) -> list[float]:
    """Medians over the seeds, and shares of all their fronts' designs."""
    designs = max(sum(run["designs"] for run in runs), 1)
    medians = [median(run[field] for run in runs) for field in ("gap", "error")]
    shares = [sum(run[field] for run in runs) / designs for field in ("covered", "infeasible")]
    counts = [median(run[field] for run in runs) for field in ("designs", "replicates", "seconds")]
    return [*medians, *shares, *counts]


def table(records: Sequence[Record]) -> str:
    problems = dict.fromkeys(record["problem"] for record in records)
    rows = {name: summary([run for run in records if run["problem"] == name]) for name in problems}
    gaps, errors, *others = zip(*rows.values(), strict=True)
    rows["mean"] = [
        geometric_mean(gaps),
        geometric_mean(max(each, 1e-9) for each in errors),
        *map(fmean, others),
    ]
    headings = "gap", "error", "covered", "infeasible", "designs", "replicates", "CPU s"
    forms = ".4f", ".4f", ".0%", ".1%", ".0f", ".0f", ".1f"
    lines = [" " * 20 + "".join(f"{heading:>11}" for heading in headings)]
    for name, row in rows.items():
        lines.append(f"{name:20}" + "".join(map("{:11{}}".format, row, forms)))
    return "\n".join(lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("--budgets", nargs="+", type=positive, default=[100])
    add("--problems", nargs="+", default=PROBLEMS, choices=STORED, metavar="NAME")
    add("--noises", nargs="+", default=["normal"], choices=NOISES)
    add("--undeclared", action="store_true", help="leave `noise` out of the problem")
    add("--seeds", type=positive, default=10, help="how many")
    add("--first-seed", type=int, default=0)
    add("--batch", type=positive, default=1, help="asks at a time")
    add("--workers", type=positive, default=1)
    add("--results", type=Path, default=Path("noise.jsonl"), help="runs in it are skipped")
    options = parser.parse_args()
    for budget, noise in product(options.budgets, options.noises):
        run = {"budget": budget, "noise": noise, "declared": not options.undeclared}
        jobs = [
            run | {"batch": options.batch, "problem": problem, "seed": options.first_seed + seed}
            for problem in options.problems
            for seed in range(options.seeds)
        ]
        records = run_missing(measure, jobs, options.results, options.workers)
        print(f"\n{budget} evaluations, {noise} noise, {options.seeds} seeds\n{table(records)}")


if __name__ == "__main__":
    main()
