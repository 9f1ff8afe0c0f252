"""Evaluations sorted for people: by how they stand to the front, and failures by their cause."""

import re

import numpy as np

from askodemo import checks
from askodemo.analysis.results import Results, with_estimates
from askodemo.arrays import Bools
from askodemo.models.estimates import depends_on_noise
from askodemo.space.problem import Problem

COUNTING = "front", "dominated", "infeasible"
SET_ASIDE = "outdated", "coarse", "partial", "breaks a rule", "out of bounds"
"""The standings of rows that have values and cannot reach the front."""

MOST_CAUSES = 15
_NUMBER = re.compile(r"[-+]?\d+(\.\d+)?([eE][-+]?\d+)?")


def check_results(results: object) -> None:
    wanted = "an ao.Results such as optimizer.history() or ao.load(path)"
    checks.instance(results, Results, "results", wanted)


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
        masks[standing] = left & cause
        left = left & ~cause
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


def by_cause(failed: Results) -> list[tuple[str, list[int]]]:
    """Row positions by the first line of their reason, largest group first.

    Numbers tell causes apart, as exit codes do, unless there are too many causes to list.
    """
    causes = [
        reason.strip().partition("\n")[0].strip() or "no reason given" for reason in failed.reason
    ]
    blur = len(set(causes)) > MOST_CAUSES
    groups: dict[str, list[int]] = {}
    for row, cause in enumerate(causes):
        groups.setdefault(_NUMBER.sub("…", cause) if blur else cause, []).append(row)
    named = [
        (causes[rows[0]] if len({causes[row] for row in rows}) == 1 else pattern, rows)
        for pattern, rows in groups.items()
    ]
    return sorted(named, key=lambda group: -len(group[1]))
