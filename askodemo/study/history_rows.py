"""A history as storage's rows, and back."""

import json
import math
import sys
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from askodemo.analysis.statuses import DONE, FAILED, PENDING
from askodemo.arrays import Floats
from askodemo.space.problem import Problem
from askodemo.storage.rows import Row, Rows
from askodemo.study.history import History, keep


def row_of(history: History, id: int) -> Row:
    seconds, answer = history.seconds[id], history.answer_place[id]
    return Row(
        id=id,
        status=history.status[id],
        reason=history.reasons.get(id),
        origin=history.origin[id],
        seconds=None if math.isnan(seconds) else seconds,
        extras=history.extras.get(id),
        kind=history.kind[id],
        parent=history.parent[id],
        answer=None if answer < 0 else answer,
        attempts=history.attempts[id],
        abandoned=history.abandoned.get(id, 0),
        queued=history.queue.get(id),
        claimed=int(id in history.claimed),
        asked_at=history.pending.get(id),
        era=history.eras.get(id, 0),
        earlier_attempts=history.earlier_attempts.get(id, 0),
        withdrawn=int(id in history.withdrawn),
        partial=int(id in history.partial),
        lineage=history.lineage.get(id),
        cost=str(history.costs[id]) if id in history.costs else None,
        functions=_functions_text(history, id) if history.function_values.size else None,
    )


def rows_of(history: History, ids: Sequence[int]) -> Rows:
    chosen = np.array(ids, dtype=np.int64)
    return Rows([row_of(history, id) for id in ids], history.x[chosen], history.outputs[chosen])


def restore(history: History, stored: Rows) -> None:
    """Take stored rows, new or changed, in the order of their ids.

    Raises ValueError if they cannot be the continuation of the history.
    """
    rows, x, outputs = stored
    ids = [row.id for row in rows]
    new = [id for id in ids if id >= len(history)]
    if new != list(range(len(history), len(history) + len(new))) or min(ids, default=0) < 0:
        raise ValueError("some ids are missing")
    if (definitions := history.problem.definitions).absent:
        function_values = stored_function_values(history.problem, rows)
    else:
        function_values = definitions.call(definitions.functions, x)
    added = history.take_points(ids, x, function_values)
    history.outputs[ids] = outputs
    answered = {
        row.answer: row.id for row in rows if row.status == DONE and history.status[row.id] != DONE
    }
    for row in rows:
        _restore(history, row)
        history.counts[row.kind] += row.id in added
    places = range(len(history.answers), len(history.answers) + len(answered))
    if answered.keys() != set(places) or history.status.count(DONE) != places.stop:
        raise ValueError("the order of the answers has gaps")
    history.answers.extend(answered[place] for place in places)


def _restore(history: History, row: Row) -> None:
    id = row.id
    history.status[id], history.kind[id] = sys.intern(row.status), sys.intern(row.kind)
    history.origin[id], history.parent[id] = sys.intern(row.origin), row.parent
    history.attempts[id] = row.attempts
    history.seconds[id] = math.nan if row.seconds is None else row.seconds
    history.answer_place[id] = -1 if row.answer is None else row.answer
    keep(history.reasons, id, row.reason)
    keep(history.extras, id, row.extras)
    keep(history.lineage, id, row.lineage)
    if row.cost is not None and id not in history.costs:
        history.charge(id, Fraction(row.cost))
    keep(history.queue, id, row.queued)
    keep(history.abandoned, id, row.abandoned or None)
    keep(history.eras, id, row.era or None)
    keep(history.earlier_attempts, id, row.earlier_attempts or None)
    (history.withdrawn.add if row.withdrawn else history.withdrawn.discard)(id)
    (history.claimed.add if row.claimed else history.claimed.discard)(id)
    (history.failed.add if row.status == FAILED else history.failed.discard)(id)
    if row.status == PENDING:
        history.pending[id] = row.asked_at
    else:
        history.pending.pop(id, None)
    if row.partial or id in history.partial:
        (history.partial.add if row.partial else history.partial.discard)(id)
        history.version += 1
    history.review(id)


def stored_function_values(problem: Problem, rows: Sequence[Row]) -> Floats:
    """Of shape (rows, functions). Raises ValueError if a row lacks one."""
    keys = list(problem.definitions.functions)
    if not keys:
        return np.empty((len(rows), 0))
    try:
        table = [[json.loads(row.functions or "")[key] for key in keys] for row in rows]
        return np.array(table, dtype=float).reshape(len(rows), len(keys))
    except (KeyError, TypeError) as error:
        raise ValueError("a row lacks the value of a function") from error


def _functions_text(history: History, id: int) -> str:
    return json.dumps({key: each.item() for key, each in history.functions_at([id]).items()})
