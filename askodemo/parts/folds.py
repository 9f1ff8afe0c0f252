"""The states that `Context.fold` keeps from one ask to the next."""

import functools
import pickle
from collections.abc import Callable, Hashable
from types import FunctionType, MethodType
from typing import Any, NamedTuple, TypeVar

import numpy as np

from askodemo.parts.evaluations import Evaluations

_State = TypeVar("_State")
# A part that makes another step in each call must not fill the memory. A guess.
_MOST_KEPT = 256


class _Fold(NamedTuple):
    results: Evaluations
    state: Any
    step: object
    """It is kept alive, so that no other object can take an id that its key holds."""


class Folds:
    """Goes on from the last state of each fold, if results have only been appended since."""

    def __init__(self) -> None:
        self._kept: dict[Hashable, _Fold] = {}

    def state(
        self,
        history: Evaluations,
        start: _State,
        step: Callable[[_State, Evaluations], _State],
        takes_groups: bool,
    ) -> _State:
        key = _identity(step), content_of(start)
        state = start
        seen = 0
        kept = self._kept.pop(key, None)
        if kept is not None and kept.results.version == history[: len(kept.results)].version:
            state = kept.state
            seen = len(kept.results)
        if seen < len(history):
            newcomers = history[seen:]
            state = functools.reduce(step, [newcomers] if takes_groups else newcomers, state)
        self._kept[key] = _Fold(history, state, step)
        if len(self._kept) > _MOST_KEPT:
            del self._kept[next(iter(self._kept))]
        return state


def _identity(value: object, depth: int = 0) -> Hashable:
    """Return a key that is equal for steps that do the same, such as a lambda in each call."""
    within: list[object]
    if isinstance(value, int | float | str | np.generic | np.ndarray):
        return content_of(value)
    if hasattr(value, "fold") and hasattr(value, "history"):
        # A step may use its context only for what never changes.
        return None
    if isinstance(value, MethodType):
        within = [value.__func__, value.__self__]
    elif isinstance(value, FunctionType):
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        within = [value.__code__, value.__defaults__, *(value.__kwdefaults__ or {}).items(), *cells]
    elif isinstance(value, functools.partial):
        within = [value.func, value.args, *value.keywords.items()]
    elif isinstance(value, tuple):
        within = list(value)
    else:
        return id(value)
    # A function that calls itself is among its own cells.
    return tuple(_identity(each, depth + 1) for each in within) if depth < 4 else id(value)


def content_of(value: object) -> Hashable:
    """Return a key that is equal for states that hold the same."""
    try:
        return pickle.dumps(value)
    except (pickle.PicklingError, AttributeError, TypeError):
        # A table of results cannot be pickled. As a start it has no rows, so all are alike.
        return type(value).__name__
