"""Curves and scenarios from a study file, with no script but the simulator."""

import datetime
import json
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import askodemo as ao
from askodemo.cli.study_file import read_study
from askodemo.formats.data_table import read_columns, read_scenario_table

SOLVER = """
print("time,Q")
for hour in range(25):
    time = f"2024-03-0{1 + hour // 24} {hour % 24:02}:00"
    print(time, {{gain}} * hour + {{base}}, sep=",")
"""
FIT = f"""
budget = 12
seed = 1
[variables]
gain = {{ min = 0, max = 5 }}
base = {{ min = 0, max = 9 }}
[objectives]
misfit = "min"
[curves]
flow = "t"
[data]
t = {{ file = "gauge.csv", column = "when" }}
seen = {{ file = "gauge.csv", column = "Q" }}
[derived]
misfit = "rms(flow - seen)"
[simulator]
command = [{json.dumps(sys.executable)}, "solver.py"]
templates = ["solver.py"]
[simulator.read]
flow = {{ column = "Q", against = "time" }}
"""
GAUGE = "Gauge 7\nwhen;Q\n;m³/s\n01.03.2024 00:30;4,1\n01.03.2024 06:00;\n01.03.2024 10:00;22,9\n"
GAUGE += "01.03.2024 15:00;33,1\n02.03.2024;50,9\n"


def test_a_calibration_from_the_gauge_to_the_intervals(cli):
    for name, text in ("fit.toml", FIT), ("solver.py", SOLVER), ("gauge.csv", GAUGE):
        Path(name).write_text(text, "utf-8")
    assert "a curve of 25 values" in cli("check", "fit.toml").out
    cli("run", "fit.toml")
    assert ao.load("fit.db").pick().x[0] == pytest.approx([2, 3], abs=0.1)
    intervals = cli("explain", "fit.toml", "--format", "json").json["intervals"]["misfit"]
    assert intervals["gain"]["lower"] < 2 < intervals["gain"]["upper"]
    predicted = cli("predict", "fit.toml", "gain=2", "base=3", "--format", "json").json
    assert predicted["flow"]["mean"] == pytest.approx([4, 15, 23, 33, 51], abs=0.1)
    for command in "status", "front", "pick", "export":
        cli(command, "fit.toml")
    assert "equal the stored" in cli("rerun", "fit.toml", 3, "-o", "again").err
    Path("gauge.csv").write_text(GAUGE.replace("50,9", ""), "utf-8")
    assert "still count: 12 of 12" in cli("revise", "fit.toml").err


LOADS = f"""
budget = 18
seed = 1
scenarios = "cases.csv"
[variables]
width = {{ min = 1, max = 5 }}
[objectives]
mass = "min"
worst = "min"
[derived]
mass = "2 * width"
worst = "max(sag)"
built = "width + dw"
[simulator]
command = [{json.dumps(sys.executable)}, "-c",
    "print('sag =', {{{{load}}}} / {{{{built}}}}, '# {{{{deck}}}}')"]
workers = 2
"""


def test_load_cases_from_a_table_to_the_deciding_one(cli):
    Path("beam.toml").write_text(LOADS)
    Path("cases.csv").write_text(
        "scenario,load,dw,deck\nlight,1,0,a.inp\nthin,8,-0.5,b.inp\nwide,8,0.5,b.inp\n"
    )
    cli("check", "beam.toml", "--corners")
    assert cli("ask", "beam.toml").out.startswith("id,width,scenario,load,dw,deck\n0,")
    cli("tell", "beam.toml", "--id", 0, "sag=0.1")
    cli("run", "beam.toml")
    front = ao.load("beam.db").nondominated()
    assert front["worst"] == pytest.approx(8 / (front["width"] - 0.5))
    lines = cli("pick", "beam.toml").out.splitlines()
    assert [line.split()[0] for line in lines if line.endswith("worst")] == ["id", "thin"]
    assert lines[-1] == "These have never decided anything: light, wide."
    for command in "status", "front", "export":
        cli(command, "beam.toml")
    assert "equal the stored" in cli("rerun", "beam.toml", front.ids[-1], "-o", "again").err


@pytest.mark.parametrize(
    ("form", "table"),
    [
        ("[scenarios.0]\nload = 1\n[scenarios.1]\nload = 2.5", ""),
        ("[[scenarios]]\nload = 1\n[[scenarios]]\nload = 2.5", ""),
        ('[scenarios]\nfile = "cases.csv"', "load\n1\n2.5\n"),
    ],
)
def test_the_forms_of_scenarios(tmp_path, form, table):
    (tmp_path / "cases.csv").write_text(table)
    (tmp_path / "s.toml").write_text(f'outputs = ["y"]\n[variables]\nx = {{min=0, max=1}}\n{form}')
    assert read_study(tmp_path / "s.toml").problem.scenarios == {
        "0": {"load": 1},
        "1": {"load": 2.5},
    }


def test_measurements_in_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in (
        ("t", "Q"),
        (datetime.datetime(1970, 1, 2), None),
        (datetime.date(1970, 1, 3), 1.234),
    ):
        book.active.append(row)
    book.save(tmp_path / "gauge.xlsx")
    found = read_columns(tmp_path / "gauge.xlsx", ["t", "Q"])
    assert np.array_equal(
        [found["t"], found["Q"]], [[86400, 172800], [np.nan, 1.234]], equal_nan=True
    )


@pytest.mark.parametrize(
    ("cells", "days"),
    [
        ("01/02/1970 01/13/1970", [1, 12]),
        ("02/01/1970 01/02/1970", None),
        ("1970-01-02T00:00+00:00", [1]),
    ],
)
def test_the_column_decides_between_day_and_month(tmp_path, cells, days):
    (tmp_path / "t.csv").write_text("\n".join(["t", *cells.split()]))
    assert read_columns(tmp_path / "t.csv", ["t"])["t"] == [86400 * day for day in days or [1, 31]]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ("01/02/2024 01/03/2024", "day or its month first"),
        ("1 high", "line 3, column 't'"),
        ("2024-03-01 2024-03-02 Total", "line 4, column 't': 'Total'"),
    ],
)
def test_an_unclear_cell_is_refused(tmp_path, cells, message):
    (tmp_path / "t.csv").write_text("\n".join(["t", *cells.split()]))
    with pytest.raises(ao.InvalidInput, match=message):
        read_columns(tmp_path / "t.csv", ["t"])


def test_check_names_the_key_that_a_curve_on_other_steps_needs(cli):
    study = FIT.replace(', against = "time"', "")
    for name, text in ("fit.toml", study), ("solver.py", SOLVER), ("gauge.csv", GAUGE):
        Path(name).write_text(text, "utf-8")
    shown = cli("check", "fit.toml", code=1)
    assert "a curve of 25 values" in shown.out
    assert "against =" in shown.err


@pytest.mark.parametrize(
    "table",
    [
        "Load cases\n\nload,deck\n1.5,scenario_1\n2,none\n",
        "sep=;\nload ; deck\n1,5;scenario_1\n2;none\n",
        "load deck\n1.5 scenario_1\n2 none\n",
        [("Load cases",), ("load", "deck"), (1.5, "scenario_1"), (2, "none")],
    ],
)
def test_scenarios_without_names_are_found_under_a_title(tmp_path, table):
    path = tmp_path / "cases"
    if isinstance(table, str):
        path.write_text(table)
    else:
        book = openpyxl.Workbook()
        for row in table:
            book.active.append(row)
        book.save(path)
    expected = [{"load": 1.5, "deck": "scenario_1"}, {"load": 2, "deck": "none"}]
    assert read_scenario_table(path) == expected


def test_a_long_seed_keeps_its_digits(tmp_path):
    (tmp_path / "seeds.csv").write_text(f"seed\n{2**63 + 1}\n")
    assert read_scenario_table(tmp_path / "seeds.csv") == [{"seed": 2**63 + 1}]


def test_only_a_row_without_any_number_is_taken_for_units(tmp_path):
    path = tmp_path / "gauge.csv"
    path.write_text("f,q\n1/s,m3/s\n0,1\n")
    assert read_columns(path, ["f", "q"]) == {"f": [0], "q": [1]}
    path.write_text("f,q\n0,dry\n1,2\n")
    with pytest.raises(ao.InvalidInput, match="line 2, column 'q'"):
        read_columns(path, ["q"])


def test_a_loggers_code_for_a_gap_is_pointed_out(tmp_path):
    (tmp_path / "gauge.csv").write_text("t,q\n0,1\n1,-9999\n2,3\n")
    with pytest.warns(UserWarning, match="line 3, column 'q': -9999 counts as measured"):
        read_columns(tmp_path / "gauge.csv", ["t", "q"])
