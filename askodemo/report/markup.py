"""Text as HTML, and numbers as JSON."""

import html
import math
from collections.abc import Iterable, Sequence

from askodemo.arrays import Floats


def bold(text: str) -> str:
    return f"<strong>{html.escape(text)}</strong>"


def note(text: str) -> str:
    return f'<p class="note">{html.escape(text)}</p>'


def table(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """Of plain text. A column without any is left out, and so is a table without rows."""
    filled = [any(cells) for cells in zip(*rows, strict=True)]

    def line(tag: str, cells: Iterable[str]) -> str:
        kept = (cell for cell, is_filled in zip(cells, filled, strict=True) if is_filled)
        return f"<tr>{''.join(f'<{tag}>{html.escape(cell)}</{tag}>' for cell in kept)}</tr>"

    body = "".join(line("td", row) for row in rows)
    return (
        body
        and f"<div><table><thead>{line('th', headings)}</thead><tbody>{body}</tbody></table></div>"
    )


def numbers(values: Floats) -> list[float | None]:
    """In as many digits as a chart can use. JSON has no NaN."""
    return [float(f"{value:.9g}") if math.isfinite(value) else None for value in values.tolist()]
