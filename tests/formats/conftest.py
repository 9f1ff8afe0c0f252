import pytest

import askodemo as ao


@pytest.fixture
def problem():
    return ao.Problem(
        {
            "wall_size": ao.Real(0.1, 10000),
            "ribs": ao.Integer(2, 12),
            "pipe": ao.Ordinal([1 / 3, 12.4, 16]),
            "alloy": ao.Choice(["007", "Stähl"]),
        },
        {"gain": "max", "power": "min"},
    )


@pytest.fixture
def asked(problem):
    """A study with the open candidates 0 and 1."""
    optimizer = ao.Optimizer(problem, ao.eps_demo(), seed=1)
    optimizer.enqueue({"wall_size": 1234.5678901234, "ribs": 3, "pipe": 1 / 3, "alloy": "007"})
    optimizer.enqueue({"wall_size": 0.987654321012, "ribs": 12, "pipe": 16, "alloy": "Stähl"})
    optimizer.ask(2)
    return optimizer


@pytest.fixture
def tell(tmp_path):
    def tell(optimizer, content):
        path = tmp_path / "results.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return ao.tell_csv(optimizer, path)

    return tell
