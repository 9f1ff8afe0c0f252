"""What curves give beside a good fit: a front of two misfits, intervals, and a year of hours.

python -m examples.benchmarks.curves front coverage size
"""

import argparse
import time
import tracemalloc
from statistics import fmean, geometric_mean, median

import moocore
import numpy as np

import askodemo as ao

from .calibration import MODELS, measured, problem_of
from .efficiency.score import scaled_hypervolume
from .jobs import positive

DISAGREEMENT = 0.15  # The second curve is measured this share of each range from the truth.


def two_misfits(name: str, who: str, seed: int) -> np.ndarray:
    """Return the front of a model's fits to two measurements that disagree."""
    model = MODELS[name]
    extent = np.subtract(model.upper, model.lower)
    signs = (-1) ** np.arange(len(extent))
    other = np.clip(model.truth + DISAGREEMENT * signs * extent, model.lower, model.upper)
    seen = {"first": measured(name), "second": model.simulate(*other)}
    variables = problem_of(name, seen["first"]).variables
    objectives = {"a": "min", "b": "min"}
    problem = ao.Problem(variables, objectives)
    if who == "curves":
        data = seen | {"t": np.arange(len(seen["first"]))}
        derived = {"a": "rms(y - first)", "b": "rms(z - second)"}
        curves = {"y": "t", "z": "t"}
        problem = ao.Problem(variables, objectives, curves=curves, data=data, derived=derived)
    is_reference = who == "reference"
    algorithm = ao.gde3(size=40) if is_reference else ao.auto()
    budget = 8000 if is_reference else 10 * len(variables)
    optimizer = ao.Optimizer(problem, algorithm, budget=budget, seed=seed)
    while batch := optimizer.ask(40 if is_reference else 1):
        for candidate in batch:
            curve = model.simulate(*candidate.x)
            errors = [np.sqrt(np.mean((curve - each) ** 2)) for each in seen.values()]
            optimizer.tell(candidate, [curve, curve] if who == "curves" else errors)
    return optimizer.front().objectives


def front(seeds: int) -> None:
    ratios = []
    for name in "hardening", "diode", "two peaks", "resonator":
        fronts = [[two_misfits(name, who, s) for s in range(seeds)] for who in ("curves", "errors")]
        found = [two_misfits(name, "reference", 0), *fronts[0], *fronts[1]]
        best = moocore.filter_dominated(np.concatenate(found))
        ends = best.min(axis=0), best.max(axis=0)
        whole = scaled_hypervolume(best, *ends)
        gaps = [median(1 - scaled_hypervolume(f, *ends) / whole for f in own) for own in fronts]
        ratios.append(gaps[0] / gaps[1])
        print(f"{name}: a gap of {gaps[0]:.3f} with curves, {gaps[1]:.3f} without", flush=True)
    print(f"mean ratio of the gaps: {geometric_mean(ratios):.2f}", flush=True)


def coverage(seeds: int) -> None:
    """Fit a decay to 200 noisy data sets."""
    t = np.linspace(0, 10, 40)
    truth = {"area": 4.0, "k": 0.4, "base": 1.0}
    variables = {"area": ao.Real(1, 9), "k": ao.Real(0.05, 2, log=True), "base": ao.Real(0, 3)}

    def decay(area: float, k: float, base: float) -> np.ndarray:
        return area * np.exp(-k * t) + base

    covered = []
    for seed in range(200):
        data = {"t": t, "seen": decay(**truth) + np.random.default_rng(seed).normal(0, 0.1, len(t))}
        derived = {"misfit": "rms(y - seen)"}
        problem = ao.Problem(
            variables, {"misfit": "min"}, curves={"y": "t"}, data=data, derived=derived
        )
        optimizer = ao.Optimizer(problem, budget=30, seed=seed)
        while batch := optimizer.ask(3):
            optimizer.tell(batch, [{"y": decay(**each.params)} for each in batch])
        found = optimizer.history().uncertainty()
        covered.append([found[name].lower <= truth[name] <= found[name].upper for name in truth])
    shares = ", ".join(f"{fmean(column):.1%}" for column in zip(*covered, strict=True))
    print(f"the 90% intervals of the three parameters cover {shares}", flush=True)


def size(seeds: int) -> None:
    """Time asks after 2,000 runs of 8,760 values each."""
    t = np.arange(8760.0)
    variables = {name: ao.Real(0, 1) for name in "abcde"}

    def simulate(x: np.ndarray) -> np.ndarray:
        a, b, c, d, e = x
        return a * np.sin(t / 4 + b) + c * np.exp(-d * t / 2000) + e * np.cos(t / 1400)

    seen = simulate(np.full(5, 0.4)) + np.random.default_rng(0).normal(0, 0.05, len(t))
    arrays = {"curves": {"y": "t"}, "data": {"t": t, "seen": seen}}
    arrays["derived"] = {"misfit": "rms(y - seen)"}
    for what, options in ("plain", {}), ("curves", arrays):
        problem = ao.Problem(variables, {"misfit": "min"}, **options)
        optimizer = ao.Optimizer(problem, budget=2100, seed=1)
        tracemalloc.start()
        optimizer.plan("sobol", 2000)
        for number in range(2100):
            if number == 2001:
                held, peak = np.divide(tracemalloc.get_traced_memory(), 2000 * t.nbytes)
                tracemalloc.stop()
                started = time.process_time()
            candidate = optimizer.ask()
            curve = simulate(candidate.x)
            optimizer.tell(candidate, {"y": curve} if options else [np.std(curve - seen)])
        milliseconds = 1000 * (time.process_time() - started) / 99
        print(f"{what}: {milliseconds:.0f} ms an ask", flush=True)
    print(f"memory: {held:.1f} times the curves' numbers, and {peak:.1f} at the peak")


def main() -> None:
    parts = {each.__name__: each for each in (front, coverage, size)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="+", choices=parts)
    parser.add_argument("--seeds", type=positive, default=3, help="how many, for the front")
    options = parser.parse_args()
    for name in options.parts:
        parts[name](options.seeds)


if __name__ == "__main__":
    main()
