"""How each evaluation stands, as the plots and the report tell them apart."""

import reprlib

import numpy as np

from askodemo.analysis.results import Results, with_estimates
from askodemo.arrays import Bools
from askodemo.errors import WrongType
from askodemo.models.estimates import depends_on_noise
from askodemo.space.problem import Problem

COUNTING = "front", "dominated", "infeasible"
SET_ASIDE = "outdated", "coarse", "partial", "breaks a rule", "out of bounds"
"""The standings of rows that have values and cannot reach the front."""


def check_results(results: object) -> None:
    if not isinstance(results, Results):
        raise WrongType(
            "results must be an ao.Results such as optimizer.history() or ao.load(path), "
            f"not {reprlib.repr(results)}"
        )


def standings(results: Results) -> dict[str, Bools]:
    """A mask for each standing, best first. Every row has exactly one."""
    results = with_estimates(results)
    front = np.isin(results.ids, results.nondominated().ids)
    masks = {
        "front": front,
        "dominated": results.feasible & results.counting & ~front,
        "infeasible": results.counting & ~results.feasible,
    }
    left = (results.status == "done") & ~results.counting
    causes = results.outdated > 0, results.coarse, results.partial, results.breaks_rule, left
    for standing, cause in zip(SET_ASIDE, causes, strict=True):
        masks[standing], left = left & cause, left & ~cause
    return masks | {
        "withdrawn": (results.status == "failed") & results.withdrawn,
        "failed": (results.status == "failed") & ~results.withdrawn,
        "pending": results.status == "pending",
    }


def why_no_front(results: Results, masks: dict[str, Bools]) -> str:
    if masks["infeasible"].any():
        return "No result is feasible" + " with 90% confidence" * has_noisy_limit(results.problem)
    causes = [standing for standing in (*SET_ASIDE, "withdrawn") if masks[standing].any()]
    if causes == ["out of bounds"]:
        return "No result lies within the bounds"
    if causes:
        return f"No result counts ({', '.join(causes)})"
    if not len(results):
        return "There are no evaluations"
    return "Every evaluation failed" if masks["failed"].all() else "There are no results yet"


def has_noisy_limit(problem: Problem) -> bool:
    return any(depends_on_noise(problem, name) for name in problem.constraints)
