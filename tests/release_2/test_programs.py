"""A program and a study file that were written for version 0.2.0 work unchanged."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import askodemo as ao
from askodemo.cli import main
from tests.release_2.user_script import PIECES

HERE = Path(__file__).parent


@pytest.mark.filterwarnings("ignore:the point breaks the rule")
@pytest.mark.parametrize("piece", PIECES)
def test_the_users_program_runs(piece, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    piece()


@pytest.mark.slow
def test_the_script_that_uses_every_name_runs(tmp_path):
    subprocess.run([sys.executable, HERE / "every_name.py"], cwd=tmp_path, check=True)


def test_the_study_file_serves_every_command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(shutil.copytree(HERE / "study_file", tmp_path / "tube"))
    study = Path("study.toml")
    text = study.read_text().replace('"PYTHON"', json.dumps(sys.executable))
    study.write_text(text)

    def shell(line):
        command, *words = line.split()
        assert main([command, "study.toml", *words]) == 0
        return capsys.readouterr().out

    def rows(line):
        return json.loads(shell(f"{line} --format json"))

    assert "nodes.csv" in shell("check outer=50")
    shell("run --workers 2")
    results = ao.load("tube.db")
    assert set(results.status) == {"done"}
    assert results.params[0]["outer"] == 40
    assert np.allclose(results["stress"], 5000 / results["outer"])
    assert {row["mesh"] for row in rows("front --epsilon 0.1")} == {"fine"}
    assert shell("pick --at-most mass=99 --weights mass=2 stiffness=1")

    study.write_text(text.replace("budget = 6", "budget = 30"))
    asked = rows("ask -n 2")
    assert rows("ask --pending") == asked
    shell(f"tell --id {asked[0]['id']} stress=100 uz=-0.02 heat=50")
    shell(f"tell --id {asked[1]['id']} --failed licence")
    shell("retry")
    for outer in range(30, 70, 5):
        table = f"outer,section,mesh,stress,uz\n{outer}.5,bar,fine,{5000 / outer},{-1 / outer}\n"
        Path("earlier.csv").write_text(table)
        shell("tell earlier.csv")
    assert "stiffness" in shell("predict outer=45 section=bar")
    assert "outer" in shell("explain --format csv")

    shell("withdraw 0 --reason mistake")
    shell("outdate --reason remeshed")
    revised = text.replace("[objectives]", "ribs = { levels = [0, 2] }\n[objectives]")
    study.write_text(revised.replace("outer = 40", "outer = 40\nribs = 0"))
    shell("revise ribs=0")
    assert "remeshed" in shell("status")
    spent = int(ao.load("tube.db").costs.sum())
    shell(f"run --budget {spent + 3} --accept-edits")
    shell("export -o all.csv")
    assert "_outdated" in Path("all.csv").read_text().splitlines()[0]
    shell("report -o report.html --title Tubes")
    assert "Tubes" in Path("report.html").read_text(encoding="utf-8")
    results = ao.load("tube.db")
    assert [change.kind for change in results.changes] == ["withdraw", "outdate", "revise"]
    assert results.counting.any()
