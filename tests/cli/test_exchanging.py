"""`ask`, `tell` and `retry`."""

from pathlib import Path

import pytest

import askodemo as ao


def ids(outcome):
    return [int(row["id"]) for row in outcome.rows]


def statuses():
    return ao.load("study.db").status.tolist()


def test_ask_prints_the_id_and_the_exact_variables(cli, study):
    outcome = cli("ask", study, "-n", 3)
    assert outcome.out.startswith("id,x,kind\n")
    points = [{"x": float(row["x"]), "kind": row["kind"]} for row in outcome.rows]
    assert points == ao.load("study.db").params
    again = cli("ask", study, "--pending", "--format", "json").json
    assert again == [{"id": id, **point} for id, point in enumerate(points)]


def test_open_candidates_are_not_asked_again_and_the_budget_ends_the_asking(cli, study, edit):
    assert cli("ask", study, "--pending").out == "id,x,kind\n"
    assert not Path("study.db").exists()
    assert ids(cli("ask", study)) == [0]
    short = cli("ask", study, "-n", 9)
    assert ids(short) == [1, 2, 3, 4, 5]
    assert "Asked 5 of 9" in short.err
    assert cli("ask", study).out == "id,x,kind\n"
    edit(study, "budget = 6", "budget = 7")
    assert ids(cli("ask", study, "-n", 9)) == [6]


def test_the_round_trip_through_a_spreadsheet(cli, study):
    rows = cli("ask", study, "-n", 3).rows
    lines = [
        f"{row['id']}.0;{float(row['x']):.2f};{row['kind']};{results}".replace(".", ",")
        for row, results in zip(rows, ["1.5;2", "#NV;#NV", ";"], strict=True)
    ]
    text = "\r\n".join(["Versuch", "ID;X;Kind;Cost;Gain", *lines, ";0,5;ü;3;4"])
    Path("filled.csv").write_bytes(text.encode("cp1252"))
    outcome = cli("tell", study, "filled.csv")
    assert outcome.out == ""
    assert "1 answered, 1 failed, 1 added as earlier work, 1 without results" in outcome.err
    assert statuses() == ["done", "failed", "pending", "done"]
    assert ao.load("study.db").objectives[0].tolist() == [1.5, 2]
    assert "3 already known" in cli("tell", study, "-", stdin=text.encode("utf-16")).err
    assert ids(cli("ask", study, "--pending")) == [2]


def test_several_files_are_taken_together_or_not_at_all(cli, study):
    cli("ask", study, "-n", 2)
    for name, id in ("a.csv", 0), ("b.csv", 1), ("stale.csv", 9):
        Path(name).write_text(f"id,cost,gain\n{id},1,2\n")
    assert "stale.csv, line 2, column 'id'" in cli("tell", study, "a.csv", "stale.csv", code=2).err
    assert statuses() == ["pending", "pending"]
    assert "2 answered" in cli("tell", study, "a.csv", "b.csv").err


def test_tell_takes_one_result_or_failure_from_its_arguments(cli, study):
    cli("ask", study, "-n", 3)
    cli("tell", study, "--id", "0.0", "Cost=-1.234", "gain=2e3", "mesh=40", "by=Ana")
    cli("tell", study, "--id", 1, "--failed", "mesh broke")
    cli("tell", study, "cost=nan", "--id", 2, "gain=1")
    history = ao.load("study.db")
    assert history.objectives[0].tolist() == [-1.234, 2000]
    assert history.extras[0] == {"mesh": 40, "by": "Ana"}
    assert history.reason.tolist() == ["", "mesh broke", "cost is nan"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "give a CSV file"),
        ("gone.csv", "cannot read gone.csv"),
        ("-", "standard input is empty"),
        ("cost=1 gain=2", "need an --id"),
        ("--failed why", "needs the --id"),
        ("--id 1", "either results"),
        ("--id 1 cost=1 gain=2 --failed why", "either results"),
        ("--id 1 cost=1 gain(dB)=2", "(if 'gain(dB)' is meant, write the name alone"),
        ("--id 1 cost=1 gian=2", "no value for 'gain' (if 'gian' is meant, rename it)"),
        ("--id 1 cost=1 gain=", "takes NAME=VALUE"),
        ("--id 1 cost=1,234 gain=2.5", "can mean 1.234 or 1234"),
        ("--id 1 cost=1 gain=2 x=7", "candidate 1 has"),
        ("--id 5 cost=1 gain=2", "no candidate 5"),
        ("--id -1 cost=1 gain=2", "whole number"),
        ("--id 0 cost=9 gain=2", "has the result 1.0"),
        ("--id 0 --failed why", "has its result"),
    ],
)
def test_a_wrong_tell_changes_nothing(cli, study, arguments, message):
    cli("ask", study, "-n", 2)
    cli("tell", study, "--id", 0, "cost=1", "gain=2")
    assert message in cli("tell", study, *arguments.split(), code=2).err
    assert statuses() == ["done", "pending"]


def test_tell_and_retry_keep_a_budget_that_run_has_raised(cli, study):
    cli("run", study, "--budget", 7)
    cli("tell", study, "-", stdin=b"x,kind,cost,gain\n0.5,a,1,2")
    cli("retry", study)
    assert ao.load("study.db").budget == 7


def test_retry_queues_the_failed_or_the_given_under_their_ids(cli, study):
    cli("ask", study, "-n", 6)
    assert "No candidate has failed" in cli("retry", study).err
    cli("tell", study, "-", stdin=b"id,cost,gain\n0,1,1\n1,NaN,\n3,NaN,")
    assert "Queued 2 candidates" in cli("retry", study).err
    assert ids(cli("ask", study, "-n", 6)) == [1, 3]
    assert "candidate 0 has its result" in cli("retry", study, 4, 0, code=2).err
    assert "no candidate 6" in cli("retry", study, 6, code=2).err
    cli("retry", study, 5)
    assert ids(cli("ask", study, "-n", 6)) == [5]


def test_an_edited_export_corrects_a_mistyped_result(cli, study, edit):
    first, _ = cli("ask", study, "-n", 2).rows
    cli("tell", study, "--id", 0, "cost=20.5", "gain=1")
    assert "withdraw" in cli("tell", study, "--id", 0, "cost=205", "gain=1", code=2).err
    cli("export", study, "-o", "history.csv")
    edit(study.with_name("history.csv"), "20.5", "205")
    edit(study, "seed = 1", 'seed = 1\nstorage = "second.db"')
    cli("tell", study, "history.csv")
    assert [row["cost"] for row in cli("export", study).rows] == ["205.0"]
    assert first["x"] not in [row["x"] for row in cli("ask", study, "-n", 6).rows]


def test_running_out_of_memory_is_a_message(cli, study, monkeypatch):
    def exhaust(*_):
        raise MemoryError

    monkeypatch.setattr("askodemo.cli.exchanging.read_bytes", exhaust)
    outcome = cli("tell", study, "large.csv", code=1)
    assert "out of memory" in outcome.err
