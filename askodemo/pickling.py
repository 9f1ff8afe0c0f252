"""Pickles that hold a public name and plain data, so that moving a class breaks none."""

import sys
from collections.abc import Mapping
from typing import Any

import attrs


def restore(kind: str | type, state: Mapping[str, Any]) -> Any:
    """Make a value from its state, without the checks that it has passed before.

    Pickles call this as `askodemo.restore`, so its name and arguments can never change.

    Args:
        kind: The name of a public class, or a user's own subclass.
        state: What the class's `__setstate__` takes.
    """
    value = object.__new__(
        getattr(sys.modules["askodemo"], kind) if isinstance(kind, str) else kind
    )
    value.__setstate__(state)
    return value


restore.__module__ = "askodemo"


class PlainPickle:
    """Makes a public attrs class pickle as its name and its fields.

    A field that an older pickle lacks gets its default. A class with slots must say
    `getstate_setstate=False`.
    """

    __slots__ = ()

    def __reduce__(self) -> tuple[Any, ...]:
        kind = type(self)
        is_public = getattr(sys.modules["askodemo"], kind.__name__, None) is kind
        return restore, (kind.__name__ if is_public else kind, self.__getstate__())

    def __getstate__(self) -> dict[str, Any]:
        return attrs.asdict(self, recurse=False)  # type: ignore[arg-type]

    def __setstate__(self, state: Mapping[str, Any]) -> None:
        for field in attrs.fields(type(self)):  # type: ignore[arg-type]
            object.__setattr__(self, field.name, state.get(field.name, field.default))
