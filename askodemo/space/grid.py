"""The levels of a variable that has a step or a catalogue, and their numbers."""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from askodemo.arrays import Floats
from askodemo.space.short_numbers import FIELD_WIDTH, short_bounds, shortened

SAME_LEVEL = 1e-6  # A value within this share of a step from a level is that level.
_FINEST_SHORTENED_STEP = 1e-7  # As a share of the values, which keep nine digits at least.


class Grid:
    """`lower`, `lower + step` and so on, each the float nearest to that decimal number."""

    def __init__(self, lower: float, upper: float, step: float) -> None:
        first, last, stride = (Fraction(repr(each)) for each in (lower, upper, step))
        self._lower, self._upper, self.step = lower, upper, step
        # A step such as 1/3 is no decimal, and should still reach the upper bound.
        self.count = math.floor((last - first) / stride + Fraction(1, 10**9)) + 1
        self._denominator = math.lcm(first.denominator, stride.denominator)
        self._first, self._stride = int(first * self._denominator), int(stride * self._denominator)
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
        """The number of the nearest level."""
        index: Floats = np.rint((x - self._lower) / self.step).clip(0, self.count - 1)
        return index


class Catalogue:
    """Levels that are listed, in rising order."""

    def __init__(self, levels: Sequence[float]) -> None:
        self._levels, self.count = np.array(levels, dtype=float), len(levels)

    def level(self, index: Floats) -> Floats:
        return self._levels[index.astype(np.int64)]

    def index(self, x: Floats) -> Floats:
        """The number of the first level that is not smaller, or of the last."""
        return np.asarray(self._levels[:-1].searchsorted(x), dtype=float)
