"""The designs that a study runs again after a change, before it searches on."""

from collections import deque
from typing import Literal

from askodemo.analysis.changes import OUTDATE, REVISE
from askodemo.parts.children import Children
from askodemo.study.change_log import details_of
from askodemo.study.history import ENQUEUED, History
from askodemo.study.known_points import keys_at
from askodemo.study.learner import learner_of
from askodemo.study.search import Search

RERUN = "rerun"


def wanted_again(history: History, which: Literal["again", "archive"]) -> list[int]:
    """The rows that the last `outdate` or `revise` chose, unless withdrawn or out of bounds since.

    `"archive"` are the best from before `outdate`, and `"again"` those that a revision chose.
    The list says nothing of which have been run again: those are known points by now.
    """
    entry = next((each for each in reversed(history.log) if each.kind in (OUTDATE, REVISE)), None)
    if entry is None:
        return []
    again: list[int] = details_of(entry)[which]
    return history.askable(
        id for id in again if id not in history.withdrawn and id not in history.coarse
    )


def still_wanted(history: History, which: Literal["again", "archive"]) -> list[int]:
    """Those of `wanted_again` whose designs have no result that counts, for the next change."""
    again = wanted_again(history, which)
    answered = set(keys_at(history, history.counting(history.answers))) if again else set()
    pairs = zip(again, keys_at(history, again), strict=True)
    return [id for id, key in pairs if key not in answered]


class Reruns:
    """Queues them as they are asked for, so that they take no budget before."""

    def __init__(self, search: Search) -> None:
        self._history, self._known = search.history, search.known
        self._waiting = deque(wanted_again(search.history, "again"))
        learns = getattr(search.algorithm.initializer, "uses_evidence", False)
        if not learns and learner_of(search.algorithm) is None:
            self._waiting += wanted_again(search.history, "archive")

    def __bool__(self) -> bool:
        return bool(self._waiting)

    def queue(self, count: int) -> list[int]:
        """Append up to `count` pending rows, and return their ids."""
        history, ids = self._history, list[int]()
        while self._waiting and len(ids) < count:
            former = [self._waiting[0]]
            if keys_at(history, former)[0] not in self._known.keys():  # noqa: SIM118 (no dict)
                x = history.cube.pinned(history.x[former])
                ids += history.append(Children(x, origin=RERUN), ENQUEUED)
                history.put_in_queue(ids[-1:])
            self._waiting.popleft()
        return ids
