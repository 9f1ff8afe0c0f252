"""Enters results in the history, so that telling twice does nothing and nothing is overwritten."""

import math

from askodemo.arrays import Floats
from askodemo.errors import ConflictingResult
from askodemo.strategies.children import Children
from askodemo.study.history import ADDED, DONE, FAILED, History
from askodemo.study.inputs import Answer


def record_answer(history: History, id: int, answer: Answer) -> None:
    if history.status[id] != DONE:
        _record(history, id, answer)
    else:
        record_answers(history, [id], [answer])


def record_answers(history: History, ids: list[int], answers: list[Answer]) -> None:
    """All are taken, or none."""
    told: dict[int, list[float]] = {}
    for id, answer in zip(ids, answers, strict=True):
        earlier = history.outputs[id].tolist() if history.status[id] == DONE else told.get(id)
        if earlier is not None and earlier != answer.outputs:
            raise _conflict(history, id, earlier, f"the result {answer.outputs}")
        if answer.failure is None:
            told[id] = answer.outputs
    for id, answer in zip(ids, answers, strict=True):
        _record(history, id, answer)


def record_failures(history: History, ids: list[int], reason: str) -> None:
    for id in ids:
        if history.status[id] == DONE:
            raise _conflict(history, id, history.outputs[id].tolist(), "a failure")
    for id in ids:
        if history.status[id] != FAILED:
            history.fail(id, reason)


class EarlierWork:
    """Adds results that were never asked. A row that the history has already counts once."""

    def __init__(self, history: History) -> None:
        self.history = history
        self._ids_at: dict[int, list[int]] = {}
        self._indexed = 0

    def add(self, x: Floats, answer: Answer) -> int:
        history = self.history
        for id in range(self._indexed, len(history)):
            self._ids_at.setdefault(_key(history.x[id]), []).append(id)
        self._indexed = len(history)
        status = DONE if answer.failure is None else FAILED
        for id in self._ids_at.get(_key(x), ()):
            if history.status[id] == status and _same(history.outputs[id].tolist(), answer.outputs):
                return id
        (id,) = history.append(Children(x, origin=ADDED), ADDED)
        _record(history, id, answer)
        return id


def _record(history: History, id: int, answer: Answer) -> None:
    status = history.status[id]
    if answer.failure is None and status != DONE:
        history.finish(id, answer.outputs, answer.extras)
    elif answer.failure is not None and status != FAILED:
        history.fail(id, answer.failure, answer.outputs, answer.extras)


def _key(x: Floats) -> int:
    # Adding zero makes -0.0 and 0.0 one point.
    return hash((x + 0.0).tobytes())


def _same(these: list[float], those: list[float]) -> bool:
    pairs = zip(these, those, strict=True)
    return all(one == other or (math.isnan(one) and math.isnan(other)) for one, other in pairs)


def _conflict(history: History, id: int, earlier: list[float], other: str) -> ConflictingResult:
    named = dict(zip(history.problem.outputs, earlier, strict=True))
    return ConflictingResult(
        f"candidate {id} has the result {named} and cannot take {other}; "
        "to record a replicate, use add(params, values); "
        "to correct a mistake, tell an edited export to a new study"
    )
