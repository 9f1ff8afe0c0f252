"""What a study keeps about how its outputs were read, so that each doubt is voiced once."""

from collections.abc import Mapping, MutableMapping
from typing import Any, NamedTuple

from askodemo.analysis.results import WARNINGS
from askodemo.errors import EvaluationFailed
from askodemo.user_warnings import warn

SOURCES = "askodemo.sources"
_MOST_IDS = 20


class Source(NamedTuple):
    """Where a run's output came from.

    Attributes:
        entry: Its entry in `read`, as text.
        place: Its file, section and shape, with numbers masked.
        line: The line, as a message quotes it.
        doubt: What the user must hear about it, if anything.
    """

    entry: str
    place: str
    line: str
    doubt: str


class Outputs(dict[str, object]):
    """A run's values by name. They carry their sources to the study, from any process.

    `causes` says why a name that was printed has no value, for a caller who has not said which
    names matter. For that caller, a doubt waits until its value is used.
    """

    def __init__(
        self,
        values: Mapping[str, object] = {},
        sources: Mapping[str, Source] = {},
        causes: Mapping[str, str] = {},
        doubts: Mapping[str, str] = {},
    ) -> None:
        super().__init__(values)
        self.sources = dict(sources)
        self._causes = dict(causes)
        self._doubts = dict(doubts)

    def __getitem__(self, name: str) -> object:
        if name in self._doubts:
            warn(self._doubts.pop(name))
        return super().__getitem__(name)

    def __contains__(self, name: object) -> bool:
        # So that `tell` asks for a doubtful value, and hears the cause.
        return super().__contains__(name) or name in self._causes

    def __missing__(self, name: str) -> object:
        if name in self._causes:
            raise EvaluationFailed(f"the program gave no usable {name!r}: {self._causes[name]}")
        raise KeyError(name)


def note_sources(facts: MutableMapping[str, Any], id: int, outcome: object) -> None:
    """Warn of a run's doubts, and of an output from a new place, unless the facts have it."""
    if not isinstance(outcome, Outputs) or not outcome.sources:
        return
    stored = facts.get(SOURCES, {})
    known = dict(stored)
    before = facts.get(WARNINGS, {})
    warnings = dict(before)
    for name, source in outcome.sources.items():
        if known.get(name, {}).get("entry") != source.entry:
            # The user has said where it is, which answers what was asked so far.
            warnings = {
                key: text for key, text in warnings.items() if key.partition("\n")[0] != name
            }
            known[name] = {"entry": source.entry, "place": source.place, "line": source.line}
            known[name] |= {"id": id, "elsewhere": []}
        if source.doubt:
            warnings.setdefault(f"{name}\ndoubt", f"in run {id}, {source.doubt}")
        if not known[name]["place"] and source.place:
            known[name] = known[name] | {"place": source.place, "line": source.line, "id": id}
        first = known[name]
        if source.place not in ("", first["place"]) and len(first["elsewhere"]) <= _MOST_IDS:
            ids = [*first["elsewhere"], id]
            known[name] = first | {"elsewhere": ids, "other": first.get("other", source.line)}
            warnings[f"{name}\nmoved"] = _moved(name, known[name])
    if known != stored:
        facts[SOURCES] = known
    if warnings != before:
        facts[WARNINGS] = warnings
    for key in warnings.keys() - before.keys():
        warn(warnings[key])


def _moved(name: str, known: Mapping[str, Any]) -> str:
    ids = known["elsewhere"]
    listed = " ".join(map(str, ids[:_MOST_IDS])) + " …" * (len(ids) > _MOST_IDS)
    return (
        f"{name!r} came from another section or kind of line in run{'s' * (len(ids) > 1)} {listed} "
        f"than in run {known['id']}, so it may be another quantity:\n"
        f"  run {known['id']}: {known['line']}\n  run {ids[0]}: {known['other']}\n"
        "  Withdraw the runs that are wrong, and say in `read` where the output is."
    )
