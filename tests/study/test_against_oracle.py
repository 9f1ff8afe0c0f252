"""Any mix of features, and any calls and reopenings on a stored study, beside a plain oracle."""

import dataclasses
import math
import tempfile
import warnings
from pathlib import Path

import attrs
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

FEATURES = "noise", "fidelity", "rule", "condition", "formula", "wrapper"
COARSE_COST = 0.25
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
    untried: bool = False
    withdrawn: bool = False
    taken_back: list = dataclasses.field(default_factory=list)


@dataclasses.dataclass(frozen=True)
class Shape:
    labels: tuple = ("a", "b")
    direction: str = "min"
    needs_g: bool = False
    has_depth: bool = False
    features: frozenset = frozenset()
    reals: int = 1

    @property
    def outputs(self):
        return ["f", "g"][: 1 + self.needs_g]

    def problem(self):
        features = self.features
        variables = {"x": ao.Real(0, 1), "kind": ao.Choice(self.labels)}
        variables |= {f"x{number}": ao.Real(0, 1) for number in range(1, self.reals)}
        variables |= {"depth": ao.Integer(1, 3)} if self.has_depth else {}
        if "condition" in features:
            variables["ribs"] = ao.Integer(1, 4, when="kind == 'b'")
        if "fidelity" in features:
            variables["mesh"] = ao.Fidelity({"coarse": COARSE_COST, "fine": 1})
        first = "double" if "formula" in features else "f"
        return ao.Problem(
            variables,
            {first: self.direction} | ({"g": "min"} if self.needs_g else {}),
            derived={"double": "2 * f"} if "formula" in features else {},
            rules=["x <= 0.7 or kind == 'b'"] if "rule" in features else [],
            noise=["f"] if "noise" in features else [],
        )


@dataclasses.dataclass(frozen=True)
class Wrapper:
    inner: object

    def breed(self, context, count):
        return ao.breed(self.inner, context, count)


class Study(RuleBasedStateMachine):
    """Two optimizers share a file. `twin` has a file of its own, and is reopened only to revise."""

    def __init__(self, algorithms, budget):
        super().__init__()
        self.algorithms = algorithms
        self.budget = budget

    @initialize(
        features=st.frozensets(st.sampled_from(FEATURES)), reals=st.integers(1, 12), number=ROWS
    )
    def begin(self, features, reals, number):
        self.folder = tempfile.TemporaryDirectory()
        self.path = Path(self.folder.name, "a.db")
        self.twin_path = Path(self.folder.name, "b.db")
        self.rows = []
        self.era = 0
        self.log = []
        self.plans = {}
        self.shape = Shape(features=features, reals=reals)
        self.algorithm = self.algorithms[number % len(self.algorithms)]
        if "wrapper" in features:
            variation = Wrapper(self.algorithm.variation)
            self.algorithm = attrs.evolve(self.algorithm, variation=variation)
        self.open_all()

    def teardown(self):
        if hasattr(self, "folder"):
            for optimizer in *self.handles, self.twin:
                optimizer.close()
            self.folder.cleanup()

    def opened(self, path):
        problem = self.shape.problem()
        options = {"budget": self.budget, "seed": 1, "storage": path, "pending": "keep"}
        return ao.Optimizer(problem, self.algorithm, **options)

    def open_all(self):
        self.handles, self.twin = (
            [self.opened(self.path) for _ in "ab"],
            self.opened(self.twin_path),
        )

    def call(self, name, *arguments, **options):
        """On the two handles in turn, and on the twin, which must do the same."""
        self.handles.reverse()
        outcomes = []
        for optimizer in self.handles[0], self.twin:
            with warnings.catch_warnings(record=True, action="always") as caught:
                try:
                    outcomes.append(getattr(optimizer, name)(*arguments, **options))
                except ao.InvalidInput:
                    outcomes.append("refused")
            if any("was withdrawn" in str(each.message) for each in caught):
                outcomes[-1] = "warned"
            if isinstance(outcomes[-1], np.ndarray):
                outcomes[-1] = outcomes[-1].tolist()
        assert isinstance(outcomes[0], ao.Change) or outcomes[0] == outcomes[1]
        return outcomes[0]

    def pick(self, number):
        return number % len(self.rows), self.rows[number % len(self.rows)]

    def inside(self, row):
        return row.params["kind"] in self.shape.labels

    def left(self):
        return self.budget - sum(COARSE_COST if self.is_coarse(row) else 1 for row in self.rows)

    def require_allowed(self, row):
        assert self.inside(row)
        is_plain = row.params["kind"] != "b"
        assert not (is_plain and "rule" in self.shape.features and row.params["x"] > 0.7)
        assert not is_plain or row.params.get("ribs", 1) == 1

    @rule(kind=st.sampled_from(["latin", "sobol", "one-at-a-time"]), count=st.integers(2, 4))
    def plan(self, kind, count):
        ids = self.call("plan", kind, count)
        if (kind, count) in self.plans:
            assert ids == self.plans[kind, count]
        elif ids == "refused":
            variables = len(self.shape.problem().variables)
            assert self.left() < (1 + count * variables if kind == "one-at-a-time" else count)
        else:
            assert len(ids) == len(set(ids))
            assert len(ids) == count or kind == "one-at-a-time"
            self.plans[kind, count] = ids
            known = [row.params for row in self.counting()]
            new = self.twin.history()[len(self.rows) :]
            assert set(new.ids) <= set(ids)
            for params in new.params:
                assert params not in known
                self.rows.append(Row(params, self.era, queued=True, untried=True))
                self.require_allowed(self.rows[-1])
            assert self.left() >= 0

    @rule(count=st.integers(1, 6), fixed=st.sampled_from([{"kind": "b"}, {"x": 0.3, "kind": "b"}]))
    def ask_fixed(self, count, fixed):
        self.asked(count, fixed)

    @rule(count=st.integers(1, 6))
    def ask(self, count):
        self.asked(count)

    def asked(self, count, fixed=None):
        def fits(row):
            return self.inside(row) and row.params.items() >= (fixed or {}).items()

        queued = {id for id, row in enumerate(self.rows) if row.queued and fits(row)}
        batch = self.call("ask", count, fixed=fixed)
        assert set(batch.ids[: len(queued)]) <= queued
        for candidate in batch:
            if candidate.id not in queued:
                assert candidate.id == len(self.rows)
                is_known = any(row.params == candidate.params for row in self.counting())
                assert not is_known or "noise" in self.shape.features
                self.rows.append(Row(candidate.params, self.era))
            row = self.rows[candidate.id]
            row.era, row.queued, row.untried = self.era, False, False
            assert row.params == candidate.params
            assert fits(row)
            self.require_allowed(row)
        assert self.left() >= 0
        may_run_out = self.left() < 1 or ("x" in (fixed or {}) and self.shape.reals == 1)
        assert len(batch) == count or (may_run_out and len(batch) >= len(queued))
        return batch

    @rule(share=st.sampled_from([0.05, 0.2]), at_once=st.sampled_from([1, 3, 8]))
    def search(self, share, at_once):
        """Answer honestly for a while, which takes a long study past the default's thresholds."""
        for _ in range(math.ceil(share * self.budget / at_once)):
            for candidate in self.asked(at_once):
                distance = float(np.sum((candidate.x[2:] % 1 - 0.3) ** 2))
                x = candidate.params["x"]
                self.tell([(candidate.id, {"f": x + distance, "g": 1 - x + distance})])

    def is_coarse(self, row):
        return row.params.get("mesh") == "coarse"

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
                row.queued = row.withdrawn = row.untried = False
            elif not conflicts:
                row.values |= {name: values[name] for name in names}

    @precondition(lambda self: self.rows)
    @rule(number=ROWS)
    def fail(self, number):
        id, row = self.pick(number)
        assert (self.call("fail", id, "crash") == "refused") == (row.status == "done")
        if row.status == "pending":
            row.status, row.queued, row.untried = "failed", False, False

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
        for row in self.rows:
            row.era += row.untried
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
            and not self.is_coarse(row)
            and row.values.keys() >= set(self.shape.outputs)
        ]

    def front(self):
        def point(row):
            f = row.values["f"] * (1 if self.shape.direction == "min" else -1)
            return f, row.values["g"] if self.shape.needs_g else 0

        points = set(map(point, self.counting()))

        def beaten(row):
            others = points - {point(row)}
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
            told = np.transpose([history[name] for name in names])
            assert np.array_equal(told.ravel(), np.ravel(values), equal_nan=True)
            assert history.outdated.tolist() == [(self.era - r.era) * (not r.queued) for r in rows]
            assert history.withdrawn.tolist() == [row.withdrawn for row in rows]
            assert [change.kind for change in history.changes] == self.log
            front = history.nondominated().ids.tolist()
            if "noise" in self.shape.features:
                assert all(rows[id] in self.counting() for id in front)
            else:
                assert front == self.front()
        archive = self.handles[0].archive().ids
        assert set(archive) <= set(front)
        assert bool(len(archive)) == bool(self.front())


@pytest.mark.parametrize(
    ("algorithms", "budget", "examples", "steps"),
    [
        ([BRISK, ao.nsga2(size=4)], 25, 8, 25),
        pytest.param([BRISK, ao.moead(size=4), ao.auto()], 25, 40, 40, marks=pytest.mark.slow),
        pytest.param([ao.auto()], 600, 4, 25, marks=pytest.mark.slow),
    ],
)
def test_a_stored_study_equals_the_oracle(algorithms, budget, examples, steps):
    # Shrinking a failure would take minutes.
    chosen = settings(max_examples=examples, stateful_step_count=steps, phases=[Phase.generate])
    run_state_machine_as_test(lambda: Study(algorithms, budget), settings=chosen)
