"""Fidelity levels: what they cost, and which results count."""

from fractions import Fraction

import attrs
import numpy as np
import pytest

import askodemo as ao
from tests.study.examples import BRISK, OWN_PARTS, distinct, finish, table

MESH = ao.Fidelity({"coarse": 1, "medium": 3, "fine": 10})
PLATE = ao.Problem({"a": ao.Real(0, 1), "mesh": MESH, "b": ao.Real(0, 1)}, {"f": "min", "g": "min"})


def plate(candidate):
    """A coarse mesh flatters every design."""
    a, mesh, b = candidate.x
    return [a - (2 - mesh), 1 - a + b]


@attrs.frozen
class AtLevel:
    level: object = 0

    def breed(self, context, count):
        return attrs.evolve(ao.breed(BRISK.variation, context, count), level=self.level)


def thrifty(level=0):
    return attrs.evolve(BRISK, variation=ao.Portfolio([AtLevel(level)]))


@pytest.mark.parametrize("at_once", [1, 7, 1000])
def test_costs_are_exact_and_the_end_of_the_budget_is_true(at_once):
    optimizer = ao.Optimizer(PLATE, thrifty(), budget=20, seed=1)
    batch = optimizer.ask(8)
    optimizer.tell(batch, list(map(plate, batch)))
    assert len(optimizer.ask(at_once)) == min(at_once, 102)
    history = finish(optimizer, plate, at_once)
    assert history["mesh"].tolist() == ["fine"] * 8 + ["coarse"] * 100 + ["fine"] * 2
    assert history.costs.tolist() == [1] * 8 + [0.1] * 100 + [1] * 2
    assert optimizer.done


def test_only_the_truth_reaches_the_front_the_archive_and_the_history(path):
    class Spy(AtLevel):
        def breed(self, context, count):
            contexts.append((context.history.ids, context.pending, context.evidence))
            return super().breed(context, count)

    contexts, algorithm = [], attrs.evolve(BRISK, variation=Spy(1))
    with ao.Optimizer(PLATE, algorithm, budget=30, seed=1, storage=path) as optimizer:
        for _ in range(12):
            optimizer.tell(candidate := optimizer.ask(), plate(candidate))
        out = optimizer.ask()
        optimizer.ask()
        for results in optimizer.front(), optimizer.archive(), ao.load(path).nondominated():
            assert set(results["mesh"]) == {"fine"}
    ids, pending, evidence = contexts[-1]
    assert (ids.tolist(), len(pending)) == (list(range(8)), 0)
    assert (evidence.ids.tolist(), evidence.level.tolist()) == ([8, 9, 10, 11], [1] * 4)
    assert (evidence.costs.tolist(), evidence.spent) == ([0.1, 0.3, 1], 9.5)
    assert evidence.pending.tolist() == [[out.x[0], 0.5, out.x[2]]]
    assert evidence.pending_level.tolist() == [1]


def test_parts_that_know_nothing_of_levels_ask_the_truth(recipe):
    for algorithm in [OWN_PARTS] if recipe.has_model else [recipe.brisk()]:
        history = finish(ao.Optimizer(PLATE, algorithm, budget=30, seed=1), plate)
        assert history["mesh"].tolist() == ["fine"] * 30


@pytest.mark.filterwarnings("ignore:the budget")
def test_done_when_no_true_run_fits():
    optimizer = ao.Optimizer(PLATE, ao.auto(model=None), budget=2)
    optimizer.add({"a": 0, "mesh": "coarse", "b": 0}, [0, 0])
    assert "coarse level" in repr(optimizer.front())
    optimizer.enqueue({"a": 0, "mesh": "medium", "b": 0})
    assert len(optimizer.ask(5)) == 2
    assert optimizer.done
    with pytest.raises(ao.Exhausted):
        optimizer.enqueue({"a": 1, "mesh": "fine", "b": 0})
    for a in np.linspace(0.1, 0.7, 7):
        optimizer.enqueue({"a": a, "mesh": "coarse", "b": 0})
    with pytest.raises(ao.Exhausted):
        optimizer.enqueue({"a": 1, "mesh": "coarse", "b": 0})


def test_a_design_is_asked_once_at_each_level():
    class Ladder:
        def design_size(self, context):
            return 3

        def design(self, context, count):
            return ao.Children(np.full((count, 2), 0.1), level=[0, 1, 2])

    problem = ao.Problem({"n": ao.Integer(1, 3), "mesh": MESH}, {"f": "min"})
    algorithm = attrs.evolve(thrifty(), initializer=Ladder())
    optimizer = ao.Optimizer(problem, algorithm, seed=1)
    batch = optimizer.ask(3)
    assert batch.x.tolist() == [[1, 0], [1, 1], [1, 2]]
    optimizer.tell(batch, [[1]] * 3)
    history = finish(optimizer, lambda candidate: [1])
    assert distinct(history.x) == len(history)
    assert sorted(history[~history.coarse]["n"]) == [1, 2, 3]


@pytest.mark.parametrize("level", [3, -2, 0.5, "coarse", [0, 0]])
def test_an_unknown_level_is_the_parts_fault(level):
    with pytest.raises(ao.PartError, match=r"AtLevel.*a level from -1 to 2"):
        finish(ao.Optimizer(PLATE, thrifty(level), budget=20), plate)


def test_resuming_is_exact(path):
    unbroken = finish(ao.Optimizer(PLATE, thrifty(1), budget=14, seed=1), plate)
    for _ in unbroken:
        with ao.Optimizer(PLATE, thrifty(1), budget=14, seed=1, storage=path) as optimizer:
            optimizer.tell(candidate := optimizer.ask(), plate(candidate))
    assert optimizer.done
    assert table(ao.load(path)) == table(unbroken)
    assert sum(map(Fraction, map(repr, ao.load(path).costs.tolist()))) == Fraction("13.9")


def test_rules_and_conditions_hold_at_the_level_that_is_asked():
    variables = {
        "x": ao.Real(0, 1),
        "layers": ao.Integer(1, 4, when="mesh == 'fine'"),
        "mesh": ao.Fidelity({"coarse": 0.1, "fine": 1}),
    }
    derived, rules = {"cell": "0.5 if mesh == 'coarse' else 0"}, ["x >= cell"]
    problem = ao.Problem(variables, {"f": "min", "g": "min"}, derived=derived, rules=rules)
    optimizer = ao.Optimizer(problem, budget=14, seed=1)
    while batch := optimizer.ask(2):
        optimizer.tell(batch, [[each.x[0], (1 - each.x[0]) ** 2] for each in batch])
    history = optimizer.history()
    coarse = history.x[history.coarse]
    assert len(coarse) >= 8
    assert coarse[:, 0].min() >= 0.5
    assert set(coarse[:, 1]) == {1}
    assert optimizer.front()["x"].min() < 0.5
    assert len(set(map(tuple, history.x))) == len(history)


class Centring:
    """A plane that changes its arguments, as quick numpy code often does."""

    def __init__(self, copy):
        self.copy = copy

    def fit(self, x, y):
        y, mean = np.array(y, copy=self.copy), y.mean()
        y -= mean
        slopes = np.linalg.lstsq(x - 0.5, y)[0]
        return lambda points: (mean + (points - 0.5) @ slopes, np.ones(len(points)))


def asked_by(algorithm, problem=PLATE):
    optimizer = ao.Optimizer(problem, algorithm, budget=8, seed=1)
    while batch := optimizer.ask(2):
        optimizer.tell(batch, [plate(each) for each in batch])
    return optimizer.history()


def test_a_model_that_changes_its_arguments_changes_no_ask():
    careful, careless = (asked_by(ao.auto(model=Centring(copy))) for copy in (True, False))
    assert careless.x.tolist() == careful.x.tolist()


@pytest.mark.filterwarnings("error::UserWarning")
def test_screening_nests_with_noise():
    nested = ao.Screening(ao.Screening(ao.RandomSteps(), rounds=1), rounds=2)
    history = asked_by(attrs.evolve(ao.auto(), variation=nested), attrs.evolve(PLATE, noise=["f"]))
    assert "screened(2)" in history.origin


@pytest.mark.parametrize("seed", [0, 1])
def test_a_tilted_coarse_level_does_not_hold_the_search_in_its_valley(seed):
    mesh = {"mesh": ao.Fidelity({"coarse": 0.1, "fine": 1})}
    problem = ao.Problem(dict.fromkeys("abc", ao.Real(0, 1)) | mesh, {"loss": "min"})
    optimizer = ao.Optimizer(problem, budget=30, seed=seed)
    while not optimizer.done:
        candidate = optimizer.ask()
        x = candidate.x[:3]
        valleys = min(20 * ((x - 0.75) ** 2).sum(), 1 + 10 * ((x - 0.2) ** 2).sum())
        optimizer.tell(candidate, [valleys + 3 * x.sum() * (candidate.params["mesh"] == "coarse")])
    assert optimizer.front()["loss"][0] < 0.1
