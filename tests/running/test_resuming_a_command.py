import os
import subprocess
import sys
import warnings
from pathlib import Path

import pytest

import askodemo as ao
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
