"""Leung and Wang's orthogonal array, computed row by row."""

import functools
import itertools
import math

import attrs
import numpy as np

from askodemo.arrays import Floats, Ints, read_only
from askodemo.parts import fields
from askodemo.parts.context import Context
from askodemo.pickling import PlainPickle

MOST_LEVELS = 10_000
_GOLDEN_SHARE = (math.sqrt(5) - 1) / 2
_MIXER = np.uint64(0x9E3779B97F4A7C15)


@attrs.frozen(getstate_setstate=False)
class OrthogonalInitializer(PlainPickle):
    """The paper's orthogonal array: a grid on which each pair of variables meets evenly.

    The array is strictly orthogonal only when `levels` is prime.

    Args:
        levels: The paper's Q, the number of values a variable. By default it is 21 up to 22
            variables, else the smallest prime that is at least the variables less one. There are
            levels² rows, or levels³ and more if the variables need them.
    """

    levels: int | None = attrs.field(default=None, validator=fields.count(2, MOST_LEVELS))
    origin = "orthogonal"
    works_ahead = True

    def design_size(self, context: Context) -> int:
        return array_size(self.levels, context.dimension)

    def design(self, context: Context, count: int) -> Floats:
        levels = _layout(self.levels, context.dimension)[0]
        rows = np.arange(context.ask_number, context.ask_number + count)
        grid = array_rows(levels, context.dimension, rows)
        # Equation 8, but a discrete variable's end levels own as much of it as the others do.
        points: Floats = np.where(context.levels, (grid + 0.5) / levels, grid / (levels - 1))
        return points


def array_size(levels: int | None, dimension: int) -> int:
    levels, generators = _layout(levels, dimension)
    size: int = levels ** len(generators)
    return size


def array_rows(levels: int, dimension: int, rows: Ints) -> Ints:
    """Return these rows of the array. An entry is the number of a level."""
    generators = _layout(levels, dimension)[1]
    return _shuffled_digits(rows, levels, len(generators)) @ generators % levels


def _shuffled_digits(rows: Ints, levels: int, length: int) -> Ints:
    """Row numbers in base `levels`, in an order whose first rows are spread out in every column.

    That matters if the budget ends among them. Columns are linear in the digits, so any linear
    order holds some column still: each digit is shifted by a hash of the lower ones instead.
    """
    stride = next(
        s for s in itertools.count(round(levels * _GOLDEN_SHARE)) if math.gcd(s, levels) == 1
    )
    places = levels ** np.arange(length)
    hashed = (rows[:, None] % places + places - 1).astype(np.uint64)
    for _ in range(3):
        hashed *= _MIXER
        hashed ^= hashed >> 32
    digits: Ints = (rows[:, None] // places * stride + (hashed % levels).astype(np.int64)) % levels
    return digits


@functools.lru_cache(maxsize=16)
def _layout(levels: int | None, dimension: int) -> tuple[int, Ints]:
    """The levels, and for each column its weight on each digit of the row number."""
    if levels is None:
        levels = 21 if dimension <= 22 else next_prime(dimension - 1)
    # Equations 6 and 7: the least J that gives a column for each variable.
    digits = next(j for j in itertools.count(1) if (levels**j - 1) // (levels - 1) >= dimension)
    columns: list[Ints] = []
    for basic in np.eye(digits, dtype=np.int64):
        mixed = (earlier * t + basic for earlier in columns.copy() for t in range(1, levels))
        columns += itertools.islice(itertools.chain([basic], mixed), dimension - len(columns))
    return levels, read_only(np.array(columns).T % levels)


def next_prime(least: int) -> int:
    return next(filter(_is_prime, itertools.count(least)))


def _is_prime(number: int) -> bool:
    return all(number % divisor for divisor in range(2, math.isqrt(number) + 1))
