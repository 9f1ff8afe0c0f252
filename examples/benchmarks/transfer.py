"""What outdated and coarse results save, on the seven problems with two objectives.

python -m examples.benchmarks.transfer --seeds 10
"""

import argparse
import time
from collections.abc import Callable
from pathlib import Path
from statistics import fmean, geometric_mean

import numpy as np

import askodemo as ao

from .efficiency.measure import medians, problems_matching
from .efficiency.score import STORED, gap
from .efficiency.tasks import Floats, Task, load_task
from .jobs import Record, positive, run_missing

Simulator = Callable[[Floats], Floats]
BEFORE_THE_CHANGE = 100
# For each case, its budget and that of the plain study which it is compared with.
CASES = {
    "small-change": (25, 50),
    "unrelated-change": (100, 100),
    "coarse": (40, 40),
    "unrelated-coarse": (80, 80),
}


def waves(task: Task, outputs: int, frequency: float, rng: np.random.Generator) -> Simulator:
    """Random smooth functions with a deviation of 1."""
    directions = rng.normal(0, frequency / np.sqrt(len(task.lower)), (outputs, 20, len(task.lower)))
    phases = rng.uniform(0, 2 * np.pi, (outputs, 20))

    def evaluate(x: Floats) -> Floats:
        unit = (x - task.lower) / (task.upper - task.lower)
        return np.cos(directions @ unit + phases).sum(axis=1) / np.sqrt(10)

    return evaluate


def other_simulator(case: str, name: str, task: Task, seed: int) -> Simulator:
    """The earlier or coarse one. The truth is the published problem, whose front is known."""
    rng = np.random.default_rng([seed, 1])
    ideal, nadir = (np.array(STORED[name][key]) for key in ("ideal", "nadir"))
    extent = np.append(nadir - ideal, np.zeros(task.constraints))
    if case.startswith("unrelated"):
        sample = [task.evaluate(rng.uniform(task.lower, task.upper)) for _ in range(30)]
        middle, spread = np.mean(sample, axis=0), np.std(sample, axis=0)
        unrelated = waves(task, len(extent), 6.0, rng)
        return lambda x: middle + spread * unrelated(x)
    shift, scale, bias = (0.05, 1 / 1.1, 0.0) if case == "small-change" else (0.02, 0.9, 0.1)
    step = shift * (task.upper - task.lower) * rng.choice([-1, 1], len(task.lower))
    smooth = waves(task, len(extent), 3.0, rng)

    def evaluate(x: Floats) -> Floats:
        moved = np.clip(x + step, task.lower, task.upper)
        return scale * task.evaluate(moved) + bias * extent * smooth(x)

    return evaluate


def measure(case: str, budget: int, problem: str, seed: int) -> Record:
    task, started = load_task(problem), time.process_time()
    other = task.evaluate if case == "plain" else other_simulator(case, problem, task, seed)
    plain, before = task.problem, BEFORE_THE_CHANGE if case.endswith("change") else 0
    mesh = {"mesh": ao.Fidelity({"coarse": 0.1, "fine": 1})} if case.endswith("coarse") else {}
    posed = ao.Problem({**plain.variables, **mesh}, plain.objectives, plain.constraints)
    optimizer, found, asks = ao.Optimizer(posed, budget=before + budget, seed=seed), [], 0
    while asked := optimizer.ask(1):
        x, asks = asked.x[0, : len(task.lower)], asks + 1
        if asks <= before or asked[0].params.get("mesh") == "coarse":
            optimizer.tell(asked, [other(x)])
        else:
            found.append(task.evaluate(x))
            optimizer.tell(asked, found[-1:])
        if asks == before:
            optimizer.outdate("the simulator has changed")
    milliseconds = 1000 * (time.process_time() - started) / asks
    return {"gap": gap(problem, np.array(found)), "true": len(found), "ms_per_ask": milliseconds}


def table(records: list[Record], plain: list[Record]) -> str:
    gaps, without = medians(records, "gap"), medians(plain, "gap")
    true, times = medians(records, "true"), medians(records, "ms_per_ask")
    rows = {name: (gaps[name], without[name], true[name], times[name]) for name in gaps}
    means = geometric_mean, geometric_mean, fmean, fmean
    columns = zip(*rows.values(), strict=True)
    rows["mean"] = tuple(mean(column) for mean, column in zip(means, columns, strict=True))
    lines = [f"{'':18}{'gap':>8}{'plain':>8}{'ratio':>7}{'true runs':>11}{'ms/ask':>8}"]
    lines += [
        f"{name:18}{ours:8.4f}{theirs:8.4f}{ours / theirs:7.2f}{runs:11.0f}{spent:8.1f}"
        for name, (ours, theirs, runs, spent) in rows.items()
    ]
    return "\n".join(lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("--cases", nargs="+", default=list(CASES), choices=CASES)
    add("--problems", nargs="+", default=["two"], help="parts of names")
    add("--seeds", type=positive, default=10, help="how many")
    add("--workers", type=positive, default=1)
    add("--results", type=Path, default=Path("transfer.jsonl"), help="runs in it are skipped")
    options = parser.parse_args()

    def records(case: str, budget: int) -> list[Record]:
        jobs = [
            {"case": case, "budget": budget, "problem": problem, "seed": seed}
            for problem in problems_matching(options.problems)
            for seed in range(options.seeds)
        ]
        return run_missing(measure, jobs, options.results, options.workers)

    for case in options.cases:
        budget, plain_budget = CASES[case]
        compared = table(records(case, budget), records("plain", plain_budget))
        print(f"\n{case} at {budget}, and a plain study at {plain_budget}: ", end="")
        print(f"median of {options.seeds} seeds\n{compared}", flush=True)


if __name__ == "__main__":
    main()
