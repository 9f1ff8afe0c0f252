import os
import subprocess
import sys
import warnings
from pathlib import Path

import pytest

import askodemo as ao
from askodemo.cli import main
from tests.running.watching import wait_until

PROBLEM = ao.Problem({"x": ao.Real(0, 1)}, {"mass": "min"})


@pytest.fixture(autouse=True)
def model(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("case").mkdir()
    Path("case/mesh").write_text("coarse")
    Path("deck").write_text("mass = {{x}}")


def run(budget, args=("cat", "deck"), **options):
    command = ao.Command(args, templates=["deck"], files=["case"], **options)
    with ao.Optimizer(PROBLEM, budget=budget, storage="s.db") as optimizer:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            ao.run(optimizer, command)
        return [str(each.message) for each in caught]


@pytest.mark.parametrize("changed", ["deck", "case/mesh", "case/new", "the command"])
def test_a_change_is_named_until_the_results_are_outdated(changed):
    assert run(1) == run(2, timeout=60) == []
    args = ["cat", "-u", "deck"] if changed == "the command" else ["cat", "deck"]
    if changed != "the command":
        Path(changed).write_text("mass = {{2 * x}}")
    for budget in 3, 4:
        (warning,) = run(budget, args)
        assert warning.startswith(f"{changed} changed")
        assert "optimizer.outdate(" in warning
    with ao.Optimizer(PROBLEM, storage="s.db") as optimizer:
        optimizer.outdate("another model")
    assert run(5, args) == []


@pytest.mark.parametrize(
    "edit",
    [
        {"patterns": {"mass": r"= (\S+)"}},
        {"read": {"mass": {"pattern": r"= (\S+)"}}},
        {"output": "copy"},
        {"fail_if": ["diverged"]},
    ],
    ids=lambda edit: next(iter(edit)),
)
def test_another_way_of_reading_is_named(edit):
    args = ["sh", "-c", "tee copy < deck"]
    assert run(1, args) == []
    (warning,) = run(2, args, **edit)
    assert warning.startswith(f"the option {next(iter(edit))} changed")


def test_a_study_without_digests_of_its_options_takes_them_as_they_are():
    run(1, fail_if="diverged")
    with ao.Optimizer(PROBLEM, storage="s.db") as optimizer:
        stored = optimizer.facts["askodemo.fingerprint"]
        labels = "the command", "deck", "case/mesh"
        optimizer.facts["askodemo.fingerprint"] = {label: stored[label] for label in labels}
    assert run(2, fail_if=["diverged"]) == []
    assert len(run(3)) == 1


def run_with_events(events, workers=1):
    """Each event takes place before the ask that finds so many rows."""
    command = ao.Command(["cat", "deck", "case/mesh"], templates=["deck"], files=["case"])
    with (
        ao.Optimizer(PROBLEM, budget=4, storage="s.db") as optimizer,
        warnings.catch_warnings(record=True) as caught,
    ):
        warnings.simplefilter("always")

        def stop(optimizer):
            for event in events.pop(len(optimizer.history()), ()):
                event(optimizer)

        ao.run(optimizer, command, stop=stop, workers=workers)
    return optimizer.history(), [str(each.message) for each in caught]


def edit(name, text):
    return lambda _: Path(name).write_text(text)


def outdate(optimizer):
    optimizer.outdate("another model")


@pytest.mark.parametrize("rows", [1, 4])
def test_a_file_that_is_edited_during_a_run_is_named_once_in_that_run(rows):
    Path("deck").write_text("mass = {{x}}\n")
    _, (warning,) = run_with_events({rows: [edit("case/mesh", "finest")]})
    assert warning.startswith("case/mesh changed")


@pytest.mark.parametrize("delay", [0, 1])
def test_after_an_edit_and_outdate_only_the_new_template_counts(delay):
    Path("deck").write_text("mass = {{x}}\n")
    events = {1: [edit("deck", "mass = {{x + 100}}\n")]}
    events.setdefault(1 + delay, []).append(outdate)
    history, heard = run_with_events(events)
    assert (history["mass"][history.counting] >= 100).tolist() == [True] * (3 - delay)
    assert heard[0].startswith("deck was edited")
    assert len(heard) == 1 + delay
    assert run(5, ["cat", "deck", "case/mesh"]) == []


def test_an_edit_after_outdate_is_named_too():
    Path("deck").write_text("mass = {{x}}\n")
    _, heard = run_with_events({1: [outdate], 2: [edit("deck", "mass = 1\n")]})
    assert heard[-1].startswith("deck changed")


def test_a_faulty_edit_stops_the_run_and_costs_nothing():
    Path("deck").write_text("mass = {{x}}\n")
    with pytest.raises(ao.InvalidInput, match="the template deck"):
        run_with_events({1: [edit("deck", "mass = {{z}}\n")]})
    assert ao.load("s.db").status.tolist() == ["done", "pending"]


@pytest.mark.parametrize(("old", "new", "runs"), [("=1", "=2", 1), ("budget", "# a\nbudget", 3)])
def test_the_command_line_stops_when_its_simulator_table_is_edited(capsys, old, new, runs):
    text = (
        "budget = 3\nvariables.x = { min = 0, max = 1 }\nobjectives.mass = 'min'\n[simulator]\n"
        "workdir = 'runs'\ncommand = ['sh', '-c', 'cp ../../next ../../study.toml; echo mass=1']"
    )
    Path("study.toml").write_text(text)
    Path("next").write_text(text.replace(old, new))
    assert main(["run", "study.toml"]) == 0
    assert len(ao.load("study.db")) == runs
    assert ("in study.toml has changed" in capsys.readouterr().err) == (runs == 1)


@pytest.mark.parametrize("keep", ["failed", "all"])
@pytest.mark.skipif(sys.platform == "win32", reason="its steps are touch and sleep")
def test_the_folder_of_a_killed_run_is_cleared_or_marked_but_not_a_living_one(keep):
    script = (
        "import askodemo as ao, types\n"
        "steps = [['touch', 'begun'], ['sleep', 600]]\n"
        f"command = ao.Command(steps, workdir='runs', keep={keep!r})\n"
        "command(types.SimpleNamespace(id=90, attempt=1, params={}))"
    )
    env = os.environ | {"PYTHONPATH": str(Path(ao.__file__).parents[1])}
    left = Path("runs/000090-1")
    with subprocess.Popen([sys.executable, "-c", script], env=env) as process:
        try:
            wait_until((left / "begun").exists)
            run(1, workdir="runs")
            assert (left / "begun").exists()
            assert not (left / "INTERRUPTED").exists()
        finally:
            process.kill()
    run(2, workdir="runs")
    assert left.exists() == (left / "INTERRUPTED").exists() == (keep == "all")
