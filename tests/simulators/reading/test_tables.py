import pytest
from hypothesis import given
from hypothesis import strategies as st

from askodemo.errors import EvaluationFailed
from askodemo.simulators.reading.logs import LogReader
from askodemo.simulators.reading.text_files import Passage

TABLES = [
    "time,mass\n0,3\n1,8\n2,1\n",
    '"time","mass","note"\n0,3,"a, b"\n1,8,\n2,1,c\n',
    "time;Mass (kg)\n0;3\n1;8\n2;1",
    "# time mass\n0 3\n1 8\n2 1",
    "title\n\n  time   mass\n  ----  -----\n 0.0  3.0\n 1.0  8D0\n 2.0  1.0\n\nall done in 3 s",
    "Time (s)  Mass (kg)  Peak stress\n0 3 5\n1 8 5\n2 1 5",
    "time mass\n(s) (kg)\n0 3\n1 8\n2 1",
    "Stirred reactor\n\n  t [s]  T [K]  mass [kg]\n    0.0  300.0        3.0\n"
    "    1.0  310.0        8.0\n    2.0  320.0        1.0",
    "time,mass\ns,(kg)\n0,3\n1,8\n2,1",
    "A stirred reactor\nt (s)  T (K)  mass (kg)\n0 300 3\n1 310 8\n2 320 1",
    "| part | mass |\n|---|---|\n| wing | 3 |\n| tail | 8 |\n| nose | 1 |",
    "time,mass\ns,kg\n0,3\n1,8\n2,1",
    "ANGLE MASS SENSE X\nDEGREES KG M\n 0  3  LEFT 1\n 1  8       1\n 2  1  LEFT 1",
    "part       mass\nspar          3\nleft wing     8\nrib           1\nall done",
    "time\tmass\n0\t3\n\ntime\tmass\n1\t8\n2\t1",
    "time mass\n0 3\nWarning: the step was cut\n1 8\n2 1",
    "time cost\n0 99\n\ntime mass\n0 3\n1 8\n2 1\n\ntime lift\n0 99",
    "step  mass  cost\n1     3     3.0\n\nstep  mass  cost\n"
    "Warning coarse mesh\n2     8     4\n3     1     4",
    "  MODE NO    MASS        FREQUENCY\n                    (RAD/TIME)   (CYCLES/TIME)\n\n"
    + "".join(
        f"        {mode}      {mass}       62.832        10.000\n"
        for mode, mass in ["13", "28", "31"]
    ),
    "date              mass\n2024-03-01 00:00     3\n2024-03-01 01:00     8\n"
    "2024-03-01 02:00     1",
    "  time mass\n1    0    3\n2    1    8\n3    2    1",
]


@pytest.mark.parametrize("table", TABLES)
def test_a_column_is_found_by_its_heading(from_log, table):
    takes = {"last": 1, "max": 8, "min": 1, "mean": 4, "sum": 12}
    read = {take: {"column": "mass", "take": take} for take in takes}
    assert from_log(table, ["mass", *takes], read=read) == takes | {"mass": 1}


@pytest.mark.parametrize(
    ("table", "take", "cause"),
    [
        ("t mass\n0 3\n1 *****", "last", "not a number"),
        ("t mass\n0 NaN\n1 3", "max", "mass = nan"),
        ("t mass x\n0 3 1\n1 2.0-1.0", "last", "more or fewer cells"),
        ("t,mass\n0,3\n1,1,250.5", "last", "more or fewer cells"),
        ("t,mass,x\n0,#REF!,1\n1,2,1", "max", "not a number"),
        ("t mass x y\n0  3  1  1\n1     1  1", "last", "no value"),
        ("t;mass\n0;3,5", "last", "comma"),
        ("t,mass\n0,3\n1,", "last", "no value"),
        ("t mass\n0 3\nstep cut\n1 4", "last", "other text"),
        ("part mass\nwing 3\ntail 1\ntotal 4", "sum", "sums up"),
        ("part    mass\nwing       3\ntotal mass  3", "sum", "more or fewer cells"),
        ("part       mass\nwing          3\ntotal mass    3", "sum", "sums up"),
        ("part mass\nspar 3\nleft wing 20\nrib 1", "sum", "more or fewer cells"),
        ("stage mass\ninitial 9\nload step 1.5", "last", "more or fewer cells"),
        ("id part mass\n1 spar 3\n2 left wing tip 20", "max", "more or fewer cells"),
        ("t mass\n---- ----\n", "last", "matches nothing"),
        ("center of mass\n0.1 0.2 0.3", "last", "matches nothing"),
    ],
)
def test_a_doubtful_row_is_never_skipped(from_log, table, take, cause):
    with pytest.raises(EvaluationFailed, match=cause):
        from_log(table, read={"mass": {"column": "mass", "take": take}})


def test_a_named_value_below_a_table_is_no_row(from_log):
    read = {"mass": {"take": "sum"}}
    assert from_log("part mass\nspar 3\nrib 1\ntime = 5", read=read) == {"mass": 4, "time": 5}


def test_a_table_without_headings_is_read_by_number(from_log):
    read = {"mass": {"column": 2, "take": "sum"}}
    assert from_log("# no names\n0  1.5 9\n1  2.5 9\n", read=read) == {"mass": 4}


def test_every_match_of_a_pattern_counts_once_across_blocks(from_log, monkeypatch):
    monkeypatch.setattr("askodemo.simulators.reading.text_files.BLOCK_CHARACTERS", 50)
    monkeypatch.setattr("askodemo.simulators.reading.patterns.LONGEST_MATCH", 40)
    log = "".join(f"part\n{number}\n" for number in range(1, 101))
    read = {"mass": {"pattern": r"part\s+(\S+)\s*", "take": "sum"}}
    assert from_log(log, read=read) == {"mass": 5050}


@given(
    st.lists(st.lists(st.floats(), min_size=3, max_size=3), min_size=1, max_size=5),
    st.sampled_from([",", ", ", ";", "\t", " ", "    ", " | "]),
    st.integers(0, 2),
)
def test_cells_are_read_back_as_written(rows, separator, place):
    names = ["a", "mass", "c"]
    lines = [separator.join(names), *(separator.join(map(repr, row)) for row in rows)]
    cells = [
        cell.text
        for cell in LogReader("log", (), names[place]).read([Passage(1, "\n".join(lines))])
    ]
    assert cells == [repr(row[place]) for row in rows]
