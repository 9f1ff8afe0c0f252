"""A gest-api VOCS as a `Problem`."""

import math
import numbers
from collections.abc import Callable, Iterable, Mapping
from typing import TypeVar

import numpy as np
from gest_api import vocs as standard

from askodemo import checks
from askodemo.errors import InvalidInput
from askodemo.space.constraints import AtLeast, AtMost, Between, Constraint
from askodemo.space.definitions import Definition
from askodemo.space.formula import RELATIVE_TOLERANCE, Formula
from askodemo.space.problem import Problem
from askodemo.space.variables import Choice, Integer, Ordinal, Real, Variable

_Part = TypeVar("_Part")


def problem_of(
    vocs: standard.VOCS,
    derived: Mapping[str, Definition] | None = None,
    rules: Iterable[Definition] | None = None,
) -> Problem:
    """The standard has no formulas or rules, so they come beside it. They may use its constants."""
    checks.instance(vocs, standard.VOCS, "vocs", "a gest_api.vocs.VOCS")
    rules = checks.listed(() if rules is None else rules, "rules")
    constants = {}
    limited = {}
    if isinstance(derived, Mapping | None):
        texts = [each for each in [*(derived or {}).values(), *rules] if isinstance(each, str)]
        used = {name for text in texts for name in Formula(text).names}
        constants = {
            name: repr(checks.finite(each.value, f"the constant {name!r}, which a formula uses,"))
            for name, each in vocs.constants.items()
            if name in used
        }
        derived = {**constants, **(derived or {})}
        limited = {name: each for name, each in vocs.constraints.items() if name in derived}
    problem = Problem(
        _each(vocs.variables, "variable", _variable),
        _each(vocs.objectives, "objective", _direction),
        _each(vocs.constraints, "constraint", _constraint)
        | _each(limited, "constraint", _derived_limit),
        derived=derived,
        rules=rules,
    )
    for name in vocs.constants:
        if name in ("_id", *problem.variables, *problem.quantities) and name not in constants:
            raise InvalidInput(f"the constant {name!r} has a name that is in use; rename it")
    return problem


def _each(
    fields: Mapping[str, standard.BaseField],
    what: str,
    convert: Callable[[standard.BaseField], _Part],
) -> dict[str, _Part]:
    parts = {}
    for name, field in fields.items():
        with checks.located(f"{what} {name!r}"):
            parts[name] = convert(field)
            _scalar_type(field)
    return parts


def _scalar_type(field: standard.BaseField) -> np.dtype[np.generic]:
    try:
        dtype: np.dtype[np.generic] = np.dtype(field.dtype or float)
    except (TypeError, ValueError):
        pass
    else:
        if not dtype.shape:
            return dtype
    raise InvalidInput(f"dtype {field.dtype!r} is not a scalar type; name each element of an array")


def _variable(field: standard.BaseField) -> Variable:
    # A contextual variable is a subclass of the continuous one.
    if isinstance(field, standard.ContextualVariable):
        raise InvalidInput("contextual variables are not supported; make it an observable")
    if isinstance(field, standard.ContinuousVariable):
        real = Real(*field.domain)
        if _scalar_type(field).kind in "iu":
            return Integer(math.ceil(real.lower), math.floor(real.upper))
        return real
    if isinstance(field, standard.DiscreteVariable):
        if all(isinstance(v, numbers.Real) and not isinstance(v, bool) for v in field.values):
            return Ordinal(list(field.values))
        # A set's order differs between processes, and a seed or a stored study needs one order.
        return Choice(sorted(field.values, key=str))
    raise InvalidInput(f"{type(field).__name__} is not supported; give bounds or a set of values")


def _direction(field: standard.BaseField) -> str:
    if isinstance(field, standard.MinimizeObjective):
        return "min"
    if isinstance(field, standard.MaximizeObjective):
        return "max"
    raise InvalidInput(f"{type(field).__name__} is not supported; use MINIMIZE or MAXIMIZE")


def _derived_limit(field: standard.BaseField) -> Constraint:
    """A formula's value is forgiven rounding errors, so its strict limit moves in by more."""
    if isinstance(field, standard.LessThanConstraint) and field.value:
        return AtMost(field.value - 2 * RELATIVE_TOLERANCE * abs(field.value))
    if isinstance(field, standard.GreaterThanConstraint) and field.value:
        return AtLeast(field.value + 2 * RELATIVE_TOLERANCE * abs(field.value))
    return _constraint(field)


def _constraint(field: standard.BaseField) -> Constraint:
    # The standard's one-sided limits are strict and ours are not, so they move in by one float.
    if isinstance(field, standard.LessThanConstraint):
        return AtMost(math.nextafter(field.value, -math.inf))
    if isinstance(field, standard.GreaterThanConstraint):
        return AtLeast(math.nextafter(field.value, math.inf))
    if isinstance(field, standard.BoundsConstraint):
        lower, upper = field.range
        if lower == -math.inf:
            return AtMost(upper)
        return AtLeast(lower) if upper == math.inf else Between(lower, upper)
    raise InvalidInput(
        f"{type(field).__name__} is not supported; use LESS_THAN, GREATER_THAN or BOUNDS"
    )
