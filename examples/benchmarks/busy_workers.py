"""How much of the time `ao.run` keeps 8 workers busy, when evaluations take 0.05 to 0.5 s.

    python examples/benchmarks/busy_workers.py

Busy is the time that `evaluate` measures inside itself, over 8 times the whole call of `run`: the
workers' start and the last stragglers count as idle. Evaluations sleep, so few cores suffice.
Each study is stored in a file. The peer is a loop that waits for each generation of 8.
"""

import argparse
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

import askodemo as ao

WORKERS = 8
PROBLEM = ao.Problem.from_bounds([0] * 10, [1] * 10)
ALGORITHMS = {
    "eps_demo": ao.eps_demo,
    "auto-without-model": lambda: ao.auto(model=None),
    "auto": ao.auto,
}


def evaluate(candidate):
    start = time.perf_counter()
    time.sleep(np.random.default_rng(candidate.id).uniform(0.05, 0.5))
    x = candidate.x
    g = 1 + 9 * x[1:].mean()
    return {"f0": x[0], "f1": g - np.sqrt(x[0] * g), "busy": time.perf_counter() - start}


def with_run(optimizer):
    ao.run(optimizer, evaluate, workers=WORKERS, progress=False)


def in_generations(optimizer):
    with ThreadPoolExecutor(WORKERS) as threads:
        while batch := optimizer.ask(WORKERS):
            optimizer.tell(batch, list(threads.map(evaluate, batch)))


def busy_share(loop, algorithm, budget):
    with (
        tempfile.TemporaryDirectory() as folder,
        ao.Optimizer(
            PROBLEM, algorithm, budget=budget, seed=1, storage=Path(folder, "study.db")
        ) as optimizer,
    ):
        start = time.perf_counter()
        loop(optimizer)
        seconds = time.perf_counter() - start
        return optimizer.history()["busy"].sum() / (WORKERS * seconds)


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--budget", type=int, default=2000)
    parser.add_argument("--algorithms", nargs="+", choices=ALGORITHMS, default=list(ALGORITHMS))
    options = parser.parse_args()
    peer = busy_share(in_generations, ao.eps_demo(), options.budget)
    print(f"{'generations, eps_demo':26} {peer:6.1%}", flush=True)
    for name in options.algorithms:
        share = busy_share(with_run, ALGORITHMS[name](), options.budget)
        print(f"{'run, ' + name:26} {share:6.1%}  {share / peer:.2f} times the peer", flush=True)


if __name__ == "__main__":
    main()
