"""A column of dates and times, as seconds since 1970."""

import contextlib
from collections.abc import Callable, Sequence
from datetime import UTC, datetime

from askodemo.errors import InvalidInput

_DATES: tuple[str, ...] = (
    "%d/%m/%Y",
    "%m/%d/%Y",
    "%d.%m.%Y",
    "%Y/%m/%d",
    "%d-%m-%Y",
    "%m-%d-%Y",
    "%d-%b-%Y",
)
_DATES += "%d/%m/%y", "%m/%d/%y", "%d.%m.%y", "%d %b %Y", "%b %d, %Y", "%d %B %Y", "%B %d, %Y"
_CLOCKS = "", " %H:%M", " %H:%M:%S", " %H:%M:%S.%f", " %I:%M %p", " %I:%M:%S %p"


def as_seconds(cells: Sequence[str]) -> list[float] | None:
    """Read cells that all are times, or return None. Without a time zone, they count as UTC.

    The whole column decides between day and month: by which can be read, and then which rises.
    """
    cells = [" ".join(cell.split()) for cell in cells]
    readings = []
    for parse in [_iso, *map(_parser, _DATES)]:
        with contextlib.suppress(ValueError):
            readings.append(tuple(_seconds(parse(cell)) for cell in cells))
    rising = [each for each in readings if list(each) == sorted(each)]
    if len(set(rising or readings)) > 1:
        raise InvalidInput(
            f"{cells[-1]!r} can have its day or its month first, and the column does not show "
            "which; write dates as 2024-03-15"
        )
    return list((rising or readings)[0]) if readings else None


def is_time(cell: str) -> bool:
    try:
        return as_seconds([cell]) is not None
    except InvalidInput:
        return True


def _iso(cell: str) -> datetime:
    if cell.isdigit():
        raise ValueError("a plain number is no date")
    return datetime.fromisoformat(cell)


def _parser(date: str) -> Callable[[str], datetime]:
    # Spreadsheets leave the clock out at midnight, so one column may have several forms.
    forms = [date + clock for clock in _CLOCKS]

    def parse(cell: str) -> datetime:
        for place, form in enumerate(forms):
            with contextlib.suppress(ValueError):
                time = datetime.strptime(cell, form)
                forms.insert(0, forms.pop(place))
                return time
        raise ValueError(cell)

    return parse


def _seconds(time: datetime) -> float:
    return (time if time.tzinfo else time.replace(tzinfo=UTC)).timestamp()
