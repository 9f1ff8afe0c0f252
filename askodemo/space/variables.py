"""The four kinds of variable."""

import json
import math
import reprlib
from collections.abc import Iterable
from itertools import pairwise
from typing import Any

import attrs
import numpy as np

from askodemo import checks
from askodemo.errors import InvalidInput, WrongType

Label = str | int | float | bool | None

# Points are held as floats, and a level must keep its own place in the unit interval.
LARGEST_INTEGER = 2**52
MOST_INTEGER_LEVELS = 2**48
# A range with fewer floats than this could run out of points unnoticed.
FEWEST_FLOATS = 2**20


@attrs.frozen(init=False)
class Real:
    """A number between two bounds. With `log=True` each decade gets the same attention."""

    lower: float
    upper: float
    log: bool

    def __init__(self, lower: float, upper: float, log: bool = False) -> None:
        lower = checks.finite(lower, "Real's lower bound")
        upper = checks.finite(upper, "Real's upper bound")
        _check_order("Real", lower, upper)
        if not isinstance(log, bool | np.bool_):
            raise WrongType(f"log must be True or False, not {log!r}")
        if log and lower <= 0:
            raise InvalidInput(f"log=True needs a lower bound above 0, not {lower!r}")
        if math.isinf(upper - lower):
            raise InvalidInput(f"Real({lower!r}, {upper!r}) is too wide for floats; rescale it")
        if lower < upper and (
            _too_close(lower, upper) or (log and _too_close(math.log(lower), math.log(upper)))
        ):
            raise InvalidInput(
                f"Real({lower!r}, {upper!r}) is too narrow for floats; "
                "vary an offset instead, or make the bounds equal"
            )
        self.__attrs_init__(lower, upper, bool(log))

    def encode(self, value: object, name: str) -> float:
        return checks.finite(value, f"variable {name!r}")

    def decode(self, value: float) -> float:
        return value


@attrs.frozen(init=False)
class Integer:
    """A whole number between two bounds, both included."""

    lower: int
    upper: int

    def __init__(self, lower: int, upper: int) -> None:
        lower = checks.whole(lower, "Integer's lower bound")
        upper = checks.whole(upper, "Integer's upper bound")
        _check_order("Integer", lower, upper)
        if max(-lower, upper) > LARGEST_INTEGER or upper - lower >= MOST_INTEGER_LEVELS:
            raise InvalidInput(
                f"Integer({lower}, {upper}) is too large: bounds reach ±2**52 "
                "and lie less than 2**48 apart; use a Real"
            )
        self.__attrs_init__(lower, upper)

    def encode(self, value: object, name: str) -> float:
        what = f"variable {name!r}"
        return float(checks.whole(checks.finite(value, what), what))

    def decode(self, value: float) -> int:
        return int(value)


@attrs.frozen(init=False)
class Ordinal:
    """A number from a catalogue. Neighbours in size are neighbours in the search."""

    levels: tuple[float, ...]

    def __init__(self, levels: Iterable[float]) -> None:
        given = [_plain(level) for level in checks.listed(levels, "Ordinal's levels")]
        if not given:
            raise InvalidInput("Ordinal needs at least one level")
        sizes = [
            checks.finite(level, "an Ordinal's level (for labels use Choice)") for level in given
        ]
        if all(isinstance(level, int) for level in given):
            sizes = [int(size) for size in sizes]
            for level in set(given).difference(sizes):
                raise InvalidInput(f"a float cannot hold Ordinal's level {level}; use a Choice")
        sizes.sort()
        for smaller, larger in pairwise(sizes):
            if smaller == larger:
                raise InvalidInput(f"Ordinal has the level {smaller!r} twice; list it once")
        self.__attrs_init__(tuple(sizes))

    def encode(self, value: object, name: str) -> float:
        return checks.finite(value, f"variable {name!r}")

    def decode(self, value: float) -> float:
        return int(value) if isinstance(self.levels[0], int) and value.is_integer() else value


@attrs.frozen(init=False)
class Choice:
    """One of several labels in no order. Labels are text, numbers, booleans or None."""

    labels: tuple[Label, ...]

    def __init__(self, labels: Iterable[Label]) -> None:
        given = [_plain(label) for label in checks.listed(labels, "Choice's labels")]
        if not given:
            raise InvalidInput("Choice needs at least one label")
        seen: set[object] = set()
        for label in given:
            if not isinstance(label, Label) or (
                isinstance(label, float) and not math.isfinite(label)
            ):
                raise WrongType(
                    f"a Choice's label must be text, a finite number, a boolean or None, "
                    f"not {reprlib.repr(label)}; use a name for it and look the object up"
                )
            if isinstance(label, str) and label.encode(errors="replace").decode() != label:
                raise InvalidInput(f"the label {label!r} is not valid Unicode; rename it")
            # Files hold labels as text, so 1 and "1" could not be told apart there.
            forms = {label_text(label), (isinstance(label, bool), label)}
            if forms & seen:
                raise InvalidInput(f"Choice has the label {label!r} twice; list it once")
            seen |= forms
        self.__attrs_init__(tuple(given))

    def encode(self, value: object, name: str) -> float:
        value = _plain(value)
        for index, label in enumerate(self.labels):
            same_kind = isinstance(label, bool) == isinstance(value, bool)
            if same_kind and isinstance(value, Label) and label == value:
                return float(index)
        raise InvalidInput(
            f"variable {name!r} must be one of {list(self.labels)}, not {reprlib.repr(value)}"
        )

    def decode(self, value: float) -> Label:
        return self.labels[int(value)]


Variable = Real | Integer | Ordinal | Choice


def label_text(label: Label) -> str:
    """A label as files hold it: text as it is, anything else as JSON."""
    return label if isinstance(label, str) else json.dumps(label)


def _plain(value: object) -> Any:
    return value.item() if isinstance(value, np.generic) else value


def _too_close(lower: float, upper: float) -> bool:
    return upper - lower < FEWEST_FLOATS * math.ulp(max(-lower, upper))


def _check_order(kind: str, lower: float, upper: float) -> None:
    if lower > upper:
        raise InvalidInput(f"{kind}({lower!r}, {upper!r}) has its bounds reversed; swap them")
