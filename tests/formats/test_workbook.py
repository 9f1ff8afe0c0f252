"""Workbooks as XlsxWriter and pandas write them, and as people format them."""

import io
import zipfile

import pandas as pd
import pytest
import xlsxwriter

import askodemo as ao

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
PROBLEM = ao.Problem({"x": ao.Real(0, 10)}, {"mass": "min", "cost": "min"})
HEADER = ["x", "mass", "cost"]


@pytest.fixture
def study():
    return ao.Optimizer(PROBLEM)


def workbook(change=lambda book, sheet: None, **sheets):
    """`change` is given the last sheet."""
    data = io.BytesIO()
    with xlsxwriter.Workbook(data) as book:
        for title, rows in sheets.items():
            sheet = book.add_worksheet(title)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
        change(book, sheet)
    return data.getvalue()


def edited(data, old, new):
    result = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as source, zipfile.ZipFile(result, "w") as target:
        parts = {name: source.read(name) for name in source.namelist()}
        assert any(old in part for part in parts.values())
        for name, part in parts.items():
            target.writestr(name, part.replace(old, new))
    return result.getvalue()


FORMULAS = [HEADER, [1, 2, 3], [2, 0, "=B3*40"]]


@pytest.mark.parametrize(
    "data",
    [
        workbook(runs=FORMULAS),
        workbook(lambda book, _: book.set_calc_mode("manual"), runs=FORMULAS),
        workbook(lambda _, sheet: sheet.write_formula("C3", "=B3", None, ""), runs=FORMULAS),
        workbook(lambda _, s: s.write_array_formula("C2:C3", "=B2:B3", None, 7), runs=FORMULAS),
        edited(workbook(runs=FORMULAS), b'<c r="C3"', b"<c"),
    ],
    ids=["zero", "manual", "blank", "rest of an array", "no address"],
)
def test_a_formula_that_nothing_has_computed_is_refused(study, tell, data):
    with pytest.raises(ao.InvalidInput, match=r"line 3, column 'cost': '=B.* not been computed"):
        tell(study, data)
    assert not len(study.history())


def test_a_status_that_nothing_has_computed_is_refused(study, tell):
    rows = [[*HEADER, "status"], [1, 0, 0, '=IF(B2>0,"ok","failed")']]
    with pytest.raises(ao.InvalidInput, match=r"column 'status': .* not been computed"):
        tell(study, workbook(runs=rows))


def test_saved_results_and_typed_zeros_are_read(study, tell):
    def compute(_, sheet):
        sheet.write_formula("C3", "=B3+80", None, 80)
        sheet.write_formula("D3", "=B3*2")

    tell(study, workbook(compute, runs=[[*HEADER, "double"], *FORMULAS[1:]]))
    tell(study, edited(workbook(runs=[HEADER, [3, 0, "=B2"]]), b' fullCalcOnLoad="1"', b""))
    assert study.history().objectives.tolist() == [[2, 3], [0, 80], [0, 0]]


def test_a_merged_cell_holds_for_each_of_its_rows(study, tell):
    def merge(_, sheet):
        sheet.merge_range("D3:E4", "failed")
        sheet.write("D4", "ok")  # A spreadsheet can keep what a merged cell covers.

    rows = [[*HEADER, "status", "note"], [1, 2, 3, "ok"], [2, 0, 0], [3, 0, 0], [4, 1, 5]]
    assert tell(study, workbook(merge, runs=rows)).failed == 2
    assert study.front().objectives.tolist() == [[2, 3], [1, 5]]


@pytest.mark.parametrize("engine", ["xlsxwriter", "openpyxl"])
def test_an_index_that_pandas_has_merged_is_read(study, tell, engine):
    rows = [["ok", 1, 2, 3], ["failed", 2, 0, 0], ["failed", 3, 0, 0]]
    data = io.BytesIO()
    frame = pd.DataFrame(rows, columns=["status", *HEADER]).set_index(["status", "x"])
    frame.to_excel(data, engine=engine)
    tell(study, data.getvalue())
    assert study.history().status.tolist() == ["done", "failed", "failed"]


def test_merged_headings_and_tall_rows_add_no_row(tell):
    def merge(_, sheet):
        sheet.merge_range("A1:A2", "x")
        sheet.merge_range("B1:C1", "Results")
        for column, value in zip("ABC", [1, 2, 3], strict=True):
            sheet.merge_range(f"{column}3:{column}4", value)

    noisy = ao.Problem(PROBLEM.variables, PROBLEM.objectives, noise=["mass"])
    told = tell(ao.Optimizer(noisy), workbook(merge, runs=[[], ["", "mass", "cost"]]))
    assert told == ao.Told(added=1)


@pytest.mark.parametrize("march", [[1, 2, 3, "ok"], [1]])
def test_a_sheet_with_results_that_is_left_out_is_named(study, tell, march):
    data = workbook(March=[[*HEADER, "status"], march], April=[HEADER, [2, 1, 1]])
    with pytest.warns(UserWarning, match="only the sheet 'March' is read, .*'April'"):
        tell(study, data)


def test_hidden_and_empty_sheets_and_a_plan_are_passed_over(study, tell):
    sheets = {
        "runs": [HEADER, [1, 2, 3]],
        "plan": [["id", "x", "status", "reason"], [0, 5]],
        "blank": [["mass", "cost"]],
        "old": [HEADER, [2, 1, 1]],
    }
    tell(study, workbook(lambda _, sheet: sheet.hide(), **sheets))
    assert study.history().objectives.tolist() == [[2, 3]]


def test_hidden_rows_are_taken_with_a_warning(study, tell):
    def hide(_, sheet):
        for row in 0, 3, 4, 7:
            sheet.set_row(row, options={"hidden": True})

    rows = [["Tests"], HEADER, [1, 2, 3], [2, 0, 0], [3, 4, 4]]
    with pytest.warns(UserWarning, match=r"hidden or filtered out, and yet read: lines 4, 5;"):
        assert tell(study, workbook(hide, runs=rows)).added == 3


@pytest.mark.parametrize("text", ["1,250", "1.250"])
@pytest.mark.parametrize("beside", [1.5, 2])
def test_a_number_does_not_settle_the_mark_of_text(study, tell, text, beside):
    with pytest.raises(ao.InvalidInput, match=r"can mean 1\.250 or 1250"):
        tell(study, workbook(runs=[HEADER, [1.5, 2, text], [2, 3, beside]]))


@pytest.mark.parametrize(("other", "value"), [("1.5", 1250), ("1,5", 1.25)])
def test_other_text_settles_the_mark(study, tell, other, value):
    tell(study, workbook(runs=[HEADER, [1, 2, "1,250"], [2, 3, other], [3, 4, 1.5]]))
    assert study.history()["cost"].tolist() == [value, 1.5, 1.5]


@pytest.mark.parametrize(
    ("shown", "is_percentage"),
    [("0.0%_)", True), ("0%;;", True), ('0" %"', False), (r"0\%", False)],
)
def test_a_percentage_is_refused_in_any_format(study, tell, shown, is_percentage):
    def write(book, sheet):
        sheet.write("C2", 0.5, book.add_format({"num_format": shown}))

    data = workbook(write, runs=[HEADER, [1, 2]])
    if is_percentage:
        with pytest.raises(ao.InvalidInput, match="'50%'"):
            tell(study, data)
    else:
        assert tell(study, data).added == 1


def test_cells_of_a_workbook_are_never_shifted_or_joined(study, tell):
    note = "\n1,2,3\n4,5,6\n"
    rows = [[*HEADER, "note"], [1, 2, 3], [2, 3, 4], [3, 2, 9], [4, 1, 250, 3], [5, 6, 7, note]]
    assert tell(study, workbook(runs=rows)).added == 5
