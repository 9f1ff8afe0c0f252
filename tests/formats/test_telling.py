"""What the rows of a file do to a study."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import askodemo as ao
from askodemo.study.telling import Told

HEADER = "id,wall_size,ribs,pipe,alloy,gain,power\n"


def state(optimizer):
    history = optimizer.history()
    return history.status.tolist(), history.x.tobytes(), history.objectives.tobytes()


@pytest.fixture
def finished(problem):
    """A study with computed results, a failure, an open candidate and earlier work."""
    optimizer = ao.Optimizer(problem, ao.eps_demo(), seed=2)
    *answered, failed, _ = optimizer.ask(5)
    for each in answered:
        size = each.params["wall_size"]
        optimizer.tell(each, {"gain": size / 7, "power": 9 / size, "mesh": 3, "wall size": "=a"})
    optimizer.fail(failed, "=no licence;\nsee the log")
    optimizer.add({"wall_size": 1.5, "ribs": 2, "pipe": 16, "alloy": "007"}, [1.25, 2.5])
    return optimizer


def exported(optimizer, tmp_path):
    optimizer.history().to_csv(tmp_path / "export.csv")
    return (tmp_path / "export.csv").read_bytes()


def test_each_kind_of_row_is_taken_and_counted_once(asked, tell):
    asked.ask(1)
    rows = (
        "0,,,,,1,2\n1,,,,,NaN,NaN\n2,,,,,,\n,5,3,16,007,3,4\n,6,3,16,007,#N/A,\n,2e4,3,16,007,3,4"
    )
    told = tell(asked, HEADER.replace("\n", ",note\n") + rows)
    assert told == Told(
        answered=1, failed=2, added=2, empty=1, outside=1, ignored_columns=("note",)
    )
    assert str(told) == (
        "1 answered, 2 failed, 2 added as earlier work (1 outside the bounds, so off the front), "
        "1 without results, 0 already known; columns ignored: 'note'"
    )
    assert state(asked)[0] == ["done", "failed", "pending", "done", "failed", "done"]
    assert asked.history().origin[3:].tolist() == ["added"] * 3
    before = state(asked)
    assert tell(asked, HEADER + rows) == Told(empty=1, known=5)
    assert state(asked) == before


@pytest.mark.parametrize("stored", [False, True])
def test_a_bad_last_row_undoes_the_rows_before_it(problem, tell, tmp_path, stored):
    storage = tmp_path / "study.db" if stored else None
    with ao.Optimizer(problem, ao.eps_demo(), storage=storage) as optimizer:
        optimizer.ask(2)
        before = state(optimizer)
        with pytest.raises(ao.InvalidInput, match=r"line 5, column 'ribs': 3\.5 is not a whole"):
            tell(optimizer, HEADER + "0,,,,,1,2\n1,,,,,NaN,\n,5,3,16,007,3,4\n,5,3.5,16,007,3,4")
        assert state(optimizer) == before
    if stored:
        assert ao.load(storage).status.tolist() == ["pending", "pending"]


def test_a_result_is_never_overwritten(asked, tell):
    with pytest.raises(ao.ConflictingResult, match=r"line 3, column 'power'.*results\.csv, line 2"):
        tell(asked, "id,gain,power\n0,1,2\n0,1,3")
    asked.tell(0, [12.3456, 2])
    with pytest.raises(
        ao.ConflictingResult, match=r"has the result 12\.3456 in the study, not 12;"
    ):
        tell(asked, "id,gain,power\n0,12,2")
    assert tell(asked, "id,gain,power\n0,12.35,2") == Told(known=1)


def test_a_result_outranks_a_failure_in_either_order(asked, tell):
    told = tell(asked, "id,gain,power\n0,NaN,NaN\n0,1,2\n1,3,4\n1,NaN,NaN")
    assert told == Told(answered=2, failed=1, known=1)
    assert asked.history().objectives.tolist() == [[1, 2], [3, 4]]


def test_a_failure_keeps_the_reason_of_its_row(asked, tell):
    tell(asked, "id,gain,power,status,reason\n0,NaN,NaN,,cracked\n1,,,FAILED,")
    assert asked.history().reason.tolist() == ["cracked", "marked as failed"]


@pytest.mark.parametrize(
    "size",
    ["1235", "1234.57", '"1,234.57"', "1.23E+03", "1234.56787109375", "12.345.678.901.234", ""],
)
def test_a_rounded_variable_beside_an_id_means_the_asked_point(asked, tell, size):
    assert tell(asked, f"{HEADER}0,{size},3,0,007,1,2").answered == 1
    assert asked.history().x[0].tolist() == [1234.5678901234, 3, 1 / 3, 0]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("0,1234.58,3,0.33,007", "column 'wall_size': candidate 0 has 1234.5678901234 here"),
        ("0,1234.57,4,0.33,007", "column 'ribs': candidate 0 has 3 here, not '4'"),
        ("0,1234.57,3,16,007", "column 'pipe'"),
        ("0,1234.57,3,0.33,Stähl", "column 'alloy': candidate 0 has '007' here"),
        ("2,1234.57,3,0.33,007", r"column 'id': this study has no candidate 2 \(its ids end at 1"),
    ],
)
def test_a_stale_file_whose_ids_belong_to_other_points_is_refused(asked, tell, row, message):
    with pytest.raises(ao.UnknownCandidate, match=f"line 3, {message}"):
        tell(asked, f"{HEADER}1,0.99,12,16,Stähl,1,2\n{row},1,2")
    assert len(asked.pending) == 2


@pytest.mark.parametrize(
    ("variable", "cell", "value"),
    [
        (ao.Real(0, 2 / 3), "0.6667", 2 / 3),
        (ao.Real(0, 2 / 3), "0.7", 0.7),
        (ao.Real(0.4, 1), "0", 0),
        (ao.Ordinal([0.125, 0.25]), "0.13", 0.125),
        (ao.Ordinal([12, 12.4]), "12", 12),
        (ao.Ordinal([12, 16]), "14", 14),
        (ao.Choice([True, False]), "FALSE", False),
        (ao.Choice([1 / 3, 0.5]), "0.333", 1 / 3),
        (ao.Choice(["a", "A"]), "A", "A"),
        (ao.Choice(["NA", "-O2"]), "-O2", "-O2"),
        (ao.Choice(["a", None]), "", None),
    ],
)
def test_a_variable_of_earlier_work(tell, variable, cell, value):
    optimizer = ao.Optimizer(ao.Problem({"x": variable}, {"f": "min"}))
    tell(optimizer, f"x,f\n{cell},1")
    assert optimizer.history().params == [{"x": value}]


@pytest.mark.parametrize(
    ("variable", "cell", "message"),
    [
        (ao.Ordinal([12.4, 16]), "12", "may be rounded from the level 12.4"),
        (ao.Ordinal([0.11, 0.12]), "0.1", "may be rounded from the level 0.11 or 0.12"),
        (ao.Choice(["07", "007"]), "7", "can mean any of"),
        (ao.Choice(["steel"]), "steal", "did you mean 'steel'"),
        (ao.Real(0, 1), "", "the cell is empty"),
        (ao.Real(0, 1), "1e999", "too large"),
    ],
)
def test_an_unclear_variable_of_earlier_work_is_refused(tell, variable, cell, message):
    with pytest.raises(ao.InvalidInput, match=f"line 2, column 'x': .*{message}"):
        tell(ao.Optimizer(ao.Problem({"x": variable}, {"f": "min"})), f"x,f\n{cell},1")


def test_a_rounded_copy_of_earlier_work_is_known_and_a_replicate_is_not(tell):
    optimizer = ao.Optimizer(ao.Problem({"x": ao.Real(0, 1)}, {"f": "min"}))
    tell(optimizer, "x,f\n0.123456789,9.87654321\n0.5,12.53")
    assert tell(optimizer, "x,f\n0.1235,9.88") == Told(known=1)
    assert tell(optimizer, "x,f\n0.1235,9.89\n0.5,12.5") == Told(added=2)


def test_an_export_adds_nothing_to_its_own_study_but_what_is_filled_in(finished, tell, tmp_path):
    export, before = exported(finished, tmp_path), state(finished)
    assert tell(finished, export) == Told(known=5, empty=1)
    assert state(finished) == before
    (line,) = (line for line in export.split(b"\n") if line.startswith(b"4,pending"))
    told = tell(finished, export.replace(line, line.replace(b",,,false", b",7,8,false")))
    assert told == Told(answered=1, known=5)
    assert finished.history().objectives[4].tolist() == [7, 8]


@pytest.mark.parametrize("open_asks", [0, 9])
def test_an_export_is_a_warm_start_for_another_study(finished, tell, tmp_path, open_asks):
    other = ao.Optimizer(finished.problem, ao.eps_demo(), seed=3)
    other.ask(open_asks)
    export = exported(finished, tmp_path)
    assert tell(other, export) == Told(added=4, failed=1, empty=1)
    old, new = finished.history()[[0, 1, 2, 3, 5]], other.history()[open_asks:]
    assert (new.params, new.extras, list(new.reason)) == (old.params, old.extras, list(old.reason))
    np.testing.assert_array_equal(new.objectives, old.objectives)
    assert len(other.pending) == open_asks
    assert tell(other, export) == Told(known=5, empty=1)


def test_the_export_of_a_study_with_the_same_seed_answers_or_replicates(finished, tell, tmp_path):
    twin = ao.Optimizer(finished.problem, ao.eps_demo(), seed=2)
    twin.tell(twin.ask(5)[0], [1, 1])
    told = tell(twin, exported(finished, tmp_path))
    assert told == Told(answered=2, failed=1, added=2, empty=1)
    assert twin.history().objectives[0].tolist() == [1, 1]


@settings(max_examples=60)
@given(st.lists(st.text("=+-@'\";,\t\r\n aA10.é", max_size=4), min_size=1, unique=True))
def test_labels_survive_the_round_trip(tmp_path_factory, labels):
    labels = [*labels, None, True, 2.5, -7]
    problem = ao.Problem({"-x": ao.Choice(labels)}, {"=f": "min"})
    first, second = ao.Optimizer(problem), ao.Optimizer(problem)
    for label in labels:
        first.add({"-x": label}, [1.0])
    path = tmp_path_factory.getbasetemp() / "labels.csv"
    first.history().to_csv(path)
    ao.tell_csv(second, path)
    assert second.history().x.tolist() == first.history().x.tolist()


@pytest.mark.parametrize("exported", [False, True])
def test_equal_measurements_of_a_noisy_design_all_count_once(tell, tmp_path, exported):
    problem = ao.Problem({"x": ao.Integer(0, 1)}, {"f": "min", "g": "min"}, noise=["f"])
    sheet = "x,f,g\n0,1,1\n0,1.0,1\n0,1,1\n0,9,1\n1,4,1\n1,5,1\n"
    if exported:
        tell(first := ao.Optimizer(problem), sheet)
        first.history().to_csv(tmp_path / "export.csv")
        sheet = (tmp_path / "export.csv").read_bytes()
    optimizer = ao.Optimizer(problem)
    assert tell(optimizer, sheet).added == 6
    assert tell(optimizer, sheet).known == 6
    assert tell(optimizer, "x,f,g\n" + "0,1,1\n" * 4).added == 1


@pytest.mark.parametrize(
    ("sheet", "doubt"),
    [
        ("x,f,g\n1,5,6\n2,4,7\n4,3,9\n\n2.333,4,7.333\n1.528,1,1.528\n", "line 6.*the mean of"),
        ("x,f,g,status\n1,5,6,ok\n3,0,0,infeasible\n", "says 'infeasible'"),
        ("x,f,g,Exit_code\n1,5,6,0\n3,0,0,139\n", "line 3.*says '139'"),
    ],
)
def test_a_row_that_may_be_no_result_gets_a_warning(tell, sheet, doubt):
    optimizer = ao.Optimizer(ao.Problem({"x": ao.Real(0, 9)}, {"f": "min", "g": "min"}))
    with pytest.warns(UserWarning, match=doubt):
        tell(optimizer, sheet)
