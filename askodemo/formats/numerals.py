"""Numbers as they are written with a decimal point or a decimal comma, and how precisely."""

import math
import re
import reprlib
from decimal import Decimal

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


def _grammar(mark: str, other: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<gap>[{other} '])\d{{3}}(?:(?P=gap)\d{{3}})*"
    return re.compile(
        rf"(?P<sign>[+-]?)(?=[{mark}]?\d)(?P<whole>\d*|{grouped}(?![eEdD]))"
        rf"(?:[{mark}](?P<fraction>\d*))?(?:[eEdD](?P<power>[+-]?\d{{1,4}}))?",
        re.ASCII,
    )


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}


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


def readings(cell: str) -> dict[str, Numeral]:
    """What a cell is with a decimal point, and with a decimal comma, where it is a number."""
    cell = cell.strip() if cell.isascii() else cell.translate(_TO_ASCII).strip()
    found = {}
    for mark, grammar in _GRAMMARS.items():
        if match := grammar.fullmatch(cell):
            sign, whole, gap, fraction, power = match.groups()
            whole = whole.replace(gap, "") if gap else whole
            found[mark] = Numeral(
                f"{sign}{whole}{'.' + fraction if fraction else ''}{'e' + power if power else ''}"
            )
    return found


def means_no_value(cell: str) -> bool:
    """NaN, infinity, a spreadsheet's error in any language, or a word for a failure."""
    return bool(_NO_VALUE.fullmatch(cell.translate(_TO_ASCII).strip()))


def not_a_number(cell: str) -> InvalidInput:
    if not cell.strip():
        return InvalidInput("the cell is empty, and needs a number")
    if not cell.strip("# "):
        return InvalidInput("the column was too narrow when it was saved; widen it and save again")
    return InvalidInput(
        f"{reprlib.repr(cell.strip())} is not a plain number; "
        "write it like -12.5 or 1.25e-3, with no unit"
    )
