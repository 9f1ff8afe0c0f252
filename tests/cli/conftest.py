import csv
import io
import json
import os
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import pytest

from askodemo.cli import main

ROOT = Path(__file__).parents[2]
STUDY = """
budget = 6
seed = 1

[variables]
x = { min = 0, max = 1 }
kind = { choices = ["a", "ü"] }

[objectives]
cost = "min"
gain = "max"

[algorithm]
name = "eps-demo"

[simulator]
command = ["sh", "simulator.sh", "{{x}}", "{{id}}"]
files = ["simulator.sh"]
workdir = "runs"
"""


class Outcome(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def rows(self):
        return list(csv.DictReader(io.StringIO(self.out)))

    @property
    def json(self):
        return json.loads(self.out, parse_constant=pytest.fail)


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Runs the command line in this process, in a fresh folder, and checks its exit code."""
    monkeypatch.chdir(tmp_path)

    def cli(*arguments, code=0, stdin=b""):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(stdin)))
        try:
            actual = main([str(argument) for argument in arguments])
        except SystemExit as exit:
            actual = exit.code
        outcome = Outcome(actual, *capsys.readouterr())
        assert outcome.code == code, outcome.err
        return outcome

    return cli


@pytest.fixture
def study(tmp_path):
    """A study whose simulator notes each id that it is run for in calls.txt."""
    script = f'echo $2 >> "{tmp_path}/calls.txt"\necho "cost = $1"\necho "gain = $1"\n'
    (tmp_path / "simulator.sh").write_text(script)
    text = STUDY
    if sys.platform == "win32":
        script = f'@>>"{tmp_path}\\calls.txt" echo %2\n@echo cost = %1\n@echo gain = %1\n'
        (tmp_path / "simulator.bat").write_text(script)
        text = text.replace('"sh", "simulator.sh"', '"simulator.bat"')
    (tmp_path / "study.toml").write_text(text, encoding="utf-8")
    return tmp_path / "study.toml"


@pytest.fixture
def edit():
    def edit(path, old, new):
        text = path.read_text(encoding="utf-8")
        assert old in text
        path.write_text(text.replace(old, new, 1), encoding="utf-8")

    return edit


@pytest.fixture
def shell_env(tmp_path):
    """An environment whose PATH begins with tmp_path/bin, which holds this checkout's askodemo."""
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin/askodemo").write_text(f'#!/bin/sh\nexec "{sys.executable}" -m askodemo "$@"\n')
    (tmp_path / "bin/askodemo").chmod(0o755)
    path = f"{tmp_path / 'bin'}{os.pathsep}{os.environ['PATH']}"
    return {**os.environ, "PATH": path, "PYTHONPATH": str(ROOT)}


@pytest.fixture
def start(tmp_path, shell_env):
    """Starts the command line as a process of its own."""
    processes = []

    def start(*arguments, env=None):
        processes.append(
            subprocess.Popen(
                [sys.executable, "-m", "askodemo", *map(str, arguments)],
                cwd=tmp_path,
                env=shell_env | (env or {}),
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                encoding="utf-8",
            )
        )
        return processes[-1]

    yield start
    for process in processes:
        with process:
            process.kill()
