"""Any sequence of calls and reopenings on a stored study, beside a plain oracle."""

import dataclasses
import math
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

import askodemo as ao
from tests.study.examples import BRISK

BUDGET = 25
NUMBERS = st.integers(0, 3).map(float)
RESULTS = st.fixed_dictionaries({"f": NUMBERS}, optional={"g": NUMBERS})
ROWS = st.integers(0, 99)


@dataclasses.dataclass
class Row:
    params: dict
    era: int
    status: str = "pending"
    values: dict = dataclasses.field(default_factory=dict)
    queued: bool = False
    withdrawn: bool = False
    taken_back: list = dataclasses.field(default_factory=list)


@dataclasses.dataclass(frozen=True)
class Shape:
    labels: tuple = ("a", "b")
    direction: str = "min"
    needs_g: bool = False
    has_depth: bool = False

    @property
    def outputs(self):
        return ["f", "g"][: 1 + self.needs_g]

    def problem(self):
        variables = {"x": ao.Real(0, 1), "kind": ao.Choice(self.labels)}
        variables |= {"depth": ao.Integer(1, 3)} if self.has_depth else {}
        return ao.Problem(variables, dict(zip(self.outputs, [self.direction, "min"], strict=False)))


class Study(RuleBasedStateMachine):
    """Two optimizers share a file. `twin` has a file of its own, and is reopened only to revise."""

    @initialize()
    def begin(self):
        self.folder = tempfile.TemporaryDirectory()
        self.path, self.twin_path = Path(self.folder.name, "a.db"), Path(self.folder.name, "b.db")
        self.rows, self.era, self.log, self.shape = [], 0, [], Shape()
        self.open_all()

    def teardown(self):
        if hasattr(self, "folder"):
            for optimizer in *self.handles, self.twin:
                optimizer.close()
            self.folder.cleanup()

    def opened(self, path):
        problem = self.shape.problem()
        return ao.Optimizer(problem, BRISK, budget=BUDGET, seed=1, storage=path, pending="keep")

    def open_all(self):
        self.handles, self.twin = (
            [self.opened(self.path) for _ in "ab"],
            self.opened(self.twin_path),
        )

    def call(self, name, *arguments):
        """On the two handles in turn, and on the twin, which must do the same."""
        self.handles.reverse()
        outcomes = []
        for optimizer in self.handles[0], self.twin:
            with warnings.catch_warnings(record=True, action="always") as caught:
                try:
                    outcomes.append(getattr(optimizer, name)(*arguments))
                except ao.InvalidInput:
                    outcomes.append("refused")
            outcomes[-1] = "warned" if caught else outcomes[-1]
        assert isinstance(outcomes[0], ao.Change) or outcomes[0] == outcomes[1]
        return outcomes[0]

    def pick(self, number):
        return number % len(self.rows), self.rows[number % len(self.rows)]

    def inside(self, row):
        return row.params["kind"] in self.shape.labels

    @rule(count=st.integers(1, 6))
    def ask(self, count):
        queued = {id for id, row in enumerate(self.rows) if row.queued and self.inside(row)}
        room = BUDGET - len(self.rows)
        batch = self.call("ask", count)
        assert len(batch) == min(count, len(queued) + room)
        assert set(batch.ids[: len(queued)]) <= queued
        for candidate in batch:
            if candidate.id not in queued:
                assert candidate.id == len(self.rows)
                assert not any(row.params == candidate.params for row in self.counting())
                self.rows.append(Row(candidate.params, self.era))
            row = self.rows[candidate.id]
            row.era, row.queued = self.era, False
            assert row.params == candidate.params
            assert self.inside(row)

    @precondition(lambda self: self.rows)
    @rule(answers=st.lists(st.tuples(ROWS, RESULTS), min_size=1, max_size=4))
    def tell(self, answers):
        for number, values in answers:
            (id, row), names = self.pick(number), self.shape.outputs

            def agrees(held, values=values, names=names):
                return all(held[name] == values[name] for name in names if name in held)

            outcome = self.call("tell", id, values)
            if not values.keys() >= set(names):
                assert outcome == "refused"
                continue
            conflicts = row.status == "done" and not agrees(row.values)
            if (conflicts or row.withdrawn) and any(map(agrees, filter(None, row.taken_back))):
                assert outcome == "warned"
                continue
            assert outcome == ("refused" if conflicts else None)
            if row.status != "done":
                row.status, row.values = "done", dict(values)
                row.queued = row.withdrawn = False
            elif not conflicts:
                row.values |= {name: values[name] for name in names}

    @precondition(lambda self: self.rows)
    @rule(number=ROWS)
    def fail(self, number):
        id, row = self.pick(number)
        assert (self.call("fail", id, "crash") == "refused") == (row.status == "done")
        if row.status == "pending":
            row.status, row.queued = "failed", False

    @precondition(lambda self: self.rows)
    @rule(number=ROWS)
    def retry(self, number):
        id, row = self.pick(number)
        assert (self.call("retry", id) == "refused") == (row.status == "done")
        if row.status != "done":
            row.status, row.queued, row.withdrawn = "pending", True, False

    @precondition(lambda self: self.rows)
    @rule(number=ROWS)
    def withdraw(self, number):
        id, row = self.pick(number)
        assert (self.call("withdraw", id, "wrong") == "refused") == (row.status == "pending")
        if row.status != "pending" and not row.withdrawn:
            row.taken_back.append({k: v for k, v in row.values.items() if k in self.shape.outputs})
            row.status, row.values, row.withdrawn = "failed", {}, True
            self.log.append("withdraw")

    @precondition(lambda self: self.rows)
    @rule()
    def outdate(self):
        self.call("outdate", "new mesh")
        self.era += 1
        self.log.append("outdate")

    @rule(which=st.integers(0, 1))
    def reopen(self, which):
        self.handles[which].close()
        self.handles[which] = self.opened(self.path)

    @precondition(lambda self: self.rows)
    @rule(
        change=st.sampled_from(
            [
                *({"labels": tuple(labels)} for labels in ("ab", "cb", "bca")),
                *({"direction": direction} for direction in ("min", "max")),
                *({"needs_g": needed} for needed in (True, False)),
                {"has_depth": True},
            ]
        )
    )
    def revise(self, change):
        before, self.shape = self.shape, dataclasses.replace(self.shape, **change)
        earlier = {"depth": 2} if self.shape.has_depth and not before.has_depth else {}
        for path in self.path, self.twin_path:
            ao.revise(path, self.shape.problem(), earlier=earlier)
        if self.shape != before:
            with pytest.raises(ao.StudyMismatch):
                self.handles[0].ask()
            for optimizer in *self.handles, self.twin:
                optimizer.close()
            for row in self.rows:
                row.params |= earlier
            self.log.append("revise")
            self.open_all()

    def counting(self):
        return [
            row
            for row in self.rows
            if row.status == "done"
            and row.era == self.era
            and self.inside(row)
            and row.values.keys() >= set(self.shape.outputs)
        ]

    def front(self):
        def point(row):
            f = row.values["f"] * (1 if self.shape.direction == "min" else -1)
            return f, row.values["g"] if self.shape.needs_g else 0

        def beaten(row):
            others = [point(each) for each in self.counting() if point(each) != point(row)]
            return any(f <= point(row)[0] and g <= point(row)[1] for f, g in others)

        best = [row for row in self.counting() if not beaten(row)]
        return [id for id, row in enumerate(self.rows) if any(row is each for each in best)]

    @invariant()
    def every_view_equals_the_oracle(self):
        rows, names = self.rows, self.shape.outputs
        values = [[row.values.get(name, math.nan) for name in names] for row in rows]
        for history in ao.load(self.path), self.handles[0].history():
            assert history.params == [row.params for row in rows]
            assert history.status.tolist() == [row.status for row in rows]
            assert np.array_equal(history.objectives.ravel(), np.ravel(values), equal_nan=True)
            assert history.outdated.tolist() == [(self.era - r.era) * (not r.queued) for r in rows]
            assert history.withdrawn.tolist() == [row.withdrawn for row in rows]
            assert [change.kind for change in history.changes] == self.log
            assert history.nondominated().ids.tolist() == self.front()
        archive = self.handles[0].archive().ids
        assert set(archive) <= set(self.front())
        assert bool(len(archive)) == bool(self.front())


@pytest.mark.slow
@pytest.mark.parametrize("examples", [6, pytest.param(50, marks=pytest.mark.slow)])
def test_a_stored_study_equals_the_oracle(examples):
    # Shrinking a failure would take minutes.
    run_state_machine_as_test(
        Study,
        settings=settings(max_examples=examples, stateful_step_count=50, phases=[Phase.generate]),
    )
