"""Measures what rules and conditional variables gain, beside the same problem without them.

python -m examples.benchmarks.knowledge osy mixture goldstein overhead
"""

import argparse
import time
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from statistics import median

import moocore
import numpy as np

import askodemo as ao

from .efficiency.score import feasible_objectives, gap, scaled_hypervolume
from .efficiency.tasks import Floats, load_task
from .jobs import Record, positive, run_missing

AIMS = {"f0": "min", "f1": "min"}
OSY_RULES = [
    "x0 + x1 >= 2",
    "x0 + x1 <= 6",
    "x1 - x0 <= 2",
    "x0 - 3 * x1 <= 2",
    "(x2 - 3)**2 + x3 <= 4",
    "(x4 - 3)**2 + x5 >= 4",
]
PARTS = 8
# Each objective of the mixture is the distance to a recipe. Some parts are best left out.
RECIPES = np.array([[0.4, 0.25, 0.15, 0.1, 0.1, 0, 0, 0], [0, 0.05, 0.1, 0.3, 0, 0.35, 0.2, 0]])
GOLDSTEIN_CONDITIONS = {
    "x2": "x9 in (1, 3)",
    "x3": "x9 >= 2",
    "x4": "x10 == 1",
    "x5": "x9 in (0, 2)",
    "x6": "x9 <= 1",
}


def searched(
    problem: ao.Problem, evaluate: Callable[[Floats], Floats], budget: int, seed: int
) -> tuple[Floats, Floats]:
    """The points that the default asks one at a time, and all that `evaluate` gave for them."""
    optimizer, outputs = ao.Optimizer(problem, budget=budget, seed=seed), []
    while not optimizer.done:
        candidate = optimizer.ask()
        outputs.append(evaluate(candidate.x))
        optimizer.tell(candidate, outputs[-1][: len(problem.outputs)])
    return optimizer.history().x, np.array(outputs)


def gap_to(front: Floats, points: Floats) -> float:
    corners = front.min(axis=0), front.max(axis=0)
    return 1 - scaled_hypervolume(points, *corners) / scaled_hypervolume(front, *corners)


def osy(form: str, seed: int, budget: int = 50) -> Record:
    task = load_task("pymoo:osy")
    problem = task.problem
    if form == "rules":
        problem = ao.Problem(problem.variables, problem.objectives, rules=OSY_RULES)
    _, outputs = searched(problem, task.evaluate, budget, seed)
    invalid = int((outputs[:, 2:] > 0).any(axis=1).sum())
    return {"gap": gap("pymoo:osy", outputs), "invalid asks": invalid}


def mixture(form: str, seed: int, budget: int = 100) -> Record:
    """By hand, weights are divided by their sum, or each part takes a share of what is left."""

    def evaluate(x: Floats) -> Floats:
        if form == "normalized":
            x = x / x.sum() if x.any() else np.full(PARTS, 1 / PARTS)
        elif form == "stick-breaking":
            x = np.append(x, 1) * np.append(1, np.cumprod(1 - x))
        return np.linalg.norm(x - RECIPES, axis=1)

    variables = {f"x{i}": ao.Real(0, 1) for i in range(PARTS - (form == "stick-breaking"))}
    rules = [" + ".join(variables) + " == 1"] if form == "rule" else []
    _, outputs = searched(ao.Problem(variables, AIMS, rules=rules), evaluate, budget, seed)
    shares, length = np.linspace(0, 1, 2000), np.linalg.norm(RECIPES[0] - RECIPES[1])
    return {"gap": gap_to(length * np.column_stack([shares, 1 - shares]), outputs)}


def goldstein(form: str, seed: int, budget: int = 100) -> Record:
    when = GOLDSTEIN_CONDITIONS if form == "when" else {}
    variables = {
        **{f"x{i}": ao.Real(0, 100, when=when.get(f"x{i}")) for i in range(5)},
        **{f"x{i}": ao.Integer(0, 2, when=when.get(f"x{i}")) for i in range(5, 9)},
        "x9": ao.Choice(range(4)),
        "x10": ao.Choice(range(2)),
    }
    problem = ao.Problem(variables, AIMS, {"g": ao.AtMost(0)})
    _, outputs = searched(problem, lambda x: _goldstein(x[None])[0], budget, seed)
    return {
        "gap": gap_to(_goldstein_front(), feasible_objectives(outputs, 2)),
        "repeated designs": len(outputs) - len(np.unique(outputs, axis=0)),
    }


def _goldstein(x: Floats) -> Floats:
    from sb_arch_opt.problems.hierarchical import MOHierarchicalGoldstein

    return np.hstack(MOHierarchicalGoldstein().evaluate(x.copy(), return_values_of=["F", "G"]))


@cache
def _goldstein_front() -> Floats:
    """From a long evolution that shares no code with askodemo: random points, then mutations."""
    rng, upper = np.random.default_rng(0), np.array([100] * 5 + [2] * 4 + [3, 1])
    x = rng.random((20_000, 11)) * upper
    for step in np.geomspace(0.3, 0.002, 40):
        x[:, 5:] = x[:, 5:].round()
        outputs = _goldstein(x)
        x, values = x[outputs[:, 2] <= 0], feasible_objectives(outputs, 2)
        best = moocore.is_nondominated(values)
        parents = rng.choice(x[best], 3000)
        sizes = np.array([step] * 5 + [0.5] * 6) * upper * (rng.random(parents.shape) < 0.3)
        x = np.vstack([x[best], (parents + rng.normal(size=parents.shape) * sizes).clip(0, upper)])
    return values[best]


def overhead(form: str, seed: int, budget: int = 90) -> Record:
    """100 variables. The 50 rules are dense, and cut off both objectives' optima.

    The first third of the budget is the start, which is timed apart with the problem's making.
    """
    rng, variables = np.random.default_rng(seed), {f"x{i}": ao.Real(0, 1) for i in range(100)}
    rules = [
        " + ".join(f"{a} * {name}" for a, name in zip(row, variables, strict=True))
        + f" <= {row.sum() / 2 + 0.5:.3f}"
        for row in rng.normal(size=(50, 100)).round(2)
    ]
    goals = rng.random((2, 100))

    def seconds_for(optimizer: ao.Optimizer, asks: int) -> float:
        started = time.process_time()
        for _ in range(asks):
            candidate = optimizer.ask()
            optimizer.tell(candidate, ((candidate.x - goals) ** 2).sum(axis=1))
        return time.process_time() - started

    osy("rules", 0, budget=6)  # So that no import is timed.
    started = time.process_time()
    problem = ao.Problem(variables, AIMS, rules=rules * (form == "rules"))
    optimizer, later = ao.Optimizer(problem, budget=budget, seed=seed), budget - budget // 3
    start = time.process_time() - started + seconds_for(optimizer, budget // 3)
    return {"ms an ask": 1000 * seconds_for(optimizer, later) / later, "s for the start": start}


CASES = {
    "osy": (osy, ["rules", "outputs"]),
    "mixture": (mixture, ["rule", "normalized", "stick-breaking"]),
    "goldstein": (goldstein, ["when", "plain"]),
    "overhead": (overhead, ["rules", "none"]),
}


def measure(case: str, form: str, seed: int) -> Record:
    return {"figures": CASES[case][0](form, seed)}


def summary(records: Sequence[Record]) -> str:
    columns = {name: [each["figures"][name] for each in records] for name in records[0]["figures"]}
    return ", ".join(
        f"{name} {median(values):.3g} ({min(values):.3g} to {max(values):.3g})"
        for name, values in columns.items()
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("cases", nargs="+", choices=CASES)
    add("--seeds", type=positive, default=10, help="how many")
    add("--workers", type=positive, default=1)
    add("--results", type=Path, default=Path("knowledge.jsonl"), help="runs in it are skipped")
    options = parser.parse_args()
    for case in options.cases:
        for form in CASES[case][1]:
            jobs = [{"case": case, "form": form, "seed": seed} for seed in range(options.seeds)]
            records = run_missing(measure, jobs, options.results, options.workers)
            print(f"{case}, {form}: {summary(records)}", flush=True)


if __name__ == "__main__":
    main()
