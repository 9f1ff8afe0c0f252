"""Python functions that stand in for a rule or a known value."""

import pickle
from collections.abc import Callable
from typing import Any, NoReturn

import attrs

from askodemo.errors import InvalidInput

Definition = str | Callable[[dict[str, Any]], Any]
"""A formula, or a function of a point's `params`."""


@attrs.frozen
class AbsentFunction:
    """A function of which only the name is left, as in a problem that was read from a file."""

    name: str

    def __call__(self, params: dict[str, Any]) -> NoReturn:
        raise InvalidInput(
            f"this problem uses the Python function {self.name}, whose code a study does not "
            "store; make the ao.Problem with that function again"
        )


def function_name(function: object) -> str:
    if isinstance(function, AbsentFunction):
        return function.name
    inner = getattr(function, "func", function)  # The function inside a functools.partial.
    return str(getattr(inner, "__name__", type(inner).__name__))


def picklable(definition: Definition) -> object:
    """What to pickle in a definition's place, so that a candidate can go to another process.

    Plain pickle refuses lambdas. If cloudpickle fails too, the name travels alone.
    """
    if isinstance(definition, str):
        return definition
    import cloudpickle  # type: ignore[import-untyped, unused-ignore]

    try:
        return _Pickled(cloudpickle.dumps(definition))
    except (pickle.PicklingError, TypeError):
        return AbsentFunction(function_name(definition))


@attrs.frozen
class _Pickled:
    content: bytes

    def __reduce__(self) -> tuple[Callable[[bytes], object], tuple[bytes]]:
        return pickle.loads, (self.content,)
