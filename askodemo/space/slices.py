"""The part of a space in which some variables have given values."""

import reprlib
from collections.abc import Mapping

from askodemo import checks
from askodemo.errors import InvalidInput
from askodemo.space.cube import UnitCube
from askodemo.space.problem import Problem
from askodemo.space.region import Region


def read_fixed(problem: Problem, fixed: Mapping[str, object]) -> dict[int, float]:
    """Return the values by column, as a point holds them."""
    checks.instance(fixed, Mapping, "fixed", 'a dict such as {"alloy": "steel"}')
    names = list(problem.variables)
    values = {}
    for name, value in fixed.items():
        if name not in names:
            raise InvalidInput(
                f"cannot fix {name!r}{checks.suggestion(name, names)}; "
                f"the variables are {reprlib.repr(names)}"
            )
        if name == problem.fidelity:
            raise InvalidInput(
                f"cannot fix {name!r}, since the search chooses the level; "
                "to run a design at one level, queue it in a plan"
            )
        values[names.index(name)] = problem.variables[name].encode(value, name)
    return dict(sorted(values.items()))


def slice_of(problem: Problem, cube: UnitCube, values: Mapping[int, float]) -> Region:
    """Return the allowed points that have these values. It raises if there are none."""
    held = cube.holding(values)
    names = list(problem.variables)
    fixed = {names[column] for column in values}
    point = held.lowest[None]
    for column in values:
        if condition := problem.definitions.conditions.get(names[column]):
            deciding = problem.definitions.needs(condition.names) & set(names)
            if deciding - fixed or cube.inactive(point)[0, column]:
                raise InvalidInput(
                    f"{names[column]!r} is used only when {condition.text}; "
                    f"to fix it, also fix {' and '.join(map(repr, sorted(deciding)))} accordingly"
                )
    cube.require_inside(point)
    region = Region(problem, held)
    with checks.located("with the fixed values"):
        region.require_a_point()
    return region
