"""The twelve problems, each taken from the library that publishes it."""

from collections.abc import Callable
from importlib import import_module

import attrs
import numpy as np
from numpy.typing import NDArray

import askodemo as ao

Floats = NDArray[np.float64]


@attrs.frozen(eq=False)
class Task:
    """`evaluate(x)` gives the objectives (minimized), then the constraints (met at 0 or less)."""

    lower: Floats = attrs.field(converter=np.asarray)
    upper: Floats = attrs.field(converter=np.asarray)
    objectives: int
    constraints: int
    evaluate: Callable[[Floats], Floats]

    @property
    def problem(self) -> ao.Problem:
        limits = [ao.AtMost(0)] * self.constraints
        return ao.Problem.from_bounds(self.lower, self.upper, self.objectives, limits)


def load_task(name: str) -> Task:
    source, *arguments = name.split(":")
    if source == "coco":
        return _from_coco(*map(int, arguments))
    if source == "pymoo":
        return _from_pymoo(*arguments)
    return _from_jmetal(source, *arguments)


def _from_jmetal(suite: str, name: str) -> Task:
    problem = getattr(import_module(f"jmetal.problem.multiobjective.{suite}"), name)()
    solution = problem.create_solution()

    def evaluate(x: Floats) -> Floats:
        solution.variables = np.asarray(x).tolist()
        try:
            return np.array(problem.evaluate(solution).objectives)
        except ZeroDivisionError:  # RE22 has no value on one of its bounds.
            return np.full(problem.number_of_objectives(), np.nan)

    return Task(
        problem.lower_bound, problem.upper_bound, problem.number_of_objectives(), 0, evaluate
    )


def _from_coco(function: int, dimension: int, instance: int) -> Task:
    import cocoex

    suite = cocoex.Suite(
        "bbob-biobj",
        f"instances: {instance}",
        f"function_indices: {function} dimensions: {dimension}",
    )
    problem = suite[0]
    bound = np.full(dimension, 5.0)
    return Task(-bound, bound, 2, 0, lambda x: np.array(problem(np.array(x))))


def _from_pymoo(name: str, *sizes: str) -> Task:
    from pymoo.problems import get_problem

    problem = get_problem(name, **dict(zip(("n_var", "n_obj"), map(int, sizes), strict=False)))

    def evaluate(x: Floats) -> Floats:
        return np.concatenate(problem.evaluate(np.array(x), return_values_of=["F", "G"]))

    return Task(problem.xl, problem.xu, problem.n_obj, problem.n_ieq_constr, evaluate)
