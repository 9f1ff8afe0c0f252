"""Finds rows that read well and yet are no evaluation: shifted, run together, or summaries."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from askodemo.arrays import Floats
from askodemo.formats.numerals import Numeral, means_no_value, parse, readings
from askodemo.formats.sheet import Sheet, folded

_ONLY_SUMMARIES = (
    r"(?:sub|grand )?totals?|sum|average|avg|mean|variance|st(?:d|andard)?[ ._]*"
    r"(?:dev(?:iation)?|err(?:or)?)"
)
# These may also name a design or a load case.
_OFTEN_SUMMARIES = r"m(?:in|ax)(?:imum)?|median|range|count|sd|std|var|sem|best|worst|[257][05]%"
_SUMMARY_WORD = re.compile(rf"(?<![^\W_])(?:({_ONLY_SUMMARIES})|{_OFTEN_SUMMARIES})(?![^\W_])")
_LONGEST_LABEL = 40
_LONGEST_UNLABELLED_SUMMARY = 4  # Rows: mean, deviation, minimum and maximum.
_Label = tuple[str, str, re.Match[str]]
_STATISTICS: dict[str, Callable[[Floats], Floats]] = {
    "mean": lambda rows: rows.mean(axis=0),
    "sum": lambda rows: rows.sum(axis=0),
    "sample deviation": lambda rows: rows.std(axis=0, ddof=1),
    "deviation": lambda rows: rows.std(axis=0),
    "variance": lambda rows: rows.var(axis=0, ddof=1),
    "median": lambda rows: np.median(rows, axis=0),
    "minimum": lambda rows: rows.min(axis=0),
    "maximum": lambda rows: rows.max(axis=0),
    "range": lambda rows: np.ptp(rows, axis=0),
}


def check_shifts(sheet: Sheet, separator: str, numeric: Sequence[str]) -> None:
    """A separator inside a cell, as in 1,250.5, pushes the last number into the next column.

    The row is then too long, though what sticks out may be an empty cell.
    """
    after = 1 + max((sheet.names.index(name) for name in numeric), default=0)
    widths = Counter(map(len, sheet.rows))
    usual = max(widths, key=lambda width: (widths[width], -width), default=0)
    doubtful = []
    for row, cells in enumerate(sheet.rows):
        too_long = len(cells) > len(sheet.header)
        if not (too_long or len(cells) > usual) or len(cells) <= after:
            continue
        if not (readings(cells[after]) or means_no_value(cells[after])):
            continue
        joined = list(map(separator.join, pairwise(cells[: after + 1])))
        splits_thousands = any(parse(text, thousands=",") for text in joined)
        # Some programs end every row with a separator, but it takes two rows to show that.
        is_lone = len(widths) > 1 or (len(sheet.rows) == 1 and any(map(readings, joined)))
        if too_long and (splits_thousands or is_lone):
            raise sheet.error(row, None, sheet.wrong_width(row))
        if too_long or splits_thousands:
            doubtful.append(row)
    for row in doubtful[:1]:
        sheet.warn(row, None, f"its cells may be shifted: {sheet.wrong_width(row)}")


def check_quotes(sheet: Sheet) -> None:
    """A stray quote, such as a ditto mark, makes one cell of everything up to the next."""
    separator = sheet.separator
    for row, cells in enumerate(sheet.rows):
        for cell in cells:
            if "\n" not in cell and "\r" not in cell:
                continue
            pieces = re.split(rf"\r\n|[\r\n{separator}]", cell)
            if len(pieces) <= len(sheet.columns) or not any(map(readings, pieces)):
                continue
            last = sheet.lines[row] + len(cell.splitlines()) - (cell[-1] not in "\r\n")
            cause = (
                f"a quote joins lines {sheet.lines[row]} to {last} into one row; "
                "if they are several, remove the quotes, or write out what a ditto mark stands for"
            )
            if not (pieces[0].strip() and pieces[-1].strip()):
                raise sheet.error(row, None, cause)
            sheet.warn(row, None, cause)


def check_summaries(sheet: Sheet, numbers: dict[int, list[Numeral]]) -> None:
    """Among rows of earlier work with these numbers, by a row's label and by its arithmetic."""
    labels = {row: label for row in numbers if (label := _summary_label(sheet, row))}
    tails = ([*numbers][-count:] for count in range(1, _LONGEST_UNLABELLED_SUMMARY + 1))
    table = np.array([[each.value for each in numerals] for numerals in numbers.values()])
    for suspects in [[*labels]] if labels else tails:
        rest = table[np.isin([*numbers], suspects, invert=True)]
        if doubts := _doubts_about(suspects, rest, sheet, numbers, labels):
            row, cause = doubts[0]
            sheet.warn(row, None, cause)
            return


def _doubts_about(
    suspects: list[int],
    rest: Floats,
    sheet: Sheet,
    numbers: dict[int, list[Numeral]],
    labels: dict[int, _Label],
) -> list[tuple[int, str]]:
    """Raises where there is no doubt left."""
    # Without a label, the middle one of three points on a line is no sign of anything.
    enough = len(rest) >= (2 if labels else 3)
    with np.errstate(all="ignore"):
        statistics = {name: of(rest).tolist() for name, of in _STATISTICS.items() if enough}
    doubts = []
    for row in suspects:
        fits = [
            name
            for name, values in statistics.items()
            if all(map(Numeral.could_be, numbers[row], values))
        ]
        if row in labels:
            heading, text, word = labels[row]
            is_alone = names_a_summary(text)
            cause = f"{text!r} suggests a summary of other rows; remove the row or the word"
            if fits or (is_alone and word[1]):
                raise sheet.error(row, heading, cause)
            doubts += [(row, cause)] * is_alone
        elif fits and fits[0] not in ("median", "minimum", "maximum", "range"):
            doubts.append(
                (row, f"it is the {fits[0]} of the other rows; remove it if it is no design")
            )
    return doubts


def names_a_summary(cell: str) -> bool:
    """Say whether a cell is nothing but a word such as total, mean or max."""
    return bool(_SUMMARY_WORD.fullmatch(folded(cell).strip(" :.")))


def _summary_label(sheet: Sheet, row: int) -> _Label | None:
    for heading, cell in sheet.other_cells(row):
        if len(cell) <= _LONGEST_LABEL and (word := _SUMMARY_WORD.search(folded(cell))):
            return heading, cell.strip(), word
    return None
