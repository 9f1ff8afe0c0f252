import itertools
from collections import Counter

import pytest

import askodemo as ao
from askodemo.study.plans import KINDS

VARIABLES = {"a": ao.Real(0, 1), "b": ao.Real(1, 100, log=True)}
SWEEP = ao.Problem(VARIABLES, outputs=["mass", "sag"])


def test_a_study_with_no_objective_asks_only_what_is_queued(tmp_path):
    path = tmp_path / "study.db"
    with ao.Optimizer(SWEEP, storage=path) as optimizer:
        assert optimizer.done
        with pytest.raises(ao.Exhausted, match="no objective"):
            optimizer.ask()
        optimizer.enqueue([0.5, 10])
        optimizer.tell(optimizer.ask(5), [[1.0, 2.0]])
        assert optimizer.done
        assert "no objective" in repr(optimizer.front())
        assert len(optimizer.archive()) == len(optimizer.population()) == 0
    assert ao.load(path).problem == SWEEP
    search = ao.Problem(VARIABLES, {"sag": "min"}, outputs=["mass", "sag"])
    assert "still count: 1 of 1" in str(ao.revise(path, search))
    assert ao.load(path).nondominated()["mass"].tolist() == [1.0]


MIXED = ao.Problem(
    {
        "a": ao.Real(0, 1),
        "ribs": ao.Integer(1, 9, when="alloy == 'steel'"),
        "alloy": ao.Choice(["alu", "steel", "tin", "zinc"]),
        "same": ao.Real(2, 2),
    },
    {"mass": "min"},
    rules=["a <= 0.6 or alloy != 'tin'"],
)


def planned(problem, kind, count=None, **options):
    optimizer = ao.Optimizer(problem, seed=1, **options)
    ids = optimizer.plan(kind, count)
    return optimizer.history()[ids]


def test_a_grid_runs_from_end_to_end_on_each_scale():
    points = planned(SWEEP, "grid", 3).x.tolist()
    assert points == [[a, b] for a in (0, 0.5, 1) for b in (1, 10, 100)]
    assert len(planned(SWEEP, "grid")) == 16
    circle = ao.Problem({"angle": ao.Real(0, 360, periodic=True)}, outputs=["lift"])
    assert planned(circle, "grid", 4)["angle"].tolist() == [0, 90, 180, 270]


def test_a_grid_takes_each_label_once_and_says_what_the_rules_leave_out():
    with pytest.warns(UserWarning, match="1 of the plan's 18 designs break a rule"):
        runs = planned(MIXED, "grid")
    assert Counter(runs["alloy"]) == {"alu": 3, "steel": 9, "tin": 2, "zinc": 3}
    assert set(runs["ribs"]) == {1, 5, 9}


@pytest.mark.parametrize("kind", ["latin", "sobol"])
def test_a_sample_has_one_point_in_each_stratum_and_keeps_its_count_under_rules(kind):
    assert sorted(planned(SWEEP, kind, 16)["a"] * 16 // 1) == list(range(16))
    runs = planned(MIXED, kind, 50)
    assert len(set(runs.ids)) == 50
    assert runs[runs["alloy"] == "tin"]["a"].max() <= 0.6
    mixture = ao.Problem(VARIABLES, outputs=["f"], rules=["a + b == 1.5"])
    assert planned(mixture, kind, 7).x.sum(axis=1) == pytest.approx([1.5] * 7)
    assert len(planned(ao.Problem({"n": ao.Integer(1, 4)}, outputs=["f"]), kind, 9)) == 4


def test_in_an_orthogonal_plan_each_pair_of_levels_meets_once():
    runs = planned(ao.Problem.from_bounds([0] * 4, [1] * 4), "orthogonal", 3)
    assert len(runs) == 9
    for pair in itertools.combinations(range(4), 2):
        assert set(map(tuple, runs.x[:, pair])) == set(itertools.product([0, 0.5, 1], repeat=2))


def test_one_at_a_time_varies_the_first_start_or_the_centre():
    optimizer = ao.Optimizer(SWEEP)
    start = optimizer.enqueue([0.2, 7])
    ids = optimizer.plan("one-at-a-time", 2)
    assert ids[0] == start
    assert optimizer.history().x.tolist() == [[0.2, 7], [0, 7], [1, 7], [0.2, 1], [0.2, 100]]
    assert planned(SWEEP, "one-at-a-time").x[0].tolist() == [0.5, 10]


def test_a_table_may_have_any_form(tmp_path):
    (tmp_path / "plan.csv").write_text("note;B;a\nfirst;2,5;0,25\nsecond;3;1\n")
    rows = [{"a": 0.25, "b": 2.5}, {"a": 1, "b": 3}]
    results = planned(SWEEP, rows)
    columns = {"a": [0.25, 1], "b": [2.5, 3]}
    files = tmp_path / "plan.csv", str(tmp_path / "plan.csv")
    for table in results, results.x, results.to_pandas(), columns, *files:
        assert planned(SWEEP, table).params == rows


def test_a_repeated_row_is_a_replicate_only_with_noise():
    table = [[0.5, 2], [0.5, 2]]
    assert planned(SWEEP, table).ids.tolist() == [0, 0]
    optimizer = ao.Optimizer(ao.Problem(VARIABLES, outputs=["f"], noise=["f"]))
    assert optimizer.plan(table).tolist() == optimizer.plan(table).tolist() == [0, 1]


def test_a_table_may_name_levels_which_cost_their_share(tmp_path):
    problem = ao.Problem({"a": ao.Real(0, 1), "mesh": ao.Fidelity({1: 0.5, 2: 1})}, {"f": "min"})
    table = [{"a": 0, "mesh": 1}, {"a": 1, "mesh": 1}, {"a": 0}]
    assert planned(problem, table, budget=2).costs.tolist() == [0.5, 0.5, 1]
    (tmp_path / "plan.csv").write_text("a\n0.5\n")
    assert planned(problem, tmp_path / "plan.csv").params == [{"a": 0.5, "mesh": 2}]


@pytest.mark.parametrize("problem", [SWEEP, ao.Problem(VARIABLES, {"mass": "min"})])
@pytest.mark.parametrize("kind", [*KINDS, [[0.5, 2]]])
def test_a_plan_is_queued_once(tmp_path, problem, kind):
    found = []
    for _ in range(3):
        with ao.Optimizer(problem, storage=tmp_path / "study.db") as optimizer:
            found.append(optimizer.plan(kind).tolist())
            assert len(optimizer.history()) == len(found[0])
            optimizer.fail(optimizer.ask(1 if len(found[0]) > 2 else 0), "crash")
    assert found[0] == found[1] == found[2]


def test_a_finer_plan_builds_on_a_coarser_one():
    for kind, coarse, fine, total in ("grid", 3, 5, 25), ("sobol", 8, 16, 16):
        optimizer = ao.Optimizer(SWEEP)
        assert set(optimizer.plan(kind, coarse)) < set(optimizer.plan(kind, fine))
        assert len(optimizer.history()) == total


@pytest.mark.parametrize(("objectives", "rows"), [({}, 8), ({"mass": "min"}, 4)])
def test_only_a_sweep_runs_its_plan_again_after_a_change(objectives, rows):
    optimizer = ao.Optimizer(ao.Problem(VARIABLES, objectives, outputs=["mass"]))
    optimizer.plan("grid", 2)
    optimizer.tell(optimizer.ask(4), [[1.0]] * 4)
    optimizer.outdate("finer mesh")
    optimizer.plan("grid", 2)
    assert len(optimizer.history()) == rows


def test_a_search_begins_where_the_sweep_ends(tmp_path):
    path = tmp_path / "study.db"
    with ao.Optimizer(SWEEP, seed=1, storage=path) as optimizer:
        optimizer.plan("latin", 12)
        batch = optimizer.ask(99)
        optimizer.tell(batch, batch.x)
    search = ao.Problem(VARIABLES, {"mass": "min", "sag": "max"}, outputs=["mass", "sag"])
    ao.revise(path, search)
    with ao.Optimizer(search, storage=path, budget=20) as optimizer:
        optimizer.plan("latin", 12)
        assert optimizer.ask().id == 12
        assert optimizer.history().origin[12].startswith("screened")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["lhs"], "one of 'grid', 'latin', 'sobol', 'orthogonal', 'one-at-a-time', not 'lhs'"),
        ([5], "or a table"),
        (["grid", 1], "at least 2"),
        (["latin", 2.5], "whole number"),
        (["grid", 4], "would take 16 runs, and the budget of 10 has room for 10; raise it to 16"),
        (["grid", 1000], "would take 1,000,000 runs"),
        (["sobol", 10**12], "would take 1,000,000,000,000 runs"),
        (["orthogonal", 4], "the next is 5"),
        ([[]], "no rows"),
        ([[[0.5, 2]], 3], "takes no count"),
        ([[[0.5, 2], [2, 2]]], "row 2 of the plan: 'a' is 2.0, outside"),
        ([[{"a": 0.5}]], "row 1 of the plan: the point lacks 'b'"),
        (["missing.csv"], "missing.csv"),
    ],
)
def test_a_wrong_plan_says_why_and_changes_nothing(arguments, message):
    optimizer = ao.Optimizer(SWEEP, budget=10)
    with pytest.raises(ao.InvalidInput, match=message):
        optimizer.plan(*arguments)
    assert len(optimizer.history()) == len(optimizer.facts) == 0


def test_an_output_that_becomes_an_objective_is_not_called_removed(path):
    variables = {"x": ao.Real(0, 1)}
    ao.Optimizer(ao.Problem(variables, outputs=["f", "g"]), storage=path).close()
    change = ao.revise(path, ao.Problem(variables, {"f": "min"}))
    assert change.reason == "added objective 'f'; removed output 'g'"
