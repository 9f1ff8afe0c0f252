"""Other libraries' optimizers, at their defaults unless a comment says otherwise."""

import random
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np

from .score import STORED
from .tasks import Task


def random_search(name: str, task: Task, budget: int, seed: int) -> None:
    for x in np.random.default_rng(seed).uniform(task.lower, task.upper, (budget, len(task.lower))):
        task.evaluate(x)


def with_pymoo(method: str, population: int, name: str, task: Task, budget: int, seed: int) -> None:
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.algorithms.moo.sms import SMSEMOA
    from pymoo.core.problem import ElementwiseProblem
    from pymoo.optimize import minimize

    class Wrapped(ElementwiseProblem):
        def _evaluate(self, x, out):
            out["F"], out["G"] = np.split(task.evaluate(x), [task.objectives])

    problem = Wrapped(
        n_var=len(task.lower),
        n_obj=task.objectives,
        n_ieq_constr=task.constraints,
        xl=task.lower,
        xu=task.upper,
    )
    algorithm = {"nsga2": NSGA2, "smsemoa": SMSEMOA}[method](pop_size=population)
    minimize(problem, algorithm, ("n_eval", budget), seed=seed)


def with_platypus(method: str, name: str, task: Task, budget: int, seed: int) -> None:
    import platypus

    def evaluate(x):
        outputs = task.evaluate(np.array(x)).tolist()
        objectives, constraints = outputs[: task.objectives], outputs[task.objectives :]
        return (objectives, constraints) if constraints else objectives

    random.seed(seed)
    problem = platypus.Problem(len(task.lower), task.objectives, task.constraints, evaluate)
    problem.types[:] = list(map(platypus.Real, task.lower.tolist(), task.upper.tolist()))
    problem.constraints[:] = "<=0"
    if method == "gde3":
        platypus.GDE3(problem).run(budget)
    else:
        # ε has no default. It gets 1% of the true extent, which a user would not know.
        extent = np.subtract(STORED[name]["nadir"], STORED[name]["ideal"])
        platypus.EpsMOEA(problem, epsilons=(extent / 100).tolist()).run(budget)


def with_optuna(method: str, name: str, task: Task, budget: int, seed: int) -> None:
    import optuna

    def objective(trial):
        bounds = enumerate(zip(task.lower, task.upper, strict=True))
        outputs = task.evaluate(np.array([trial.suggest_float(f"x{i}", *b) for i, b in bounds]))
        for i, value in enumerate(outputs[task.objectives :]):
            trial.set_constraint(f"g{i}", value)
        return outputs[: task.objectives].tolist()

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    warnings.filterwarnings("ignore", category=optuna.exceptions.ExperimentalWarning)
    if method == "gp":
        # Told that the objectives are free of noise.
        sampler = optuna.samplers.GPSampler(seed=seed, deterministic_objective=True)
    else:
        sampler = optuna.samplers.TPESampler(seed=seed)
    study = optuna.create_study(directions=["minimize"] * task.objectives, sampler=sampler)
    study.optimize(objective, n_trials=budget)


PEERS: dict[str, Callable[[str, Task, int, int], None]] = {
    "random": random_search,
    "pymoo-nsga2": partial(with_pymoo, "nsga2", 100),
    "pymoo-nsga2-pop20": partial(with_pymoo, "nsga2", 20),
    "pymoo-smsemoa": partial(with_pymoo, "smsemoa", 100),
    "platypus-epsmoea": partial(with_platypus, "epsmoea"),
    "platypus-gde3": partial(with_platypus, "gde3"),
    "optuna-tpe": partial(with_optuna, "tpe"),
    "optuna-gp": partial(with_optuna, "gp"),
}
