"""The situations that a study is measured in. Each runs one study, and returns its gap."""

import heapq
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import attrs
import numpy as np

import askodemo as ao

from ..efficiency.tasks import Floats
from ..jobs import Record
from ..noise import HALF_WIDTH, NOISE_SHARE
from .problems import Reference, Task, evolved_front, least_value, load, reference

RUN_TIME_SPREAD = 0.3  # Of the logarithm.
WILD_SHARE = 0.05
WILD_SIZES = 10, 50  # In deviations of the noise.
WANTED_SHARE = 0.4  # Of the reference front's hypervolume box, along the last objective.
SMALLEST_DISTANCE = 1e-6


class Trial(NamedTuple):
    name: str
    algorithm: ao.Algorithm
    budget: int
    seed: int
    folder: Path

    @property
    def task(self) -> Task:
        return load(self.name)

    @property
    def reference(self) -> Reference:
        return reference(self.name, self.folder)

    def run(
        self, problem: ao.Problem, simulate: Callable[[Floats], Floats], workers: int = 1
    ) -> tuple[ao.Optimizer, Floats]:
        """Return the study and its results. The clock is simulated; a free worker asks at once."""
        study = ao.Optimizer(problem, self.algorithm, budget=self.budget, seed=self.seed)
        rng = np.random.default_rng([self.seed, 2])
        running = []
        results = []
        now = 0.0
        while running or not study.done:
            while len(running) < workers and (batch := study.ask(1)):
                heapq.heappush(running, (now + rng.lognormal(0, RUN_TIME_SPREAD), batch))
            now, batch = heapq.heappop(running)
            results.append(simulate(batch.x))
            study.tell(batch, results[-1])
        return study, np.concatenate(results)


def plain(trial: Trial, workers: int = 1) -> Record:
    results = trial.run(*trial.task, workers)[1]
    return {"gap": trial.reference.gap(results), "failed": np.isnan(results).any(axis=1).mean()}


def region(trial: Trial, limited: bool) -> Record:
    """Only the part of the front with the last objective below a limit is wanted."""
    front = evolved_front(trial.name, trial.folder)
    limit = front[:, -1].min() + WANTED_SHARE * np.ptp(front[:, -1])
    problem = trial.task.problem
    if limited:
        limits = {list(problem.objectives)[-1]: ao.AtMost(limit)}
        problem = attrs.evolve(problem, constraints={**problem.constraints, **limits})
    results = trial.run(problem, trial.task.evaluate)[1]
    wanted = Reference.of(front[front[:, -1] <= limit])
    return {"gap": wanted.gap(results[results[:, front.shape[1] - 1] <= limit])}


def noisy(trial: Trial, wild: bool) -> Record:
    """The reported front is scored at its true values."""
    problem, evaluate = trial.task
    deviations = NOISE_SHARE * (trial.reference.nadir - trial.reference.ideal)
    rng = np.random.default_rng([trial.seed, 1])

    def simulate(points: Floats) -> Floats:
        noise = rng.standard_normal(len(deviations))
        far = rng.choice([-1, 1], len(noise)) * rng.uniform(*WILD_SIZES, len(noise))
        is_wild = rng.random() < WILD_SHARE and wild
        return evaluate(points) + deviations * (noise + is_wild * far)

    front = trial.run(attrs.evolve(problem, noise=problem.outputs), simulate)[0].front()
    truth = evaluate(front.x)
    covered = np.abs(front.objectives - truth) <= HALF_WIDTH * front.standard_errors
    return {"gap": trial.reference.gap(truth), "covered": covered.mean()}


def coarse(trial: Trial, tilt: float) -> Record:
    """A level at a tenth of the cost is shifted, scaled, and tilted by so many front extents."""
    problem, evaluate = trial.task
    rng = np.random.default_rng([trial.seed, 1])
    lower, upper = np.array([(each.lower, each.upper) for each in problem.variables.values()]).T
    shift = 0.02 * (upper - lower) * rng.choice([-1, 1], len(lower))
    extent = trial.reference.nadir - trial.reference.ideal
    slopes = tilt * extent * rng.normal(size=(len(lower), len(extent))) / np.sqrt(len(lower) / 12)
    true = []

    def simulate(points: Floats) -> Floats:
        x = points[:, :-1]
        if points[0, -1]:
            true.append(evaluate(x))
            return true[-1]
        return 0.9 * evaluate((x + shift).clip(lower, upper)) + x / (upper - lower) @ slopes

    mesh = {"mesh": ao.Fidelity({"coarse": 0.1, "fine": 1})}
    trial.run(attrs.evolve(problem, variables={**problem.variables, **mesh}), simulate)
    return {"gap": trial.reference.gap(np.concatenate(true))}


def one_objective(trial: Trial) -> Record:
    return _distance(trial, trial.run(*trial.task)[1])


def one_objective_by_cobyqa(trial: Trial) -> Record:
    """scipy's COBYQA starts from a random point, and again whenever it stops."""
    from scipy.optimize import minimize

    rng = np.random.default_rng(trial.seed)
    bounds = [(-5, 5)] * len(trial.task.problem.variables)
    values = []

    def objective(point: Floats) -> float:
        values.append(trial.task.evaluate(point[None]).item())
        return values[-1]

    while left := trial.budget - len(values):
        start = rng.uniform(-5, 5, len(bounds))
        minimize(objective, start, method="COBYQA", bounds=bounds, options={"maxfev": left})
    return _distance(trial, np.array(values))


def _distance(trial: Trial, values: Floats) -> Record:
    """The best value's distance from the optimum, as a share of a random point's."""
    least = least_value(*map(int, trial.name.split(":")[1:]))
    usual = np.median(trial.task.evaluate(trial.task.random_points(200)))
    return {"gap": max((values.min() - least) / (usual - least), SMALLEST_DISTANCE)}
