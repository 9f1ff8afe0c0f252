"""Tells which of the wanted names the cells of a header stand for."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Mapping, Sequence

from askodemo.formats.export import unguarded


def folded(text: str) -> str:
    """Text without the differences that a reader does not see, or that only case makes."""
    return unicodedata.normalize("NFKC", text).strip().casefold()


class Headings:
    """The names that are looked for. `aliases` maps what other programs call them to the names."""

    def __init__(self, wanted: Sequence[str], aliases: Mapping[str, str] | None = None) -> None:
        self.wanted = wanted
        own = {name: name for name in wanted}
        tiers: list[tuple[Callable[[str], str], Mapping[str, str]]] = [
            (str.casefold, own),
            (_loosened, own),
            (str.casefold, aliases or {}),
        ]
        self._tiers = [(spelled, _by_unique_spelling(names, spelled)) for spelled, names in tiers]

    def names_in(self, header: Sequence[str]) -> list[str | None]:
        """A looser spelling counts only for a name that no heading spells more properly."""
        names: list[str | None] = [None] * len(header)
        headings = [unguarded(heading.strip()) for heading in header]
        for spelled, known in self._tiers:
            taken = set(names)
            for place, heading in enumerate(headings):
                if names[place] is None and (name := known.get(spelled(heading))) not in taken:
                    names[place] = name
        return names

    def count_in(self, header: Sequence[str]) -> int:
        return len(set(self.names_in(header)) - {None})


def _loosened(heading: str) -> str:
    # numpy.savetxt puts a # before the header, and R writes a point for a space.
    return re.sub(r"[\s_.]+", " ", folded(heading).lstrip("# "))


def _by_unique_spelling(names: Mapping[str, str], spelled: Callable[[str], str]) -> dict[str, str]:
    counts = Counter(map(spelled, names))
    return {key: names[text] for text in names if (key := spelled(text)) and counts[key] == 1}
