import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import askodemo as ao
from tests.study.examples import BEAM, BEAM_POINT, BRISK, table


def results(rows, **objectives):
    problem = ao.Problem({"x": ao.Real(0, 1000)}, objectives or {"cost": "min", "gain": "max"})
    optimizer = ao.Optimizer(problem, BRISK)
    for x, row in enumerate(rows):
        optimizer.add([x], row)
    return optimizer.history()


@pytest.fixture
def history():
    optimizer = ao.Optimizer(BEAM, BRISK, budget=20, seed=1)
    optimizer.add(BEAM_POINT, {"mass": 1, "stiffness": 2, "stress": 40, "note": "a", "ID": 5})
    optimizer.add(BEAM_POINT | {"alloy": None}, [0, 9, 41])
    optimizer.fail(optimizer.ask(2)[0], "<b>mesh</b>\nbroke")
    return optimizer.history()


def test_columns_are_in_the_users_units_and_signs(history):
    assert (history.problem, history.budget, history.epsilon) == (BEAM, 20, None)
    assert history.status.tolist() == ["done", "done", "failed", "pending"]
    assert history.feasible.tolist() == [True, False, False, False]
    assert history.objectives[:2].tolist() == [[1, 2], [0, 9]]
    assert history.constraints[:2].tolist() == [[40, 1], [41, 0]]
    assert np.isnan(history.objectives[2:]).all()
    assert np.isnan(history.seconds).tolist() == [True, True, False, True]
    assert history.params[0] == BEAM_POINT
    assert history["alloy"][:2].tolist() == ["7075", None]
    assert history["ribs"].dtype.kind == "i"
    assert history["note"].tolist() == ["a", None, None, None]
    assert (history["id"][0], history["extras.ID"][0]) == (0, 5)
    with pytest.raises(ao.MissingName, match="did you mean 'mass'"):
        history["Mas"]


@pytest.mark.parametrize(
    ("key", "ids"),
    [(-1, [3]), (slice(1, 3), [1, 2]), ([2, 0], [2, 0]), ([True, False] * 2, [0, 2]), ([], [])],
)
def test_selecting_rows(history, key, ids):
    assert history[key].ids.tolist() == ids
    assert history[key].params == [history.params[id] for id in ids]


@pytest.mark.parametrize("key", [4, [True], 1.5, ["mass", "stress"], [[0], [1, 2]]])
def test_a_wrong_selection_is_refused(history, key):
    with pytest.raises(ao.InvalidInput, match="4 rows"):
        history[key]


@pytest.mark.parametrize("travel", [lambda same: same, lambda r: pickle.loads(pickle.dumps(r))])
def test_results_are_immutable(history, travel):
    before = table(history)
    assert history.feasible[0]
    results = travel(history)
    for name in "ids", "x", "objectives", "constraints", "feasible", "status", "seconds":
        assert not getattr(results, name).flags.writeable, name
    with pytest.raises(AttributeError):
        results.ids = None
    results.params[0].clear()
    results.extras[0].clear()
    assert table(results) == before


@given(
    st.integers(1, 4).flatmap(lambda m: st.lists(st.tuples(*[st.integers(0, 3)] * m), min_size=1))
)
def test_the_front_is_every_row_that_none_dominates(rows):
    def dominated(row):
        return any(other != row and all(np.less_equal(other, row)) for other in rows)

    signs = np.resize([1, -1], len(rows[0]))
    ways = {f"f{i}": "min" if sign > 0 else "max" for i, sign in enumerate(signs)}
    front = results(np.multiply(rows, signs), **ways).nondominated()
    assert front.ids.tolist() == [id for id, row in enumerate(rows) if not dominated(row)]


def test_hundreds_of_objectives_have_a_front_but_no_hypervolume():
    rows = np.eye(300)[[0, 1, 1, 1]] * [[1], [2], [1], [1]]
    many = results(rows, **{f"f{i}": "min" for i in range(300)})
    assert many.nondominated().ids.tolist() == [0, 2, 3]
    with pytest.raises(ao.InvalidInput, match="31 objectives at most"):
        many.hypervolume(2)


def test_thinning_keeps_one_row_a_box():
    history = results([[1.0, 10.5], [1.5, 10.6], [3.2, 30.5], [3.3, 30.9], [9, 1]])
    thinned = history.thin({"gain": 1, "cost": 1})
    assert thinned.ids.tolist() == [0, 3]
    assert thinned.epsilon.tolist() == [1, 1]
    assert history.thin(1e-9).ids.tolist() == [0, 1, 2, 3]
    assert not history[[]].thin(1)
    with pytest.raises(ao.InvalidInput, match="above 0"):
        history.thin(0)


@pytest.mark.parametrize("units", [(1, 1), (1e-9, 1e9), (1e307, 1e-300)])
@pytest.mark.parametrize(
    ("weights", "id"),
    [(None, 2), ({"cost": 1}, 0), ({"gain": 1}, 4), ({"cost": 5, "gain": 1}, 1), ([1, 5], 3)],
)
def test_pick_is_independent_of_units(units, weights, id):
    rows = np.array([[0, 0], [1, 4], [3, 7], [6, 9], [10, 10], [9, 1]])
    assert results((rows - 5) * units).pick(weights).ids.tolist() == [id]


def test_pick_finds_the_middle_of_a_concave_front_and_the_only_row():
    assert results([[0, 0], [6, 4], [10, 10]]).pick().ids.tolist() == [1]
    assert results([[3, 3]]).pick().ids.tolist() == [0]


@pytest.mark.parametrize("weights", [0, [1, -1], [1], {"cots": 1}, {}, [1, math.nan], "cost"])
def test_wrong_weights_are_refused(weights):
    with pytest.raises(ao.InvalidInput, match="weights"):
        results([[1, 1]]).pick(weights)


def test_hypervolume_takes_the_reference_in_the_users_signs():
    history = results([[1, 1], [2, 3], [3, 2], [9, 9], [math.nan, 9]])
    assert history.hypervolume({"gain": 0, "cost": 4}) == 1 * 1 + 2 * 3
    assert history.hypervolume([0, 0]) == history[[]].hypervolume([4, 0]) == 0
    assert results([[2], [3]], gain="max").hypervolume(0.5) == 2.5
    with pytest.raises(ao.MissingName, match="gain"):
        history.hypervolume({"cost": 4})


def test_an_empty_front_says_why(history):
    assert "nothing has been asked" in repr(ao.Optimizer(BEAM, BRISK).front())
    assert "nothing has been asked" in repr(ao.Optimizer(BEAM, BRISK).archive())
    assert "1 violate 'stress'" in repr(history[1:].nondominated())
    assert "(1 failed, 1 pending); the first failure: '<b>" in repr(history[2:].nondominated())
    assert "<b>" not in history[2:].nondominated()._repr_html_()
    with pytest.raises(ao.InvalidInput, match="nothing to pick: none of the 1"):
        history[1:].pick()


def test_printing_shows_a_line_a_row_and_keeps_text_as_text(history):
    header, *rows, footer = str(history).splitlines()
    assert header.split() == ["id", *BEAM.variables, *BEAM.outputs, "feasible", "status", "reason"]
    assert " ".join(rows[0].split()) == "0 2.5 0.1 3 16 7075 1 2 40 true done"
    assert rows[2].endswith("<b>mesh</b>")
    assert footer == "[4 rows]"
    assert "&lt;b&gt;mesh" in history._repr_html_()


def test_a_long_and_wide_table_is_shortened():
    optimizer = ao.Optimizer(ao.Problem.from_bounds([0] * 60, [1] * 60), BRISK)
    optimizer.tell(optimizer.ask(500), np.ones((500, 2)))
    lines = str(optimizer.history()).splitlines()
    headings = [name for line in lines[::23] for name in line.split()[1:]]
    assert headings == [*(f"x{number}" for number in range(49)), "...", "f0", "f1"]
    assert max(map(len, lines)) <= 120
    assert [line.split()[0] for line in lines[10:13]] == ["9", "...", "490"]
    assert lines[-1] == "[500 rows]"
    assert optimizer.history()._repr_html_().count("<tr>") == 22


def test_pandas_gets_every_column(history):
    frame = history.to_pandas()
    own = ["feasible", "reason", "origin", "seconds"]
    assert list(frame) == [
        "id",
        "status",
        *BEAM.variables,
        *BEAM.outputs,
        *own,
        "note",
        "extras.ID",
    ]
    assert frame.loc[0, list(BEAM.variables)].to_dict() == BEAM_POINT
    assert frame["stiffness"].isna().tolist() == [False, False, True, True]
    assert history[[]].to_pandas().shape == (0, 14)
