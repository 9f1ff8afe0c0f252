"""What a cell means for a variable, or a row for a study, once a spreadsheet has rounded it."""

import math
import reprlib
from collections.abc import Callable, Sequence

import numpy as np

from askodemo import checks
from askodemo.arrays import Floats
from askodemo.errors import InvalidInput
from askodemo.formats.export import guarded
from askodemo.formats.numerals import Numeral, readings
from askodemo.formats.sheet import folded
from askodemo.space.variables import (
    Choice,
    Grid,
    Integer,
    Label,
    Ordinal,
    Real,
    Variable,
    label_text,
)

# A simulator may echo its inputs in single precision, with more digits than that has.
_SINGLE_PRECISION = 2e-7
# What some hundred operations in double precision can add up to.
_ROUNDING_ERROR = 1e-13
# With fewer digits, a value just past a bound is as likely to have been meant.
_DIGITS_TO_MOVE_TO_A_BOUND = 4
# People type fewer digits than this, so their 12.5 after a 12.53 is another measurement.
_DIGITS_OF_A_COMPUTED_NUMBER = 7


def could_show(cell: str, variable: Variable, x: float) -> bool:
    """Say whether the cell can be a display of the encoded value `x`."""
    if isinstance(variable, Choice):
        if x >= len(variable.labels):
            return bool(_labels_like(cell, Choice([variable.decode(x)])))
        return int(x) in _labels_like(cell, variable)
    numerals = readings(cell).values()
    if isinstance(variable, Ordinal):
        return any(x in _levels_like(numeral, variable) for numeral in numerals)
    if any(numeral.could_be(x) for numeral in numerals):
        return True
    return isinstance(variable, Real) and any(
        abs(numeral.value - x) <= _SINGLE_PRECISION * abs(x) or _lost_its_point(numeral, x)
        for numeral in numerals
    )


def _lost_its_point(numeral: Numeral, x: float) -> bool:
    """A spreadsheet with decimal commas reads 943.9611606345 as 9.439.611.606.345."""
    digits = float(repr(x).replace(".", ""))
    return abs(digits) > 1e9 and numeral.digits >= 3 and numeral.could_be(digits)


def label_in(cell: str, choice: Choice) -> Label:
    like = [choice.labels[index] for index in _labels_like(cell, choice)]
    if len(like) == 1:
        return like[0]
    shown = reprlib.repr(cell.strip())
    if like:
        raise InvalidInput(f"{shown} can mean any of {like}; write the label exactly")
    raise InvalidInput(
        f"{shown} is not one of {reprlib.repr(list(choice.labels))}"
        f"{checks.suggestion(cell.strip()[:200], choice.labels)}"
    )


def number_in(numeral: Numeral, variable: Real | Integer | Ordinal) -> float:
    """Return the number as written, or the level or bound that it was rounded from."""
    value = numeral.value
    if not math.isfinite(value):
        raise InvalidInput(f"{numeral.text} is too large for a number")
    if isinstance(variable, Real) and variable.step is not None:
        variable = Ordinal(_steps_around(variable, value))
    if isinstance(variable, Ordinal):
        like = _levels_like(numeral, variable)
        if len(like) == 1 and (numeral.is_rounding_of(like[0]) or _is_noisy_copy(numeral, like[0])):
            return like[0]
        if like:
            raise InvalidInput(
                f"{numeral.text} may be rounded from the level {' or '.join(map(str, like))}; "
                "write it with more decimals"
            )
    elif isinstance(variable, Integer):
        if not value.is_integer():
            raise InvalidInput(f"{numeral.text} is not a whole number")
    else:
        inside = min(max(value, variable.lower), variable.upper)
        moves = inside != value and numeral.digits >= _DIGITS_TO_MOVE_TO_A_BOUND
        is_noise = (
            abs(inside - value) <= _ROUNDING_ERROR * (variable.upper - variable.lower) < math.inf
        )
        if is_noise or _is_noisy_copy(numeral, inside) or (moves and numeral.could_be(inside)):
            return inside
    return value


def is_inside(variable: Variable, x: float) -> bool:
    if isinstance(variable, Choice):
        return True
    if isinstance(variable, Ordinal):
        return x in variable.levels
    if variable.step is not None:
        return x in _steps_around(variable, x)
    return variable.lower <= x <= variable.upper


def _steps_around(variable: Real | Integer, x: float) -> list[float]:
    """Return the nearest level of a variable that has a step, and its neighbours."""
    grid = Grid(variable.lower, variable.upper, variable.step or 1)
    return sorted({*grid.nearest(x + grid.step * np.arange(-1, 2)).tolist()})


def _is_noisy_copy(numeral: Numeral, exact: float) -> bool:
    """Say whether only arithmetic in double precision, or storage in single, sets the two apart."""
    if abs(numeral.value - exact) > _SINGLE_PRECISION * abs(exact):
        return False
    with np.errstate(over="ignore"):
        single = float(np.float32(exact))
    return math.isclose(numeral.value, exact, rel_tol=_ROUNDING_ERROR) or numeral.could_be(single)


def _levels_like(numeral: Numeral, ordinal: Ordinal) -> list[float]:
    if numeral.value in ordinal.levels:
        return [numeral.value]
    noisy = [level for level in ordinal.levels if _is_noisy_copy(numeral, level)]
    return noisy or [level for level in ordinal.levels if numeral.could_be(level)]


def _labels_like(cell: str, choice: Choice) -> list[int]:
    """Return the places of the labels that pass the strictest test that any label passes."""
    tests: list[Callable[[str], bool]] = [
        lambda text: guarded(text) == cell,
        lambda text: text == cell,
        lambda text: cell.strip() in (text.strip(), guarded(text).strip()),
        lambda text: folded(cell) in (folded(text), folded(guarded(text))),
        lambda text: _same_number(cell, text, lambda numeral, exact: numeral.value == exact),
        lambda text: _same_number(
            cell, text, lambda n, exact: "." in text and n.is_rounding_of(exact)
        ),
        # pandas writes None as an empty cell.
        lambda text: text == label_text(None) and not cell.strip(),
    ]
    texts = [label_text(label) for label in choice.labels]
    for test in tests:
        if like := [place for place, text in enumerate(texts) if test(text)]:
            return like
    return []


def _same_number(cell: str, text: str, same: Callable[[Numeral, float], bool]) -> bool:
    exact = readings(text).get(".")
    return exact is not None and any(same(n, exact.value) for n in readings(cell).values())


class RoundedCopies:
    """Recognizes a row without an id as a result that the study has, saved with fewer digits.

    It looks rows up in O(log n), by the column that tells most of them apart.
    """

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
        middle = values[self._key]
        margin = margins[self._key]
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
