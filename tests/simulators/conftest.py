import pytest

import askodemo as ao
from tests.simulators.reading.reader import read_log


@pytest.fixture
def evaluate(tmp_path, monkeypatch):
    """Evaluates one point with a command, in a fresh current folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))

    def evaluate(args, outputs=("mass",), **options):
        problem = ao.Problem({"width": ao.Real(0, 9)}, dict.fromkeys(outputs, "min"))
        optimizer = ao.Optimizer(problem, ao.eps_demo())
        optimizer.enqueue({"width": 2.5})
        return ao.Command(args, **options).for_problem(problem)(optimizer.ask())

    return evaluate


@pytest.fixture
def from_log(tmp_path):
    """What a program that prints this text gives."""
    return lambda text, outputs=("mass",), **options: read_log(tmp_path, text, outputs, **options)
