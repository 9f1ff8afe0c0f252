"""One row for each simulation. Storage, `Results` and a part's context are views of this table."""

import math
import time
from collections import Counter, OrderedDict
from collections.abc import Mapping, Sequence
from fractions import Fraction
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from askodemo.arrays import Bools, Floats, Ints, Texts
from askodemo.runs.designs import Designs, Keys, design_keys, unit_keys
from askodemo.runs.log import REPLACE, Entry
from askodemo.runs.trials import reduce_trials, told_array, values_by_scenario
from askodemo.space.cube import UnitCube
from askodemo.space.problem import Levels, Problem, quantities_of
from askodemo.space.region import Region

STATUSES = "pending", "done", "failed"
PENDING, DONE, FAILED = range(3)
KINDS = "design", "bred", "enqueued", "added"
DESIGN, BRED, ENQUEUED, ADDED = range(4)
# Why a result only teaches, and cannot reach the front: the bits of the column `aside`.
OUTSIDE, BREAKS_RULE, OUTDATED, PARTIAL, COARSE = 1, 2, 4, 8, 16

# The columns that a study file holds, each with its value in a new row.
STORED: dict[str, Any] = {
    "status": np.int8(PENDING),
    "reason": None,  # Of the last failure. It stays until the row has a result.
    "origin": "",
    "seconds": math.nan,
    "extras": None,  # A JSON object.
    "kind": np.int8(DESIGN),
    "parent": np.int64(-1),
    "answer": np.int64(-1),  # A done row's place in the order of the answers.
    "attempts": np.int32(0),
    "abandoned": np.int32(0),
    "queued": math.nan,  # The rank among the rows to hand out next.
    "claimed": False,  # The row is handed out again if its holder leaves it unanswered.
    "asked_at": math.nan,
    "era": np.int32(0),  # How often the simulator had changed before the last attempt.
    "earlier_attempts": np.int32(0),  # How many attempts were made before that era.
    "withdrawn": False,
    "partial": False,  # The row is done, and lacks an output that a revision has added.
    "lineage": "",
    "cost": None,  # What a coarse run took of the budget, as a fraction such as "1/10".
    "scenario": "",
    "trial": np.int32(-1),  # With scenarios, the id of the trial's first run.
    "curves": None,  # Read-only arrays by name, which snapshots share.
}
# The columns that follow from those, from the point and from the problem.
_DERIVED: dict[str, Any] = {"design": np.uint64(0), "aside": np.int8(0), "askable": True}
_DERIVED |= {"case": np.int16(0), "closes": True}
_REDUCED = "reduced", "own"
_MOST_NUMBERS_AT_ONCE = 2**18  # In one array of a formula. It bounds the memory.
_MOST_ABANDONMENTS = 3

Columns = Mapping[str, Any]
"""By name, the values of some rows: one for each row, or one for all."""


class NewRuns(NamedTuple):
    columns: Columns
    """They include `x` and `design`."""
    notes: Mapping[str, Floats] = {}


class Savepoint(NamedTuple):
    rows: int
    journal: int
    log: int
    facts: Mapping[str, str]
    notes: int


class Runs:
    """The runs in the user's units, by id. Callers validate first: nothing here refuses.

    Each column is an array with blank rows to spare at its end. Every write goes through `append`
    or `update`, which keep a journal, so that a failed call can be undone and storage finds what
    has changed.
    """

    x: Floats
    outputs: Floats
    """What was told. `quantities` adds the derived values."""
    functions: Floats
    """What the problem's Python functions give, so that a file can be read without them."""
    status: NDArray[np.int8]
    kind: NDArray[np.int8]
    reason: Texts
    origin: Texts
    extras: Texts
    lineage: Texts
    cost: Texts
    seconds: Floats
    asked_at: Floats
    queued: Floats
    parent: Ints
    answer: Ints
    attempts: Ints
    earlier_attempts: Ints
    abandoned: Ints
    era: Ints
    claimed: Bools
    withdrawn: Bools
    partial: Bools
    design: Keys
    aside: NDArray[np.int8]
    askable: Bools
    """Whether today's bounds, rules and limits on known values allow the point."""
    scenario: Texts
    case: Ints
    """The scenario's place among the problem's, or -1 if the problem no longer has it."""
    trial: Ints
    curves: Texts
    closes: Bools
    """Whether a result stands for its trial."""
    reduced: Floats
    """The `problem.reduced` of the run's trial, once that is complete."""
    own: Floats
    """The run's own `values_by_scenario`."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.cube = UnitCube(problem)
        self.region = Region(problem, self.cube)
        self.levels = Levels(problem)
        self.notes: dict[str, Floats] = {}
        """A further column for each name in `Children.notes`."""
        self.log: list[Entry] = []
        self.facts: Mapping[str, str] = {}
        """JSON by name."""
        self.version = 0
        """It rises unless a change only appends rows or answers, which can be followed."""
        self._length = 0
        self._journal: list[tuple[str, Ints, NDArray[Any]]] = []
        self._blanks = STORED | _DERIVED
        self._blanks["x"] = np.full(len(problem.variables), math.nan)
        self._blanks["outputs"] = np.full(len(problem.outputs), math.nan)
        self._blanks["functions"] = np.full(len(problem.definitions.functions), math.nan)
        self._blanks["reduced"] = np.full(len(problem.reduced), math.nan)
        self._blanks["own"] = np.full(len(values_by_scenario(problem)), math.nan)
        for name, blank in self._blanks.items():
            setattr(self, name, blank_column(blank, 0))
        self._designs = Designs()
        self.reindex()

    def __len__(self) -> int:
        return self._length

    # Views

    @property
    def answers(self) -> Ints:
        """The ids that are done, in the order of their answers."""
        return self._answers[: self._answer_count]

    @property
    def designs(self) -> Designs:
        """The ids of each design's runs."""
        if self._designs.rows < self._length:
            self._designs.extend(self.design[self._designs.rows : self._length])
        return self._designs

    @property
    def current_era(self) -> int:
        return self.log[-1].era if self.log else 0

    def where(self, mask: NDArray[Any]) -> Ints:
        """Return the ids at which an expression of whole columns is true."""
        return np.flatnonzero(mask[: self._length])

    def counting(self, ids: Ints) -> Ints:
        """Return those of the ids whose results, once there, can reach the front."""
        if self.problem.scenarios:
            ids = ids[self.closes[ids] | (self.status[ids] != DONE)]
        return np.compress(self.aside[ids] == 0, ids)

    def level(self, ids: Ints) -> Ints:
        return self.levels.of(self.x[ids])

    def age(self, ids: Ints) -> Ints:
        """Return how often the simulator has changed since each row was run."""
        return np.where(self.aside[ids] & OUTDATED, self.current_era - self.era[ids], 0).astype(int)

    def told(self, id: int) -> dict[str, float]:
        """Return the outputs that a row has, by name."""
        pairs = zip(self.problem.outputs, self.outputs[id].tolist(), strict=True)
        return {name: value for name, value in pairs if not math.isnan(value)}

    def modelled(self, ids: Ints) -> Floats:
        """Return the `problem.modelled` of the rows' designs."""
        if self.problem.scenarios:
            return self.reduced[ids]
        outputs = self.outputs.take(ids, axis=0)
        return np.hstack([outputs, self.reduced[ids]]) if self.problem.reduced else outputs

    def quantities(self, ids: Ints) -> Floats:
        """Return the `problem.quantities` of the rows' designs: outputs and derived values."""
        if self.problem.modelled == self.problem.quantities:
            return self.modelled(ids)
        return quantities_of(self.problem, self.x[ids], self.modelled(ids), self.functions[ids])

    def one_for_each_trial(self, ids: Ints) -> Ints:
        if not self.problem.scenarios:
            return ids
        return ids[np.sort(np.unique(self.trial[ids], return_index=True)[1])]

    def why_no_value(self, id: int) -> str | None:
        """Return the cause, if a result closes its trial and a formula has no value for that."""
        ids = np.array([id])
        problem = self.problem
        if not self.closes[id] or self.partial[id]:
            return None
        given = dict(zip(problem.modelled, self.modelled(ids).T, strict=True))
        for name in problem.constraints.keys() & problem.definitions.arrays:
            if not np.isfinite(given[name]).all():
                return f"derived {name!r} has no value in some place"
        return problem.definitions.why_not_finite(self.x[ids], given | self.functions_at(ids))

    def runs_of_trials(self, trials: Ints, among: Ints | None = None) -> Ints:
        """Return each trial's latest run in each scenario, or -1. The trials are ascending ids."""
        if not self.problem.scenarios:
            return trials[:, None]
        ids = np.arange(trials.min(initial=len(self)), len(self)) if among is None else among
        ids = ids[np.isin(self.trial[ids], trials) & (self.case[ids] >= 0)]
        rows = np.full((len(trials), len(self.problem.scenarios)), -1)
        np.maximum.at(rows, (trials.searchsorted(self.trial[ids]), self.case[ids]), ids)
        return rows

    def results_of_trials(self, trials: Ints) -> Ints:
        """As `runs_of_trials`, with only the results of each trial's latest era."""
        rows = self.runs_of_trials(trials)
        eras = np.where(rows >= 0, self.era[rows], np.iinfo(np.int32).min)
        is_latest = eras == eras.max(axis=1, keepdims=True)
        return np.where((self.status[rows] == DONE) & is_latest, rows, -1)

    def functions_at(self, ids: Ints) -> dict[str, Floats]:
        return dict(zip(self.problem.definitions.functions, self.functions[ids].T, strict=True))

    def results_of(self, design: int) -> Ints:
        """Return the ids of a design's counting results, which are replicates of each other."""
        ids = self.counting(self.designs.runs_of(design))
        return np.compress(self.status[ids] == DONE, ids)

    def has_run(self, design: int, level: int, before: float = math.inf) -> bool:
        """Say whether a design needs no run at a level: it has one, if only pending or failed."""
        # The gate asks this of each child, and plain Python is much quicker for so few rows.
        column = self.levels.column
        for id in self.designs.ids_of(design):
            stands = id < before and not self.aside.item(id) & ~COARSE
            if stands and (column is None or self.x.item(id, column) == level):
                return True
        return False

    def designs_left(self, most: float = math.inf, region: Region | None = None) -> float:
        """Count the designs that still need a run at the truth, up to `most`."""
        region = region or self.region
        if region.size - len(self) >= most:
            return most
        ids = self.where(self.aside == 0)
        asked = np.unique(self.design[ids[region.cube.on_slice(self.x[ids])]])
        if region.designs is None:
            return min(region.size - len(asked), most)
        return min(int(np.isin(unit_keys(region.designs), asked, invert=True).sum()), most)

    def next_queued(self, count: int, region: Region | None = None) -> list[int]:
        """Return the ids to hand out next. One that is not `askable` waits until it is again."""
        if not self._queue:
            return []
        ids = (id for id in self._queue if self.askable[id])
        if region is not None:
            ids = (id for id in ids if region.cube.on_slice(self.x[[id]])[0])
        return list(islice(ids, min(count, len(self))))

    def columns(self, ids: Ints) -> dict[str, NDArray[Any]]:
        """Return a copy of all that is stored of these rows, apart from their notes."""
        return {
            name: getattr(self, name)[ids]
            for name in self._blanks
            if name not in (*_DERIVED, *_REDUCED)
        }

    # The life of a run

    def append(self, new: NewRuns, kind: int) -> Ints:
        """Add pending rows, and return their ids."""
        x = new.columns["x"]
        rows = self._grow(len(x))
        ids = np.arange(rows.start, rows.stop)
        for name, values in new.columns.items():
            getattr(self, name)[rows] = values
        self._write_notes(rows, new.notes)
        self.kind[rows] = kind
        if self.problem.scenarios:
            self.trial[rows] = np.where(self.trial[rows] < 0, ids, self.trial[rows])
            self._place_in_scenarios(ids)
        self.counts[kind] += len(self._opening(ids))
        if self.log:
            self.era[rows] = self.current_era
        if functions := self.problem.definitions.functions:
            self.functions[rows] = self.problem.definitions.call(functions, x)
        if kind == ADDED:
            self._classify(ids)
        elif self.levels.column is None:
            self.spent += len(x)
        else:
            self._charge(ids)
        return ids

    def place(self, ids: Ints, scenario: int) -> None:
        """Give new rows their scenario."""
        self.update(ids, {"scenario": self.problem.constants.scenarios[scenario], "case": scenario})

    def enqueue(self, ids: Sequence[int] | Ints, first: bool = False) -> None:
        """Make rows pending, and put them at the end or the front of the queue."""
        new = [id for id in dict.fromkeys(map(int, ids)) if id not in self._queue]
        rows = np.array(new, dtype=np.int64)
        ranks = np.arange(1, len(new) + 1)
        if self._queue and first:
            ranks = ranks + self.queued[next(iter(self._queue))] - len(new) - 1
        elif self._queue:
            ranks = ranks + self.queued[next(reversed(self._queue))]
        self.update(rows[self.status[rows] == FAILED], {"abandoned": 0})
        self.update(
            rows, {"status": PENDING, "queued": ranks, "claimed": False, "withdrawn": False}
        )
        for id in reversed(new) if first else new:
            self._queue[id] = None
            self._queue.move_to_end(id, last=not first)
        self.review(rows)

    def hand_out(self, ids: Ints, claim: bool) -> None:
        if self._queue:
            moved = ids[self.era[ids] != self.current_era]
            self.update(moved, {"era": self.current_era, "earlier_attempts": self.attempts[moved]})
            self._unqueue(ids)
        attempts = self.attempts[ids] + 1
        self.update(ids, {"attempts": attempts, "asked_at": time.time(), "claimed": claim})

    def take_back_claimed(self) -> None:
        """Queue what an earlier holder left unanswered, or fail it if that keeps happening."""
        ids = self.where(self.claimed & (self.aside & (OUTSIDE | BREAKS_RULE) == 0))
        self.update(ids, {"abandoned": self.abandoned[ids] + 1})
        hopeless = self.abandoned[ids] >= _MOST_ABANDONMENTS
        reason = f"abandoned {_MOST_ABANDONMENTS} times: its process ended each time"
        self.fail(ids[hopeless], reason)
        self.update(ids[hopeless], {"seconds": math.nan})
        self.enqueue(ids[~hopeless], first=True)

    def finish(self, ids: Ints, outputs: Any, extras: Any = None, curves: Any = None) -> None:
        """Record results for distinct rows that have none."""
        places = np.arange(self._answer_count, self._answer_count + len(ids))
        self._close(ids, {"status": DONE, "outputs": outputs, "extras": extras, "answer": places})
        self._answers[places] = ids
        self._answer_count += len(ids)
        if curves:
            self.update(ids, {"curves": curves})
        self.settle(ids)

    def fail(self, ids: Ints, reason: str, outputs: Any = math.nan, extras: Any = None) -> None:
        self._close(ids, {"status": FAILED, "outputs": outputs, "extras": extras, "reason": reason})

    def set_fact(self, name: str, text: str | None) -> None:
        """Store a fact, or with None remove it. The old mapping stays as it is, for a rollback."""
        if text != self.facts.get(name):
            others = {key: value for key, value in self.facts.items() if key != name}
            self.facts = others if text is None else others | {name: text}

    def update(self, ids: Ints, columns: Columns) -> None:
        """Change cells. Unless a method above calls it, `review` or `reindex` must follow."""
        if len(ids):
            # One plain value goes to one row many times as fast by its id as by an array.
            row = ids.item() if len(ids) == 1 else ids
            for name, values in columns.items():
                column = getattr(self, name)
                self._journal.append((name, ids, column[ids]))
                column[ids if type(values) is np.ndarray else row] = values

    def settle(self, ids: Ints) -> None:
        """Reduce the arrays of these rows' trials, and find the runs that close them."""
        problem = self.problem
        if not (problem.reduced or problem.scenarios):
            return
        trials = np.unique(self.trial[ids] if problem.scenarios else ids)
        every = self.where(np.isin(self.trial, trials)) if problem.scenarios else trials
        self.update(every, {"closes": not problem.scenarios, "reduced": math.nan, "own": math.nan})
        rows = self.results_of_trials(trials)
        width = rows.shape[1] * max(
            [1, *(each.shape[1] for each in problem.constants.values.values())]
        )
        step = max(_MOST_NUMBERS_AT_ONCE // width, 1)
        for start in range(0, len(trials), step):
            self._reduce(trials[start : start + step], rows[start : start + step])

    def review(self, ids: Ints) -> None:
        """Bring `aside` in line with the rows' eras and outputs."""
        before = self.aside[ids]
        # A row that waits in the queue will run on today's simulator.
        outdated = (self.era[ids] < self.current_era) & np.isnan(self.queued[ids])
        after = before & ~(OUTDATED | PARTIAL) | OUTDATED * outdated | PARTIAL * self.partial[ids]
        self.aside[ids] = after
        if ((after != before) & (self.status[ids] == DONE)).any():
            self.version += 1

    # Transactions and storage

    def savepoint(self) -> Savepoint:
        return Savepoint(
            self._length, len(self._journal), len(self.log), self.facts, len(self.notes)
        )

    def changed_since(self, savepoint: Savepoint) -> Ints:
        entries = self._journal[savepoint.journal :]
        updated = (ids for name, ids, _ in entries if name not in (*_DERIVED, *_REDUCED))
        return np.unique(np.concatenate([np.arange(savepoint.rows, self._length), *updated]))

    def commit(self) -> None:
        """Give up every savepoint."""
        self._journal.clear()

    def roll_back(self, savepoint: Savepoint) -> None:
        if self.savepoint() == savepoint:
            return
        while len(self._journal) > savepoint.journal:
            name, ids, before = self._journal.pop()
            getattr(self, name)[ids] = before
        for name, blank in self._blanks.items():
            getattr(self, name)[savepoint.rows :] = blank
        self.notes = dict(islice(self.notes.items(), savepoint.notes))
        for column in self.notes.values():
            column[savepoint.rows :] = math.nan
        self._length = savepoint.rows
        self.facts = savepoint.facts
        del self.log[savepoint.log :]
        self._designs = Designs()
        self.version += 1
        self.reindex()

    def restore(self, ids: Ints, columns: Columns, notes: Mapping[str, Floats]) -> None:
        """Take rows as they were stored, new or changed, in the order of their ids.

        Raises:
            ValueError: They cannot be the continuation of the table.
        """
        new = ids[ids >= self._length]
        if ids.min(initial=0) < 0 or (new != np.arange(len(new)) + self._length).any():
            raise ValueError("some ids are missing")
        self._grow(len(new))
        for name, values in columns.items():
            getattr(self, name)[ids] = values
        self._write_notes(ids, notes)
        self._place_in_scenarios(new)
        self._classify(new)
        self.settle(ids)
        self.reindex()

    def reindex(self) -> None:
        """Derive anew all that the methods above keep up row by row."""
        done = self.where(self.status == DONE)
        order = done[np.argsort(self.answer[done])]
        if (self.answer[order] != np.arange(len(done))).any():
            raise ValueError("the order of the answers has gaps")
        self._answers = np.concatenate([order, np.zeros(len(self.x) - len(done), dtype=np.int64)])
        self._answer_count = len(done)
        queued = self.where(~np.isnan(self.queued))
        self._queue = OrderedDict.fromkeys(queued[np.argsort(self.queued[queued])].tolist())
        opening = self._opening(np.arange(len(self)))
        self.counts: list[int] = np.bincount(self.kind[opening], minlength=4).tolist()
        """How many trials there are of each kind."""
        self.spent: int | Fraction = len(self.where(self.kind != ADDED))
        """How much of the budget is used, in runs of the truth."""
        for cost, count in Counter(self.cost[self.where(self.cost.astype(bool))]).items():
            self.spent -= count * (1 - Fraction(cost))
        self.withdrawals: dict[int, list[dict[str, float]]] = {}
        """For each id, the outputs that each of its withdrawals took out, the earliest first."""
        for entry in self.log:
            for id, outputs in entry.withdrawn().items():
                self.withdrawals.setdefault(id, []).append(outputs)
        self.review(np.arange(len(self)))

    def _opening(self, ids: Ints) -> Ints:
        return np.compress(self.trial[ids] == ids, ids) if self.problem.scenarios else ids

    def _place_in_scenarios(self, ids: Ints) -> None:
        places = {name: place for place, name in enumerate(self.problem.constants.scenarios)}
        self.case[ids] = [places.get(name, -1) for name in self.scenario[ids]]

    def _reduce(self, trials: Ints, rows: Ints) -> None:
        names = *self.problem.outputs, *self.problem.curves
        told = {n: told_array(self.problem, n, rows, self.outputs, self.curves) for n in names}
        reduced = reduce_trials(self.problem, self.x[trials], told, self.functions_at(trials))
        self.update(rows[rows >= 0], {"own": reduced.of_runs[rows >= 0]})
        complete = (rows >= 0).all(axis=1)
        rows = rows[complete]
        self.update(
            rows.ravel(), {"reduced": reduced.of_designs[complete].repeat(rows.shape[1], axis=0)}
        )
        if self.problem.scenarios:
            # A trial with a partial run stays open for that run.
            rows = rows[~self.partial[rows].any(axis=1)]
            last = self.answer[rows].argmax(axis=1)
            self.update(rows[np.arange(len(rows)), last], {"closes": True})

    def _close(self, ids: Ints, columns: dict[str, Any]) -> None:
        for id in ids.tolist():
            if self.reason[id] is not None:
                self._clear_failure(id)
        seconds = np.maximum(time.time() - self.asked_at[ids], 0.0)
        np.copyto(seconds, self.seconds[ids], where=np.isnan(seconds))
        if self._queue:
            self._unqueue(ids)
        self.update(ids, columns | {"seconds": seconds, "asked_at": math.nan, "claimed": False})

    def _clear_failure(self, id: int) -> None:
        """Log what a failed attempt had told, now that another answer takes its place."""
        values = self.told(id)
        extras = self.extras[id]
        if values or extras:
            details = {"values": {id: values}, "extras": {id: extras} if extras else {}}
            self.log.append(Entry.new(REPLACE, self.reason[id], self.current_era, details))
        self.update(np.array([id]), {"reason": None, "withdrawn": False})

    def _unqueue(self, ids: Ints) -> None:
        queued = ids[~np.isnan(self.queued[ids])]
        for id in queued.tolist():
            del self._queue[id]
        self.update(queued, {"queued": math.nan})
        self.review(queued)

    def _charge(self, ids: Ints) -> None:
        for id, level in zip(ids.tolist(), self.level(ids).tolist(), strict=True):
            self.spent += self.levels.costs[level]
            if level != self.levels.truth:
                self.cost[id] = str(self.levels.costs[level])
                self.aside[id] = COARSE

    def _classify(self, ids: Ints) -> None:
        """Fill the derived columns of rows whose points may lie anywhere."""
        x = self.x[ids]
        rules = self.problem.restrictions
        outside = self.cube.outside(x)
        breaking = np.zeros(len(ids), dtype=bool)
        if self.problem.rules:
            breaking = rules.breaches(x, self.functions_at(ids))
        self.design[ids] = design_keys(self.cube, x, outside)
        outside |= self.case[ids] < 0
        self.aside[ids] = (
            OUTSIDE * outside | BREAKS_RULE * breaking | COARSE * self.levels.coarse(x)
        )
        self.askable[ids] = ~(outside | breaking)
        if rules.limits.any():
            inside = ids[self.askable[ids]]
            broken = rules.broken(self.x[inside], self.functions_at(inside))
            self.askable[inside] = ~broken.any(axis=1)

    def _write_notes(self, rows: slice | Ints, notes: Mapping[str, Floats]) -> None:
        for name, values in notes.items():
            if name not in self.notes:
                self.notes[name] = np.full((len(self.x), *values.shape[1:]), math.nan)
            self.notes[name][rows] = values

    def _grow(self, count: int) -> slice:
        """Take so many blank rows into the table."""
        rows = slice(self._length, self._length + count)
        if rows.stop > len(self.x):
            size = rows.stop + rows.stop // 8 + 16
            for name, column in self.notes.items():
                self.notes[name] = _lengthened(column, np.full(column.shape[1:], math.nan), size)
            self._answers = _lengthened(self._answers, 0, size)
            # The points come last, since their number tells whether there is room.
            for name in sorted(self._blanks, key="x".__eq__):
                setattr(self, name, _lengthened(getattr(self, name), self._blanks[name], size))
        self._length = rows.stop
        return rows


def blank_column(blank: Any, rows: int) -> NDArray[Any]:
    return np.full(
        (rows, *np.shape(blank)), blank, dtype=object if isinstance(blank, str) else None
    )


def _lengthened(column: NDArray[Any], blank: Any, rows: int) -> NDArray[Any]:
    longer = blank_column(blank, rows)
    longer[: len(column)] = column
    return longer
