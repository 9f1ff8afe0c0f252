"""Published problems by name, and the gap that some results leave on them.

coco:F:D:I      bbob-biobj's function F, with D variables, instance I
mixint:F:D:I    the same from bbob-biobj-mixint
labels:F:D:I    that, with its integers shuffled into unordered labels
bbob:F:D:I      one objective
pymoo:NAME      with the numbers of variables and objectives after it, if it takes them
hidden:NAME     pymoo's, but a run that breaks a constraint fails
arch:NAME       SBArchOpt's, which fail in some region
twelve:NAME     one of the efficiency benchmark's, with its stored reference
"""

import contextlib
import functools
import re
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import moocore
import numpy as np

import askodemo as ao

from ..efficiency.score import SMALLEST_GAP, STORED, feasible_objectives, scaled_hypervolume
from ..efficiency.tasks import Floats, load_task
from ..hard_problems import wfg_reference

REFERENCE_EVALUATIONS = 40_000
CORNER = 1.1  # Hypervolumes are taken against this, where the ideal is 0 and the nadir 1.


class Task(NamedTuple):
    """`evaluate` maps rows of points to rows of objectives, then constraints. NaN is a failure."""

    problem: ao.Problem
    evaluate: Callable[[Floats], Floats]

    def random_points(self, count: int) -> Floats:
        return ao.Optimizer(self.problem, _random_search(count), seed=0).ask(count).x


class Reference(NamedTuple):
    ideal: Floats
    nadir: Floats
    hypervolume: float

    @classmethod
    def of(cls, front: Floats) -> "Reference":
        ideal = front.min(axis=0)
        nadir = front.max(axis=0)
        return cls(ideal, nadir, scaled_hypervolume(front, ideal, nadir))

    def gap(self, outputs: Floats) -> float:
        """Without any hypervolume, the gap is 1 plus the distance from having some, as in COCO."""
        points = feasible_objectives(outputs, len(self.ideal))
        if not len(points):
            return 2.0
        if found := scaled_hypervolume(points, self.ideal, self.nadir):
            return max(1 - found / self.hypervolume, SMALLEST_GAP)
        beyond = (points - self.ideal) / (self.nadir - self.ideal) - CORNER
        return min(1 + float(np.linalg.norm(beyond.clip(0), axis=1).min()), 2.0)


@functools.cache
def load(name: str) -> Task:
    source, *details = name.split(":")
    if source == "twelve":
        task = load_task(":".join(details))
        return Task(task.problem, lambda points: np.array(list(map(task.evaluate, points))))
    if source in ("pymoo", "hidden", "arch"):
        return _from_pymoo(source, *details)
    function = _coco_suite(source, *map(int, details)).get_problem(0)
    sizes = function.upper_bounds[: function.number_of_integer_variables].astype(int) + 1
    orders = [np.arange(size) for size in sizes]
    variables = [ao.Integer(0, size - 1) for size in sizes.tolist()]
    if source == "labels":
        orders = list(map(np.random.default_rng(0).permutation, orders))
        variables = [ao.Choice([f"label {each}" for each in range(size)]) for size in sizes]
    variables += [ao.Real(-5, 5)] * (function.dimension - len(variables))

    def evaluate(points: Floats) -> Floats:
        points = points.copy()
        for column, order in enumerate(orders):
            points[:, column] = order[points[:, column].astype(int)]
        return np.array([function(point) for point in points]).reshape(len(points), -1)

    named = {f"x{column}": variable for column, variable in enumerate(variables)}
    objectives = {f"f{column}": "min" for column in range(function.number_of_objectives)}
    return Task(ao.Problem(named, objectives), evaluate)


@functools.cache
def reference(name: str, folder: Path) -> Reference:
    """COCO's best known hypervolume, WFG's exact front, or else an evolved one."""
    if stored := name.startswith("twelve") and STORED[name.partition(":")[2]]:
        return Reference(*(np.array(stored[field]) for field in Reference._fields))
    if name.startswith("coco"):
        return _coco_reference(*map(int, name.split(":")[1:]))
    if name.startswith("pymoo:wfg"):
        return Reference(*wfg_reference(name))
    return Reference.of(evolved_front(name, folder))


def evolved_front(name: str, folder: Path) -> Floats:
    """Return the front of two long runs of ε-DEMO, which is kept in the folder."""
    name = name.replace("labels", "mixint").replace("hidden", "pymoo")
    path = folder / f"{name.replace(':', '-')}.npy"
    if not path.exists():
        task = load(name)
        found = []
        for seed in range(2):
            budget = REFERENCE_EVALUATIONS // 2
            study = ao.Optimizer(task.problem, ao.eps_demo(), budget=budget, seed=seed)
            while batch := study.ask(200):
                found.append(task.evaluate(batch.x))
                with warnings.catch_warnings(action="ignore"):
                    study.tell(batch, found[-1])
        points = feasible_objectives(np.concatenate(found), len(task.problem.objectives))
        folder.mkdir(parents=True, exist_ok=True)
        np.save(path, moocore.filter_dominated(points))
    return np.load(path)


def least_value(function: int, dimension: int, instance: int) -> float:
    import cocoex

    return cocoex.BareProblem("bbob", function, dimension, instance).best_value()


def _random_search(count: int) -> ao.Algorithm:
    algorithm = ao.eps_demo()
    roles = algorithm.variation, algorithm.archive, algorithm.population_update
    return ao.Algorithm(ao.RandomInitializer(count), *roles)


@functools.cache  # A problem points into its suite, and does not keep it alive.
def _coco_suite(source: str, function: int, dimension: int, instance: int):
    import cocoex

    suite = {"coco": "bbob-biobj", "bbob": "bbob"}.get(source, "bbob-biobj-mixint")
    options = f"function_indices: {function} dimensions: {dimension}"
    return cocoex.Suite(suite, f"instances: {instance}", options)


def _coco_reference(function: int, dimension: int, instance: int) -> Reference:
    import cocoex

    cocoex.log_level("error")
    problem = _coco_suite("coco", function, dimension, instance).get_problem(0)
    parts = re.findall(r"bbob_f(\d+)_i(\d+)", problem.name)
    ideal = np.array([least_value(int(each), dimension, int(number)) for each, number in parts])
    nadir = np.array(problem.largest_fvalues_of_interest)
    # Only COCO's log tells its best known hypervolume, which is taken against the nadir.
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        problem.observe_with(cocoex.Observer("bbob-biobj", "result_folder: run"))
        problem(np.zeros(dimension))
        problem.free()
        (log,) = Path().glob("**/*_hyp.tdat")
        best = float(re.search(r"reference value = (\S+)", log.read_text())[1])
    return Reference(ideal, nadir, best + CORNER**2 - 1)


def _from_pymoo(source: str, name: str, *sizes: str) -> Task:
    if source == "arch":
        from sb_arch_opt.problems import hidden_constraints

        published = getattr(hidden_constraints, name)()
    else:
        from pymoo.problems import get_problem

        published = get_problem(
            name, **dict(zip(("n_var", "n_obj"), map(int, sizes), strict=False))
        )
    limits = [] if source == "hidden" else [ao.AtMost(0)] * published.n_ieq_constr

    def evaluate(points: Floats) -> Floats:
        with np.errstate(all="ignore"):
            objectives, excess = published.evaluate(points.copy(), return_values_of=["F", "G"])
        if source == "hidden":
            return np.where((excess > 0).any(axis=1, keepdims=True), np.nan, objectives)
        return np.hstack([objectives, excess])

    problem = ao.Problem.from_bounds(published.xl, published.xu, published.n_obj, limits)
    return Task(problem, evaluate)
