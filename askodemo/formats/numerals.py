"""The number lexer for tables, logs and arguments. It keeps how precisely each was written."""

import math
import re
import reprlib
from decimal import Decimal
from functools import cache

import attrs

from askodemo.errors import InvalidInput

_TO_ASCII = str.maketrans(
    "０１２３４５６７８９．，＋－−–\u00a0\u202f\u2009’", "0123456789.,+---   '"
)
_NO_VALUE = re.compile(
    r"[+-]?(nan(\(\w*\))?|inf|infinity|∞|1\.#[a-z]+0*)|n/?a|<na>|null|none|fail|failed|error"
    r"|err:\d+|#[¡¿]?[^\W\d][\w/.]*[!?]?",
    re.IGNORECASE,
)
# Spreadsheets mark thousands by a space, an apostrophe, or the mark that is not their decimal one.
_THOUSANDS = {".": ", '", ",": ". '"}


@attrs.frozen
class Numeral:
    """A number with the digits that it was written with."""

    text: str

    @property
    def value(self) -> float:
        return float(self.text)

    @property
    def digits(self) -> int:
        return len(Decimal(self.text).as_tuple().digits)

    @property
    def margin(self) -> float:
        """How far a number may lie from this one, and be written so after rounding."""
        last_place = int(Decimal(self.text).as_tuple().exponent)
        # Spreadsheets keep 15 digits, however many they show.
        return float(f"5e{last_place - 1}") + 1e-14 * abs(self.value)

    def could_be(self, exact: float) -> bool:
        return abs(self.value - exact) <= self.margin < math.inf

    @property
    def looks_rounded(self) -> bool:
        """A bare 12 more likely means 12 than 12.4."""
        return "." in self.text or self.digits >= 3

    def is_rounding_of(self, exact: float) -> bool:
        return self.value == exact or (self.looks_rounded and self.could_be(exact))


def scan(text: str, *, mark: str = ".", thousands: str = "") -> tuple[Numeral, str] | None:
    """Return the number that `text` starts with and the text after it, or None.

    `mark` is the decimal mark, and `thousands` holds the characters that may group digits in
    threes. Fortran's exponents are read, and so are `nan` and `inf`.
    """
    match = _grammar(mark, thousands).match(text if text.isascii() else text.translate(_TO_ASCII))
    if not match:
        return None
    sign, special, whole, gap, fraction, power, bare_power = match.groups()
    whole = special or (whole.replace(gap, "") if gap else whole)
    power = power or bare_power
    plain = f"{sign}{whole}{'.' + fraction if fraction else ''}{'e' + power if power else ''}"
    return Numeral(plain), text[match.end() :]


def parse(
    text: str, *, mark: str = ".", thousands: str = "", underscores: bool = False
) -> Numeral | None:
    """The number in digits that is all of `text`, or None. `underscores` allows Python's 1_000."""
    if underscores:
        text = re.sub(r"(?<=\d)_(?=\d)", "", text)
    found = scan(text.strip(), mark=mark, thousands=thousands)
    return found[0] if found and not found[1] and found[0].text[-1].isdigit() else None


def readings(cell: str) -> dict[str, Numeral]:
    """Read a cell with a decimal point and with a decimal comma, where either gives a number."""
    return {
        mark: numeral
        for mark, thousands in _THOUSANDS.items()
        if (numeral := parse(cell, mark=mark, thousands=thousands))
    }


@cache
def _grammar(mark: str, thousands: str) -> re.Pattern[str]:
    gap = f"[{re.escape(thousands)}]" if thousands else "(?!)"
    grouped = rf"[1-9]\d{{0,2}}(?P<gap>{gap})\d{{3}}(?:(?P=gap)\d{{3}})*(?![\deEdDqQ])"
    return re.compile(
        rf"""([+-]?)
        (?: ((?i:nan|infinity|inf))\b
          | (?=[{mark}]?\d) ({grouped}|\d*)
            (?:[{mark}](?P<fraction>\d*))?
            (?: [eEdDqQ]([+-]?\d{{1,9}})(?!\d)
              # Fortran drops the E before an exponent of three digits.
              | (?(fraction)(?<=\d{{4}})([+-][1-3]\d\d)\b|(?!)) )? )""",
        re.ASCII | re.VERBOSE,
    )


def means_no_value(cell: str) -> bool:
    """NaN, infinity, a spreadsheet's error in any language, or a word for a failure."""
    return bool(_NO_VALUE.fullmatch(cell.translate(_TO_ASCII).strip()))


def not_a_number(cell: str) -> InvalidInput:
    if not cell.strip():
        return InvalidInput("the cell is empty, and needs a number")
    if not cell.strip("# "):
        return InvalidInput("the column was too narrow when it was saved; widen it and save again")
    if cell.startswith("="):
        return InvalidInput(
            f"{reprlib.repr(cell)} is a formula that has not been computed; "
            "open the file in a spreadsheet, recalculate everything, and save it"
        )
    return InvalidInput(
        f"{reprlib.repr(cell.strip())} is not a plain number; "
        "write it like -12.5 or 1.25e-3, with no unit"
    )
