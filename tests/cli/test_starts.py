import pytest

TODAY = '\n[[start]]\nname = "today"\nx = 0.5\nkind = "a"\n'


def append(study, text):
    study.write_text(study.read_text("utf-8") + text, "utf-8")


def test_a_start_runs_first_and_once_and_is_compared(cli, study):
    append(study, TODAY)
    cli("run", study, "--budget", 3)
    assert "The best compromise, design" in cli("run", study).err
    rows = cli("export", study).rows
    assert [row["id"] for row in rows if row["x"] == "0.5"] == ["0"]
    assert len(rows) == 6
    least = min(float(row["cost"]) for row in rows)
    change = f"−{100 - 200 * least:.0f}%"
    picked = cli("pick", study.with_suffix(".db"), "--weights", "cost=1")
    assert f"cost {change}, gain {change} against today" in picked.err
    assert "today" in cli("front", study).err


def test_ask_hands_out_a_start_that_was_added_later(cli, study):
    cli("ask", study)
    append(study, TODAY)
    assert cli("ask", study).rows[0]["x"] == "0.5"
    assert cli("ask", study).rows[0]["x"] != "0.5"


def test_a_changed_file_gets_the_outdate_command_and_then_the_start_runs_again(cli, study):
    append(study, TODAY)
    cli("run", study, "--budget", 2)
    append(study.parent / "simulator.sh", "# finer\n")
    err = cli("run", "study.toml", "--budget", 3).err
    assert "warning: simulator.sh changed" in err
    assert "askodemo outdate study.toml --reason" in err
    cli("outdate", study, "--reason", "finer")
    assert "changed" not in cli("run", study).err
    assert [row["id"] for row in cli("export", study).rows if row["x"] == "0.5"] == ["0", "3"]


def test_a_harmless_edit_is_accepted_once_and_keeps_the_front(cli, study):
    front = cli("run", study, "--budget", 2).out
    append(study.parent / "simulator.sh", "# a comment\n")
    assert "once with --accept-edits" in cli("run", study, "--budget", 2).err
    accepted = cli("run", study, "--budget", 2, "--accept-edits")
    assert accepted.out == front
    assert "changed" not in accepted.err + cli("run", study, "--budget", 3).err
    append(study.parent / "simulator.sh", "# another\n")
    assert "simulator.sh changed" in cli("run", study).err


def test_a_variable_called_name_wins_over_the_label(cli, study, edit):
    edit(study, "kind = ", "name = ")
    append(study, '\n[[start]]\nx = 0.5\nname = "ü"\n')
    assert cli("ask", study).rows == [{"id": "0", "x": "0.5", "name": "ü"}]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [("0.5", "2", "outside"), ("kind", "kin", "did you mean"), ('kind = "a"', "", "kind")],
)
def test_a_faulty_start_is_refused_before_anything_is_stored(cli, study, old, new, message):
    append(study, TODAY.replace(old, new))
    err = cli("run", study, code=2).err
    assert "[[start]] 1" in err
    assert message in err
    assert not study.with_suffix(".db").exists()


@pytest.mark.parametrize(
    ("before", "after", "advice"),
    [
        ("max = 1 }", "max = 1, step = 0.2 }", "0.5, which lies between its levels; the nearest"),
        ('kind = "a"\n', "", "add the missing value to that table"),
        ('kind = "a"\n', 'kind = "a"\nnoise = ["cost"]\n', "move it above the first [table]"),
    ],
)
def test_a_faulty_start_gets_its_own_advice(cli, study, before, after, advice):
    study.write_text((study.read_text("utf-8") + TODAY).replace(before, after), "utf-8")
    assert advice in cli("ask", study, code=2).err
