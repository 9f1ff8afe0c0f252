import pytest

import askodemo as ao

VARIABLES = {"a": ao.Real(0, 1), "b": ao.Real(1, 100, log=True)}
SWEEP = ao.Problem(VARIABLES, outputs=["mass", "sag"])


def test_a_study_with_no_objective_asks_only_what_is_queued(tmp_path):
    path = tmp_path / "study.db"
    with ao.Optimizer(SWEEP, storage=path) as optimizer:
        assert optimizer.done
        with pytest.raises(ao.Exhausted, match="no objective"):
            optimizer.ask()
        optimizer.enqueue([0.5, 10])
        optimizer.tell(optimizer.ask(5), [[1.0, 2.0]])
        assert optimizer.done
        assert "no objective" in repr(optimizer.front())
        assert len(optimizer.archive()) == len(optimizer.population()) == 0
    assert ao.load(path).problem == SWEEP
    search = ao.Problem(VARIABLES, {"sag": "min"}, outputs=["mass", "sag"])
    assert "still count: 1 of 1" in str(ao.revise(path, search))
    assert ao.load(path).nondominated()["mass"].tolist() == [1.0]
