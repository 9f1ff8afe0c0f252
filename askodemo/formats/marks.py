"""The columns that mark rows in an export. Each appears only if some row has the mark."""

from typing import NamedTuple

from askodemo.formats.numerals import readings
from askodemo.formats.sheet import Sheet

# No variable or output can have these names. In the order of the fields of Marks.
MARK_COLUMNS = "_outdated", "_withdrawn", "_partial", "_obsolete"
ERROR_PREFIX = "_standard_error."
"""Before an output's name, it heads the standard errors of a table of estimates."""


class Marks(NamedTuple):
    outdated: int = 0
    """How often the simulator has changed since the row was run."""
    withdrawn: int = 0
    partial: int = 0
    obsolete: int = 0
    """1 if a variable can no longer take the row's value at all, as with a removed label."""


def is_mark(heading: str) -> bool:
    return heading.strip().casefold() in MARK_COLUMNS


def marks_in(sheet: Sheet, row: int) -> Marks:
    marks = {}
    for heading, cell in sheet.other_cells(row):
        if is_mark(heading) and cell.strip():
            value = min((numeral.value for numeral in readings(cell).values()), default=-1.0)
            if not (0 <= value < 2**31 and value.is_integer()):
                cause = "a mark must be a whole number such as 0 or 1; restore it from the export"
                raise sheet.error(row, heading, cause)
            marks[heading.strip().casefold().removeprefix("_")] = int(value)
    return Marks(**marks)
