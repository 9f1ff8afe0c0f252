import pytest

import askodemo as ao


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
def from_log(evaluate, tmp_path):
    """What a program that prints this text gives."""

    def from_log(text, outputs=("mass",), **options):
        (tmp_path / "printed").write_text(text, encoding="utf-8")
        return evaluate(["cat", tmp_path / "printed"], outputs, **options)

    return from_log
