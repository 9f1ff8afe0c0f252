"""`status`, `front`, `pick`, `export` and `report`."""

from pathlib import Path

import pytest

import askodemo as ao
from askodemo.cli.study_file import read_study


@pytest.fixture
def running(study):
    """Held open as `run` holds it. The front is 2, 0, 1, 3 by cost."""
    with read_study(study).open("retry", budget=200) as optimizer:
        batch = optimizer.ask(9)
        optimizer.tell(batch[:5], [[4, 7], [4.5, 7.5], [0, 0], [10, 10], [9, 1]])
        optimizer.fail(5, "\x1b[2Jtimed out")
        optimizer.fail(6, "exited with code 1\nlog of 6")
        optimizer.fail(7, "exited with code 1\nlog of 7")
        optimizer.add({"x": 0.5, "kind": "ü"}, {"cost": 20, "gain": 0, "wave": [float("nan")]})
        yield optimizer


def ids(outcome):
    return [row["id"] for row in outcome.json]


@pytest.mark.parametrize("name", ["study.toml", "study.db"])
def test_status_counts_and_groups_failures_while_the_study_runs(cli, running, name):
    counts = {"budget": 200, "left": 191, "done": 5, "pending": 1, "failed": 3, "added": 1}
    assert cli("status", name, "--format", "json").json == counts | {
        "feasible": 6,
        "front": 4,
        "failures": [
            {"reason": "exited with code 1", "count": 2, "ids": [6, 7]},
            {"reason": "\x1b[2Jtimed out", "count": 1, "ids": [5]},
        ],
    }
    assert cli("status", name, "--format", "csv").rows[2]["count"] == "5"
    text = cli("status", name).out
    assert "2  exited with code 1  6 7" in text
    assert "\x1b" not in text


def test_front_is_sorted_and_epsilon_thins_it(cli, running):
    front = "front", "study.db", "--format", "json"
    assert ids(cli(*front)) == [2, 0, 1, 3]
    for epsilon in ["3"], ["3", "3"], ["cost=3", "Gain=3"]:
        thinned = ids(cli(*front, "--epsilon", *epsilon))
        assert sorted(thinned) == running.front().thin(3).ids.tolist()
        assert len(thinned) == 3
    assert len(cli("front", "study.toml").out.splitlines()) == 5


@pytest.mark.parametrize(
    ("arguments", "id"),
    [
        ("", 0),
        ("--weights gain=1", 3),
        ("--weights cost=9 gain=1", 2),
        ("--weights gain=1 --at-most cost=4.5", 1),
        ("--weights cost=1 --at-least gain=7.1 --at-most x=1", 1),
    ],
)
def test_pick_weighs_and_narrows(cli, running, arguments, id):
    assert ids(cli("pick", "study.toml", *arguments.split(), "--format", "json")) == [id]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (
            "pick --at-least gain=11",
            "no design on the front has gain at least 11: among the 4 left",
        ),
        ("pick --weights gian=1", "did you mean 'gain'?"),
        ("pick --weights gain=1 gain=2", "twice"),
        ("pick --weights gain=-1", "weights must be 0 or more"),
        ("pick --at-most kind=1", "cannot take 'kind'"),
        ("pick --at-most cost=1,5", "must be a number"),
        ("front --epsilon 0", "epsilon"),
        ("front --epsilon cost=1", "gain"),
        ("export -o study.db", "would overwrite a study"),
        ("report -o simulator.sh", "is a file of the simulator"),
        ("export -o ./simulator.sh", "is a file of the simulator"),
        ("export -o results.XLSX", "names a workbook"),
        ("report -o study.toml", "would overwrite a study"),
        ("report -o gone/report.html", "a folder that exists"),
    ],
)
def test_a_wrong_option_is_bad_input(cli, running, arguments, message):
    command, *options = arguments.split()
    assert message in cli(command, "study.toml", *options, code=2).err


def test_export_is_the_whole_history(cli, running):
    running.history().to_csv("python.csv")
    cli("export", "study.db", "-o", "shell.csv")
    printed = cli("export", "study.toml").out.encode()
    assert printed == Path("shell.csv").read_bytes() == Path("python.csv").read_bytes()
    rows = cli("export", "study.db", "--format", "json")
    assert [row["cost"] for row in rows.json] == [4, 4.5, 0, 10, 9, None, None, None, None, 20]
    cli("export", "study.db", "-o", "all.json")
    assert Path("all.json").read_text(encoding="utf-8") == rows.out


def test_report_writes_the_page_that_python_does(cli, running):
    cli("report", "study.toml", "-o", "shell.html", "--title", "Beam")
    ao.write_report(ao.load("study.db"), "python.html", title="Beam")
    assert Path("shell.html").read_bytes() == Path("python.html").read_bytes()
    cli("report", "study.db")
    assert b"<h1>Optimization report: study</h1>" in Path("report.html").read_bytes()


def test_a_study_that_has_not_begun_is_empty_and_gets_no_file(cli, study):
    assert cli("status", study, "--format", "json").json["left"] == 6
    assert cli("export", study, "--format", "json").json == []
    front = cli("front", study)
    assert (front.out, front.err) == ("", "No results: nothing has been asked or added yet.\n")
    assert "nothing to pick" in cli("pick", study, code=2).err
    assert not Path("study.db").exists()


def test_looking_changes_nothing_and_says_that_the_file_has_moved_on(cli, study, running, edit):
    before = Path("study.db").read_bytes()
    edit(study, "max = 1", "max = 2")
    assert "has changed" in cli("front", study).err
    assert Path("study.db").read_bytes() == before


def test_a_wrong_path_is_bad_input(cli, study):
    Path("other.db").write_text("not a study")
    assert "not an askodemo study" in cli("status", "other.db", code=2).err
    assert "does not exist" in cli("status", "gone.db", code=2).err
    assert "cannot read gone.toml" in cli("status", "gone.toml", code=2).err
    assert "needs its study file" in cli("ask", "study.db", code=2).err
