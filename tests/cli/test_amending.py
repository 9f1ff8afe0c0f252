"""`withdraw`, `outdate` and `revise` in the shell."""

import shlex
from pathlib import Path

import pytest

from tests.cli.conftest import STUDY


@pytest.fixture
def told(cli):
    Path("study.toml").write_text(STUDY, "utf-8")
    for row in cli("ask", "study.toml", "-n", 3).rows:
        cli("tell", "study.toml", "--id", row["id"], f"cost={row['id']}", f"gain={row['id']}")


def front(cli):
    return [int(row["id"]) for row in cli("front", "study.toml", "--format", "csv").rows]


def test_withdraw_and_outdate_show_in_status(cli, told):
    assert "Withdrew 2 results" in cli("withdraw", "study.toml", 0, "--reason", "=1+1", 2).err
    assert front(cli) == [1]
    cli("tell", "study.toml", "--id", 0, "cost=0.5", "gain=0")
    assert front(cli) == [0, 1]
    assert "Outdated 2 results" in cli("outdate", "study.toml", "--reason", "finer mesh").err
    assert front(cli) == []
    status = cli("status", "study.db", "--format", "json").json
    assert [status[key] for key in ("withdrawn", "outdated", "feasible", "left")] == [1, 2, 0, 3]
    listed = [(each["kind"], each["reason"], each["ids"]) for each in status["changes"]]
    assert listed == [("withdraw", "=1+1", [0, 2]), ("outdate", "finer mesh", [0, 1])]
    counts, changes = cli("status", "study.toml").out.split("\n\n")[:2]
    assert counts.splitlines()[0].split() == ["item", "count", "reason", "ids"]
    when = status["changes"][1]["time"]
    assert changes.splitlines()[2].split() == ["outdate", when, "2", "0", "1", "finer", "mesh"]
    assert cli("status", "study.toml", "--format", "csv").rows[-2]["reason"] == "'=1+1"


def test_the_mismatch_names_a_command_that_works(cli, told):
    variables = '[variables]\n"wall size" = { min = 1, max = 9 }\nmesh = { choices = [1, true] }'
    Path("study.toml").write_text(STUDY.replace("[variables]", variables), "utf-8")
    command = cli("ask", "study.toml", code=2).err.splitlines()[-1]
    assert "no value for 'wall size', 'mesh'" in cli("revise", "study.toml", code=2).err
    words = shlex.split(command.replace("size=VALUE", "size=2.5").replace("VALUE", "true"))
    assert "still count: 3 of 3" in cli(*words[1:]).err
    assert "has this problem already" in cli(*words[1:]).err
    row = cli("export", "study.toml", "--format", "json").json[0]
    assert (row["wall size"], row["mesh"] is True) == (2.5, True)


@pytest.mark.parametrize(
    "arguments", [("withdraw", 0, "--reason", "x"), ("outdate", "--reason", "x"), ("revise",)]
)
def test_a_study_that_has_not_begun_gets_no_file(cli, arguments):
    Path("study.toml").write_text(STUDY, "utf-8")
    assert "no results yet" in cli(arguments[0], "study.toml", *arguments[1:], code=2).err
    assert not Path("study.db").exists()


def test_a_variable_is_renamed_by_giving_its_former_name(cli, told):
    renamed = STUDY.replace("\nx =", "\nwidth =").replace("\nkind =", "\nsort =")
    Path("study.toml").write_text(renamed.replace("{{x}}", "{{width}}"), "utf-8")
    assert "still count: 3 of 3" in cli("revise", "study.toml", "width=x", "sort=kind").err
    assert front(cli) == [0, 1, 2]
