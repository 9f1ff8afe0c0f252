"""`tell` and `add` notice what the table reader notices."""

import multiprocessing
import os
import warnings

import numpy as np
import pandas as pd
import pytest

import askodemo as ao

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
AIMS = {"a": "min", "b": "min"}


@pytest.fixture
def optimizer():
    problem = ao.Problem({"x": ao.Real(0, 1), "alloy": ao.Choice(["steel", "al"])}, AIMS)
    return ao.Optimizer(problem, ao.eps_demo(), seed=1)


def sorted_results(batch):
    frame = pd.DataFrame([each.params | {"id": each.id} for each in batch])
    frame = frame.assign(a=frame.x, b=1 - frame.x).sort_values("x")
    assert frame.id.tolist() != batch.ids.tolist()
    return frame


@pytest.mark.parametrize(
    "change",
    [
        lambda frame: frame,
        lambda frame: frame[["id", "a", "b"]].astype(float),
        lambda frame: frame.set_index("id")[["a", "b"]],
        lambda frame: frame.drop(columns="id").to_dict("records"),
        lambda frame: frame.assign(id=frame.id + 100, x=frame.x.round(4)),
        lambda frame: frame[["x", "a", "b"]].astype({"x": "float32"}),
        lambda frame: frame.drop(columns="id").assign(alloy=(frame.alloy == "al") * 1.0),
        lambda frame: frame.drop(columns="id").groupby(["x", "alloy"]).mean(),
        lambda frame: frame.set_index("x")[["a", "b"]],
        lambda frame: frame.rename(columns={"id": "ID"})[["ID", "a", "b"]],
        lambda frame: frame.rename(columns={"x": " X"})[[" X", "a", "b"]],
    ],
    ids=[
        *("all", "ids", "index", "variables", "rounded", "single precision", "label's index"),
        *("grouped", "variable as index", "ID", "X"),
    ],
)
def test_reordered_rows_reach_their_own_candidates(optimizer, change):
    batch = optimizer.ask(6)
    optimizer.tell(batch, change(sorted_results(batch)))
    assert optimizer.history()["a"].tolist() == batch.x[:, 0].tolist()


def test_ids_that_contradict_the_positions_get_a_warning(optimizer):
    with pytest.warns(UserWarning, match="the row for candidate 0 has the id 3"):
        optimizer.tell(optimizer.ask(4), [{"id": id, "a": 1, "b": 1} for id in (3, 3, 1, 0)])


def test_rows_that_do_not_tell_candidates_apart_go_by_position_with_a_warning(optimizer):
    for x, alloy in (0.1, "steel"), (0.2, "al"), (0.3, "al"):
        optimizer.enqueue({"x": x, "alloy": alloy})
    rows = [{"alloy": alloy, "a": n, "b": n} for n, alloy in enumerate(["al", "al", "steel"])]
    with pytest.warns(UserWarning, match="candidate 0 has alloy = 'steel', but .* says 'al'"):
        optimizer.tell(optimizer.ask(3), rows)
    assert optimizer.history()["a"].tolist() == [0, 1, 2]


def test_a_result_that_contradicts_its_candidate_is_taken_with_a_warning(optimizer):
    optimizer.enqueue({"x": 0.25, "alloy": "al"})
    with pytest.warns(UserWarning, match=r"has x = 0\.25, but its result says 0\.9") as caught:
        optimizer.tell(optimizer.ask(), {"x": 0.9, "a": 1, "b": 2})
    assert caught[0].filename == __file__
    assert optimizer.front().params == [{"x": 0.25, "alloy": "al"}]


def added(variable, value):
    optimizer = ao.Optimizer(ao.Problem({"c": variable}, AIMS))
    optimizer.add({"c": value}, [1, 2])
    return optimizer.history()["c"][0], len(optimizer.front())


@pytest.mark.parametrize(
    ("variable", "value", "meant"),
    [
        (ao.Ordinal([0.25, 0.1 + 0.2, 0.35]), 0.3, 0.1 + 0.2),
        (ao.Ordinal([0.1, 0.2]), np.float32(0.1), 0.1),
        (ao.Ordinal([1 / 3, 1]), 0.333, 1 / 3),
        (ao.Real(0, 0.1), np.float32(0.1), 0.1),
        (ao.Real(0, 0.3), 0.1 + 0.2, 0.3),
        (ao.Real(0, 1), 0.3 - (0.1 + 0.2), 0),
        (ao.Real(0, 2 / 3), 0.6667, 2 / 3),
    ],
)
def test_earlier_work_moves_to_the_level_or_bound_it_was_rounded_from(variable, value, meant):
    assert added(variable, value) == (meant, 1)


@pytest.mark.parametrize(
    ("variable", "value"),
    [(ao.Real(0, 2 / 3), 0.7), (ao.Ordinal([12.4, 16]), 12), (ao.Integer(1, 5), 6)],
)
def test_earlier_work_that_is_really_outside_is_kept_with_a_warning(variable, value):
    with pytest.warns(UserWarning, match="is outside .* off the front"):
        assert added(variable, value) == (value, 0)


def test_a_move_to_a_level_from_few_digits_is_said():
    with pytest.warns(UserWarning, match=r"c = 0\.13 is taken as 0\.125"):
        assert added(ao.Ordinal([0.125, 0.25]), 0.13) == (0.125, 1)


def test_adding_a_replicate_compares_it_with_no_other_result(optimizer, monkeypatch):
    point = {"x": 0.5, "alloy": "al"}
    with pytest.warns(UserWarning, match="declare noise"):
        ids = [optimizer.add(point, [n, 1]) for n in range(5)]
    assert optimizer.add(point, [3, 1]) == ids[3]
    monkeypatch.setattr("askodemo.study.answers._agrees", lambda *_: pytest.fail("compared"))
    assert optimizer.add(point, [9, 1]) == 5


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_forked_copy_warns_once_and_names_storage(optimizer):
    def work(connection):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            optimizer.tell(optimizer.ask(), [1, 2])
        connection.send([str(each.message) for each in caught])

    here, there = multiprocessing.Pipe()
    child = multiprocessing.get_context("fork").Process(target=work, args=(there,))
    child.start()
    there.close()
    (message,) = here.recv()
    child.join()
    assert "storage=" in message
    optimizer.ask()


@pytest.mark.parametrize(
    "change",
    [
        lambda frame: frame.set_index("id").a,
        lambda frame: frame.set_index("x").a,
        lambda frame: frame.set_index("id")[["a"]].apply(dict, axis=1),
        lambda frame: frame.set_index("id")[["a"]].set_axis([0], axis=1),
    ],
    ids=["series", "series by variable", "series of dicts", "unnamed columns"],
)
def test_an_index_identifies_the_rows_of_any_pandas_table(optimizer, change):
    optimizer = ao.Optimizer(ao.Problem(optimizer.problem.variables, {"a": "min"}), seed=1)
    batch = optimizer.ask(6)
    optimizer.tell(batch, change(sorted_results(batch)))
    assert optimizer.history()["a"].tolist() == batch.x[:, 0].tolist()


def test_a_sorted_frame_that_cannot_be_matched_gets_a_warning(optimizer):
    batch = optimizer.ask(6)
    with pytest.warns(UserWarning, match="index is out of order"):
        optimizer.tell(batch, sorted_results(batch)[["a", "b"]])


def test_ids_that_were_sorted_with_their_frame_get_no_warning(optimizer):
    optimizer.ask(2)
    batch = optimizer.ask(6)
    frame = sorted_results(batch)
    optimizer.tell(frame.id, frame[["a", "b"]])
    assert optimizer.history()["a"][2:].tolist() == batch.x[:, 0].tolist()


def test_a_missing_value_of_pandas_is_a_failure_like_nan(optimizer):
    frame = pd.DataFrame({"a": [0.5, None], "b": [1.5, 2.5]}).convert_dtypes()
    optimizer.tell(optimizer.ask(2), frame)
    optimizer.tell(optimizer.ask(), frame.iloc[1])
    assert optimizer.history().status.tolist() == ["done", "failed", "failed"]


def test_a_frame_in_place_of_one_point_is_shown_the_way(optimizer):
    frame = pd.DataFrame({"x": [0.1, 0.2], "alloy": "al", "a": 1.0, "b": 2.0})
    with pytest.raises(ao.WrongType, match="tell_csv"):
        optimizer.add(frame[["x", "alloy"]], frame[["a", "b"]])
    with pytest.raises(ao.WrongType, match=r"plan\(frame\)"):
        optimizer.enqueue(frame)


def test_a_sorted_mask_is_refused():
    optimizer = ao.Optimizer(ao.Problem.from_bounds([0], [1], objectives=1), seed=1)
    batch = optimizer.ask(6)
    optimizer.tell(batch, batch.x)
    history = optimizer.history()
    mask = history.to_pandas().sort_values("f0")["f0"] > 0.5
    with pytest.raises(ao.InvalidInput, match="sort_index"):
        history[mask]
    assert history[mask.sort_index()]["f0"].min() > 0.5
