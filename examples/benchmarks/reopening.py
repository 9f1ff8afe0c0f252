"""Time and memory to reopen a large stored study, beside Optuna reading the same results.

Needs Optuna, and Linux or macOS. askodemo's file is a real ε-DEMO run. Telling Optuna as many
results one by one would take far longer than the measurement, so its file is made by Optuna
and then filled with the same points and values by bulk inserts.

Times are CPU seconds in a new process, after imports, with the file in the page cache.
"""

import argparse
import contextlib
import importlib
import multiprocessing
import resource
import shutil
import sqlite3
import statistics
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np
from jobs import positive

import askodemo as ao

VARIABLES = 10
PROBLEM = ao.Problem.from_bounds([0] * VARIABLES, [1] * VARIABLES)
Value = TypeVar("Value")


class Cost(NamedTuple):
    reopen_seconds: float
    first_ask_seconds: float
    """Reopening included."""
    megabytes: float
    """How far the process's peak memory rose."""


def zdt1(x: np.ndarray) -> np.ndarray:
    g = 1 + 9 * x[:, 1:].mean(axis=1)
    return np.column_stack([x[:, 0], g - np.sqrt(x[:, 0] * g)])


def build(ours: Path, theirs: Path, size: int) -> None:
    import optuna

    with ao.Optimizer(PROBLEM, ao.eps_demo(), seed=0, storage=ours) as optimizer:
        for start in range(0, size, 1000):
            batch = optimizer.ask(min(1000, size - start))
            optimizer.tell(batch, zdt1(batch.x))
        results = optimizer.history()
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    optuna.create_study(study_name="s", storage=f"sqlite:///{theirs}", directions=["minimize"] * 2)
    unit = optuna.distributions.distribution_to_json(optuna.distributions.FloatDistribution(0, 1))
    when = "2025-01-01 00:00:00.000001"
    with contextlib.closing(sqlite3.connect(theirs)) as file, file:
        file.executemany(
            "INSERT INTO trials (trial_id, number, study_id, state, datetime_start, "
            "datetime_complete) VALUES (?, ?, 1, 'COMPLETE', ?, ?)",
            ((number + 1, number, when, when) for number in range(size)),
        )
        file.executemany(
            "INSERT INTO trial_params (trial_id, param_name, param_value, distribution_json) "
            "VALUES (?, ?, ?, ?)",
            ((row + 1, f"x{i}", value, unit) for (row, i), value in np.ndenumerate(results.x)),
        )
        file.executemany(
            "INSERT INTO trial_values (trial_id, objective, value, value_type) "
            "VALUES (?, ?, ?, 'FINITE')",
            ((row + 1, i, value) for (row, i), value in np.ndenumerate(results.objectives)),
        )


def with_askodemo(recipe: Callable[[], ao.Algorithm], path: Path) -> Iterator[int]:
    """Like `with_optuna`, it pauses after its imports, after reopening and after an ask."""
    algorithm = recipe()
    yield 0
    optimizer = ao.Optimizer(PROBLEM, algorithm, storage=path)
    yield len(optimizer.history())
    yield optimizer.ask().id


def with_optuna(path: Path) -> Iterator[int]:
    import optuna

    importlib.import_module("sqlalchemy.orm")
    yield 0
    # The sampler with the cheapest ask.
    sampler = optuna.samplers.RandomSampler(0)
    study = optuna.load_study(study_name="s", storage=f"sqlite:///{path}", sampler=sampler)
    yield len(study.get_trials(deepcopy=False))
    unit = optuna.distributions.FloatDistribution(0, 1)
    yield study.ask(dict.fromkeys(PROBLEM.variables, unit)).number


def measure(contender: Callable[[Path], Iterator[int]], path: Path, size: int) -> Cost:
    steps = contender(shutil.copy(path, path.with_name("copy.db")))
    next(steps)
    memory, start = peak_megabytes(), time.process_time()
    seconds = []
    for count in steps:
        seconds.append(time.process_time() - start)
        if count != size:
            raise RuntimeError(f"{path} gave {count} results, not {size}")
    return Cost(*seconds, peak_megabytes() - memory)


def peak_megabytes() -> float:
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def in_new_process(function: Callable[..., Value], *args: object) -> Value:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *args).result()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", type=positive, nargs="+", default=[10_000, 100_000])
    parser.add_argument("--repeats", type=positive, default=3, help="the median is reported")
    options = parser.parse_args()
    print("| results | library | reopen | of Optuna's | to the first ask | memory | file |")
    print("| ---: | --- | ---: | ---: | ---: | ---: | ---: |")
    for size in options.sizes:
        with tempfile.TemporaryDirectory() as folder:
            ours, theirs = Path(folder, "askodemo.db"), Path(folder, "optuna.db")
            in_new_process(build, ours, theirs, size)
            costs = {}
            for name, contender, path in (
                ("Optuna", with_optuna, theirs),
                ("`eps_demo()`", partial(with_askodemo, ao.eps_demo), ours),
                ("`auto()`", partial(with_askodemo, ao.auto), ours),
            ):
                runs = [
                    in_new_process(measure, contender, path, size) for _ in range(options.repeats)
                ]
                cost = costs[name] = Cost(*map(statistics.median, zip(*runs, strict=True)))
                print(
                    f"| {size:,} | {name} | {cost.reopen_seconds:.2f} s "
                    f"| {cost.reopen_seconds / costs['Optuna'].reopen_seconds:.3f} "
                    f"| {cost.first_ask_seconds:.2f} s | {cost.megabytes:.0f} MB "
                    f"| {path.stat().st_size / 1e6:.0f} MB |",
                    flush=True,
                )


if __name__ == "__main__":
    main()
