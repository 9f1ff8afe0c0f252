"""The kinds of variable, and the levels of those that have a step or a catalogue."""

import copy
import json
import math
import reprlib
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from itertools import pairwise
from typing import Any

import attrs
import numpy as np

from askodemo import checks
from askodemo.arrays import Floats
from askodemo.errors import InvalidInput, WrongType
from askodemo.pickling import PlainPickle
from askodemo.space.formula import Formula
from askodemo.space.short_numbers import FIELD_WIDTH, short_bounds, shortened

Label = str | int | float | bool | None

# Points are held as floats, and a level must keep its own place in the unit interval.
LARGEST_INTEGER = 2**52
MOST_INTEGER_LEVELS = 2**48
# A range with fewer floats than this could run out of points unnoticed.
FEWEST_FLOATS = 2**20
# Relative to the bounds. The study tells points apart to about 1e-12 of a range.
FINEST_STEP = 1e-11
SAME_LEVEL = 1e-6  # A value within this share of a step from a level is that level.
_FINEST_SHORTENED_STEP = 1e-7  # As a share of the values, which keep nine digits at least.


class _Declaration(PlainPickle):
    """The repr leaves out fields that have their default."""

    __slots__ = ()

    def __repr__(self) -> str:
        shown = [
            f"{field.name}={getattr(self, field.name)!r}"
            for field in attrs.fields(type(self))  # type: ignore[arg-type]
            if field.repr and getattr(self, field.name) is not field.default
        ]
        return f"{type(self).__name__}({', '.join(shown)})"


@attrs.frozen(init=False, repr=False, getstate_setstate=False)
class Real(_Declaration):
    """A number between two bounds, both included.

    A proposed value takes at most 16 characters, so that it fits a solver's input field, unless
    the range is too narrow for that. Equal bounds fix the variable.

    Args:
        lower: The smallest value.
        upper: The largest value.
        log: Give each decade the same attention. The bounds must be above 0.
        step: Allow only `lower`, `lower + step` and so on, exact in decimal.
        when: A formula such as `"section == 'tube'"`. Where it is false the variable is
            inactive, and stays at its lower bound.
        periodic: The two bounds are one point, as for an angle or a time of day. The search passes
            from one end to the other, and proposes `lower` in place of `upper`.

    Example:
        >>> import askodemo as ao
        >>> ao.Real(20, 80, step=0.5)
        Real(lower=20.0, upper=80.0, log=False, step=0.5)
    """

    lower: float
    upper: float
    log: bool
    step: float | None = None
    when: str | None = None
    periodic: bool = False

    def __init__(
        self,
        lower: float,
        upper: float,
        log: bool = False,
        *,
        step: float | None = None,
        when: str | None = None,
        periodic: bool = False,
    ) -> None:
        lower = checks.finite(lower, "Real's lower bound")
        upper = checks.finite(upper, "Real's upper bound")
        step = None if step is None else checks.finite(step, "step")
        _check_scale("Real", lower, upper, log, step)
        if math.isinf(upper - lower):
            raise InvalidInput(f"Real({lower!r}, {upper!r}) is too wide for floats; rescale it")
        if lower < upper and (
            _too_close(lower, upper) or (log and _too_close(math.log(lower), math.log(upper)))
        ):
            raise InvalidInput(
                f"Real({lower!r}, {upper!r}) is too narrow for floats; "
                "vary an offset instead, or make the bounds equal"
            )
        if step is not None and step < FINEST_STEP * max(-lower, upper):
            raise InvalidInput(f"step={step!r} is too fine for these bounds; leave it out")
        checks.instance(periodic, bool, "periodic", "True or False")
        if periodic and log:
            raise InvalidInput("a periodic variable has no log scale; leave out one of the two")
        if periodic and step and Grid(lower, upper, step).nearest(np.array([upper])) != upper:
            raise InvalidInput(
                f"step={step!r} does not divide the period from {lower!r} to {upper!r}; "
                "choose a step that does"
            )
        self.__attrs_init__(lower, upper, bool(log), step, _condition(when), periodic)

    def encode(self, value: object, name: str) -> float:
        number = checks.finite(value, f"variable {name!r}")
        if self.step is None:
            return number
        # 3 * 0.1 is not the float 0.3, yet means that level.
        level: float = Grid(self.lower, self.upper, self.step).nearest(np.array([number])).item()
        is_level = abs(level - number) <= SAME_LEVEL * self.step + 4 * math.ulp(level)
        return level if is_level else number

    def decode(self, value: float) -> float:
        return value


@attrs.frozen(init=False, repr=False, getstate_setstate=False)
class Integer(_Declaration):
    """A whole number between two bounds, both included.

    Args:
        lower: The smallest value.
        upper: The largest value.
        log: Give each decade the same attention. The bounds must be above 0.
        step: Allow only `lower`, `lower + step` and so on.
        when: A formula such as `"section == 'tube'"`. Where it is false the variable is
            inactive, and stays at its lower bound.
    """

    lower: int
    upper: int
    log: bool = False
    step: int | None = None
    when: str | None = None

    def __init__(
        self,
        lower: int,
        upper: int,
        log: bool = False,
        *,
        step: int | None = None,
        when: str | None = None,
    ) -> None:
        lower = checks.whole(lower, "Integer's lower bound")
        upper = checks.whole(upper, "Integer's upper bound")
        if max(-lower, upper) > LARGEST_INTEGER or upper - lower >= MOST_INTEGER_LEVELS:
            raise InvalidInput(
                f"Integer({lower}, {upper}) is too large: bounds reach ±2**52 "
                "and lie less than 2**48 apart; use a Real"
            )
        step = None if step is None else checks.whole(step, "an Integer's step")
        _check_scale("Integer", lower, upper, log, step)
        self.__attrs_init__(lower, upper, bool(log), step, _condition(when))

    def encode(self, value: object, name: str) -> float:
        what = f"variable {name!r}"
        return float(checks.whole(checks.finite(value, what), what))

    def decode(self, value: float) -> float:
        # A row from before a revision made this an Integer may hold a fraction.
        return value if value % 1 else int(value)


@attrs.frozen(init=False, repr=False, getstate_setstate=False)
class Ordinal(_Declaration):
    """A number from a catalogue. Neighbours in size are neighbours in the search.

    Args:
        levels: The numbers, in any order. They are kept sorted.
        when: A formula such as `"section == 'tube'"`. Where it is false the variable is
            inactive, and stays at its lowest level.
    """

    levels: tuple[float, ...]
    when: str | None = None

    def __init__(self, levels: Iterable[float], *, when: str | None = None) -> None:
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
        self.__attrs_init__(tuple(sizes), _condition(when))

    def encode(self, value: object, name: str) -> float:
        return checks.finite(value, f"variable {name!r}")

    def decode(self, value: float) -> float:
        return int(value) if isinstance(self.levels[0], int) and value.is_integer() else value


@attrs.frozen(init=False, repr=False, getstate_setstate=False)
class Choice(_Declaration):
    """One of several labels in no order. In a vector such as `candidate.x` it is its index.

    Args:
        labels: Text, numbers, booleans or None.
        when: A formula such as `"section == 'tube'"`. Where it is false the variable is
            inactive, and stays at its first label.
    """

    labels: tuple[Label, ...]
    when: str | None = None
    removed: tuple[Label, ...] = attrs.field(default=(), eq=False, repr=False, kw_only=True)
    """Labels that only rows from before a `revise` have. Their indices follow those of `labels`."""

    def __init__(self, labels: Iterable[Label], *, when: str | None = None) -> None:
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
        self.__attrs_init__(tuple(given), _condition(when))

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
        index = int(value) - len(self.labels)
        return self.labels[index] if index < 0 else self.removed[index]


@attrs.frozen(init=False, repr=False, getstate_setstate=False)
class Fidelity(Choice):
    """How exactly to simulate, such as on which mesh. A problem has at most one.

    The last label is the truth: only its results reach the front, and the budget counts in runs
    of it.

    Args:
        costs: Each label with its relative cost. None may cost more than the last.

    Attributes:
        labels: The labels, in the order given.
        costs: Their costs, in the same order.

    Example:
        >>> import askodemo as ao
        >>> ao.Fidelity({"coarse": 0.1, "fine": 1}).labels
        ('coarse', 'fine')
    """

    costs: tuple[float, ...] = ()

    def __init__(self, costs: Mapping[Any, float]) -> None:
        if not isinstance(costs, Mapping) or not costs:
            raise WrongType(
                'Fidelity takes labels with their costs, such as {"coarse": 0.1, "fine": 1}, '
                f"not {reprlib.repr(costs)}"
            )
        labels = Choice(list(costs)).labels
        sizes = tuple(checks.finite(cost, f"the cost of {key!r}") for key, cost in costs.items())
        for label, cost in zip(labels, sizes, strict=True):
            if cost <= 0:
                raise InvalidInput(f"the cost of {label!r} must be above 0, not {cost!r}")
        if max(sizes) > sizes[-1]:
            raise InvalidInput(
                f"{labels[sizes.index(max(sizes))]!r} costs more than {labels[-1]!r}, "
                "which as the last label is the truth; list the most exact one last"
            )
        self.__attrs_init__(labels, None, sizes)

    def __repr__(self) -> str:
        return f"Fidelity({dict(zip(self.labels, self.costs, strict=True))})"


Variable = Real | Integer | Ordinal | Choice


def bounds_of(variable: Variable) -> tuple[float, float]:
    """Return the first and the last value, as a point holds them."""
    match variable:
        case Real() | Integer():
            return variable.lower, variable.upper
        case Ordinal():
            return variable.levels[0], variable.levels[-1]
        case Choice():
            return 0, len(variable.labels) - 1


def first_value(variable: Variable) -> float:
    """Return where an inactive variable stays."""
    return float(bounds_of(variable)[0])


def with_removed(choice: Choice, labels: Iterable[Label]) -> Choice:
    other = copy.copy(choice)
    object.__setattr__(other, "removed", tuple(labels))
    return other


def label_text(label: Label) -> str:
    """A label as files hold it: text as it is, anything else as JSON."""
    return label if isinstance(label, str) else json.dumps(label)


def _plain(value: object) -> Any:
    return value.item() if isinstance(value, np.generic) else value


def _too_close(lower: float, upper: float) -> bool:
    return upper - lower < FEWEST_FLOATS * math.ulp(max(-lower, upper))


def _condition(when: str | None) -> str | None:
    return None if when is None else Formula(when, "`when`").text


def _check_scale(kind: str, lower: float, upper: float, log: object, step: float | None) -> None:
    if lower > upper:
        raise InvalidInput(f"{kind}({lower!r}, {upper!r}) has its bounds reversed; swap them")
    checks.flag(log, "log")
    if log and lower <= 0:
        raise InvalidInput(f"log=True needs a lower bound above 0, not {lower!r}")
    if step is None:
        return
    if step <= 0:
        raise InvalidInput(f"step must be above 0, not {step!r}")
    if log:
        raise InvalidInput("a log scale has no even step; leave one out, or list the levels")
    if lower < upper and step > (upper - lower) * (1 + 1e-9):
        raise InvalidInput(f"step={step!r} is wider than the range from {lower!r} to {upper!r}")


class Grid:
    """`lower`, `lower + step` and so on, each the float nearest to that decimal number."""

    def __init__(self, lower: float, upper: float, step: float) -> None:
        first, last, stride = (Fraction(repr(each)) for each in (lower, upper, step))
        self._lower = lower
        self._upper = upper
        self.step = step
        # A step such as 1/3 is no decimal, and should still reach the upper bound.
        self.count = math.floor((last - first) / stride + Fraction(1, 10**9)) + 1
        self._denominator = math.lcm(first.denominator, stride.denominator)
        self._first = int(first * self._denominator)
        self._stride = int(stride * self._denominator)
        largest = max(abs(self._first) + self.count * self._stride, self._denominator)
        self._exact_in_floats = largest <= 2**53
        # The last digits of 3 * 0.3333333333333333 are rounding errors, and overflow a field.
        is_long = max(len(repr(lower)), len(repr(step))) > FIELD_WIDTH
        has_room = step > _FINEST_SHORTENED_STEP * max(abs(lower), abs(upper))
        self._short_bounds = short_bounds(lower, upper) if is_long and has_room else None

    def level(self, index: Floats) -> Floats:
        if self._exact_in_floats:
            levels = (self._first + index * self._stride) / self._denominator
        else:
            whole = [self._first + int(each) * self._stride for each in index.flat]
            levels = np.array([each / self._denominator for each in whole]).reshape(index.shape)
        if self._short_bounds:
            levels = np.where(np.abs(levels) < SAME_LEVEL * self.step, 0.0, levels)
            levels = shortened(levels.ravel()).reshape(index.shape)
        return np.clip(levels, *(self._short_bounds or (self._lower, self._upper)))

    def index(self, x: Floats) -> Floats:
        """Return the number of the nearest level."""
        index: Floats = np.rint((x - self._lower) / self.step).clip(0, self.count - 1)
        return index

    def nearest(self, x: Floats) -> Floats:
        return self.level(self.index(x))


class Catalogue:
    """Levels that are listed, in rising order."""

    def __init__(self, levels: Sequence[float]) -> None:
        self._levels = np.array(levels, dtype=float)
        self.count = len(levels)

    def level(self, index: Floats) -> Floats:
        return self._levels[index.astype(np.int64)]

    def index(self, x: Floats) -> Floats:
        """Return the number of the first level that is not smaller, or of the last."""
        return np.asarray(self._levels[:-1].searchsorted(x), dtype=float)
