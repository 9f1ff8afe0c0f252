"""Text as HTML."""

import html
from collections.abc import Iterable, Sequence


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
