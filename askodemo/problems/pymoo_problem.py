"""A pymoo problem as askodemo poses it. pymoo itself is never imported."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from askodemo.arrays import Floats
from askodemo.errors import InvalidInput, WrongType
from askodemo.space.constraints import AtMost, Between, Constraint
from askodemo.space.problem import Problem, params_of
from askodemo.space.variables import Choice, Integer, Real, Variable

_EQUALITY_TOLERANCE = 1e-4  # Published: pymoo's own.


def from_pymoo(problem: object) -> tuple[Problem, Callable[[ArrayLike], Floats]]:
    """Convert a pymoo problem, with its inequalities, equalities and mixed variables.

    Args:
        problem: A `pymoo.core.problem.Problem`.

    Returns:
        The problem, and a function that evaluates a candidate or a batch. The objectives are `f0…`,
        the inequalities `g0…`, and the equalities `h0…`, which hold within 0.0001.

    Raises:
        InvalidInput: A variable has no bounds, or is of a kind that askodemo lacks.

    Example:
        >>> import askodemo as ao
        >>> from askodemo.problems import from_pymoo
        >>> from pymoo.problems import get_problem
        >>> problem, evaluate = from_pymoo(get_problem("bnh"))
        >>> optimizer = ao.Optimizer(problem, ao.nsga2(), seed=1)
        >>> optimizer.tell(batch := optimizer.ask(100), evaluate(batch))
        >>> problem.outputs
        ('f0', 'f1', 'g0', 'g1')
    """
    theirs: Any = problem
    if isinstance(problem, type) or not hasattr(problem, "n_ieq_constr"):
        raise WrongType(f'give a pymoo problem such as get_problem("zdt1"), not {problem!r}')
    limits: dict[str, Constraint] = {f"g{i}": AtMost(0) for i in range(theirs.n_ieq_constr)}
    for number in range(theirs.n_eq_constr):
        limits[f"h{number}"] = Between(-_EQUALITY_TOLERANCE, _EQUALITY_TOLERANCE)
    try:
        variables = _named(theirs.vars) if getattr(theirs, "vars", None) else _numbered(theirs)
        ours = Problem(variables, {f"f{i}": "min" for i in range(theirs.n_obj)}, limits)
    except InvalidInput as error:
        raise InvalidInput(f"{type(problem).__name__} cannot be converted: {error}") from None
    return ours, functools.partial(_evaluate, theirs, ours)


def _named(variables: dict[str, Any]) -> dict[str, Variable]:
    converted: dict[str, Variable] = {}
    for name, variable in variables.items():
        kinds = {kind.__name__ for kind in type(variable).__mro__}
        if "Binary" in kinds:
            converted[name] = Choice([False, True])
        elif "Choice" in kinds:
            converted[name] = Choice(list(variable.options))
        elif kinds & {"Real", "Integer"} and None not in variable.bounds:
            converted[name] = (Real if "Real" in kinds else Integer)(*variable.bounds)
        else:
            raise InvalidInput(f"its variable {name!r} is no bounded number, and no choice")
    return converted


def _numbered(problem: Any) -> dict[str, Variable]:
    names = [f"x{i}" for i in range(problem.n_var)]
    if problem.vtype in (bool, np.bool_):
        return dict.fromkeys(names, Choice([False, True]))
    if not problem.has_bounds():
        raise InvalidInput("it has no bounds; set xl and xu")
    # Nothing but their classes says that these take permutations.
    if {"TravelingSalesman", "FlowshopScheduling"} & {k.__name__ for k in type(problem).__mro__}:
        raise InvalidInput("its points are permutations, which askodemo lacks")
    kind = Integer if np.issubdtype(problem.vtype or float, np.integer) else Real
    bounds = np.broadcast_to(np.transpose([problem.xl, problem.xu]), (len(names), 2))
    return {name: kind(*pair) for name, pair in zip(names, bounds.tolist(), strict=True)}


def _evaluate(theirs: Any, ours: Problem, candidates: ArrayLike) -> Floats:
    x = np.asarray(candidates, dtype=float)
    rows: Any = np.atleast_2d(x)
    if getattr(theirs, "vars", None):
        rows = np.array([params_of(ours, row) for row in rows])
    elif theirs.vtype not in (None, float):
        rows = rows.astype(theirs.vtype)
    outputs = np.hstack(theirs.evaluate(rows, return_values_of=["F", "G", "H"]))
    return outputs.reshape(*x.shape[:-1], -1)
