"""How much of the time `ao.run` keeps 8 workers busy, when evaluations take 0.05 to 0.5 s.

    python examples/benchmarks/busy_workers.py

Busy is the time that `evaluate` measures inside itself. "Whole call" counts the workers' start and
the last stragglers as idle; "under way" is the middle 80% of the evaluations. Evaluations sleep, so
few cores suffice. The peer is a loop that waits for each generation of 8.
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
    start = time.time()
    time.sleep(np.random.default_rng(candidate.id).uniform(0.05, 0.5))
    x = candidate.x
    g = 1 + 9 * x[1:].mean()
    return {"f0": x[0], "f1": g - np.sqrt(x[0] * g), "start": start, "end": time.time()}


def with_run(optimizer):
    ao.run(optimizer, evaluate, workers=WORKERS, progress=False)


def in_generations(optimizer):
    with ThreadPoolExecutor(WORKERS) as threads:
        while batch := optimizer.ask(WORKERS):
            optimizer.tell(batch, list(threads.map(evaluate, batch)))


def busy_shares(loop, algorithm, budget, stored):
    with tempfile.TemporaryDirectory() as folder:
        storage = Path(folder, "study.db") if stored else None
        with ao.Optimizer(PROBLEM, algorithm, budget=budget, seed=1, storage=storage) as optimizer:
            whole_call = [time.time()]
            loop(optimizer)
            whole_call.append(time.time())
            history = optimizer.history()
    starts, ends = history["start"], history["end"]
    return [
        (ends.clip(*period) - starts.clip(*period)).sum() / (WORKERS * np.ptp(period))
        for period in (whole_call, np.quantile(starts, [0.1, 0.9]))
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--budget", type=int, default=2000)
    parser.add_argument("--algorithms", nargs="+", choices=ALGORITHMS, default=list(ALGORITHMS))
    options = parser.parse_args()
    cases = [(in_generations, "eps_demo", False)]
    cases += [(with_run, name, stored) for name in options.algorithms for stored in (False, True)]
    print(f"{'loop':15} {'algorithm':19} {'study':7} whole call  under way")
    for loop, name, stored in cases:
        whole, middle = busy_shares(loop, ALGORITHMS[name](), options.budget, stored)
        row = f"{loop.__name__:15} {name:19} {'file' if stored else 'memory':7}"
        print(f"{row} {whole:10.1%} {middle:10.1%}", flush=True)


if __name__ == "__main__":
    main()
