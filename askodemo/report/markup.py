"""Values as text for a reader, and text as HTML."""

import html
import math
from collections.abc import Iterable, Sequence

from askodemo.models.regression import HALF_WIDTH
from askodemo.space.problem import Problem
from askodemo.space.variables import Label, label_text


def value_text(value: Label, error: float = 0.0) -> str:
    """With a standard error, an estimate and half its 90% interval, rounded alike."""
    if not isinstance(value, float):
        return label_text(value)
    if not 0 < error < math.inf:
        return f"{value:.6g}"
    half = HALF_WIDTH * error
    decimals = 1 - math.floor(math.log10(half))
    if not -6 <= decimals <= 6:
        return f"{value:.6g} ± {half:.2g}"
    return " ± ".join(f"{round(each, decimals):.{max(decimals, 0)}f}" for each in (value, half))


def in_unit(problem: Problem, name: str, text: str) -> str:
    return f"{text} {unit}" if (unit := problem.units.get(name)) else text


def runs_text(cost: float) -> str:
    """A count of evaluations, which with fidelity levels may have a fraction."""
    return f"{cost:,.2f}".rstrip("0").rstrip(".")


def listed(texts: Sequence[str], most: int) -> str:
    return ", ".join([*texts[:most], *["…"] * (len(texts) > most)])


def joined(texts: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(texts[:-1]), texts[-1]]))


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
