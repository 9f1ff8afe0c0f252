"""Enters results in the history, so that telling twice does nothing and nothing is overwritten."""

import math
from itertools import compress

from askodemo.analysis.statuses import DONE, FAILED, PENDING
from askodemo.arrays import Floats
from askodemo.errors import ConflictingResult
from askodemo.parts.children import Children
from askodemo.study.change_log import withdrawn_values
from askodemo.study.history import ADDED, History
from askodemo.study.inputs import Answer, with_derived_checked
from askodemo.user_warnings import warn


def record_answer(history: History, id: int, answer: Answer) -> None:
    if history.status[id] != DONE and id not in history.withdrawn:
        _record(history, id, answer)
    else:
        record_answers(history, [id], [answer])


def record_answers(history: History, ids: list[int], answers: list[Answer]) -> None:
    """All are taken, or none."""
    pairs = list(zip(ids, answers, strict=True))
    if repeats := _withdrawn_repeats(history, pairs):
        warn_of_withdrawn([id for id, _ in repeats])
        pairs = [pair for pair in pairs if pair not in repeats]
    told: dict[int, list[float]] = {}
    for id, answer in pairs:
        earlier = told.get(id) or (
            history.outputs[id].tolist() if history.status[id] == DONE else None
        )
        if earlier is not None and not _agrees(earlier, answer.outputs):
            raise _conflict(history, id, earlier, f"the result {answer.outputs}")
        if answer.failure is None:
            told[id] = answer.outputs
    for id, answer in pairs:
        _record(history, id, answer)


def warn_of_withdrawn(ids: list[int]) -> None:
    others = f" (and so were {len(ids) - 1} more)" if len(ids) > 1 else ""
    warn(
        f"this result of candidate {ids[0]} was withdrawn{others}, and is not taken again; "
        "tell a corrected one, or if it was right after all, retry the candidate first"
    )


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
        self._ids_at: dict[tuple[float, ...], list[int]] = {}
        self._indexed = self._logged = 0

    def add(self, x: Floats, answer: Answer) -> int:
        """Returns the row's id. Of unknown age, an outdated row does not come back as current."""
        history = self.history
        answer = with_derived_checked(history.problem, x, answer)
        status = DONE if answer.failure is None else FAILED
        skipped = 0
        for id in self._ids_like(x, answer.outputs):
            if answer.age is not None and answer.age != history.age(id):
                continue
            if _withdrawn_repeats(history, [(id, answer)]):
                warn_of_withdrawn([id])
                return id
            held = history.outputs[id].tolist()
            if history.status[id] == status and _same(held, answer.outputs):
                if skipped == answer.equal_before:
                    return id
                skipped += 1
                continue
            if status == DONE and id in history.partial and _agrees(held, answer.outputs):
                _record(history, id, answer)
                return id
        (id,) = history.append(Children(x, origin=ADDED), ADDED)
        if answer.age:
            history.backdate(id, answer.age)
        _record(history, id, answer)
        if answer.is_partial:
            history.complete(id, answer.outputs)
        if answer.withdrawn:
            history.withdrawn.add(id)
        return id

    def _ids_like(self, x: Floats, outputs: list[float]) -> list[int]:
        """The rows at this point, but for those that have another result for good."""
        history = self.history
        # Only a change that is logged, such as a withdrawal, can alter a whole result.
        if self._logged != len(history.log):
            self._ids_at, self._indexed, self._logged = {}, 0, len(history.log)
        withdrawn = withdrawn_values(history.log)
        points = history.cube.pinned(history.x[self._indexed : len(history)])
        for id, point in enumerate(points, self._indexed):
            is_whole = history.status[id] == DONE and id not in history.partial
            held = history.outputs[id].tolist() if is_whole and id not in withdrawn else []
            self._ids_at.setdefault((_key(point), *held), []).append(id)
        self._indexed = len(history)
        key = _key(history.cube.pinned(x))
        return sorted([*self._ids_at.get((key,), ()), *self._ids_at.get((key, *outputs), ())])

    def take_told(self, ids: list[int], attempts: list[int | None], answers: list[Answer]) -> None:
        """`record_answers`, where some may answer an attempt from before `outdate`.

        If the candidate has been handed out again since, such an answer gets a row of its own.
        """
        history = self.history
        late = [
            attempt is not None and attempt <= history.earlier_attempts.get(id, 0)
            for id, attempt in zip(ids, attempts, strict=True)
        ]
        timely = [not each for each in late]
        record_answers(history, list(compress(ids, timely)), list(compress(answers, timely)))
        for id, answer in compress(zip(ids, answers, strict=True), late):
            if answer.failure is None:
                self.add(history.x[[id]], answer._replace(age=history.age(id) + 1))


def _record(history: History, id: int, answer: Answer) -> None:
    status = history.status[id]
    if history.problem.derived:
        given = history.functions_at([id])
        answer = with_derived_checked(history.problem, history.x[id], answer, given)
    if answer.failure is None and status != DONE:
        history.finish(id, answer.outputs, answer.extras)
    elif answer.failure is None and id in history.partial:
        history.complete(id, answer.outputs)
    elif answer.failure is not None and status == PENDING:
        history.fail(id, answer.failure, answer.outputs, answer.extras)


def _withdrawn_repeats(
    history: History, pairs: list[tuple[int, Answer]]
) -> list[tuple[int, Answer]]:
    """The answers that would bring back a withdrawn result, which only a retry allows."""
    values = withdrawn_values(history.log)

    def repeats(id: int, answer: Answer) -> bool:
        held = history.outputs[id].tolist()
        corrected = history.status[id] == DONE and not _agrees(held, answer.outputs)
        told = dict(zip(history.problem.outputs, answer.outputs, strict=False))
        shared = [[(told[n], each[n]) for n in each.keys() & told] for each in values[id]]
        same = any(both and all(new == old for new, old in both) for both in shared)
        return same and answer.failure is None and (corrected or id in history.withdrawn)

    return [(id, answer) for id, answer in pairs if id in values and repeats(id, answer)]


def _agrees(held: list[float], told: list[float]) -> bool:
    """Whether a result has every value that a row holds. A partial row holds only some."""
    return all(old == new or math.isnan(old) for old, new in zip(held, told, strict=True))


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
        "to correct a mistake, withdraw(id, reason) first"
    )
