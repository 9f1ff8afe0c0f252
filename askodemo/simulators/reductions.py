"""One value from many: the last, or the maximum, minimum, mean or sum."""

import math
from array import array
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TypeVar

import attrs
import numpy as np

from askodemo.formats.false_rows import names_a_summary
from askodemo.simulators.mentions import Mention
from askodemo.simulators.quantities import Unreadable, read_number
from askodemo.simulators.table_columns import Cell, column_cells
from askodemo.simulators.text_files import Line, TextFile, quoted

TAKES = "last", "max", "min", "mean", "sum"
Item = TypeVar("Item")


@attrs.frozen
class Reading:
    """An output's value, and the line that it came from.

    Attributes:
        value: The number, or why there is none.
        line: For a mean or a sum, the last line that went into it.
        how: For a reduction, words such as "max of 12 values".
        passed_over: Later lines that have the name, and were taken for another quantity.
        mention: Where it was found by its name alone.
    """

    value: float | Unreadable
    line: Line | None = None
    how: str = ""
    passed_over: tuple[Line, ...] = ()
    mention: Mention | None = None


def reduce(
    items: Iterable[Item],
    take: str,
    value_of: Callable[[Item], float | Unreadable],
    line_of: Callable[[Item], Line],
) -> Reading | None:
    """None if there are no items. One that is not a finite number spoils every reduction."""
    values, chosen, extreme = array("d"), None, math.nan
    for item in items:
        if take == "last":
            chosen = item
            continue
        value = value_of(item)
        if isinstance(value, Unreadable) or not math.isfinite(value):
            return Reading(value, line_of(item))
        values.append(value)
        if not ((take == "max" and value <= extreme) or (take == "min" and value >= extreme)):
            chosen, extreme = item, value
    if chosen is None:
        return None
    if take == "last":
        return Reading(value_of(chosen), line_of(chosen))
    with np.errstate(over="ignore"):
        result = float(getattr(np, take)(values))
    return Reading(result, line_of(chosen), f"{take} of {len(values)}")


def read_column(files: Sequence[TextFile], column: str | int, take: str) -> Reading | None:
    def cells() -> Iterator[tuple[str, Cell]]:
        for file in files:
            for cell in column_cells(file.lines(), column):
                yield file.name, cell

    def value_of(item: tuple[str, Cell]) -> float | Unreadable:
        cell = item[1]
        label = cell.label.casefold().removesuffix(str(column).casefold())
        if take != "last" and label[:1].isalpha() and names_a_summary(label):
            return Unreadable("a row sums up the others; use a pattern that leaves it out")
        return cell.text if isinstance(cell.text, Unreadable) else read_number(cell.text)

    def line_of(item: tuple[str, Cell]) -> Line:
        return Line(item[0], item[1].number, quoted(item[1].row))

    return reduce(cells(), take, value_of, line_of)
