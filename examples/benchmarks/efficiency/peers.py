"""Other libraries' optimizers, at their defaults unless a comment says otherwise."""

import random
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np

from .score import REFERENCES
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
        extent = np.subtract(REFERENCES[name]["nadir"], REFERENCES[name]["ideal"])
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


def with_botorch(name: str, task: Task, budget: int, seed: int) -> None:
    """qLogNEHVI with 128 samples, 10 restarts, 512 raw samples and an inferred reference point."""
    import torch
    from botorch.acquisition.multi_objective import logei, objective
    from botorch.fit import fit_gpytorch_mll
    from botorch.models import SingleTaskGP
    from botorch.optim import optimize_acqf
    from botorch.sampling import SobolQMCNormalSampler
    from botorch.utils.multi_objective import infer_reference_point, is_non_dominated
    from gpytorch.mlls import ExactMarginalLogLikelihood

    def evaluate(points):
        """Negated, since BoTorch maximizes."""
        rows = task.lower + points.numpy() * (task.upper - task.lower)
        return -torch.tensor(np.array([task.evaluate(row) for row in rows]))

    torch.manual_seed(seed)
    dimension, objectives = len(task.lower), task.objectives
    cube = torch.tensor([[0.0] * dimension, [1.0] * dimension], dtype=torch.double)
    x = torch.quasirandom.SobolEngine(dimension, True, seed).draw(2 * dimension + 2).double()
    y = evaluate(x)
    limits = [lambda samples, i=i: -samples[..., i] for i in range(objectives, y.shape[1])]
    while len(x) < budget:
        model = SingleTaskGP(x, y)
        fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
        feasible = (y[:, objectives:] >= 0).all(dim=1)
        values = (y[feasible] if feasible.any() else y)[:, :objectives]
        acquisition = logei.qLogNoisyExpectedHypervolumeImprovement(
            model,
            infer_reference_point(values[is_non_dominated(values)]),
            x,
            SobolQMCNormalSampler(torch.Size([128])),
            objective.IdentityMCMultiOutputObjective(list(range(objectives))),
            limits or None,
            prune_baseline=True,
        )
        new, _ = optimize_acqf(acquisition, cube, q=1, num_restarts=10, raw_samples=512)
        x, y = torch.cat([x, new]), torch.cat([y, evaluate(new)])


PEERS: dict[str, Callable[[str, Task, int, int], None]] = {
    "random": random_search,
    "pymoo-nsga2": partial(with_pymoo, "nsga2", 100),
    "pymoo-nsga2-pop20": partial(with_pymoo, "nsga2", 20),
    "pymoo-smsemoa": partial(with_pymoo, "smsemoa", 100),
    "platypus-epsmoea": partial(with_platypus, "epsmoea"),
    "platypus-gde3": partial(with_platypus, "gde3"),
    "optuna-tpe": partial(with_optuna, "tpe"),
    "optuna-gp": partial(with_optuna, "gp"),
    "botorch-qlognehvi": with_botorch,
}
