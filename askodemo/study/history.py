"""The record of asks and answers: the only state that a study has."""

import copy
import heapq
import math
import time
from array import array
from collections import deque
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import TypeVar

import numpy as np

from askodemo.analysis.statuses import DONE, FAILED, PENDING
from askodemo.arrays import Floats, Ints, resized, with_room
from askodemo.parts.children import Children, origins_of, parents_of
from askodemo.space.cube import UnitCube
from askodemo.space.problem import Levels, Problem, quantities_of
from askodemo.space.region import Region
from askodemo.storage.rows import LogEntry
from askodemo.study.change_log import REPLACE, new_entry

KINDS = DESIGN, BRED, ENQUEUED, ADDED = "design", "bred", "enqueued", "added"
MOST_ABANDONMENTS = 3
_Key = TypeVar("_Key")
_Value = TypeVar("_Value")


class History:
    """One row for each id, in the user's units. Callers validate first: nothing here refuses."""

    def __init__(self, problem: Problem, era: int = 0) -> None:
        self.problem = problem
        self.cube = UnitCube(problem)
        self.region = Region(problem, self.cube)
        self.levels = Levels(problem)
        self.status: list[str] = []
        # The other columns have blank rows to spare at their ends.
        self.x: Floats = np.empty((0, len(problem.variables)))
        self.outputs: Floats = np.empty((0, len(problem.outputs)))
        """What was told. `quantities` adds the derived values."""
        self.function_values: Floats = np.empty((0, len(problem.definitions.functions)))
        """What the problem's Python functions give, so that a file can be read without them."""
        self.kind: list[str] = []
        self.origin: list[str] = []
        self.attempts: list[int] = []
        self.parent = array("q")
        self.seconds = array("d")
        self.reasons: dict[int, str] = {}
        self.extras: dict[int, str] = {}
        self.lineage: dict[int, str] = {}
        """The choices by which nested parts made a row, for those that share out credit."""
        self.counts = dict.fromkeys(KINDS, 0)
        self.answers = array("q")
        """The ids that are done, in the order of their answers."""
        self.pending: dict[int, float | None] = {}
        """When each pending id was last handed out."""
        self.failed: set[int] = set()
        self.outside: set[int] = set()
        """The ids whose points lie outside the bounds or break a rule."""
        self.breaking: set[int] = set()
        """Those of `outside` that break a rule."""
        self.queue: dict[int, int] = {}
        """The ids to hand out next, each with a ticket. The lowest goes first."""
        self.changed: deque[int] = deque(maxlen=0)
        """The ids that storage has to write. Without storage it keeps nothing."""
        self.facts: dict[str, str] = {}
        """JSON by name."""
        self.changed_facts: set[str] = set()
        self.log: list[LogEntry] = []
        self.logged = 0
        """How many entries of the log storage has."""
        self.revision = 0
        """The number of the last stored transaction that this history has seen."""
        self.era = era
        """How often the simulator has changed. A change makes a new history."""
        self.eras: dict[int, int] = {}
        """The era of each id's last attempt, unless that is 0."""
        self.earlier_attempts: dict[int, int] = {}
        """How many attempts of an id were made before its era, if any."""
        self.withdrawn: set[int] = set()
        self.outdated: set[int] = set()
        """The ids of an earlier era, unless they are queued to run in this one."""
        self.partial: set[int] = set()
        """The ids that are done, and lack an output that a revision has added."""
        self.coarse: set[int] = set()
        """The ids whose fidelity level is not the last."""
        self.costs: dict[int, Fraction] = {}
        """What each coarse run took of the budget when it was asked."""
        self._saved: int | Fraction = 0
        self.version = 0
        """Rises when a row joins or leaves `outdated` or `partial`, so that all is derived anew."""
        self.answer_place = array("q")
        self.claimed: set[int] = set()
        self.abandoned: dict[int, int] = {}

    def __len__(self) -> int:
        return len(self.status)

    @property
    def spent(self) -> int | Fraction:
        """How much of the budget is used, in runs of the truth."""
        return len(self.status) - self.counts[ADDED] - self._saved

    @property
    def unsaved(self) -> bool:
        return bool(self.changed or self.changed_facts) or self.logged < len(self.log)

    def counting(self, ids: Iterable[int]) -> list[int]:
        """Those of the ids whose results, once there, can reach the front."""
        standing = self.standing(ids)
        return [id for id in standing if id not in self.coarse] if self.coarse else standing

    def standing(self, ids: Iterable[int]) -> list[int]:
        """Those of the ids that need no second run: `counting`, whatever their level."""
        chosen = list(ids)
        for aside in filter(None, (self.outside, self.outdated, self.partial)):
            chosen = [id for id in chosen if id not in aside]
        return chosen

    def age(self, id: int) -> int:
        """How often the simulator has changed since the row was run."""
        return self.era - self.eras.get(id, 0) if id in self.outdated else 0

    def told(self, id: int) -> dict[str, float]:
        """The outputs that a row has, by name."""
        pairs = zip(self.problem.outputs, self.outputs[id].tolist(), strict=True)
        return {name: value for name, value in pairs if not math.isnan(value)}

    def quantities(self, ids: Ints) -> Floats:
        """The rows' `problem.quantities`: their outputs and derived values."""
        outputs = self.outputs.take(ids, axis=0)
        if not self.problem.derived:
            return outputs
        return quantities_of(self.problem, self.x[ids], outputs, self.function_values[ids])

    def functions_at(self, ids: Sequence[int]) -> dict[str, Floats]:
        """The rows' `function_values`, by the functions' keys."""
        columns = self.function_values[list(ids)].T
        return dict(zip(self.problem.definitions.functions, columns, strict=True))

    def askable(self, ids: Iterable[int]) -> list[int]:
        """Those of the ids that today's bounds, rules and limits on known values allow."""
        inside, rules = [id for id in ids if id not in self.outside], self.problem.restrictions
        if not rules.limits.any():
            return inside
        broken = rules.broken(self.x[inside], self.functions_at(inside))
        return [id for id, clauses in zip(inside, broken, strict=True) if not clauses.any()]

    def mark_saved(self) -> None:
        self.changed.clear()
        self.changed_facts.clear()
        self.logged = len(self.log)

    def snapshot(self) -> "History":
        """A copy that later changes leave alone."""
        other = copy.copy(self)
        for name in vars(other).keys() - {"problem", "cube", "region"}:
            setattr(other, name, copy.copy(getattr(other, name)))
        return other

    def set_fact(self, name: str, text: str | None) -> None:
        """None removes the fact."""
        if text != self.facts.get(name):
            self.changed_facts.add(name)
            keep(self.facts, name, text)

    def append(self, children: Children, kind: str) -> range:
        """New pending rows. The points are in the user's units."""
        x, start, count = children.points, len(self.status), len(children)
        ids = range(start, start + count)
        if ids.stop > len(self.x):
            self._make_room(ids.stop)
        self.x[start : ids.stop] = x
        if functions := self.problem.definitions.functions:
            self.function_values[start : ids.stop] = self.problem.definitions.call(functions, x)
        self.kind[start : ids.stop] = [kind] * count
        self.origin[start : ids.stop] = origins_of(children)
        self.parent[start : ids.stop] = array("q", parents_of(children).tolist())
        if children.lineage is not None:
            self.lineage.update(pair for pair in enumerate(children.lineage, start) if pair[1])
        if self.era:
            self.eras.update(dict.fromkeys(ids, self.era))
        # Only now do the rows exist, so Ctrl-C cannot leave half a row.
        self.status += [PENDING] * count
        self.counts[kind] += count
        self.pending.update(dict.fromkeys(ids))
        for id, level in self._note_coarse(ids):
            if kind != ADDED:
                self.charge(id, self.levels.costs[level])
        if kind == ADDED:
            self._note_outside(ids)
        self.changed.extend(ids)
        return ids

    def append_one(self, children: Children, row: int, kind: str) -> int:
        """`append` for one child inside the bounds, at a third of the cost."""
        id = len(self.status)
        if id == len(self.x):
            self._make_room(id + 1)
        self.x[id], self.kind[id] = children.points[row], kind
        if functions := self.problem.definitions.functions:
            self.function_values[id] = self.problem.definitions.call(functions, self.x[[id]])[0]
        self.origin[id] = origins_of(children)[row]
        self.parent[id] = -1 if children.parents is None else children.parents[row]
        if children.lineage is not None and children.lineage[row]:
            self.lineage[id] = children.lineage[row]
        if self.era:
            self.eras[id] = self.era
        self.status.append(PENDING)
        self.counts[kind] += 1
        self.pending[id] = None
        self.changed.append(id)
        return id

    def queued(self, count: int) -> list[int]:
        """The next ids to hand out. One outside the bounds waits until they take it in again."""
        return heapq.nsmallest(
            count, self.askable(self.queue) if self.queue else (), key=self.queue.__getitem__
        )

    def put_in_queue(self, ids: Sequence[int], first: bool = False) -> None:
        ids = [id for id in dict.fromkeys(ids) if id not in self.queue]
        tickets = self.queue.values()
        start = min(tickets, default=0) - len(ids) if first else max(tickets, default=0) + 1
        for ticket, id in enumerate(ids, start):
            if id in self.failed:
                self.failed.remove(id)
                self.abandoned.pop(id, None)
            self.status[id], self.queue[id] = PENDING, ticket
            self.pending.setdefault(id, None)
            self.claimed.discard(id)
            self.withdrawn.discard(id)
            self.review(id)
        self.changed.extend(ids)

    def hand_out(self, ids: Sequence[int], claim: bool) -> None:
        """A claimed candidate is taken back if its holder leaves it unanswered."""
        now = time.time()
        for id in ids:
            if self.eras.get(id, 0) != self.era:
                keep(self.eras, id, self.era or None)
                keep(self.earlier_attempts, id, self.attempts[id] or None)
            self.attempts[id] += 1
            self.pending[id] = now
            self.queue.pop(id, None)
        if claim:
            self.claimed.update(ids)
        self.changed.extend(ids)

    def drop_claims(self, ids: Sequence[int]) -> None:
        self.claimed.difference_update(ids)
        self.changed.extend(ids)

    def unclaimed(self) -> list[int]:
        """The ids that are handed out, and that no reopening takes back."""
        out = self.pending.keys() - self.queue.keys() - self.claimed
        return sorted(id for id in out if self.attempts[id])

    def take_back_claimed(self) -> None:
        """Queue what an earlier holder left unanswered, or fail it if that keeps happening."""
        ids = sorted(self.claimed - self.outside)
        for id in ids:
            self.abandoned[id] = self.abandoned.get(id, 0) + 1
            if self.abandoned[id] >= MOST_ABANDONMENTS:
                self.fail(id, f"abandoned {MOST_ABANDONMENTS} times: its process ended each time")
                self.seconds[id] = math.nan
        self.put_in_queue([id for id in ids if id in self.pending], first=True)

    def finish(self, id: int, outputs: Sequence[float], extras: str | None) -> None:
        self._close(id, DONE, outputs, extras)
        self.failed.discard(id)
        self.reasons.pop(id, None)
        self.withdrawn.discard(id)
        self.answer_place[id] = len(self.answers)
        self.answers.append(id)

    def complete(self, id: int, outputs: Sequence[float]) -> None:
        """Give a partial row more of its outputs. It keeps its place among the answers."""
        self.outputs[id] = outputs
        self.changed.append(id)
        (self.partial.add if any(map(math.isnan, outputs)) else self.partial.discard)(id)
        self.version += 1

    def backdate(self, id: int, age: int) -> None:
        """Move a row that has just been added to an earlier era."""
        keep(self.eras, id, self.era - age or None)
        self.review(id)

    def finish_pending(self, ids: list[int], outputs: Floats) -> None:
        """`finish` for many distinct ids at once. All are pending, with no extras or reason."""
        now = time.time()
        self.outputs[ids] = outputs
        for place, id in enumerate(ids, len(self.answers)):
            if (asked_at := self.pending.pop(id)) is not None:
                self.seconds[id] = now - asked_at if now > asked_at else 0.0
            self.status[id], self.answer_place[id] = DONE, place
            self.answers.append(id)
        self.claimed.difference_update(ids)
        self.changed.extend(ids)

    def untroubled(self, ids: list[int]) -> bool:
        """Whether the ids are distinct and pending, and none has failed before or is queued."""
        distinct = set(ids)
        return (
            len(distinct) == len(ids)
            and self.pending.keys() >= distinct
            and self.reasons.keys().isdisjoint(distinct)
            and self.queue.keys().isdisjoint(distinct)
        )

    def fail(
        self,
        id: int,
        reason: str,
        outputs: Sequence[float] = (math.nan,),
        extras: str | None = None,
    ) -> None:
        self._close(id, FAILED, outputs, extras)
        self.failed.add(id)
        self.reasons[id] = reason

    def take_points(self, ids: list[int], x: Floats, function_values: Floats) -> range:
        """For stored rows. Returns the ids that continue the history, as blank rows."""
        new = range(len(self), len(self) + sum(id >= len(self) for id in ids))
        if new.stop > len(self.x):
            self._make_room(new.stop)
        self.status += [PENDING] * len(new)
        self.x[ids], self.function_values[ids] = x, function_values
        self._note_outside(new)
        self._note_coarse(new)
        return new

    def _close(self, id: int, status: str, outputs: Sequence[float], extras: str | None) -> None:
        if id in self.reasons:
            self._log_replaced(id)
        asked_at = self.pending.pop(id, None)
        if asked_at is not None:
            self.seconds[id] = max(time.time() - asked_at, 0.0)
        self.status[id], self.outputs[id] = status, outputs
        keep(self.extras, id, extras)
        self.claimed.discard(id)
        self.changed.append(id)
        if self.queue.pop(id, None) is not None:
            self.review(id)

    def _log_replaced(self, id: int) -> None:
        """Keep what a failed attempt had told, now that another answer takes its place."""
        values, extras = self.told(id), self.extras.get(id)
        if values or extras:
            details = {"values": {id: values}, "extras": {id: extras} if extras else {}}
            self.log.append(new_entry(REPLACE, self.reasons[id], self.era, details))

    def review(self, id: int) -> None:
        """Bring `outdated` in line with a row's era and the queue."""
        outdated = self.eras.get(id, 0) < self.era and id not in self.queue
        if outdated != (id in self.outdated):
            self.outdated ^= {id}
            self.version += 1

    def _note_coarse(self, ids: range) -> list[tuple[int, int]]:
        """Returns each coarse id with its level."""
        if self.levels.column is None:
            return []
        pairs = zip(ids, self.levels.of(self.x[ids.start : ids.stop]).tolist(), strict=True)
        coarse = [(id, level) for id, level in pairs if level != self.levels.truth]
        self.coarse.update(id for id, _ in coarse)
        return coarse

    def charge(self, id: int, cost: Fraction) -> None:
        self.costs[id] = cost
        self._saved += 1 - cost

    def _make_room(self, rows: int) -> None:
        """Blank cells for that many rows and more, in every column but the status."""
        used = len(self)
        self.outputs = with_room(self.outputs, rows)
        self.outputs[used:] = math.nan
        spare = len(self.outputs) - used
        self.function_values = resized(self.function_values, used + spare)
        self.kind[used:] = self.origin[used:] = [""] * spare
        self.attempts[used:] = [0] * spare
        self.parent[used:] = self.answer_place[used:] = array("q", [-1]) * spare
        self.seconds[used:] = array("d", [math.nan]) * spare
        # Last, since its length tells whether there is room.
        self.x = resized(self.x, used + spare)

    def _note_outside(self, ids: range) -> None:
        x = self.x[ids.start : ids.stop]
        outside = self.cube.strays(x).any(axis=1)
        if self.problem.rules:
            breaking = self.problem.restrictions.breaches(x, self.functions_at(ids))
            self.breaking.update((ids.start + np.flatnonzero(breaking)).tolist())
            outside |= breaking
        self.outside.update((ids.start + np.flatnonzero(outside)).tolist())


def keep(sparse: dict[_Key, _Value], key: _Key, value: _Value | None) -> None:
    """Set a cell of a sparse column. None clears it."""
    if value is None:
        sparse.pop(key, None)
    else:
        sparse[key] = value
