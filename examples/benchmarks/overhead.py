"""The optimizer's own CPU time and memory for each evaluation, beside its peers'.

Needs pygmo, pymoo, Platypus, Nevergrad and Optuna, or those that --peers names.
Exits with status 1 if a target is missed.
"""

import argparse
import gc
import itertools
import random
import sys
import time
import tracemalloc
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import NamedTuple

import attrs
import numpy as np

import askodemo as ao

from .jobs import positive

VARIABLES = 30
EPSILON = 0.0075
GENERATION = 100
TURN = 1000
# The slow contenders stop early.
SHORT_BUDGET, MEDIUM_BUDGET = 1000, 4000
WIDE_BUDGET = 5000
MOST_OF_PYMOO = {1: 1.0, GENERATION: 0.25}
MOST_GROWTH = 1.3
MOST_MEMORY = 3.0


class Zdt1:
    """For a vector or for rows. It counts its calls, so that their cost can be taken off."""

    variables, objectives = VARIABLES, 2

    def __init__(self) -> None:
        self.calls: dict[tuple[int, ...], int] = {}

    def __call__(self, x: np.ndarray) -> np.ndarray:
        self.calls[x.shape] = self.calls.get(x.shape, 0) + 1
        return self.values(x.T).T

    def values(self, x: np.ndarray) -> np.ndarray:
        g = 1 + 9 * x[1:].sum(axis=0) / (self.variables - 1)
        return np.array([x[0], g - (x[0] * g) ** 0.5])

    def evaluations(self) -> int:
        return sum(calls * np.prod(shape[:-1], dtype=int) for shape, calls in self.calls.items())

    def seconds(self) -> float:
        """Of the same calls again, alone."""
        twin, start = type(self)(), time.process_time()
        for shape, calls in self.calls.items():
            x = np.full(shape, 0.3)
            for _ in range(calls):
                twin(x)
        return time.process_time() - start


class WideDtlz1(Zdt1):
    """DTLZ1's linear front, with a smooth distance from it."""

    variables, objectives = 1000, 10

    def values(self, x: np.ndarray) -> np.ndarray:
        place, g = x[: self.objectives - 1], ((x[self.objectives - 1 :] - 0.5) ** 2).mean(axis=0)
        ones = np.ones_like(x[:1])
        return (1 + g) * np.cumprod([*ones, *place], axis=0) * [*(1 - place), *ones]


Study = Iterator[None]
"""An endless optimization that pauses after each `TURN` evaluations."""


def askodemo(
    objective: Zdt1,
    seed: int,
    at_once: int,
    epsilon: float | None = EPSILON,
    algorithm: Callable[[float | None], ao.Algorithm] = ao.eps_odemo,
) -> Study:
    bounds = [0] * objective.variables, [1] * objective.variables
    problem = ao.Problem.from_bounds(*bounds, objective.objectives)
    optimizer = ao.Optimizer(problem, algorithm(epsilon), seed=seed)
    n = None if at_once == 1 else at_once
    while True:
        for _ in range(TURN // at_once):
            asked = optimizer.ask(n)
            optimizer.tell(asked, objective(asked.x))
        yield


def never_ahead(epsilon: float | None) -> ao.Algorithm:
    algorithm = ao.eps_odemo(epsilon)
    return attrs.evolve(algorithm, variation=attrs.evolve(algorithm.variation, works_ahead=False))


def pygmo(objective: Zdt1, seed: int) -> Study:
    import pygmo

    class Problem:
        def fitness(self, x: np.ndarray) -> np.ndarray:
            return objective(x)

        def get_bounds(self) -> tuple[list[int], list[int]]:
            return [0] * VARIABLES, [1] * VARIABLES

        def get_nobj(self) -> int:
            return 2

    algorithm = pygmo.algorithm(pygmo.nsga2(gen=TURN // GENERATION, seed=seed))
    population = pygmo.population(Problem(), GENERATION, seed=seed)
    while True:
        population = algorithm.evolve(population)
        yield


def pymoo(objective: Zdt1, seed: int) -> Study:
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import Problem

    class Rows(Problem):
        def _evaluate(self, x: np.ndarray, out: dict[str, np.ndarray]) -> None:
            out["F"] = objective(x)

    algorithm = NSGA2(GENERATION)
    problem = Rows(n_var=VARIABLES, n_obj=2, xl=0.0, xu=1.0)
    algorithm.setup(problem, termination=("n_eval", 10**9), seed=seed)
    while True:
        for _ in range(TURN // GENERATION):
            algorithm.next()
        yield


def platypus(objective: Zdt1, seed: int) -> Study:
    from platypus import EpsMOEA, Problem, Real

    random.seed(seed)
    problem = Problem(VARIABLES, 2, function=lambda x: objective(np.array(x)).tolist())
    problem.types[:] = Real(0, 1)
    algorithm = EpsMOEA(problem, [EPSILON], GENERATION)
    while True:
        algorithm.run(TURN)
        yield


def nevergrad(objective: Zdt1, seed: int) -> Study:
    import nevergrad as ng

    space = ng.p.Array(shape=(VARIABLES,), lower=0, upper=1)
    space.random_state = np.random.RandomState(seed)
    optimizer = ng.optimizers.DE(space, SHORT_BUDGET)
    while True:
        for _ in range(TURN):
            candidate = optimizer.ask()
            optimizer.tell(candidate, objective(candidate.value))
        yield


def optuna(objective: Zdt1, seed: int) -> Study:
    import optuna

    optuna.logging.set_verbosity(optuna.logging.WARNING)
    sampler = optuna.samplers.NSGAIISampler(population_size=GENERATION, seed=seed)
    study = optuna.create_study(directions=["minimize"] * 2, sampler=sampler)
    while True:
        for _ in range(TURN):
            trial = study.ask()
            x = np.array([trial.suggest_float(f"x{i}", 0, 1) for i in range(VARIABLES)])
            study.tell(trial, objective(x).tolist())
        yield


class Entry(NamedTuple):
    name: str
    start: Callable[[Zdt1, int], Study]
    budget: int
    most: float | None = None


PEERS = {
    "pygmo": Entry("pygmo's NSGA-II (C++)", pygmo, sys.maxsize),
    "pymoo": Entry("pymoo's NSGA-II", pymoo, sys.maxsize),
    "platypus": Entry("Platypus's ε-MOEA", platypus, MEDIUM_BUDGET),
    "nevergrad": Entry("Nevergrad's DE", nevergrad, SHORT_BUDGET),
    "optuna": Entry("Optuna's NSGA-II", optuna, SHORT_BUDGET),
}


def microseconds(entries: list[Entry], seed: int, kind: type[Zdt1] = Zdt1) -> list[float]:
    """For each evaluation. The studies take turns, so that the machine's load meets them alike."""
    objectives = [kind() for _ in entries]
    studies = [entry.start(each, seed) for entry, each in zip(entries, objectives, strict=True)]
    turns = [
        (spent / entry.budget, number)
        for number, entry in enumerate(entries)
        for spent in range(0, entry.budget, TURN)
    ]
    seconds = np.zeros(len(entries))
    # A full collection of the peers' modules would be charged to whoever's turn it is.
    gc.collect()
    gc.freeze()
    for _, number in sorted(turns):
        start = time.process_time()
        next(studies[number])
        seconds[number] += time.process_time() - start
    seconds -= [objective.seconds() for objective in objectives]
    return (1e6 * seconds / [objective.evaluations() for objective in objectives]).tolist()


def memory_over_raw(entry: Entry, objective: Zdt1) -> float:
    """The peak of all that Python and numpy allocate, over 8 bytes a variable and objective."""
    tracemalloc.start()
    list(itertools.islice(entry.start(objective, 0), entry.budget // TURN))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / (8 * entry.budget * (objective.variables + objective.objectives))


def judged(figure: float, most: float | None) -> str:
    if most is None:
        return f"{figure:.2f}"
    return f"{figure:.2f} ({'at most' if figure <= most else 'MISSED:'} {most:g})"


def ours(budget: int) -> Iterator[Entry]:
    for at_once, most in MOST_OF_PYMOO.items():
        for epsilon, label in (EPSILON, ""), (None, ", automatic ε"):
            start = partial(askodemo, at_once=at_once, epsilon=epsilon)
            yield Entry(f"ε-ODEMO, {at_once} at a time{label}", start, budget, most)


def compare(options: argparse.Namespace) -> Iterable[str]:
    peers = [PEERS[name] for name in dict.fromkeys(["pymoo", *options.peers])]
    strict = partial(askodemo, at_once=1, algorithm=never_ahead)
    entries = [
        entry._replace(budget=min(entry.budget, options.budget))
        for entry in (
            *peers,
            *ours(options.budget),
            Entry("ε-ODEMO, 1 at a time, `works_ahead=False`", strict, MEDIUM_BUDGET),
        )
    ]
    for entry in entries:
        next(entry.start(Zdt1(), 0))  # Imports and first calls are not counted.
    costs = np.array([microseconds(entries, seed) for seed in range(options.rounds)])
    medians, ratios = np.median(costs, axis=0), costs / costs[:, :1]
    yield "| ZDT1 | evaluations | µs each | of pymoo's | range |"
    yield "| --- | ---: | ---: | --- | --- |"
    for number in medians.argsort():
        entry, own = entries[number], ratios[:, number]
        yield (
            f"| {entry.name} | {entry.budget:,} | {medians[number]:.0f} "
            f"| {judged(np.median(own), entry.most)} | {own.min():.2f}–{own.max():.2f} |"
        )


def grow(options: argparse.Namespace) -> Iterable[str]:
    short, long = options.budget, 10 * options.budget
    yield f"| {long:,} evaluations | µs each | of the cost at {short:,} | memory / raw |"
    yield "| --- | ---: | --- | --- |"
    for entry in ours(long):
        at_short, at_long = microseconds([entry._replace(budget=short), entry], 0)
        # Tracing single asks is slow, and they store what batches do.
        memory = entry.most == MOST_OF_PYMOO[GENERATION] and memory_over_raw(entry, Zdt1())
        yield (
            f"| {entry.name} | {at_long:.0f} | {judged(at_long / at_short, MOST_GROWTH)} "
            f"| {judged(memory, MOST_MEMORY) if memory else ''} |"
        )


def widen(options: argparse.Namespace) -> Iterable[str]:
    budget = min(options.budget, WIDE_BUDGET)
    yield f"| 1,000 variables, 10 objectives, {budget:,} evaluations | µs each | memory / raw |"
    yield "| --- | ---: | --- |"
    # ε-ODEMO is still in its design of a million rows, so ε-DEMO shows the cost of breeding.
    for name, recipe in ("ε-ODEMO", ao.eps_odemo), ("ε-DEMO", ao.eps_demo):
        for at_once in MOST_OF_PYMOO:
            start = partial(askodemo, at_once=at_once, epsilon=None, algorithm=recipe)
            entry = Entry(f"{name}, {at_once} at a time, automatic ε", start, budget)
            yield (
                f"| {entry.name} | {microseconds([entry], 0, WideDtlz1)[0]:.0f} "
                f"| {judged(memory_over_raw(entry, WideDtlz1()), MOST_MEMORY)} |"
            )


TABLES = {"peers": compare, "long": grow, "wide": widen}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--tables", nargs="+", choices=TABLES, default=list(TABLES))
    add("--peers", nargs="+", choices=PEERS, default=list(PEERS), help="pymoo always runs")
    add("--budget", type=positive, default=20_000, help="the targets are set for 20000")
    add("--rounds", type=positive, default=3, help="the median is reported")
    options = parser.parse_args()
    if options.budget % TURN:
        parser.error(f"--budget must be a multiple of {TURN}")
    missed = False
    for name in options.tables:
        for line in TABLES[name](options):
            missed |= "MISSED" in line
            print(line, flush=True)
        print()
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
