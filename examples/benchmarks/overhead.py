"""The optimizer's own CPU time and memory for each evaluation, beside its peers'.

Needs pygmo, pymoo, Platypus, Nevergrad and Optuna, or those that --peers names.
Exits with status 1 if a target is missed.
"""

import argparse
import gc
import statistics
import sys
import time
import tracemalloc
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any, NamedTuple

import attrs
import numpy as np
from jobs import positive

import askodemo as ao

VARIABLES = 30
EPSILON = 0.0075
GENERATION = 100
TURNS = 10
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


Contender = Callable[[Zdt1, int, int], object]


def generations(
    objective: Zdt1,
    seed: int,
    at_once: int,
    epsilon: float | None = EPSILON,
    algorithm: Callable[[float | None], ao.Algorithm] = ao.eps_odemo,
) -> Iterator[None]:
    """An endless study that pauses after each generation's worth of evaluations."""
    bounds = [0] * objective.variables, [1] * objective.variables
    problem = ao.Problem.from_bounds(*bounds, objective.objectives)
    optimizer = ao.Optimizer(problem, algorithm(epsilon), seed=seed)
    n = None if at_once == 1 else at_once
    while True:
        for _ in range(GENERATION // at_once):
            asked = optimizer.ask(n)
            optimizer.tell(asked, objective(asked.x))
        yield


def advance(study: Iterator[None], evaluations: int) -> float:
    """The CPU seconds that it takes."""
    start = time.process_time()
    for _ in range(evaluations // GENERATION):
        next(study)
    return time.process_time() - start


def askodemo(objective: Zdt1, budget: int, seed: int, **settings: Any) -> None:
    advance(generations(objective, seed, **settings), budget)


def never_ahead(epsilon: float | None) -> ao.Algorithm:
    algorithm = ao.eps_odemo(epsilon)
    return attrs.evolve(algorithm, variation=attrs.evolve(algorithm.variation, works_ahead=False))


def pygmo(objective: Zdt1, budget: int, seed: int) -> None:
    import pygmo

    class Problem:
        def fitness(self, x: np.ndarray) -> np.ndarray:
            return objective(x)

        def get_bounds(self) -> tuple[list[int], list[int]]:
            return [0] * VARIABLES, [1] * VARIABLES

        def get_nobj(self) -> int:
            return 2

    algorithm = pygmo.algorithm(pygmo.nsga2(gen=budget // GENERATION - 1, seed=seed))
    algorithm.evolve(pygmo.population(Problem(), GENERATION, seed=seed))


def pymoo(objective: Zdt1, budget: int, seed: int) -> None:
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import Problem
    from pymoo.optimize import minimize

    class Rows(Problem):
        def _evaluate(self, x: np.ndarray, out: dict[str, np.ndarray]) -> None:
            out["F"] = objective(x)

    problem = Rows(n_var=VARIABLES, n_obj=2, xl=0.0, xu=1.0)
    minimize(problem, NSGA2(GENERATION), ("n_eval", budget), seed=seed)


def platypus(objective: Zdt1, budget: int, seed: int) -> None:
    import random

    from platypus import EpsMOEA, Problem, Real

    random.seed(seed)
    problem = Problem(VARIABLES, 2, function=lambda x: objective(np.array(x)).tolist())
    problem.types[:] = Real(0, 1)
    EpsMOEA(problem, [EPSILON], GENERATION).run(min(budget, MEDIUM_BUDGET))


def nevergrad(objective: Zdt1, budget: int, seed: int) -> None:
    import nevergrad as ng

    space = ng.p.Array(shape=(VARIABLES,), lower=0, upper=1)
    space.random_state = np.random.RandomState(seed)
    optimizer = ng.optimizers.DE(space, budget)
    for _ in range(min(budget, SHORT_BUDGET)):
        candidate = optimizer.ask()
        optimizer.tell(candidate, objective(candidate.value))


def optuna(objective: Zdt1, budget: int, seed: int) -> None:
    import optuna

    optuna.logging.set_verbosity(optuna.logging.WARNING)
    sampler = optuna.samplers.NSGAIISampler(population_size=GENERATION, seed=seed)
    study = optuna.create_study(directions=["minimize"] * 2, sampler=sampler)
    for _ in range(min(budget, SHORT_BUDGET)):
        trial = study.ask()
        x = np.array([trial.suggest_float(f"x{i}", 0, 1) for i in range(VARIABLES)])
        study.tell(trial, objective(x).tolist())


PEERS = {
    "pygmo": ("pygmo's NSGA-II (C++)", pygmo),
    "pymoo": ("pymoo's NSGA-II", pymoo),
    "platypus": (f"Platypus's ε-MOEA, first {MEDIUM_BUDGET:,}", platypus),
    "nevergrad": (f"Nevergrad's DE, first {SHORT_BUDGET:,}", nevergrad),
    "optuna": (f"Optuna's NSGA-II, first {SHORT_BUDGET:,}", optuna),
}


class Entry(NamedTuple):
    name: str
    run: Contender
    budget: int
    most: float | None = None


def microseconds(entry: Entry, seed: int, objective: Zdt1) -> float:
    gc.collect()
    start = time.process_time()
    entry.run(objective, entry.budget, seed)
    seconds = time.process_time() - start
    return 1e6 * (seconds - objective.seconds()) / objective.evaluations()


def take_turns(entries: list[Entry], rounds: int) -> dict[str, list[float]]:
    """Each round runs every entry, so that a change in the machine's load meets them all."""
    for entry in entries:
        entry.run(Zdt1(), 2 * GENERATION, 0)  # Imports and first calls are not counted.
    costs = [[microseconds(entry, seed, Zdt1()) for entry in entries] for seed in range(rounds)]
    return {entry.name: [row[n] for row in costs] for n, entry in enumerate(entries)}


def side_by_side(budgets: list[int], **settings: Any) -> list[float]:
    """Microseconds an evaluation for each budget. The studies take turns, to meet the same load."""
    objectives = [Zdt1() for _ in budgets]
    studies = [generations(objective, 0, **settings) for objective in objectives]
    seconds = np.zeros(len(budgets))
    for _ in range(TURNS):
        for number, budget in enumerate(budgets):
            seconds[number] += advance(studies[number], budget // TURNS)
    seconds -= [objective.seconds() for objective in objectives]
    return (1e6 * seconds / budgets).tolist()


def median_ratio(these: list[float], those: list[float]) -> float:
    return statistics.median(one / other for one, other in zip(these, those, strict=True))


def memory_over_raw(run: Contender, objective: Zdt1, budget: int) -> float:
    """The peak of all that Python and numpy allocate, over 8 bytes a variable and objective."""
    tracemalloc.start()
    run(objective, budget, 0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / (8 * budget * (objective.variables + objective.objectives))


def judged(figure: float, most: float | None) -> str:
    if most is None:
        return f"{figure:.2f}"
    return f"{figure:.2f} ({'at most' if figure <= most else 'MISSED:'} {most:g})"


def compare(options: argparse.Namespace) -> Iterable[str]:
    budget, baseline = options.budget, PEERS["pymoo"][0]
    entries = [Entry(*PEERS[name], budget) for name in PEERS if name in {"pymoo", *options.peers}]
    for at_once, most in MOST_OF_PYMOO.items():
        name, run = f"ε-ODEMO, {at_once} at a time", partial(askodemo, at_once=at_once)
        entries.append(Entry(name, run, budget, most))
        entries.append(Entry(f"{name}, automatic ε", partial(run, epsilon=None), budget, most))
    strict = partial(askodemo, at_once=1, algorithm=never_ahead)
    name = f"ε-ODEMO, 1 at a time, `works_ahead=False`, first {MEDIUM_BUDGET:,}"
    entries.append(Entry(name, strict, min(budget, MEDIUM_BUDGET)))
    costs = take_turns(entries, options.rounds)
    yield f"| ZDT1, {budget:,} evaluations | µs each | range | of pymoo's |"
    yield "| --- | ---: | ---: | --- |"
    for entry in sorted(entries, key=lambda entry: statistics.median(costs[entry.name])):
        own = costs[entry.name]
        yield (
            f"| {entry.name} | {statistics.median(own):.1f} | {min(own):.1f}–{max(own):.1f} "
            f"| {judged(median_ratio(own, costs[baseline]), entry.most)} |"
        )


def grow(options: argparse.Namespace) -> Iterable[str]:
    short, long = options.budget, 10 * options.budget
    yield f"| ε-ODEMO, {long:,} evaluations | µs each | of the cost at {short:,} | memory / raw |"
    yield "| --- | ---: | --- | --- |"
    for at_once in MOST_OF_PYMOO:
        for epsilon, label in (EPSILON, ""), (None, ", automatic ε"):
            settings = {"at_once": at_once, "epsilon": epsilon}
            at_short, at_long = side_by_side([short, long], **settings)
            # Tracing every single ask is slow, and they store what batches do.
            memory = at_once > 1 and memory_over_raw(partial(askodemo, **settings), Zdt1(), long)
            yield (
                f"| {at_once} at a time{label} | {at_long:.1f} "
                f"| {judged(at_long / at_short, MOST_GROWTH)} "
                f"| {judged(memory, MOST_MEMORY) if memory else ''} |"
            )


def widen(options: argparse.Namespace) -> Iterable[str]:
    budget = min(options.budget, WIDE_BUDGET)
    yield f"| 1,000 variables, 10 objectives, {budget:,} evaluations | µs each | memory / raw |"
    yield "| --- | ---: | --- |"
    # ε-ODEMO is still in its design of a million rows, so ε-DEMO shows the cost of breeding.
    for name, recipe in ("ε-ODEMO", ao.eps_odemo), ("ε-DEMO", ao.eps_demo):
        for at_once in MOST_OF_PYMOO:
            run = partial(askodemo, at_once=at_once, epsilon=None, algorithm=recipe)
            yield (
                f"| {name}, {at_once} at a time, automatic ε "
                f"| {microseconds(Entry(name, run, budget), 0, WideDtlz1()):.0f} "
                f"| {judged(memory_over_raw(run, WideDtlz1(), budget), MOST_MEMORY)} |"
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
    if options.budget % (TURNS * GENERATION):
        parser.error(f"--budget must be a multiple of {TURNS * GENERATION}")
    missed = False
    for name in options.tables:
        for line in TABLES[name](options):
            missed |= "MISSED" in line
            print(line, flush=True)
        print()
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
