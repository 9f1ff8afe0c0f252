import csv
import io
import math
import re

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import askodemo as ao
from askodemo.formats.export import csv_lines, guarded, unguarded

FORMULAS = ["=1+1", "+A1", "-2+3", "@SUM(A1)", "\t=1", "\r=1", " =1", "a;=1", 'a;"=1', "a\n=1"]
TRICKY_TEXT = st.text(alphabet="=+-@'\";,\t\r\n a1é")


def rows_of(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_every_row_and_column_is_written(tmp_path):
    problem = ao.Problem({"n": ao.Integer(1, 9), "c": ao.Choice([None, True])}, {"f": "max"})
    optimizer = ao.Optimizer(problem, ao.eps_demo())
    optimizer.add({"n": 3, "c": None}, {"f": 0.1, "mesh": [1, 2], "note": 'a "b", c'})
    optimizer.fail(optimizer.enqueue({"n": 4, "c": True}), "no\nlicence")
    optimizer.history().to_csv(tmp_path / "all.csv")
    assert (tmp_path / "all.csv").read_bytes().decode() == (
        "id,status,n,c,f,feasible,reason,origin,seconds,mesh,note\n"
        '0,done,3,null,0.1,true,,added,,"[1, 2]","a ""b"", c"\n'
        '1,failed,4,true,,false,"no\nlicence",enqueued,,,\n'
    )


def test_numbers_read_back_bit_for_bit(tmp_path):
    bits = np.frombuffer(np.random.default_rng(0).bytes(8 * 300), dtype=float)
    values = np.array([-0.0, 5e-324, 1.7976931348623157e308, *filter(math.isfinite, bits)])
    optimizer = ao.Optimizer(ao.Problem({"x": ao.Real(0, 1)}, {"f": "min"}))
    for place, value in enumerate(values):
        optimizer.add([place / 997], [value])
    optimizer.history().to_csv(tmp_path / "all.csv")
    written = np.array([float(row["f"]) for row in rows_of(tmp_path / "all.csv")])
    assert written.tobytes() == values.tobytes()
    fresh = ao.Optimizer(optimizer.problem)
    ao.tell_csv(fresh, tmp_path / "all.csv")
    assert fresh.history().objectives.tobytes() == values.tobytes()
    assert fresh.history().x.tobytes() == optimizer.history().x.tobytes()


@pytest.mark.parametrize("text", FORMULAS)
@pytest.mark.parametrize("separator", ",;\t")
def test_no_text_becomes_a_formula_whatever_the_spreadsheet_splits_by(tmp_path, text, separator):
    problem = ao.Problem({"=x": ao.Choice([text, "b"])}, {"@f": "min"})
    optimizer = ao.Optimizer(problem)
    optimizer.add({"=x": text}, {"@f": 1.0, text: text})
    optimizer.fail(optimizer.enqueue({"=x": "b"}), text)
    optimizer.history().to_csv(tmp_path / "all.csv")
    with (tmp_path / "all.csv").open(encoding="utf-8", newline="") as file:
        cells = [cell for row in csv.reader(file, delimiter=separator) for cell in row]
    assert [cell for cell in cells if re.match(r"\s*[=+\-@]", cell)] == []


def test_negative_numbers_stay_numbers():
    assert list(csv_lines({"a": [-1.5e-7], "b": [-3], "c": ["-40"]}))[1] == "-1.5e-07,-3,-40\n"


@given(TRICKY_TEXT)
@example("'=1")
def test_text_survives_guarding_and_quoting(text):
    lines = "".join(csv_lines({"id": [0], "text": [text]}))
    _, (_, cell) = csv.reader(io.StringIO(lines, newline=""))
    assert cell == guarded(text)
    assert unguarded(cell) == text


def test_an_apostrophe_that_is_no_guard_stays():
    assert unguarded("'tis") == "'tis"


def test_an_empty_table_has_its_header(tmp_path):
    ao.Optimizer(ao.Problem.from_bounds([0], [1])).front().to_csv(tmp_path / "front.csv")
    assert (tmp_path / "front.csv").read_text().startswith("id,status,x0,f0,f1,")
    assert rows_of(tmp_path / "front.csv") == []


def test_a_bad_path_is_explained(tmp_path):
    history = ao.Optimizer(ao.Problem.from_bounds([0], [1])).history()
    with pytest.raises(ao.StorageError, match=r"cannot write .*all\.csv"):
        history.to_csv(tmp_path / "missing" / "all.csv")
    with pytest.raises(ao.WrongType):
        history.to_csv(1)


def test_a_study_is_not_written_over(path):
    with ao.Optimizer(ao.Problem.from_bounds([0], [1]), storage=path) as optimizer:
        optimizer.add([0.5], [1, 2])
    with pytest.raises(ao.InvalidInput, match="is a study"):
        ao.load(path).to_csv(path)
    assert len(ao.load(path)) == 1
