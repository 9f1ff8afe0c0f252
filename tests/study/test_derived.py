import math
import pickle

import numpy as np
import pytest

import askodemo as ao

TUBE = ao.Problem(
    {
        "outer": ao.Real(20, 80, step=0.5),
        "section": ao.Choice(["bar", "tube"]),
        "inner": ao.Real(10, 70, when="section == 'tube'"),
    },
    {"area": "min", "sag": "min"},
    derived={"area": "outer**2 - (inner**2 if section == 'tube' else 0)", "sag": "sqrt(-uz)"},
    rules=["inner <= outer - 4"],
    units={"outer": "mm", "area": "mm²"},
)


@pytest.fixture
def optimizer():
    optimizer = ao.Optimizer(TUBE, seed=0)
    optimizer.enqueue({"outer": 30, "section": "bar"})
    optimizer.enqueue({"outer": 30, "section": "tube", "inner": 20})
    optimizer.enqueue({"outer": 40, "section": "bar"})
    optimizer.tell(optimizer.ask(3), np.array([[-4.0], [-9.0], [1.0]]))
    return optimizer


def test_derived_values_are_columns_and_nan_fails_with_its_cause(optimizer):
    history = optimizer.history()
    np.testing.assert_equal(history.objectives, [[900, 2], [500, 3], [1600, math.nan]])
    assert history["uz"].tolist() == [-4, -9, 1]
    assert history.reason[2] == "derived 'sag' has no value: sqrt(-uz) is nan for uz = 1.0"
    assert optimizer.front().ids.tolist() == optimizer.archive().ids.tolist() == [0, 1]


def test_a_printed_table_has_units_and_leaves_inactive_cells_blank(optimizer):
    assert repr(optimizer.front()).splitlines()[:3] == [
        "id  outer (mm)  section  inner  area (mm²)  sag  uz",
        " 0          30  bar                    900    2  -4",
        " 1          30  tube        20         500    3  -9",
    ]


def test_an_export_reads_back(optimizer, tmp_path):
    optimizer.history().to_csv(path := tmp_path / "export.csv")
    assert ao.tell_csv(optimizer, path) == ao.Told(known=3)
    other = ao.Optimizer(TUBE)
    assert ao.tell_csv(other, path) == ao.Told(added=2, failed=1)
    assert other.history().extras == [{}] * 3
    np.testing.assert_equal(other.history().objectives, optimizer.history().objectives)


def test_a_sheet_may_leave_inactive_cells_blank(tmp_path):
    path, optimizer = tmp_path / "earlier.csv", ao.Optimizer(TUBE)
    path.write_text(
        "outer,section,inner,uz,area\n30,bar,,-1,5\n30.5,tube,29,-1,5\n31,bar,NaN,2,5\n"
    )
    told = ao.tell_csv(optimizer, path)
    assert told == ao.Told(added=2, failed=1, breaking_rules=1, ignored_columns=("area",))
    assert optimizer.front()["area"].tolist() == [900]
    path.write_text("outer,section,inner,uz\n30,tube,,-1\n")
    with pytest.raises(ao.InvalidInput, match="'inner' is active in this row"):
        ao.tell_csv(optimizer, path)


@pytest.mark.filterwarnings("ignore:the point breaks")
def test_a_file_keeps_the_values_of_functions_and_notices_a_change(tmp_path):
    def problem(price):
        return ao.Problem(
            {"x": ao.Real(0, 1)},
            {"cost": "min", "f": "min"},
            derived={"cost": lambda params: price * params["x"], "twice": "2 * cost"},
            rules=[lambda params: params["x"] > 0.2],
        )

    path = tmp_path / "study.db"
    with ao.Optimizer(problem(3), storage=path) as optimizer:
        optimizer.add([0.5], [1])
        optimizer.add([0.125], [0])
    loaded = pickle.loads(pickle.dumps(ao.load(path)))
    assert loaded["twice"].tolist() == [3, 0.75]
    assert loaded.nondominated().ids.tolist() == [0]
    with pytest.raises(ao.InvalidInput, match="with that function again"):
        ao.Optimizer(loaded.problem, storage=path)
    with pytest.raises(ao.StudyMismatch, match=r"'cost' gives 2\.0 for candidate 0"):
        ao.Optimizer(problem(4), storage=path)
    ao.Optimizer(problem(3), storage=path).close()


def test_a_problem_may_be_known_altogether():
    problem = ao.Problem(
        {"x": ao.Real(0, 1)}, {"f": "min", "g": "max"}, derived={"f": "x", "g": "x"}
    )
    optimizer = ao.Optimizer(problem, budget=15, seed=0)
    while not optimizer.done:
        optimizer.tell(optimizer.ask(), {})
    assert len(optimizer.front()) == 15
