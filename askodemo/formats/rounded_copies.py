"""Recognizes a row without an id as a result that the study has, saved with fewer digits."""

from collections.abc import Sequence

import numpy as np

from askodemo.arrays import Floats
from askodemo.formats.numerals import Numeral

# People type fewer digits than this, so their 12.5 after a 12.53 is another measurement.
_DIGITS_OF_A_COMPUTED_NUMBER = 7


class RoundedCopies:
    """Looks rows up in O(log n), by the column that tells most of them apart."""

    def __init__(self, rows: Floats) -> None:
        """Each of `rows` is a result's variables and then its outputs."""
        self._key = int(np.argmax([len(np.unique(column)) for column in rows.T]))
        self._rows = rows[np.argsort(rows[:, self._key])]
        self._keys = self._rows[:, self._key].copy()

    def count(self, values: Sequence[float], written: Sequence[Numeral | None]) -> int:
        """For the variables and then the outputs. A value with no numeral must match exactly."""
        if not len(self._rows):
            return 0
        margins = [each.margin if each and each.looks_rounded else 0.0 for each in written]
        middle, margin = values[self._key], margins[self._key]
        start = np.searchsorted(self._keys, middle - margin)
        near = self._rows[start : np.searchsorted(self._keys, middle + margin, side="right")]
        with np.errstate(over="ignore"):
            near = near[(np.abs(near - values) <= margins).all(axis=1)]
        return sum(
            all(
                value == exact or _is_computed(exact)
                for value, exact in zip(values, row, strict=True)
            )
            for row in map(np.ndarray.tolist, near)
        )


def _is_computed(number: float) -> bool:
    return float(f"{number:.{_DIGITS_OF_A_COMPUTED_NUMBER - 1}g}") != number
