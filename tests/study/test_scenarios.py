import pickle
from collections import Counter

import attrs
import numpy as np
import pytest

import askodemo as ao
from askodemo.running.study_folders import _overtaken
from tests.study.examples import BRISK, finish, table

RAIN = {"dry": {"rain": 0}, "wet": {"rain": 30}, "storm": {"rain": 80}}
PROBLEM = ao.Problem(
    {"pipe": ao.Real(0.3, 2), "tank": ao.Real(0, 900)},
    {"cost": "min", "worst": "min"},
    {"depth": ao.AtMost(2.5)},
    scenarios=RAIN,
    derived={"cost": "40 * pipe + tank", "worst": "max(spill)"},
)
POINT = {"pipe": 2, "tank": 100}
both = pytest.mark.parametrize("algorithm", [BRISK, ao.auto()], ids=["plain", "default"])


def sewer(candidate):
    pipe, tank, rain = candidate.params.values()
    # A large tank stagnates in dry weather, so the deciding scenario changes.
    return {"spill": abs(rain / (1 + tank / 100) - tank / 60) / pipe, "depth": rain / 25 / pipe}


def runs_of(history, design):
    return history[(history.x == design.x).all(axis=1)]


@both
@pytest.mark.parametrize("at_once", [1, 8])
def test_the_front_holds_whole_designs_with_their_formulas_values(algorithm, at_once):
    optimizer = ao.Optimizer(PROBLEM, algorithm, budget=62, seed=1)
    history = finish(optimizer, sewer, at_once)
    assert optimizer.done
    assert 60 <= len(history) <= 62
    assert len({(*x, name) for x, name in zip(history.x, history.scenario, strict=True)}) == len(
        history
    )
    assert len(optimizer.front()) >= 2
    for design in optimizer.front():
        runs = runs_of(history, design)
        assert sorted(runs.scenario) == sorted(RAIN)
        assert design["worst"] == runs["spill"].max() == design["spill"].max()
        assert design["depth"] == runs["depth"].max() <= 2.5
        assert design.deciding()["worst"].tolist() == (design["spill"] == design["worst"]).tolist()
    counts = Counter(map(tuple, history.x)).values()
    assert set(counts) == {3} if algorithm is BRISK else 1 in counts


def test_a_users_part_sees_one_row_for_each_design():
    seen = []

    class Looking:
        def breed(self, context, count):
            seen.append((len(context.history), len(context.pending), len(context.failed)))
            return context.rng.random((count, 2))

    algorithm = attrs.evolve(BRISK, initializer=ao.RandomInitializer(3), variation=Looking())
    optimizer = ao.Optimizer(PROBLEM, algorithm, seed=1)
    batch = optimizer.ask(9)
    optimizer.tell(batch[:4], list(map(sewer, batch[:4])))
    optimizer.fail(batch[4:6], "diverged")
    optimizer.ask()
    assert seen == [(1, 1, 1)]


def test_a_design_counts_only_while_every_run_does(path):
    with ao.Optimizer(PROBLEM, storage=path) as optimizer:
        optimizer.enqueue(POINT)
        batch = optimizer.ask(3)
        assert [each.scenario for each in pickle.loads(pickle.dumps(batch))] == list(RAIN)
        optimizer.tell(batch[:2], list(map(sewer, batch[:2])))
        assert "wait for their design's other scenarios" in repr(optimizer.front())
        optimizer.fail(batch[2], "diverged")
        assert not optimizer.front()
        optimizer.retry(batch[2])
        optimizer.tell(optimizer.ask(), sewer(batch[2]))
        assert optimizer.front().ids.tolist() == [2]
        optimizer.withdraw(0, "a bad mesh")
        assert not optimizer.front()
        optimizer.tell(0, {"spill": 99, "depth": 0})
        assert ao.load(path).nondominated()["worst"].tolist() == [99]
        optimizer.outdate("a new mesh")
        assert not optimizer.front()


def test_rows_in_another_order_are_refused():
    optimizer = ao.Optimizer(PROBLEM, BRISK)
    batch = optimizer.ask(3)
    with pytest.raises(ao.InvalidInput, match="is of the scenario 'dry'"):
        optimizer.tell(batch, [each.params | sewer(each) for each in batch[::-1]])


def test_rules_hold_in_every_scenario():
    rules = ["pipe > need", lambda params: params["tank"] > 5 * params["rain"]]
    problem = attrs.evolve(PROBLEM, derived={**PROBLEM.derived, "need": "rain / 50"}, rules=rules)
    assert (ao.Optimizer(problem, BRISK).ask(60).x > [1.6, 400]).all()


def test_a_budget_below_one_design_is_refused():
    with pytest.raises(ao.InvalidInput, match="too small for one design in 3 scenarios"):
        ao.Optimizer(PROBLEM, budget=2)


@both
def test_the_front_is_completed_first_when_a_scenario_is_added(algorithm, path):
    with ao.Optimizer(PROBLEM, algorithm, budget=36, seed=1, storage=path) as optimizer:
        front = finish(optimizer, sewer, 3).nondominated()
    more = attrs.evolve(PROBLEM, scenarios=RAIN | {"drizzle": {"rain": 5}})
    assert "wait for their design's run in a new" in str(ao.revise(path, more))
    with ao.Optimizer(more, algorithm, budget=80, storage=path) as optimizer:
        batch = optimizer.ask(len(front))
        assert {each.scenario for each in batch} == {"drizzle"}
        assert sorted(batch.x.tolist()) == sorted(front.x.tolist())
    ao.revise(path, attrs.evolve(PROBLEM, scenarios={"dry": RAIN["dry"]}))
    dry = ao.load(path).nondominated()
    assert dry["worst"] == pytest.approx(dry["tank"] / 60 / dry["pipe"])


def test_a_changed_scenario_is_run_again_and_the_others_stay(path):
    with ao.Optimizer(PROBLEM, BRISK, storage=path) as optimizer:
        optimizer.enqueue(POINT)
        optimizer.tell(batch := optimizer.ask(3), list(map(sewer, batch)))
    worse = attrs.evolve(PROBLEM, scenarios=RAIN | {"storm": {"rain": 100}})
    ao.revise(path, worse)
    with ao.Optimizer(worse, BRISK, storage=path) as optimizer:
        assert not optimizer.front()
        candidate = optimizer.ask()
        assert candidate.params == POINT | {"rain": 100}
        optimizer.tell(candidate, sewer(candidate))
        assert optimizer.front()["depth"].tolist() == [2]


def test_a_study_gains_its_first_scenarios(path):
    plain = ao.Problem(PROBLEM.variables, {"spill": "min"}, PROBLEM.constraints)
    with ao.Optimizer(plain, storage=path) as optimizer:
        optimizer.tell(optimizer.ask(), [1, 2])
    with pytest.raises(ao.MissingName, match="must name one of the scenarios"):
        ao.revise(path, PROBLEM)
    ao.revise(path, PROBLEM, earlier={"scenario": "storm"})
    with ao.Optimizer(PROBLEM, storage=path) as optimizer:
        assert {each.scenario for each in optimizer.ask(2)} == {"dry", "wet"}


def test_earlier_work_and_an_export_give_the_same_front(tmp_path):
    optimizer = ao.Optimizer(PROBLEM, BRISK, budget=18, seed=1)
    for said in {"scenario": "dry"}, {"rain": 30}, {"scenario": "storm"}, {"rain": 0}:
        optimizer.add(POINT | said, {"spill": 0, "depth": 0})
    assert (len(optimizer.history()), len(optimizer.front())) == (3, 1)
    finish(optimizer, sewer).to_csv(tmp_path / "runs.csv")
    other = ao.Optimizer(PROBLEM)
    assert ao.tell_csv(other, tmp_path / "runs.csv").added == 21
    assert other.front().objectives.tolist() == optimizer.front().objectives.tolist()
    assert ao.tell_csv(optimizer, tmp_path / "runs.csv").known == 21


def test_a_plan_runs_every_scenario():
    optimizer = ao.Optimizer(PROBLEM, budget=12)
    assert optimizer.plan("grid", 2).tolist() == [0, 3, 6, 9]
    assert finish(optimizer, sewer).counting.sum() == 4


def test_with_noise_a_maximum_is_not_that_of_the_means():
    seeds = [{"seed": seed} for seed in range(10)]
    problem = ao.Problem(
        {"x": ao.Real(0, 1)},
        {"top": "min"},
        derived={"top": "max(y)"},
        scenarios=seeds,
        noise=["y"],
    )
    rng = np.random.default_rng(0)
    history = finish(ao.Optimizer(problem, BRISK, budget=200, seed=1), lambda _: [rng.normal()], 10)
    # The mean of the largest of ten normal draws.
    assert history.nondominated()["top"] == pytest.approx([1.54], abs=0.5)


@pytest.mark.parametrize(
    "more",
    [
        {},
        {"noise": ["spill"]},
        {"variables": {**PROBLEM.variables, "mesh": ao.Fidelity({"a": 0.5, "b": 1})}},
    ],
)
def test_the_default_resumes_exactly(more, path):
    problem = attrs.evolve(PROBLEM, **more)
    unbroken = ao.Optimizer(problem, budget=50, seed=1)
    for count in 7, 1, 9, 1, 1, 4, 1, 12, 3, 20, 40, 9:
        with ao.Optimizer(problem, budget=50, seed=1, storage=path) as reopened:
            for optimizer in unbroken, reopened:
                for each in optimizer.ask(count)[::-1]:
                    optimizer.tell(each, [each.params["rain"] / 99, each.x[0] + each.id / 1e3])
    assert table(ao.load(path)) == table(unbroken.history())
    assert unbroken.done


@pytest.mark.slow
def test_two_hundred_scenarios():
    problem = attrs.evolve(PROBLEM, scenarios=[{"rain": rain} for rain in np.linspace(0, 80, 200)])
    assert len(finish(ao.Optimizer(problem, budget=900, seed=1), sewer, 50).nondominated()) >= 2


def test_another_order_of_the_scenarios_is_a_revision(path):
    problem = attrs.evolve(PROBLEM, derived={"cost": "tank", "worst": "spill[0]"})
    with ao.Optimizer(problem, budget=3, storage=path) as optimizer:
        storm = finish(optimizer, sewer)["spill"][optimizer.history().scenario == "storm"]
    backwards = attrs.evolve(problem, scenarios=dict(reversed(RAIN.items())))
    with pytest.raises(ao.StudyMismatch, match="order"):
        ao.Optimizer(backwards, storage=path)
    ao.revise(path, backwards)
    assert ao.load(path)["worst"][-1] == storm


def test_a_design_that_waits_for_a_scenario_keeps_its_folders_also_after_outdate():
    optimizer = ao.Optimizer(PROBLEM)
    for pipe, runs in (2, 3), (0, 0), (1.9, 3), (2, 1):
        if not runs:
            optimizer.outdate("new mesh")
            continue
        optimizer.enqueue(POINT | {"pipe": pipe})
        batch = optimizer.ask(runs)
        optimizer.tell(batch, list(map(sewer, batch)))
    assert _overtaken(optimizer.history())[:7].tolist() == [True] * 3 + [False] * 4
