"""Evaluations sorted for people: by how they stand to the front, and failures by their cause."""

import itertools
import re

import numpy as np

from askodemo import checks
from askodemo.analysis.results import Results, outside_bounds, with_estimates
from askodemo.arrays import Bools
from askodemo.models.estimates import depends_on_noise
from askodemo.space.problem import Problem

COUNTING = "front", "dominated", "feasible", "infeasible"
SET_ASIDE = "outdated", "coarse", "partial", "breaks a rule", "out of bounds"
"""The standings of rows that have values and cannot reach the front."""

MOST_CAUSES = 15
# A number, a hexadecimal id, or a word with a slash in it. An exit code is a cause in itself.
_PARTICULAR = re.compile(
    r"""
    (?P<cause> \b (?:exit(?:ed\ with)?\ (?:code|status) | signal) \ -?\w+)
    | (?<![^\s'"(\[=]) (?:[A-Za-z]:|[\w.~-]*) [/\\] [^\s'"():,;\]]+
    | \b (?:0x[0-9a-f]+ | (?=[a-f-]*\d)[0-9a-f]{6,}(?:-[0-9a-f]{4,})*) \b (?!\.\d)
    | (?:(?<!\w)[-+])? \d+ (?:\.\d+)? (?:[ed][-+]?\d+)?
    """,
    re.VERBOSE | re.IGNORECASE,
)


def check_results(results: object) -> None:
    wanted = "an ao.Results such as optimizer.history() or ao.load(path)"
    checks.instance(results, Results, "results", wanted)


def standings(results: Results) -> dict[str, Bools]:
    """A mask for each standing, best first. Every row has exactly one.

    Only a table of runs can have "one scenario", for a run that does not complete its design.
    """
    results = with_estimates(results)
    front = np.isin(results.ids, results.nondominated().ids)
    others = results.feasible & results.counting & ~front
    # Without an objective, no result beats another.
    is_search = bool(results.problem.objectives)
    masks = {
        "front": front,
        "dominated": others & is_search,
        "feasible": others & (not is_search),
        "infeasible": results.counting & ~results.feasible,
    }
    left = (results.status == "done") & ~results.counting
    outside = outside_bounds(results)
    causes = results.outdated > 0, results.coarse, results.partial, results.breaks_rule, outside
    for standing, cause in zip(SET_ASIDE, causes, strict=True):
        masks[standing] = left & cause
        left = left & ~cause
    if left.any():
        masks["one scenario"] = left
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
    if results.problem.scenarios:
        return "No design has a result in every scenario"
    if not len(results):
        return "There are no evaluations"
    return "Every evaluation failed" if masks["failed"].all() else "There are no results yet"


def has_noisy_limit(problem: Problem) -> bool:
    return any(depends_on_noise(problem, name) for name in problem.constraints)


def feasible_count(masks: dict[str, Bools]) -> int:
    """Of the standings of designs: how many count and meet every constraint."""
    return int((masks["front"] | masks["dominated"] | masks["feasible"]).sum())


def by_cause(failed: Results) -> list[tuple[str, list[int]]]:
    """Row positions by the first line of their reason, largest group first.

    Lines that differ only in numbers, ids or paths are one cause, with "…" where they differ.
    """
    lines = [
        reason.strip().partition("\n")[0].strip() or "no reason given" for reason in failed.reason
    ]
    pieces = {line: _pieces(line) for line in set(lines)}
    groups: dict[tuple[str, ...], list[int]] = {}
    for row, line in enumerate(lines):
        groups.setdefault(tuple(pieces[line][::2]), []).append(row)
    named = []
    for rows in groups.values():
        variants = zip(*(pieces[line] for line in {lines[row] for row in rows}), strict=True)
        named.append(("".join("…" if len({*each}) > 1 else each[0] for each in variants), rows))
    return sorted(named, key=lambda group: -len(group[1]))


def _pieces(line: str) -> list[str]:
    """Cut a line into its wording and its particulars, in turn."""
    spans = [found.span() for found in _PARTICULAR.finditer(line) if not found["cause"]]
    cuts = [0, *itertools.chain(*spans), len(line)]
    return [line[start:end] for start, end in itertools.pairwise(cuts)]
