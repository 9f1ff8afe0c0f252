"""Real values that fit a solver's fixed-width input field without being cut."""

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal

import numpy as np

from askodemo.arrays import Floats

FIELD_WIDTH = 16  # The narrower of the two common widths, 16 and 20.
# A range with fewer short numbers keeps all its digits, lest a study run out of points. A guess.
FEWEST_SHORT_NUMBERS = 100_000
_LARGEST_EXACT_POWER = 22  # A float holds 10**22 exactly, but not 10**23.


def short_text(value: float) -> str:
    """Return the value's `repr`, or its exponent form where only that fits the field.

    The two differ from 1e13 to 1e16, where `repr` spells out trailing zeros.
    """
    text = repr(value)
    if len(text) <= FIELD_WIDTH:
        return text
    scientific = np.format_float_scientific(value, trim="-")
    return scientific if len(scientific) <= FIELD_WIDTH else text


def shortened(x: Floats) -> Floats:
    """Each value rounded to about as many digits as fit the field: 9 at least, 15 at most."""
    # The sign and the exponent are the index. For a negative value it counts from the end.
    scales = _SCALES.take(x.view(np.int64) >> 52)
    short: Floats = np.rint(x * scales)
    short /= scales
    if math.isnan(short.sum()):
        extreme = np.isnan(short)
        short[extreme] = [_rounded(value, ROUND_HALF_EVEN) for value in x[extreme].tolist()]
    return short


def short_bounds(lower: float, upper: float) -> tuple[float, float] | None:
    """Return the outermost short numbers of a range, or None if it holds too few of them."""
    spacing = max(10.0 ** -_decimals(lower or upper), 10.0 ** -_decimals(upper or lower))
    if upper - lower < FEWEST_SHORT_NUMBERS * max(spacing, np.finfo(float).tiny):
        return None
    return _rounded(lower, ROUND_CEILING), _rounded(upper, ROUND_FLOOR)


def _rounded(value: float, direction: str) -> float:
    place = Decimal(f"1e{-_decimals(value)}")
    return float(Decimal(repr(value)).quantize(place, direction, Context()))


def _decimals(value: float) -> int:
    """Say how many decimal places of a value of this size and sign fit the field."""
    exponent = Decimal(repr(value)).adjusted()
    room = FIELD_WIDTH - (value < 0) - len(".")
    whole_digits = max(exponent, 0) + 1
    if exponent >= -4 and whole_digits < room:
        return room - whole_digits
    return room - len(f"e{exponent:+03d}") - 1 - exponent


def _scales() -> Floats:
    """10**decimals by a float's sign and exponent bits; NaN where that would not be exact."""
    scales = np.full((2, 2048), np.nan)
    scales[:, 0] = 1.0
    for negative, sign in enumerate((1.0, -1.0)):
        for power in range(-48, 48):
            decimals = min(_decimals(sign * 2.0**power), _decimals(sign * 2.0 ** (power + 1)))
            if 0 <= decimals <= _LARGEST_EXACT_POWER:
                scales[negative, 1023 + power] = float(10**decimals)
    return scales.ravel()


_SCALES = _scales()
