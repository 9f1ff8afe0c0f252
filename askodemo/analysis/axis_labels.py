"""What the user wants of an output, in the few letters that fit beside an axis."""

import math

from askodemo.space.constraints import AtLeast, AtMost, Between, Constraint
from askodemo.space.problem import Problem


def main_outputs(problem: Problem) -> tuple[str, ...]:
    """What is shown unasked: objectives and constraints, or without an objective all outputs."""
    if problem.objectives:
        return problem.judged
    arrays = problem.definitions.arrays - problem.constraints.keys()
    return tuple(name for name in problem.quantities if name not in arrays)


def aim_text(problem: Problem, name: str) -> str | None:
    if name in problem.objectives:
        return problem.objectives[name]
    return limit_text(problem.constraints[name]) if name in problem.constraints else None


def unit_and_aim(problem: Problem, name: str) -> str:
    """Such as "kg, minimize", or nothing. Beside a unit, "min" would read as minutes."""
    unit = problem.units.get(name)
    aim = aim_text(problem, name)
    if unit and name in problem.objectives:
        aim = f"{aim}imize"
    return ", ".join(filter(None, [unit, aim]))


def finite_limits(problem: Problem, name: str) -> list[float]:
    """Return where a chart draws this output's limits: nowhere, if it is no constraint."""
    limit = problem.constraints.get(name)
    return list(filter(math.isfinite, limit.interval)) if limit else []


def limit_text(limit: Constraint) -> str:
    match limit:
        case AtMost():
            return _one_sided(limit.limit, math.inf, "≤", "<")
        case AtLeast():
            return _one_sided(limit.limit, -math.inf, "≥", ">")
        case Between():
            return f"{limit.lower:.10g} to {limit.upper:.10g}"


def _one_sided(limit: float, outward: float, inclusive: str, strict: str) -> str:
    """A limit one float short of a round number is a strict one, as the gest-api's are."""
    beyond = math.nextafter(limit, outward) + 0.0
    is_strict = limit != 0 and float(f"{beyond:.10g}") == beyond
    return f"{strict} {beyond:.10g}" if is_strict else f"{inclusive} {limit:.10g}"
