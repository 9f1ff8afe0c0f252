"""Named values that are kept with a study and play no part in the search."""

import json
import reprlib
from collections.abc import Iterator, MutableMapping
from typing import Any

from askodemo.errors import MissingName, WrongType
from askodemo.study.ledger import Ledger

FINGERPRINT = "askodemo.fingerprint"
# Present while the last run's simulator differed from the fingerprint.
UNMATCHED = "askodemo.fingerprint_unmatched"
START_NAMES = "askodemo.start_names"
PLANS = "askodemo.plans"


class Facts(MutableMapping[str, Any]):
    """A study's facts. Each assignment is a transaction, or a part of the open one."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger

    def __getitem__(self, name: str) -> Any:
        with self._ledger.reading():
            return json.loads(self._text(name))

    def __setitem__(self, name: str, value: object) -> None:
        if not isinstance(name, str) or not name.isprintable():
            raise WrongType(f"a fact's name must be printable text, not {reprlib.repr(name)}")
        try:
            text = json.dumps(value)
        except (TypeError, ValueError) as error:
            raise WrongType(f"the fact {name!r} must be what JSON can hold: {error}") from None
        with self._ledger.writing():
            self._ledger.runs.set_fact(name, text)

    def __delitem__(self, name: str) -> None:
        with self._ledger.writing():
            self._text(name)
            self._ledger.runs.set_fact(name, None)

    def __iter__(self) -> Iterator[str]:
        with self._ledger.reading():
            return iter(sorted(self._ledger.runs.facts))

    def __len__(self) -> int:
        with self._ledger.reading():
            return len(self._ledger.runs.facts)

    def __repr__(self) -> str:
        return repr(dict(self))

    def _text(self, name: str) -> str:
        if name not in self._ledger.runs.facts:
            raise MissingName(f"the study has no fact {name!r}")
        return self._ledger.runs.facts[name]
