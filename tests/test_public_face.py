import ast
import subprocess
import sys
from pathlib import Path

import pytest

from tests.public_face import PINNED, as_text, public_names

TYPED_USER = Path(__file__).with_name("typed_user.py")


def test_names_and_signatures_are_as_pinned():
    assert as_text().splitlines() == PINNED.read_text(encoding="utf-8").splitlines(), (
        "if the change is meant, and breaks no released program, run: python tests/public_face.py"
    )


def test_the_typed_script_uses_every_name():
    nodes = ast.walk(ast.parse(TYPED_USER.read_text(encoding="utf-8")))
    used = {ast.unparse(node) for node in nodes if isinstance(node, ast.Attribute)}
    assert dict(public_names()).keys() - used == set()


@pytest.mark.slow
def test_the_typed_script_passes_mypy(tmp_path):
    # Outside the checkout, mypy sees askodemo as installed, and reads no settings of ours.
    command = [sys.executable, "-m", "mypy", "--strict", "-c", TYPED_USER.read_text("utf-8")]
    finished = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert finished.returncode == 0, finished.stdout + finished.stderr


@pytest.mark.slow
def test_the_typed_script_runs(tmp_path):
    command = [sys.executable, TYPED_USER]
    finished = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert finished.returncode == 0, finished.stderr
