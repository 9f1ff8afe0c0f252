"""Files as people save them give the result of a clean one, or a message that says why not."""

import csv
import unicodedata

import pytest

import askodemo as ao
from askodemo.formats import sheet

HEADER = "id,wall_size,ribs,pipe,alloy,gain,power\n"
FIRST = "0,1234.5678901234,3,0.3333333333333333,007,-1500.25,0.00125\n"
SECOND = "1,0.987654321012,12,16,Stähl,12.5,2\n"
CLEAN = HEADER + FIRST + SECOND
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
RESULTS = [[-1500.25, 0.00125], [12.5, 2.0]]


def each_row(change):
    return "".join(",".join(change(line.split(","))) + "\n" for line in CLEAN.splitlines())


FORMS = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "unicode text": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "decomposed accents": unicodedata.normalize("NFD", CLEAN),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": GERMAN,
    "decimal commas in the results only": CLEAN.replace(",", ";").replace("12.5", "12,5"),
    "decimal commas in quotes": CLEAN.replace("12.5", '"12,5"'),
    "thousands points": GERMAN.replace("1500", "1.500"),
    "thousands spaces": GERMAN.replace("1500", "1\u202f500"),
    "thousands commas": CLEAN.replace("-1500.25", '"-1,500.25"'),
    "tabs": CLEAN.replace(",", "\t"),
    "title": '"Bench" tests; gain, in March\nsep=,\n\n' + CLEAN,
    "empty rows": HEADER + "\n" + FIRST + " \n,,,,,,\n" + SECOND + "\n\n",
    "heading case and spaces": " ID ,Wall Size,RIBS,pipe,alloy, Gain,power \n" + FIRST + SECOND,
    "numpy header": "# " + CLEAN,
    "reordered": each_row(reversed),
    "extra column": each_row(lambda cells: ["note" if cells[0] == "id" else '"a,\nb"', *cells]),
    "wrapped heading": each_row(lambda cells: ['"by\nwhom"' if cells[0] == "id" else "", *cells]),
    "trailing separator": each_row(lambda cells: [*cells, ""]),
    "all in quotes": each_row(lambda cells: [f' "{cell}"' for cell in cells]),
    "joined files": "\ufeff" + HEADER + FIRST + "\ufeff" + HEADER + SECOND,
    "whole numbers with a point": HEADER + FIRST + "1.0,0.987654321012,12.0,16.0,Stähl,12.5,2.0",
    "exponents": CLEAN.replace("0.00125", "1.25D-03").replace("12.5", "1.25E+01"),
    "typographic minus": CLEAN.replace("-", "−"),
    "retyped labels": CLEAN.replace("007", "7").replace("Stähl", " STÄHL "),
    "rounded level": CLEAN.replace("0.3333333333333333", "0.33"),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_form_answers_like_the_clean_file(asked, tell, form):
    assert tell(asked, FORMS[form]).answered == 2
    assert asked.history().objectives.tolist() == RESULTS
    assert asked.history().extras == [{}, {}]


@pytest.mark.parametrize("form", FORMS)
def test_a_form_adds_earlier_work_like_the_clean_file(asked, problem, tell, form):
    content = FORMS[form]
    if isinstance(content, str):
        content = content.replace("id", "no").replace("ID", "No")
    else:
        for encoding in "utf-8", "utf-16-le", "utf-16-be", "utf-32-le":
            content = content.replace("id".encode(encoding), "no".encode(encoding))
    fresh = ao.Optimizer(problem)
    assert tell(fresh, content).added == 2
    assert fresh.history().params == asked.history().params
    assert fresh.history().objectives.tolist() == RESULTS


def test_windows_1252_is_read_and_said(asked, tell):
    with pytest.warns(UnicodeWarning, match="line 3: not UTF-8, so read as Windows-1252"):
        assert tell(asked, CLEAN.encode("cp1252")).answered == 2


@pytest.mark.parametrize(
    "cell",
    ["NaN", "-nan(ind)", "#N/A", "#DIV/0!", "#WERT!", "Err:502", "NA", "-Inf", "failed", "1e999"],
)
def test_no_value_is_a_failed_evaluation(asked, tell, cell):
    assert tell(asked, f"id,gain,power\n0,{cell},\n").failed == 1
    assert asked.history().status.tolist() == ["failed", "pending"]
    assert asked.history().reason[0] == f"gain is {cell}"


@pytest.mark.parametrize(
    ("rows", "gain"),
    [
        ("id,gain,power\n0,1.234,2", 1.234),
        ("id\tgain\tpower\n0\t1.234\t2", 1.234),
        ("id;gain;power\n0;1,234;2", 1.234),
        ("id;gain;power\n0;1.234;2.5", 1.234),
        ("id;gain;power\n0;1.234;2,5", 1234),
        ("id;gain;power\n0;1.234;2,5\n1;7.5;2", 1.234),
        ('id,gain,power\n0,"1,234",2.5', 1234),
        ('id,gain,power\n0,"1,234","2,5"', 1.234),
        ("id\tgain\tpower\n0\t1,234\t1,000.5", 1234),
        ("id;wall_size;gain;power\n0;1234.5679;1,234;2", 1.234),
    ],
)
def test_the_file_settles_what_a_mark_before_three_digits_is(asked, tell, rows, gain):
    tell(asked, rows)
    assert asked.history()["gain"][0] == gain


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('id,gain,power\n0,"1,234",2', "line 2, column 'gain': '1,234' can mean 1.234 or 1234"),
        ("id;gain;power\n0;1.234;2", "line 2, column 'gain': '1.234' can mean 1.234 or 1234"),
        ("id\tgain\tpower\n0\t1,234\t2.5", "line 2, column 'gain': '1,234' can mean"),
        ('id,gain,power\n0,1.234,2\n1,"1,5",2', "line 2, column 'gain': '1.234' can mean"),
        ("id,gain,power\n0,1,2\n\n1,12,5,2", "line 4: 4 cells under 3 headings"),
        ("id,gain,power\n0,1,2\n1,12 dB,2", "line 3, column 'gain': '12 dB' is not a plain"),
        ("id,gain,power\n0,12%,2", "'12%' is not a plain number"),
        ("id,gain,power\n0,10²,2", "'10²' is not a plain number"),
        ("id,gain,power\n0,1 2,2", "'1 2' is not a plain number"),
        ("id,gain,power\n0,####,2", "too narrow"),
        ("id,gain,power\n,dB,W\n0,1,2", "line 2, column 'gain'.*remove the row if it holds units"),
        ("id,gain,power\n0,1,2\nTotal,1,2", "line 3, column 'id': 'Total' is not an id"),
        (f"run{HEADER[2:]}{FIRST}Average{SECOND[1:]}", "line 3, column 'run': 'Average' suggests"),
        ("id,gain,power\n0.5,1,2", "column 'id': '0.5' is not an id"),
        ("id,gain,power\n-1,1,2", "column 'id': '-1' is not an id"),
        ("id,gain,power\n0,1,", "line 2, column 'power': the cell is empty but other results"),
        ("id,gain (dB),power\n0,1,2", r"line 1: there is no column 'gain' .*'gain \(dB\)'"),
        ("id,gain,Gain,power\n0,1,1,2", "line 1: columns 2 and 3 are both 'gain'"),
        ("gain,power\n1,2", "no column 'wall_size'; line 2 has no id"),
        ('id,gain,power,note\n0,1,2,"open\n1,1,2,"shut"', "line 2: a quote is not closed"),
        ("0,1,2\n", "has no header"),
        (" \n", "is empty"),
        (b"PK\x03\x04rest", "save the sheet as CSV"),
        (CLEAN.encode("utf-16")[:-1], "UTF-16 but is damaged"),
    ],
)
def test_what_is_ambiguous_is_refused_with_its_place_and_cause(asked, tell, content, message):
    with pytest.raises(ao.InvalidInput, match=message):
        tell(asked, content)
    assert asked.history().status.tolist() == ["pending", "pending"]


def test_a_file_beyond_a_limit_is_refused(asked, tell, tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(sheet.MOST_MEGABYTES * 10**6 + 1)
    with pytest.raises(ao.InvalidInput, match="limit of 200 MB"):
        ao.tell_csv(asked, tmp_path / "huge.csv")
    with pytest.raises(ao.InvalidInput, match="limit of 2,000,000 lines"):
        tell(asked, CLEAN + "\n" * sheet.MOST_LINES)
    with pytest.raises(ao.InvalidInput, match="limit of 20,000 columns"):
        tell(asked, "id,gain,power" + "," * sheet.MOST_COLUMNS)
    with pytest.raises(ao.InvalidInput, match="no header in its first 100 lines"):
        tell(asked, "title\n" * 101 + CLEAN)


def test_a_long_cell_is_read_and_the_csv_module_keeps_its_limit(asked, tell):
    limit = csv.field_size_limit()
    assert tell(asked, f"id,gain,power,log\n0,1,2,{'x' * (limit + 1)}").answered == 1
    assert csv.field_size_limit() == limit


def test_wrong_arguments_are_named(asked, tmp_path):
    with pytest.raises(ao.InvalidInput, match=r"cannot read .*missing\.csv"):
        ao.tell_csv(asked, tmp_path / "missing.csv")
    with pytest.raises(ao.WrongType, match="path"):
        ao.tell_csv(asked, 0)
    with pytest.raises(ao.WrongType, match="optimizer"):
        ao.tell_csv("results.csv", asked)
