"""How each evaluation stands, as the plots and the report tell them apart."""

import reprlib

import numpy as np

from askodemo.analysis.results import Results, with_estimates
from askodemo.arrays import Bools
from askodemo.errors import WrongType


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
    done = results.status == "done"
    counting = results.counting
    return {
        "front": front,
        "dominated": results.feasible & counting & ~front,
        "infeasible": counting & ~results.feasible,
        "out of bounds": done & ~counting,
        "failed": results.status == "failed",
        "pending": results.status == "pending",
    }


def why_no_front(results: Results, masks: dict[str, Bools]) -> str:
    if masks["infeasible"].any():
        return "No result is feasible"
    if masks["out of bounds"].any():
        return "No result lies within the bounds"
    if not len(results):
        return "There are no evaluations"
    return "Every evaluation failed" if masks["failed"].all() else "There are no results yet"
