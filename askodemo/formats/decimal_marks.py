"""Settles whether 1,234 is about one or about a thousand, from the rest of its file."""

from collections.abc import Sequence

from askodemo.errors import InvalidInput
from askodemo.formats.numerals import Numeral, not_a_number, readings
from askodemo.formats.sheet import Sheet

# Spreadsheets separate by semicolons where the comma is the decimal mark.
_MARK_BY_SEPARATOR = {",": ".", ";": ","}


class DecimalMarks:
    """Reads a sheet's numbers. Variables and results are two families of columns, because a
    spreadsheet may keep what `ask` printed as text while results are typed its own way."""

    def __init__(self, sheet: Sheet, families: Sequence[Sequence[str]]) -> None:
        self._sheet = sheet
        self._family_of = {name: family for family in families for name in family}
        self._shown: dict[str, tuple[set[str], set[str]]] = {}
        self._settled: dict[tuple[str, str], str | None] = {}

    def read(self, cell: str, column: str) -> Numeral:
        found = readings(cell)
        if not found:
            raise not_a_number(cell)
        if len(set(found.values())) == 1:
            return found.popitem()[1]
        written = "," if "," in cell or "，" in cell else "."
        if (column, written) not in self._settled:
            self._settled[column, written] = self._settle(column, written)
        if mark := self._settled[column, written]:
            return found[mark]
        small, large = sorted((numeral.text for numeral in found.values()), key=float)
        raise InvalidInput(
            f"{cell.strip()!r} can mean {small} or {large}, and the file does not show which; "
            f"write {cell.strip()}0 or {large}"
        )

    def _settle(self, column: str, written: str) -> str | None:
        """The decimal mark to read by, for a cell whose only mark has three digits after it."""
        other = "." if written == "," else ","
        usual = _MARK_BY_SEPARATOR.get(self._sheet.separator)
        in_family, grouping = self._marks(self._family_of[column])
        shown = self._marks([column])[0] or in_family
        if shown == {written}:
            return written
        if shown == {other} and (usual == other or written in grouping):
            return other
        if not shown and (
            written == (usual or ".") or self._marks([*self._family_of])[0] == {written}
        ):
            return written
        return None

    def _marks(self, columns: Sequence[str]) -> tuple[set[str], set[str]]:
        """The decimal marks and the thousands marks in cells that have one reading only."""
        decimal: set[str] = set()
        grouping: set[str] = set()
        for column in columns:
            if column not in self._shown:
                self._shown[column] = _marks_in(self._sheet.columns.get(column, []))
            decimal |= self._shown[column][0]
            grouping |= self._shown[column][1]
        return decimal, grouping


def _marks_in(cells: list[str]) -> tuple[set[str], set[str]]:
    decimal: set[str] = set()
    grouping: set[str] = set()
    for cell in cells:
        if len(found := readings(cell)) == 1:
            decimal |= found.keys()
            grouping |= {mark for mark in ".," if mark in cell and mark not in found}
    return decimal, grouping
