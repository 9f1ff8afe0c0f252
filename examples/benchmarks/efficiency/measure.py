"""Measures the gap and the CPU time of askodemo or of a peer, beside the stored best peer.

python -m examples.benchmarks.efficiency.measure --budgets 100 200
"""

import argparse
import time
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import product
from pathlib import Path
from statistics import fmean, geometric_mean, median

import attrs
import numpy as np

import askodemo as ao

from ..configurations import CONFIGURATIONS
from ..jobs import Record, positive, run_missing
from .peers import PEERS
from .score import HELD_OUT, STORED, gap, is_two_objective, peer_gaps
from .tasks import Floats, Task, load_task

BUDGETS = (100, 200, 1000, 5000)
MOST_BEHIND_BEST_PEER = 1.25


def measure(optimizer: str, batch: int, budget: int, problem: str, seed: int) -> Record:
    """One run. Its CPU time covers asking and telling, and leaves out the evaluations."""
    task = load_task(problem)
    outputs: list[Floats] = []
    evaluating = 0.0

    def evaluate(x: Floats) -> Floats:
        nonlocal evaluating
        started = time.process_time()
        outputs.append(task.evaluate(x))
        evaluating += time.process_time() - started
        return outputs[-1]

    recorded = attrs.evolve(task, evaluate=evaluate)
    started = time.process_time()
    if optimizer in PEERS:
        PEERS[optimizer](problem, recorded, budget, seed)
    else:
        with_askodemo(CONFIGURATIONS[optimizer](), recorded, budget, seed, batch)
    seconds = time.process_time() - started - evaluating
    # A peer that works in generations may overshoot the budget.
    found = np.array(outputs[:budget])
    return {"gap": gap(problem, found), "ms_per_ask": 1000 * seconds / len(outputs)}


def with_askodemo(algorithm: ao.Algorithm, task: Task, budget: int, seed: int, batch: int) -> None:
    optimizer = ao.Optimizer(task.problem, algorithm, budget=budget, seed=seed)
    while asked := optimizer.ask(batch):
        optimizer.tell(asked, [task.evaluate(x) for x in asked.x])


def medians(records: Iterable[Record], field: str) -> dict[str, float]:
    """The median over the seeds, by problem."""
    values = defaultdict(list)
    for record in records:
        values[record["problem"]].append(record[field])
    return {problem: median(seeds) for problem, seeds in values.items()}


def table(records: Sequence[Record], budget: int) -> str:
    """One optimizer at one budget. A star marks a problem where it is well behind a peer."""
    gaps, times = medians(records, "gap"), medians(records, "ms_per_ask")
    lines = [f"{'':28}{'gap':>8}{'ms/ask':>9}{'best peer':>11}{'ratio':>7}"]
    for problem in gaps:
        line = f"{problem:28}{gaps[problem]:8.4f}{times[problem]:9.2f}"
        if peers := peer_gaps(problem, budget):
            best = min(peers, key=peers.__getitem__)
            ratio = gaps[problem] / peers[best]
            star = "*" if ratio > MOST_BEHIND_BEST_PEER else " "
            line += f"{peers[best]:11.4f}{ratio:7.2f}{star} {best}"
        lines.append(line)
    groups = {"all": list(gaps), "two objectives": list(filter(is_two_objective, gaps))}
    for group, problems in groups.items():
        if not problems:
            continue
        mean_gap = geometric_mean(gaps[problem] for problem in problems)
        mean_time = fmean(times[problem] for problem in problems)
        line = f"{f'mean, {group} ({len(problems)})':28}{mean_gap:8.4f}{mean_time:9.2f}"
        if peers := stored_means(problems, budget):
            best = min(peers, key=peers.__getitem__)
            line += f"{peers[best]:11.4f}{mean_gap / peers[best]:7.2f}  {best}"
        lines.append(line)
    return "\n".join(lines)


def stored_means(problems: Sequence[str], budget: int) -> dict[str, float]:
    """The geometric mean gap of each peer that was measured on all of these problems."""
    stored = [peer_gaps(problem, budget) for problem in problems]
    peers = [peer for peer in PEERS if all(peer in gaps for gaps in stored)]
    return {peer: geometric_mean(gaps[peer] for gaps in stored) for peer in peers}


def problems_matching(parts: Sequence[str]) -> list[str]:
    """Among the twelve, or with the part "held-out" among those."""
    names = HELD_OUT if "held-out" in parts else STORED
    parts = [part for part in parts if part != "held-out"] or [""]

    def matches(name: str, part: str) -> bool:
        return part in name or (part == "two" and is_two_objective(name))

    for part in parts:
        if not any(matches(name, part) for name in names):
            raise SystemExit(f"no problem matches {part!r}; the problems are {', '.join(names)}")
    return [name for name in names if any(matches(name, part) for part in parts)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("--optimizers", nargs="+", default=["auto"], choices=[*CONFIGURATIONS, *PEERS])
    add("--budgets", nargs="+", type=positive, default=BUDGETS)
    add("--problems", nargs="+", default=[""], help="parts of names, 'two' or 'held-out'")
    add("--seeds", type=positive, default=10, help="how many")
    add("--batch", type=positive, default=1, help="asks at a time (askodemo only)")
    add("--workers", type=positive, default=1)
    add("--results", type=Path, default=Path("efficiency.jsonl"), help="runs in it are skipped")
    options = parser.parse_args()
    if options.batch > 1 and PEERS.keys() & set(options.optimizers):
        parser.error("--batch applies to askodemo only; measure the peers without it")

    for budget, optimizer in product(options.budgets, options.optimizers):
        run = {"optimizer": optimizer, "batch": options.batch, "budget": budget}
        jobs = [
            run | {"problem": problem, "seed": seed}
            for problem in problems_matching(options.problems)
            for seed in range(options.seeds)
        ]
        records = run_missing(measure, jobs, options.results, options.workers)
        print(f"\n{optimizer}: {budget} evaluations, {options.batch} at a time, ", end="")
        print(f"median of {options.seeds} seeds\n{table(records, budget)}", flush=True)


if __name__ == "__main__":
    main()
