"""Calibration at ten runs a parameter, beside DFO-LS and a study that is told only the error.

python -m examples.benchmarks.calibration --seeds 5

The score is the best RMSE's distance from the least possible, as a share of the median distance of
random points, and at least 1e-5. Needs DFO-LS and spotpy.
"""

import argparse
import functools
import time
from collections.abc import Callable
from pathlib import Path
from statistics import geometric_mean, median
from typing import NamedTuple

import numpy as np
from scipy.integrate import odeint
from scipy.linalg import expm
from scipy.optimize import least_squares

import askodemo as ao

from .jobs import Record, positive, run_missing


class Model(NamedTuple):
    simulate: Callable[..., np.ndarray]
    lower: list[float]
    upper: list[float]
    truth: list[float] | None


def hardening(a, b, c, d, f, g):
    strain = np.linspace(0, 0.25, 100)
    return a - b * np.expm1(-c * strain) - d * np.expm1(-f * strain) + g * strain


def kinetics(*logs):
    rates = np.zeros((5, 5))
    for (source, product), log in zip([(0, 1), (0, 2), (2, 3), (2, 4), (4, 2)], logs, strict=True):
        rates[[source, product], source] += -(10**log), 10**log
    return np.transpose([100 * expm(rates * t)[:, 0] for t in np.linspace(1, 36, 12)]).ravel()


def epidemic(beta, sigma, gamma, first, reported):
    def change(state, _):
        susceptible, exposed, ill = state
        infections = beta * susceptible * ill
        return -infections, infections - sigma * exposed, sigma * exposed - gamma * ill

    states = odeint(change, [1, 10**first, 0], np.arange(120.0), rtol=1e-10, atol=1e-14)
    return 1e6 * reported * sigma * states[:, 1]


def ringing(a, b, c, d, f):
    t = np.linspace(0, 10, 200)
    return a * np.exp(-b * t) * np.cos(c * t + d) + f


@functools.cache
def catchment():
    from spotpy.examples.spot_setup_hymod_python import spot_setup

    return spot_setup()


def hymod(*parameters):
    return np.array(catchment().simulation(parameters))[:730]


def diode(log_current, ideality, series, log_shunt, light):
    junction = np.linspace(0, 0.62, 60)
    current = light - 10**log_current * np.expm1(junction / (0.0259 * ideality))
    current = np.arcsinh(current - junction / 10**log_shunt)
    return np.concatenate([current, junction - series * current])


def two_peaks(first, first_at, first_width, second, second_at, second_width):
    x = np.linspace(0, 10, 150)
    lorentzian = second / (1 + ((x - second_at) / second_width) ** 2)
    return first * np.exp(-(((x - first_at) / first_width) ** 2)) + lorentzian


def predators(growth, predation, death, conversion):
    def change(state, _):
        meetings = state[0] * state[1]
        return growth * state[0] - predation * meetings, conversion * meetings - death * state[1]

    return odeint(change, [30, 4], np.linspace(0, 20, 60), rtol=1e-10, atol=1e-10).T.ravel()


def resonator(*parameters):
    gain, first, first_damping, second, second_damping = parameters
    s = 1j * np.geomspace(0.3, 30, 120)
    response = gain / (1 + 2 * first_damping * s / first + (s / first) ** 2)
    return 20 * np.log10(
        np.abs(response / (1 + 2 * second_damping * s / second + (s / second) ** 2))
    )


def drug(log_absorption, log_clearance, volume, log_exchange, tissue):
    absorption, clearance, exchange = 10.0 ** np.array(
        [log_absorption, log_clearance, log_exchange]
    )
    out = (clearance + exchange) / volume
    rates = [
        [-absorption, 0, 0],
        [absorption, -out, exchange / tissue],
        [0, exchange / volume, -exchange / tissue],
    ]
    return np.array(
        [100 * expm(np.multiply(rates, t))[1, 0] / volume for t in np.geomspace(0.1, 48, 30)]
    )


# No setting of askodemo may be chosen by its score on the second five.
MODELS = {
    "hardening": Model(
        hardening,
        [150, 0, 2, 0, 40, 0],
        [500, 400, 40, 200, 400, 900],
        [310, 170, 11, 60, 150, 280],
    ),
    "kinetics": Model(kinetics, [-2.5] * 5, [0] * 5, [-1.23, -1.53, -1.69, -0.56, -1.4]),
    "epidemic": Model(
        epidemic, [0.2, 0.1, 0.05, -5, 0.1], [1, 0.6, 0.3, -2.5, 1], [0.47, 0.22, 0.14, -3.7, 0.38]
    ),
    "ringing": Model(
        ringing, [0.5, 0.05, 1, -3.2, -1], [3, 1, 5, 3.2, 1], [1.7, 0.24, 3.6, 0.8, 0.2]
    ),
    "hymod": Model(hymod, [1, 0.1, 0.1, 0.001, 0.1], [500, 2, 0.99, 0.1, 0.99], None),
    "diode": Model(diode, [-9, 1, 0, 0.5, 0.5], [-5, 2, 0.2, 3, 1], [-6.5, 1.48, 0.036, 1.7, 0.76]),
    "two peaks": Model(
        two_peaks, [0.5, 1, 0.3, 0.5, 4, 0.2], [5, 6, 2, 5, 9, 2], [2.2, 3.1, 0.9, 3.4, 6.6, 0.6]
    ),
    "predators": Model(
        predators, [0.3, 0.01, 0.4, 0.01], [0.9, 0.05, 1.2, 0.05], [0.55, 0.028, 0.8, 0.024]
    ),
    "resonator": Model(
        resonator, [0.5, 0.5, 0.05, 4, 0.05], [5, 4, 0.8, 20, 0.8], [2.1, 1.7, 0.2, 9, 0.12]
    ),
    "drug": Model(drug, [-1, -0.5, 3, -0.5, 5], [0.7, 1.2, 30, 1.3, 80], [0.1, 0.4, 11, 0.6, 34]),
}
SETS = {"development": list(MODELS)[:5], "held-out": list(MODELS)[5:]}


def measured(name: str, seed: int = 0) -> np.ndarray:
    model = MODELS[name]
    if model.truth is None:
        return np.array(catchment().evaluation())[:730]
    curve = model.simulate(*model.truth)
    return curve + np.random.default_rng(seed).normal(0, 0.01 * np.ptp(curve), len(curve))


def problem_of(name: str, seen: np.ndarray, with_curve: bool = True) -> ao.Problem:
    model = MODELS[name]
    bounds = zip(model.lower, model.upper, strict=True)
    variables = {f"p{number}": ao.Real(*pair) for number, pair in enumerate(bounds)}
    if not with_curve:
        return ao.Problem(variables, {"misfit": "min"})
    data = {"t": np.arange(len(seen)), "seen": seen}
    formulas = {"misfit": "rms(y - seen)"}
    return ao.Problem(variables, {"misfit": "min"}, curves={"y": "t"}, data=data, derived=formulas)


def measure(who: str, name: str, seed: int) -> Record:
    model = MODELS[name]
    seen = measured(name)
    lower, upper = np.array([model.lower, model.upper], dtype=float)
    budget = 10 * len(lower)
    rng = np.random.default_rng(seed)
    errors = []

    def residuals(unit: np.ndarray) -> np.ndarray:
        found = model.simulate(*(lower + (upper - lower) * unit)) - seen
        errors.append(float(np.sqrt(np.mean(found**2))))
        return found

    started = time.process_time()
    if who == "reference":
        starts = rng.random((100, len(lower)))
        typical = median(np.sqrt(np.mean(residuals(start) ** 2)) for start in starts)
        for start in starts[:20]:
            least_squares(residuals, start, bounds=(0, 1), max_nfev=60)
        return {"least": min(errors), "typical": typical}
    while who == "DFO-LS" and len(errors) < budget:
        import dfols

        bounds = np.zeros(len(lower)), np.ones(len(lower))
        dfols.solve(
            residuals, rng.random(len(lower)), bounds=bounds, maxfun=budget, do_logging=False
        )
    if who != "DFO-LS":
        optimizer = ao.Optimizer(problem_of(name, seen, who == "curve"), budget=budget, seed=seed)
        while not optimizer.done:
            candidate = optimizer.ask()
            found = residuals((candidate.x - lower) / (upper - lower))
            optimizer.tell(candidate, {"y": found + seen} if who == "curve" else [errors[-1]])
    return {"best": min(errors[:budget]), "seconds": time.process_time() - started}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("--sets", nargs="+", default=list(SETS), choices=SETS)
    add("--who", nargs="+", default=["curve", "DFO-LS", "error"])
    add("--seeds", type=positive, default=5, help="how many")
    add("--workers", type=positive, default=1)
    add("--results", type=Path, default=Path("calibration.jsonl"), help="runs in it are skipped")
    options = parser.parse_args()

    def records(who: str, name: str, seeds: int) -> list[Record]:
        jobs = [{"who": who, "name": name, "seed": seed} for seed in range(seeds)]
        return run_missing(measure, jobs, options.results, options.workers)

    def gap(who: str, name: str) -> float:
        (reference,) = records("reference", name, 1)
        best = median(run["best"] for run in records(who, name, options.seeds))
        return max((best - reference["least"]) / (reference["typical"] - reference["least"]), 1e-5)

    print(f"| model | {' | '.join(options.who)} |\n" + "| --- " * (1 + len(options.who)) + "|")
    for chosen in options.sets:
        rows = {name: [gap(who, name) for who in options.who] for name in SETS[chosen]}
        rows[f"{chosen}, mean"] = list(map(geometric_mean, zip(*rows.values(), strict=True)))
        for name, gaps in rows.items():
            print(f"| {name} | {' | '.join(f'{each:.1e}' for each in gaps)} |", flush=True)


if __name__ == "__main__":
    main()
