"""Scenarios with any mix of the other features, under any calls, beside a plain oracle."""

import tempfile
import warnings
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np
import pytest
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    rule,
    run_state_machine_as_test,
)

import askodemo as ao
from tests.study.examples import BRISK, table

FEATURES = "noise", "fidelity", "rule", "condition", "curve", "limit"
LOADS = {"calm": 1, "wind": 2, "snow": 5}
BUDGET = 70
ROWS = st.integers(0, 99)


class Study(RuleBasedStateMachine):
    """`twin` gets the same calls on a file of its own, and is reopened only to revise."""

    def __init__(self, algorithm):
        super().__init__()
        self.algorithm = algorithm

    @initialize(features=st.frozensets(st.sampled_from(FEATURES)))
    def begin(self, features):
        self.features = features
        self.names = ["calm", "wind"]
        self.folder = tempfile.TemporaryDirectory()
        self.paths = [Path(self.folder.name, name) for name in ("a.db", "b.db")]
        self.optimizer, self.twin = map(self.opened, self.paths)
        self.out = []
        self.told = {}
        self.era = 0

    def teardown(self):
        if hasattr(self, "twin"):
            self.optimizer.close()
            self.twin.close()
            self.folder.cleanup()

    def problem(self):
        features = self.features
        variables = {"x": ao.Real(0, 1), "y": ao.Real(0, 1), "kind": ao.Choice(["a", "b"])}
        if "condition" in features:
            variables["ribs"] = ao.Integer(1, 4, when="kind == 'b'")
        if "fidelity" in features:
            variables["mesh"] = ao.Fidelity({"coarse": 0.25, "fine": 1})
        has_curve = "curve" in features
        return ao.Problem(
            variables,
            {"worst": "min", "usual": "min"},
            {"g": ao.AtMost(4)} if "limit" in features else {},
            derived={"worst": "max(max(f))" if has_curve else "max(f)", "usual": "mean(g)"},
            rules=["x <= 0.7 or kind == 'b'"] if "rule" in features else [],
            noise=["g"] if "noise" in features else [],
            curves={"f": "t"} if has_curve else {},
            data={"t": [0, 1]} if has_curve else {},
            scenarios={name: {"load": LOADS[name]} for name in self.names},
        )

    def opened(self, path):
        options = {"budget": BUDGET, "seed": 1, "storage": path, "pending": "keep"}
        return ao.Optimizer(self.problem(), self.algorithm, **options)

    def call(self, name, *arguments, **options):
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            getattr(self.twin, name)(*arguments, **options)
            return getattr(self.optimizer, name)(*arguments, **options)

    def current(self, id):
        return self.told[id][1] == self.era and self.told[id][0].scenario in self.names

    @rule(count=st.integers(1, 6), fixed=st.sampled_from([None, None, {"kind": "b"}]))
    def ask(self, count, fixed=None):
        for candidate in self.call("ask", count, fixed=fixed):
            params = candidate.params
            assert params["load"] == LOADS[candidate.scenario]
            assert candidate.scenario in self.names
            assert params.items() >= (fixed or {}).items()
            assert not ("rule" in self.features and params["x"] > 0.7 and params["kind"] == "a")
            self.out.append((candidate, self.era))

    @rule(number=ROWS, fails=st.sampled_from([False] * 4 + [True]))
    def answer(self, number, fails=False):
        if not self.out:
            return
        candidate, era = self.out.pop(number % len(self.out))
        if fails:
            self.call("fail", candidate.id, "crash")
            return
        x, y, load = (candidate.params[name] for name in ("x", "y", "load"))
        # Noise and a change of the simulator both show in the values.
        f = abs(x - load / 5) + y + era
        g = load * (1 - x) + y + candidate.id * 1e-3 * ("noise" in self.features)
        self.call("tell", candidate.id, {"f": [0, f] if "curve" in self.features else f, "g": g})
        self.told[candidate.id] = candidate, era, f, g

    @rule(rounds=st.integers(1, 8), count=st.sampled_from([1, 4]))
    def search(self, rounds, count):
        for _ in range(rounds):
            self.ask(count)
            while self.out:
                self.answer(0)

    @rule(number=ROWS)
    def withdraw(self, number):
        if self.told:
            self.told.pop(id := list(self.told)[number % len(self.told)])
            self.call("withdraw", id, "wrong")

    @rule()
    def retry(self):
        history = self.twin.history()
        again = (history.status == "failed") & ~history.withdrawn & (history.outdated == 0)
        for id in history.ids[again & np.isin(history.scenario, self.names)][:1]:
            self.call("retry", id)

    @rule()
    def plan(self):
        if self.twin.history().costs.sum() < BUDGET / 2:
            self.call("plan", "latin", 2)

    @rule()
    def outdate(self):
        if self.told:
            self.call("outdate", "new mesh")
            self.era += 1

    @rule()
    def reopen(self):
        self.optimizer.close()
        self.optimizer = self.opened(self.paths[0])

    @rule(names=st.lists(st.sampled_from(list(LOADS)), min_size=1, unique=True))
    def revise(self, names):
        self.names = names
        for optimizer, path in zip((self.optimizer, self.twin), self.paths, strict=True):
            optimizer.close()
            ao.revise(path, self.problem())
        self.optimizer, self.twin = map(self.opened, self.paths)

    def whole_designs(self):
        """The objectives of each feasible design that has a true result in every scenario."""
        results = defaultdict(dict)
        for candidate, _, f, g in (self.told[id] for id in self.told if self.current(id)):
            if candidate.params.get("mesh") != "coarse":
                results[tuple(candidate.x)][candidate.scenario] = f, g
        tables = {x: np.array([*runs.values()]) for x, runs in results.items()}
        is_limited = "limit" in self.features and "noise" not in self.features
        return {
            x: (runs[:, 0].max(), runs[:, 1].mean())
            for x, runs in tables.items()
            if len(runs) == len(self.names) and not (is_limited and runs[:, 1].max() > 4)
        }

    @invariant()
    def the_front_is_true_and_no_run_is_repeated(self):
        history = ao.load(self.paths[0])
        assert table(history) == table(self.twin.history())
        assert history.costs.sum() <= BUDGET
        assert history.ids[history.status == "done"].tolist() == sorted(self.told)
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            front = history.nondominated()
        designs = self.whole_designs()
        found = dict(zip(map(tuple, front.x), front.objectives, strict=True))
        assert found.keys() <= designs.keys()
        if "noise" in self.features:
            return
        for x, values in designs.items():
            lags = np.subtract(values, list(designs.values()))
            is_beaten = ((lags >= 0).all(axis=1) & lags.any(axis=1)).any()
            assert x not in found if is_beaten else found[x] == pytest.approx(values)
        runs = Counter((*run.x, run.scenario, era) for run, era, *_ in self.told.values())
        assert set(runs.values()) <= {1}


@pytest.mark.parametrize(
    ("algorithm", "examples"),
    [
        (BRISK, 2),
        pytest.param(BRISK, 20, marks=pytest.mark.slow),
        pytest.param(ao.auto(), 8, marks=pytest.mark.slow),
    ],
)
def test_a_study_with_scenarios_equals_the_oracle(algorithm, examples):
    # Shrinking a failure would take minutes.
    chosen = settings(max_examples=examples, stateful_step_count=25, phases=[Phase.generate])
    run_state_machine_as_test(lambda: Study(algorithm), settings=chosen)
