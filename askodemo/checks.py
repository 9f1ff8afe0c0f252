"""Checks on the plain values that users pass in."""

import contextlib
import difflib
import math
import numbers
import reprlib
from collections.abc import Iterable, Iterator, Mapping, Set
from typing import Any

import numpy as np

from askodemo.errors import InvalidInput, WrongType


def instance(value: object, kind: Any, what: str, wanted: str) -> None:
    """Refuse a value of another type. `wanted` describes the right one to the user."""
    if not isinstance(value, kind):
        raise WrongType(f"{what} must be {wanted}, not {reprlib.repr(value)}")


def flag(value: object, what: str) -> None:
    instance(value, bool | np.bool_, what, "True or False")


def number(value: Any, what: str) -> float:
    """Any real number as a float, NaN and infinity included. Text is not a number."""
    if isinstance(value, float):
        return float(value)
    if isinstance(value, np.ndarray | np.generic) and value.size == 1:
        value = math.nan if np.ma.is_masked(value) else value.item()
    if not isinstance(value, str | bytes | complex):
        try:
            return float(value)
        except OverflowError:
            return math.inf if value > 0 else -math.inf
        except (TypeError, ValueError):
            pass
    raise WrongType(f"{what} must be a number, not {reprlib.repr(value)}")


def finite(value: object, what: str) -> float:
    result = number(value, what)
    if not math.isfinite(result):
        raise InvalidInput(f"{what} must be finite, not {result}")
    return result


def within(value: object, what: str, lowest: float, highest: float = math.inf) -> float:
    result = finite(value, what)
    if not lowest <= result <= highest:
        raise InvalidInput(f"{what} must lie in [{lowest:g}, {highest:g}], not {value!r}")
    return result


def whole(value: object, what: str, at_least: float = -math.inf) -> int:
    """An int, also from a float such as 1e3. A bool is a mistake, not a count."""
    if isinstance(value, np.ndarray) and not value.ndim:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise WrongType(f"{what} must be a whole number, not {reprlib.repr(value)}")
    if not isinstance(value, numbers.Integral) and not float(value).is_integer():
        raise InvalidInput(f"{what} must be a whole number, not {value!r}")
    result = int(value) if isinstance(value, numbers.Integral) else int(float(value))
    if result < at_least:
        raise InvalidInput(f"{what} must be at least {at_least}, not {value!r}")
    return result


def one_of(value: object, what: str, options: tuple[str, ...]) -> None:
    if not isinstance(value, str) or value not in options:
        raise InvalidInput(f"{what} must be one of {', '.join(map(repr, options))}, not {value!r}")


def listed(values: Any, what: str) -> list[Any]:
    """The items of an ordered collection. Text, sets and mappings are refused."""
    if not isinstance(values, str | bytes | Set | Mapping):
        try:
            items = iter(values)
        except TypeError:
            pass
        else:
            return list(items)
    raise WrongType(f"{what} must be a list, not {reprlib.repr(values)}")


def closest(name: object, known: Iterable[object]) -> list[object]:
    """The known name that is most like this one, if any is close."""
    by_folded = {str(other).casefold(): other for other in known}
    return [by_folded[key] for key in difflib.get_close_matches(str(name).casefold(), by_folded, 1)]


def suggestion(name: object, known: Iterable[object]) -> str:
    """A hint for the end of an error message, if a known name is close."""
    return "".join(f" (did you mean {other!r}?)" for other in closest(name, known))


@contextlib.contextmanager
def located(place: str) -> Iterator[None]:
    """Begin the message of any bad input in the block with the place where it was found."""
    try:
        yield
    except InvalidInput as error:
        raise type(error)(f"{place}: {error}") from None
