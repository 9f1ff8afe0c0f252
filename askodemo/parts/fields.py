"""Validators for the parts' settings."""

import math
from collections.abc import Callable
from typing import Any

import attrs

from askodemo import checks
from askodemo.errors import WrongType

_Validator = Callable[[object, "attrs.Attribute[Any]", Any], None]


def between(lowest: float, highest: float = math.inf) -> _Validator:
    def validate(part: object, field: "attrs.Attribute[Any]", value: object) -> None:
        if value is not None or field.default is not None:
            _keep(part, field, checks.within(value, _name(part, field), lowest, highest))

    return validate


def count(at_least: int = 1, at_most: float = math.inf) -> _Validator:
    def validate(part: object, field: "attrs.Attribute[Any]", value: object) -> None:
        if value is not None or field.default is not None:
            _keep(part, field, checks.whole(value, _name(part, field), at_least))
            checks.within(value, _name(part, field), at_least, at_most)

    return validate


def option(*options: str) -> _Validator:
    return lambda part, field, value: checks.one_of(value, _name(part, field), options)


def flag(part: object, field: "attrs.Attribute[Any]", value: object) -> None:
    if not isinstance(value, bool):
        raise WrongType(f"{_name(part, field)} must be True or False, not {value!r}")


def _keep(part: object, field: "attrs.Attribute[Any]", plain: float) -> None:
    # A frozen part can only be given its plain number this way.
    object.__setattr__(part, field.name, plain)


def _name(part: object, field: "attrs.Attribute[Any]") -> str:
    return f"{type(part).__name__}'s {field.name}"
