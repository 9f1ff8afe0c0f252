"""`init`, `check` and `run`."""

import socket
import sys
import tempfile
from pathlib import Path

import pytest

import askodemo as ao


def calls(study):
    return sorted(map(int, study.with_name("calls.txt").read_text().split()))


def test_init_writes_a_study_that_runs_as_it_is(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    cli("init", "new/beam")
    outputs = cli("check", "new/beam/study.toml", "--format", "json").json["outputs"]
    assert list(outputs) == ["mass", "stiffness", "stress"]
    assert cli("run", "new/beam/study.toml", "--budget", 6, "--format", "csv").rows
    assert ao.load("new/beam/study.db").status.tolist() == ["done"] * 6


@pytest.mark.parametrize("name", ["study.toml", "simulator.py", "study.db"])
def test_init_overwrites_nothing(cli, tmp_path, name):
    (tmp_path / name).write_text("mine")
    assert f"{name} exists" in cli("init", code=2).err
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {name: "mine"}


def test_check_shows_one_evaluation_and_stores_nothing(cli, study):
    shown = cli("check", study, "--format", "json").json
    x = shown["inputs"]["x"]
    assert shown["outputs"] == {"cost": x, "gain": x}
    assert (Path(shown["folder"]) / "params.json").exists()
    assert calls(study) == [0]
    assert not study.with_suffix(".db").exists()
    assert f"output  cost  {x!r}" in cli("check", study).out


def test_a_failed_check_still_shows_inputs_and_folder(cli, study):
    study.with_name("simulator.sh").write_text("echo cost = 1")
    study.with_name("simulator.bat").write_text("@echo cost = 1")
    outcome = cli("check", study, "--format", "csv", code=1)
    assert [row["kind"] for row in outcome.rows] == ["input", "input", "folder"]
    assert "gave no 'gain'" in outcome.err


def test_run_prints_the_front_and_resumes_without_repeating(cli, study):
    assert len(cli("run", study, "--budget", 4, "--workers", 2, "--format", "csv").rows) == 4
    assert len(cli("run", study, "--format", "json").json) == 6
    again = cli("run", study)
    assert again.out.split()[:5] == ["id", "x", "kind", "cost", "gain"]
    assert "Nothing is left to run" in again.err
    assert calls(study) == [0, 1, 2, 3, 4, 5]


@pytest.mark.skipif(sys.platform == "win32", reason="its program is a POSIX shell script")
def test_paths_are_relative_to_the_study_file_and_every_key_takes_effect(cli, tmp_path):
    folder = tmp_path / "my study"
    folder.mkdir()
    (folder / "deck.txt").write_text("the cost is {{x}}\n")
    (folder / "sim.sh").write_text('#!/bin/sh\ncp deck.txt out.txt\necho "gain = $G" >> out.txt')
    (folder / "sim.sh").chmod(0o755)
    (folder / "s.toml").write_text(
        'budget = 1\nstorage = "kept.sqlite"\nvariables.x = { min = 2, max = 3 }\n'
        'objectives = { cost = "min", gain = "max" }\nalgorithm.name = "eps-demo"\n[simulator]\n'
        'command = ["./sim.sh"]\ntemplates = ["deck.txt"]\noutput = "out.txt"\nenv = { G = 7 }\n'
        "patterns = { cost = 'cost is (\\S+)' }\nworkdir = 'runs'\nkeep = 'all'\n"
    )
    (row,) = cli("run", "my study/s.toml", "--format", "json").json
    assert (row["cost"], row["gain"]) == (row["x"], 7)
    assert len(list(folder.glob("runs/*/out.txt"))) == 1
    assert cli("status", "my study/kept.sqlite", "--format", "json").json["done"] == 1


@pytest.mark.parametrize("from_file", [True, False])
@pytest.mark.skipif(sys.platform == "win32", reason="its program is a POSIX shell script")
def test_workers_run_at_the_same_time(cli, study, edit, tmp_path, from_file):
    study.with_name("simulator.sh").write_text(
        f'cd "{tmp_path}"; touch started$2\n'
        "until [ -e started0 -a -e started1 ]; do sleep 0.02; done; echo cost = 1; echo gain = 1"
    )
    edit(study, "workdir", f"timeout = 30\nworkers = {2 if from_file else 1}\nworkdir")
    cli("run", study, "--budget", 2, *([] if from_file else ["--workers", 2]))
    assert ao.load("study.db").status.tolist() == ["done", "done"]


@pytest.mark.skipif(sys.platform == "win32", reason="its program is a POSIX shell script")
def test_timeout_and_retries_apply_and_a_run_without_a_result_fails(cli, study, edit):
    edit(study.with_name("simulator.sh"), 'echo "cost', 'sleep 60; echo "cost')
    edit(study, "workdir", "timeout = 0.1\nretries = 1\nworkdir")
    outcome = cli("run", study, "--budget", 1, code=1)
    assert "every evaluation failed" in outcome.err
    assert "timed out after 0.1 s" in outcome.err
    assert sorted(path.name for path in Path("runs").iterdir()) == ["000000-1", "000000-2"]


@pytest.mark.parametrize(("guard", "asked"), [("true", 10), ("false", 12)])
def test_a_streak_of_failures_stops_the_run_unless_turned_off(cli, study, edit, guard, asked):
    study.with_name("simulator.sh").write_text("echo no licence; exit 3")
    study.with_name("simulator.bat").write_text("@echo no licence\n@exit 3")
    edit(study, "workdir", f"failure_streak = {guard}\nworkdir")
    outcome = cli("run", study, "--budget", 12, code=1)
    assert outcome.err.count("end of stdout.log") == 2
    assert len(ao.load("study.db")) == asked


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("command = [", 'command = ["no-such-simulator", ', "was not found"),
        ("{{x}}", "{{y}}", "{{y}}"),
        ('["simulator.sh"]', '["gone.sh"]', "gone.sh"),
        ("budget = 6", "", "has no budget"),
    ],
)
def test_a_set_up_mistake_is_bad_input_and_stores_nothing(cli, study, edit, old, new, message):
    edit(study, old, new)
    assert message in cli("run", study, code=2).err
    assert not study.with_suffix(".db").exists()


def test_only_run_and_check_need_a_simulator(cli, study):
    study.write_bytes(study.read_bytes().partition(b"[simulator]")[0])
    for command in "run", "check":
        assert "has no [simulator]" in cli(command, study, code=2).err
    assert len(cli("ask", study).rows) == 1


def test_run_leaves_asked_candidates_with_whoever_has_them(cli, study):
    cli("ask", study, "-n", 2)
    assert "Waiting for `tell`: 2 candidates" in cli("run", study).err
    assert calls(study) == [2, 3, 4, 5]


def test_run_on_dask(cli, study):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=2,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        cli("run", study, "--dask", cluster.scheduler_address)
        assert cluster.workers[0].state.executed_count == 6
    assert ao.load("study.db").status.tolist() == ["done"] * 6


def test_run_on_a_dask_cluster_that_scales_from_zero(cli, study):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=0,
        threads_per_worker=2,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        cluster.adapt(minimum=0, maximum=1, interval="50ms", wait_count=1000)
        assert "first worker" in cli("run", study, "--dask", cluster.scheduler_address).err
    assert ao.load("study.db").status.tolist() == ["done"] * 6


@pytest.mark.parametrize("address", ["foo://127.0.0.1:1", "127.0.0.1", "127.0.0.1:port"])
def test_a_malformed_address_is_bad_input(cli, study, address, monkeypatch):
    monkeypatch.setattr(pytest.importorskip("distributed"), "Client", pytest.fail)
    assert "--dask takes an address" in cli("run", study, "--dask", address, code=2).err


def test_a_scheduler_that_does_not_answer_is_a_message(cli, study):
    dask = pytest.importorskip("dask")
    with socket.socket() as ours, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        assert "no Dask scheduler answers" in cli("run", study, "--dask", address, code=1).err
    assert not study.with_suffix(".db").exists()
