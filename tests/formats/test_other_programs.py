"""Tables as other programs write them, and rows that look like results and are none."""

import io
import math
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import askodemo as ao
from tests.memory import peak_bytes

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
PROBLEM = ao.Problem({"x": ao.Real(0, 10)}, {"mass": "min", "cost": "min"})
ROWS = [[1.5, 20, 34], [3, 24.25, 30]]


@pytest.fixture
def study():
    return ao.Optimizer(PROBLEM)


def table(optimizer):
    history = optimizer.history()
    return np.column_stack([history.x, history.objectives]).tolist()


def savetxt(**options):
    text = io.StringIO()
    np.savetxt(text, ROWS, **options)
    return text.getvalue()


def workbook(*sheets, change=lambda sheet: None):
    book, data = openpyxl.Workbook(), io.BytesIO()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    change(sheet)
    book.save(data)
    return data.getvalue()


CELLS = [["x", "mass", "cost"], *ROWS]
WRITTEN = {
    "optuna": ",number,values_mass,user_attrs_cost,duration,params_x,state\n"
    "0,0,20,34,0 days 00:00:01,1.5,COMPLETE\n1,1,24.25,30,0 days 00:00:02,3,COMPLETE\n"
    "2,2,,,,4,RUNNING\n3,3,,,,,WAITING\n4,4,,,,,FAIL\n",
    "ax": "trial_index,arm_name,trial_status,generation_node,mass,cost,x\n"
    "0,0_0,COMPLETED,Sobol,20,34,1.5\n1,1_0,COMPLETED,MBM,24.25,30,3\n2,2_0,CANDIDATE,MBM,,,4\n",
    "dakota, joined": "%eval_id interface   x  mass cost \n1   NO_ID  1.5  20  34 \n"
    "%eval_id interface   x  mass cost \n1\tNO_ID    3 24.25 30 \n",
    "numpy": savetxt(header="the mass and cost by x\nx mass cost", footer="the end"),
    "numpy, commas": savetxt(header="x,mass,cost", delimiter=","),
    "numpy, commas in the header only": savetxt(header="x, mass, cost"),
    "numpy, commas in the rows only": savetxt(header="x mass cost", delimiter=","),
    "R write.table": '"x" "by" "mass" "cost"\n"b" 1.5 "A B" 20 34\n"a" 3 "" 24.25 30\n',
    "R with commas": '"x","mass","cost"\n"7",1.5,20,34\n"2",3,24.25,30\n',
    "R write.csv2": '"";"x";"mass";"cost"\n"1";1,5;20;34\n"2";3;24,25;30\n',
    "R print": "    x  mass cost\n1 1.5 20.00   34\n2 3.0 24.25   30\n",
    "a rule": "x mass cost\n--- ---- ----\n1.5 20 34\n3 24.25 30\n",
    "markdown": "| x | mass | cost |\n|:---|---:|---|\n| 1.5 | 20 | 34 |\n| 3 | 24.25 | 30 |\n",
    "a separator after each row": "x,mass,cost,by\n1.5,20,34,Ana,\n3,24.25,30,,\n",
    "a note of two lines": 'x,mass,cost,note\n1.5,20,34,"bent,\nthen 2 cracks"\n3,24.25,30,\n',
    "a name with max in it": "run,x,mass,cost\nmax load,1.5,20,34\nB,3,24.25,30\n",
    "xlsx": workbook([["about the mass"]], [["Tests"], [], *CELLS, [None] * 5 + ["a note"]]),
}


@pytest.mark.parametrize("program", WRITTEN)
def test_a_table_of_another_program_is_earlier_work(study, tell, program):
    assert tell(study, WRITTEN[program]).added == 2
    assert table(study) == ROWS


def test_the_unnamed_objectives_of_optuna_are_taken_in_order_with_a_warning(study, tell):
    with pytest.warns(UserWarning, match="read values_0 as 'mass', values_1 as 'cost'"):
        tell(study, "number,values_0,values_1,params_x,state\n0,20,34,1.5,COMPLETE\n")
    assert table(study) == ROWS[:1]


@pytest.mark.parametrize("heading", ["status", "State", "trial_status"])
@pytest.mark.parametrize(
    "word", ["error", "FAIL", "timed out", "TrialState.PRUNED", "ABANDONED", "did not converge"]
)
def test_a_row_marked_as_failed_is_a_failure_whatever_stands_in_it(study, tell, heading, word):
    rows = f"x,mass,cost,{heading}\n1,2,3,ok\n2,0,0,{word}\n3,-,-,{word}\n"
    assert tell(study, rows).failed == 2
    assert study.history().reason.tolist() == ["", word, word]
    assert np.isnan(study.history().objectives[1:]).all()
    assert tell(study, rows).known == 3


def test_a_failed_row_keeps_the_outputs_that_it_has(study, tell, tmp_path):
    study.ask()
    tell(study, "id,x,mass,cost,status\n0,,5,NaN,\n,2,6,,crashed\n")
    study.history().to_csv(tmp_path / "export.csv")
    ao.tell_csv(other := ao.Optimizer(PROBLEM), tmp_path / "export.csv")
    for history in study.history(), other.history():
        np.testing.assert_array_equal(history.objectives, [[5, math.nan], [6, math.nan]])
        assert history.reason.tolist() == ["cost is NaN", "crashed"]


def test_results_filled_into_a_failed_row_of_an_export_are_refused(study, tell):
    with pytest.raises(ao.InvalidInput, match="failed but has results"):
        tell(study, "id,status,x,mass,cost,origin\n0,failed,1,2,3,added\n")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (",x,mass,cost\nA,1,20,34\nB,3,24,30\nAverage,2,22,32", "line 4: 'Average' suggests"),
        ("run,x,mass,cost\nA,1,20,34\nStd. dev.,1,2,2", "line 3, column 'run': 'Std. dev.'"),
        ("run,x,mass,cost\nA,1,20,34\nB,3,24,30\nMin,1,20,30\nMax,3,24,34", "line 4, .*'Min'"),
        ("run,x,mass,cost\nA,1,20,34\nB,3,24,30\nmean of both,2,22,32", "line 4, .*summary"),
        ('x,mass,cost,note\n1,2,3,rod\n2,3,4,"\n3,4,5,"\n4,5,6,ok', "joins lines 3 to 4"),
        ('x,by,mass,cost\n2,",3,4\n3,",4,5\n', "joins lines 2 to 3"),
        ("x,mass,cost,notes\n1,1,250.5,3,", "line 2: 5 cells under 4 headings"),
        ("x,mass,cost,a,b\n1,2,3,,\n1,2,5,3,,", "line 3: 6 cells under 5 headings"),
        ("x mass cost\n1 2 3\n4 5", "line 3: 2 cells under 3 headings; fill each"),
        ("x mass cost\n5 1 250.5 3\n7 1 300 4", "line 2: 4 cells under 3 headings"),
        ("x mass cost tested by\n1 2 3", "line 2: 3 cells under 5 headings"),
        ("x mass cost\n#10 2 3", "'#10' is not a plain number"),
        ("Tests\na,weight,price\n1,2,3", "no header .*it has 'a', 'weight', 'price'"),
        ("x,weight,price\n1,2,3", "no column 'mass' .*'weight', 'price'"),
        (workbook(CELLS, CELLS), r"each of the sheets \['Sheet1', 'Sheet2'\]"),
        (workbook([*CELLS, [1, "=B2", "=C2"]]), "sheet 'Sheet1', line 4, column 'mass': '=B2'"),
        (workbook([["a", "b"]]), "it has 'a', 'b'"),
        (workbook(CELLS, change=lambda s: setattr(s["B2"], "number_format", "0%")), "'2000%'"),
        (workbook(CELLS)[:-30], "damaged workbook"),
    ],
    ids=lambda value: "xlsx" if isinstance(value, bytes) else None,
)
def test_what_is_no_result_is_refused_by_line(study, tell, content, message):
    with pytest.raises(ao.InvalidInput, match=message):
        tell(study, content)
    assert not len(study.history())


@pytest.mark.parametrize(
    ("content", "added", "message"),
    [
        ("x,mass,cost,status\n1,0,0,137", 1, "column 'status': the row says '137'"),
        ("x,mass,cost,converged\n1,0,0,False", 1, "column 'converged': the row says 'False'"),
        ("x,mass,cost,note\n1,0,0,crashed", 1, "column 'note': the row says 'crashed'"),
        ("x,mass,cost,state\n1,0,0,RUNNING", 0, "'RUNNING', so it is left out"),
        ("n,x,mass,cost\nA,1,2,9\nB,2,7,3\nC,6,3,3\nMoyenne,3,4,5", 4, "line 5: it is the mean"),
        ("case,x,mass,cost\nA,1,2,9\nstd,3,7,3\nB,4,8,1", 3, "line 3: 'std' suggests a summary"),
        ("case,x,mass,cost\nmin,1,2,9\nmax,2,7,3", 2, "line 2: 'min' suggests a summary"),
        ('x,mass,cost,note\n1,2,3,"rod\n2,3,4,bar 5"', 1, "joins lines 2 to 3"),
        ("x,mass,cost,note\n1,2,3\n2,3,4\n4,1,250.5,3", 3, "line 4: its cells may be shifted"),
    ],
)
def test_a_doubtful_row_gets_a_warning(study, tell, content, added, message):
    with pytest.warns(UserWarning, match=message):
        assert tell(study, content).added == added


def test_a_number_in_a_workbook_is_never_read_as_thousands(study, tell):
    tell(study, workbook([CELLS[0], [1, 1.234, 2], [2, "1.250,5", 3]]))
    assert study.history()["mass"].tolist() == [1.234, 1250.5]


def test_a_workbook_that_unpacks_to_too_much_is_refused(study, tell, monkeypatch):
    monkeypatch.setattr("askodemo.formats.workbook.MOST_MEGABYTES", 1)
    data = io.BytesIO(workbook(CELLS))
    with zipfile.ZipFile(data, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("padding", bytes(10**6))
    with pytest.raises(ao.InvalidInput, match="unpacks to more than"):
        tell(study, data.getvalue())


def test_short_rows_cost_nothing_for_the_cells_that_they_lack(study, tell):
    header = "x,mass,cost," + ",".join(f"c{n}" for n in range(2000))
    peak = peak_bytes(lambda: tell(study, header + "\n1" * 2000))
    # A pointer for each row and heading would take 32 MB.
    assert peak < 8e6


LOOKALIKES = st.sampled_from(["1.10", "true", "7", "-7", "'7", "1e5", "1e+5", "[1]", "null", "NaN"])
EXTRAS = st.recursive(
    LOOKALIKES
    | st.text("01.e-=';\"[] \n", min_size=1, max_size=5)
    | st.booleans()
    | st.integers()
    | st.floats(allow_nan=False, allow_infinity=False),
    lambda inner: st.lists(inner, max_size=2),
    max_leaves=3,
)


@settings(max_examples=40, derandomize=True)
@given(st.lists(EXTRAS, min_size=8, max_size=8))
def test_extras_keep_their_type_through_an_export(tmp_path_factory, values):
    first, second = ao.Optimizer(PROBLEM), ao.Optimizer(PROBLEM)
    first.add([1], {"mass": 1, "cost": 2} | {f"e{n}": value for n, value in enumerate(values)})
    first.history().to_csv(path := tmp_path_factory.getbasetemp() / "extras.csv")
    ao.tell_csv(second, path)
    assert repr(second.history().extras) == repr(first.history().extras)


@settings(max_examples=200, derandomize=True)
@given(
    values=st.lists(
        st.floats(-1e12, 1e12) | st.integers(-(10**7), 10**7).map(lambda n: n / 1000),
        min_size=1,
        max_size=4,
    ),
    form=st.sampled_from(["", ".17e", "+.3E", ".3f", ",.2f", ",.3f", ".6g"]),
    marks=st.sampled_from([".,", ",.", ". ", ", ", ".'"]),
    separator=st.sampled_from([",", ";", "\t", "|", " "]),
    in_quotes=st.booleans(),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32-le"]),
)
def test_a_number_is_read_exactly_or_refused(
    tmp_path_factory, values, form, marks, separator, in_quotes, encoding
):
    texts = [format(value, form) for value in values]
    cells = [text.translate(str.maketrans(".,", marks)) for text in texts]
    rows = [["x", "mass", "cost", "note"]]
    rows += [[str(5 + row), cell, "7", ""] for row, cell in enumerate(cells)]
    lines = (separator.join(f'"{c}"' if in_quotes or not c else c for c in row) for row in rows)
    path = tmp_path_factory.getbasetemp() / "numbers.csv"
    path.write_bytes("\n".join(lines).encode(encoding))
    optimizer = ao.Optimizer(PROBLEM)
    try:
        ao.tell_csv(optimizer, path)
    except (ao.InvalidInput, UserWarning):
        # Only a mark that is also a separator, or that may group thousands, can be unclear.
        assert marks[0] == "," or "," in form or separator == ";"
    else:
        assert table(optimizer) == [
            [5 + row, float(text.replace(",", "")), 7] for row, text in enumerate(texts)
        ]


@pytest.mark.parametrize(
    ("heading", "kept", "broken"),
    [
        ("system_attrs_constraints", '"(-2.0, 0.0)"', '"(-1e-05, 4.0)"'),
        ("system_attrs_constraints", '"[np.float64(-2.0)]"', '"(np.float64(inf),)"'),
        ("system_attrs_constraints:stress", '"-0,5"', "1e-09"),
        ("system_attrs_constraints", '"(-2.0,)"', '"(4.0,)"'),
        ("is_feasible", "True", "False"),
        ("feasible", "1", "0"),
    ],
)
def test_rows_that_another_optimizer_found_infeasible_are_counted(tell, heading, kept, broken):
    rows = f"x,mass,cost,{heading}\n1,7,7,{kept}\n2,1,1,{broken}\n3,2,0,{broken}\n4,5,5,\n"
    with pytest.warns(UserWarning, match=r"line 3, .*infeasible.*\(2 in all\).*ao.AtMost\(0\)"):
        assert tell(ao.Optimizer(PROBLEM), rows).added == 4
    limited = ao.Problem(PROBLEM.variables, PROBLEM.objectives, {"mass": ao.AtLeast(3)})
    assert tell(ao.Optimizer(limited), rows).added == 4


def test_a_constraint_of_optuna_can_be_declared_by_its_heading(tell):
    name = "system_attrs_constraints:stress"
    study = ao.Optimizer(ao.Problem(PROBLEM.variables, PROBLEM.objectives, {name: ao.AtMost(0)}))
    tell(study, f"params_x,values_mass,values_cost,{name}\n1,7,7,-2\n2,1,1,4\n")
    assert study.front().objectives.tolist() == [[7, 7]]
