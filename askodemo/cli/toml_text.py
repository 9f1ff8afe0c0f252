"""TOML as editors save it, with errors that show the line."""

import re
import tomllib
import unicodedata
from pathlib import Path
from typing import Any

from askodemo.errors import InvalidInput
from askodemo.formats.decoding import read_text

MOST_MEGABYTES = 2
_HINTS = {
    r"\\": "write a Windows path with / or in 'single quotes'",
    r"[“”„‘’]": "use straight quotes",
    r"\b(True|False|TRUE|FALSE)\b": "write true and false in lower case",
    r"=\s*[+-]?(\.\d|\d+\.(?!\d)|\d+,\d)": "write numbers like 0.5 or 1e-3",
    r"=\s*(?!true|false)[^\W\d]": 'text needs "quotes"',
    r"=\s*\{[^}]*$": "a { table } must stay on one line",
}


def read_toml(path: Path) -> dict[str, Any]:
    text = re.sub(r"\r\n?", "\n", read_text(path, MOST_MEGABYTES))
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InvalidInput(f"{path} nests its lists or tables too deeply") from None
    except ValueError as error:
        raise InvalidInput(f"{path} is not valid TOML: {error}{_excerpt(text, error)}") from None


def _excerpt(text: str, error: ValueError) -> str:
    number = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(number[1]) - 1][:200] if number else ""
    hints = [hint for pattern, hint in _HINTS.items() if re.search(pattern, line)]
    invisible = [
        f"remove the {unicodedata.name(letter, 'control character').lower()} in column {column}"
        for column, letter in enumerate(line, 1)
        if not letter.isprintable() and letter != "\t"
    ]
    return "".join(f"\n  {each}" for each in [line, *[*invisible, *hints][:1]] if each)
