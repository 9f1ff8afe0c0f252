"""Eight scenarios and 320 simulations, beside a script that runs every design in all eight.

python -m examples.benchmarks.scenarios --seeds 5

A scenario moves the design by a few percent, as a tolerance does, and adds a smooth load of its own
to each objective. So the scenario that decides changes across the space.
"""

import argparse
import time
from pathlib import Path
from statistics import fmean, geometric_mean, median

import moocore
import numpy as np

import askodemo as ao

from .efficiency.score import REFERENCES, scaled_hypervolume
from .efficiency.tasks import Floats, load_task
from .jobs import Record, positive, run_missing

COUNT = 8
BUDGET = 320
# No setting of askodemo may be chosen by its score on the second set.
SETS = {
    "development": ["re:RE21", "coco:2:5:1", "coco:28:5:1", "re:RE34"],
    "held-out": ["re:RE24", "re:RE37", "rwa:Subasi2016", "coco:1:10:1", "rwa:Ganesan2013"],
}
SHIFT = 0.04
LOAD = 0.1


class Loaded:
    """A test problem under eight settings of two loads."""

    def __init__(self, name: str) -> None:
        self.task = task = load_task(name)
        rng = np.random.default_rng(list(name.encode()))
        self.loads = rng.uniform(-1, 1, (COUNT, 2)).round(2)
        self._shifts = rng.normal(0, SHIFT, (2, len(task.lower)))
        self._waves = rng.normal(
            0, 3 / len(task.lower) ** 0.5, (task.objectives, 2, len(task.lower))
        )
        self._phases = rng.uniform(0, 2 * np.pi, (task.objectives, 2))
        self._extent = np.subtract(REFERENCES[name]["nadir"], REFERENCES[name]["ideal"])

    def one(self, x: Floats, load: Floats) -> Floats:
        task = self.task
        unit = (x - task.lower) / (task.upper - task.lower)
        moved = task.lower + (task.upper - task.lower) * (unit + load @ self._shifts).clip(0, 1)
        return task.evaluate(moved) + LOAD * self._extent * (
            np.cos(self._waves @ unit + self._phases) @ load
        )

    def all(self, x: Floats, reduction: str) -> Floats:
        return getattr(np, reduction)([self.one(x, load) for load in self.loads], axis=0)


def measure(who: str, name: str, reduction: str, seed: int) -> Record:
    loaded = Loaded(name)
    plain = loaded.task.problem
    started = time.process_time()
    if who == "reference":
        optimizer = ao.Optimizer(plain, ao.auto(model=None), budget=8000, seed=seed)
    elif who == "script":
        optimizer = ao.Optimizer(plain, budget=BUDGET // COUNT, seed=seed)
    else:
        formulas = {name: f"{reduction}(y{at})" for at, name in enumerate(plain.objectives)}
        scenarios = [{"u": u, "v": v} for u, v in loaded.loads]
        problem = ao.Problem(
            plain.variables, plain.objectives, derived=formulas, scenarios=scenarios
        )
        optimizer = ao.Optimizer(problem, budget=BUDGET, seed=seed)
    while batch := optimizer.ask(40 if who == "reference" else 1):
        if who == "scenarios":
            optimizer.tell(batch, [loaded.one(batch.x[0], loaded.loads[int(batch[0].scenario)])])
        else:
            optimizer.tell(batch, [loaded.all(x, reduction) for x in batch.x])
    milliseconds = 1000 * (time.process_time() - started) / len(optimizer.history())
    front = [loaded.all(x, reduction).tolist() for x in optimizer.front().x]
    return {"front": front, "ms_per_ask": milliseconds}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("--sets", nargs="+", default=list(SETS), choices=SETS)
    add("--reductions", nargs="+", default=["max", "mean"], choices=["max", "mean"])
    add("--seeds", type=positive, default=5, help="how many")
    add("--workers", type=positive, default=1)
    add("--results", type=Path, default=Path("scenarios.jsonl"), help="runs in it are skipped")
    options = parser.parse_args()

    def row(name: str, reduction: str) -> list[float]:
        def records(who: str, seeds: int) -> list[Record]:
            run = {"who": who, "name": name, "reduction": reduction}
            jobs = [run | {"seed": seed} for seed in range(seeds)]
            return run_missing(measure, jobs, options.results, options.workers)

        runs = [records(who, options.seeds) for who in ("scenarios", "script")]
        found = [run["front"] for run in (*records("reference", 1), *runs[0], *runs[1])]
        best = moocore.filter_dominated(np.concatenate(found))
        ends = best.min(axis=0), best.max(axis=0)
        whole = scaled_hypervolume(best, *ends)
        gaps = [
            median(1 - scaled_hypervolume(np.array(run["front"]), *ends) / whole for run in own)
            for own in runs
        ]
        return [*gaps, *(fmean(run["ms_per_ask"] for run in own) for own in runs)]

    print("| problem | gap | a script's | ratio | ms an ask | a script's |\n" + "| --- " * 6 + "|")
    for chosen in options.sets:
        for reduction in options.reductions:
            rows = {name: row(name, reduction) for name in SETS[chosen]}
            columns = zip(*rows.values(), strict=True)
            rows[f"{chosen}, `{reduction}`"] = list(map(geometric_mean, columns))
            for name, (ours, theirs, *times) in rows.items():
                cells = f"{ours:.4f} | {theirs:.4f} | {ours / theirs:.2f}"
                cells += f" | {times[0]:.0f} | {times[1]:.0f}"
                print(f"| {name} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
