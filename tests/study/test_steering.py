"""Asks with fixed values, and a budget that changes."""

import contextlib

import numpy as np
import pytest

import askodemo as ao
from tests.study.examples import BEAM, BEAM_POINT, beam

RULED = ao.Problem(
    {
        "a": ao.Real(0, 1),
        "b": ao.Real(0, 1),
        "c": ao.Real(0, 1),
        "kind": ao.Choice(["plain", "ribbed"]),
        "ribs": ao.Integer(2, 5, when="kind == 'ribbed'"),
        "mesh": ao.Fidelity({"coarse": 0.2, "fine": 1}),
    },
    {"f": "min"},
    rules=["a + b + c == 1", "a <= 0.8"],
)


@pytest.mark.parametrize("algorithm", [ao.auto(model=None), ao.nsga2(size=6), ao.eps_odemo()])
@pytest.mark.parametrize("name", BEAM_POINT)
def test_every_candidate_has_exactly_the_fixed_value(algorithm, name):
    optimizer = ao.Optimizer(BEAM, algorithm, seed=1)
    fixed = {name: 0.12345678901234567 if name == "gain" else BEAM_POINT[name]}
    for count in 1, 1, 12, 1, 5:
        batch = optimizer.ask(count, fixed=fixed)
        assert [each.params[name] for each in batch] == [fixed[name]] * count
        optimizer.tell(batch, [beam(each) for each in batch])
    assert len(np.unique(optimizer.history().x, axis=0)) == 20


def test_the_other_variables_suit_the_fixed_one():
    problem = ao.Problem({"batch": ao.Real(0, 1), "heat": ao.Real(0, 1)}, {"waste": "min"})
    optimizer = ao.Optimizer(problem, seed=1)
    optimizer.plan("grid", 5)
    for each in optimizer.ask(25):
        batch, heat = each.x
        optimizer.tell(each, (heat - batch) ** 2 + 0.002 * batch)
    assert optimizer.ask(fixed={"batch": 0.62}).params["heat"] == pytest.approx(0.62, abs=0.05)


def test_the_rules_hold_with_fixed_values():
    optimizer = ao.Optimizer(RULED, ao.auto(model=None), seed=1)
    for count in 12, 4:
        batch = optimizer.ask(count, fixed={"a": 0.7, "kind": "ribbed", "ribs": 4})
        assert batch.x[:, [0, 3, 4]].tolist() == [[0.7, 1, 4]] * count
        assert batch.x[:, :3].sum(axis=1) == pytest.approx([1] * count)
        optimizer.tell(batch, batch.x[:, [1]])


@pytest.mark.parametrize("rules", [[], ["n + m <= 9"]])
def test_queued_points_with_other_values_wait_and_a_slice_runs_out(rules):
    variables = {"n": ao.Ordinal([1, 2, 4]), "m": ao.Integer(1, 3)}
    optimizer = ao.Optimizer(ao.Problem(variables, {"f": "min"}, rules=rules), seed=1)
    optimizer.plan([[1, 1], [2, 3]])
    batch = optimizer.ask(9, fixed={"n": 2})
    assert batch.ids.tolist() == [1, 2, 3]
    assert sorted(batch.x.tolist()) == [[2, 1], [2, 2], [2, 3]]
    with pytest.raises(ao.Exhausted, match=r"no point with {'n': 2}"):
        optimizer.ask(fixed={"n": 2})
    assert optimizer.ask().id == 0


@pytest.mark.parametrize(
    ("fixed", "message"),
    [
        ({"knid": "plain"}, "did you mean 'kind'"),
        ({"kind": "flat"}, r"one of \['plain', 'ribbed'\]"),
        ({"a": 2}, "outside"),
        ({"a": "wide"}, "must be a number"),
        ({"a": 0.9}, "with the fixed values: .*a <= 0.8"),
        ({"ribs": 3}, "also fix 'kind'"),
        ({"ribs": 3, "kind": "plain"}, "only when kind == 'ribbed'"),
        ({"mesh": "coarse"}, "the search chooses the level"),
        (["a"], "must be a dict"),
    ],
)
def test_a_wrong_fixed_value_says_why_and_asks_nothing(fixed, message):
    optimizer = ao.Optimizer(RULED)
    with pytest.raises(ao.InvalidInput, match=message):
        optimizer.ask(2, fixed=fixed)
    assert len(optimizer.history()) == 0


def test_a_new_budget_is_stored_shared_and_undone_with_its_transaction(tmp_path):
    path = tmp_path / "study.db"
    options = {"storage": path, "pending": "keep"}
    with ao.Optimizer(BEAM, budget=2, **options) as one, ao.Optimizer(BEAM, **options) as other:
        assert len(one.ask(5)) == 2
        one.budget = 5
        assert len(other.ask(5)) == 3
        with contextlib.suppress(ao.UnknownCandidate), one.transaction():
            one.budget = 9
            one.retry(99)
        with pytest.raises(ao.InvalidInput, match="at least 0"):
            one.budget = -1
        assert one.budget == ao.load(path).budget == 5
        one.budget = None
        assert not other.done
        other.budget = 1
        assert one.done


def test_with_scenarios_only_designs_with_the_fixed_values_go_on():
    problem = ao.Problem(
        {"pipe": ao.Real(0, 1), "alloy": ao.Choice(["alu", "steel"])},
        {"worst": "min"},
        scenarios={"dry": {"rain": 0}, "wet": {"rain": 1}, "storm": {"rain": 8}},
        derived={"worst": "max(spill)"},
    )
    optimizer = ao.Optimizer(problem, ao.auto(model=None), budget=60, seed=1)
    for alloy in ["alu", "steel"] * 6:
        for each in optimizer.ask(2, fixed={"alloy": alloy}):
            assert each.params["alloy"] == alloy
            optimizer.tell(each, each.params["pipe"] * each.params["rain"])
    assert len(optimizer.history()) == 24
    assert len(optimizer.front()) > 0
