import pickle

import numpy as np
import pytest

import askodemo as ao
from askodemo.cli.study_file import _variable

ANGLE = ao.Real(0, 360, periodic=True)


def loss(angles):
    """It is least at 358°, and rises toward 0° from the right."""
    return (1 - np.cos(np.radians(angles - 358))).sum(axis=1, keepdims=True)


def best_loss(variable, seed):
    optimizer = ao.Optimizer(
        ao.Problem(dict.fromkeys("abcd", variable), {"loss": "min"}), budget=30, seed=seed
    )
    while batch := optimizer.ask(2):
        optimizer.tell(batch, loss(batch.x))
    return optimizer.front()["loss"][0]


def test_the_search_passes_through_the_joined_ends():
    assert best_loss(ANGLE, 0) < 1e-4  # At 0° in any variable it is 6e-4.


def test_the_upper_end_is_the_lower_one():
    hours = ao.Problem({"hour": ao.Real(0, 24, step=6, periodic=True)}, {"f": "min"})
    optimizer = ao.Optimizer(hours, seed=1)
    optimizer.add([24], [1.0])
    assert sorted(optimizer.ask(9).x[:, 0]) == [6, 12, 18]


def test_a_model_joins_the_ends():
    optimizer = ao.Optimizer(ao.Problem({"a": ANGLE}, {"loss": "min"}))
    for angle in range(10, 300, 20):
        optimizer.add([angle], loss(np.array([[angle]]))[0])
    surrogate = optimizer.history().surrogate()
    near_ends = [surrogate.predict({"a": angle})["loss"] for angle in (1e-6, 360 - 1e-6)]
    assert near_ends[0] == pytest.approx(near_ends[1], abs=1e-6)


def test_it_is_stored_pickled_and_read_from_a_study_file(tmp_path):
    problem = ao.Problem({"a": ANGLE}, {"loss": "min"})
    ao.Optimizer(problem, storage=tmp_path / "study.db").close()
    assert ao.load(tmp_path / "study.db").problem.variables["a"].periodic
    assert pickle.loads(pickle.dumps(ANGLE)).periodic
    assert _variable("a", {"min": 0, "max": 360, "periodic": True}) == ANGLE


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"log": True}, "no log scale"),
        ({"step": 7}, "does not divide"),
        ({"integer": True}, "step = 1"),
    ],
)
def test_what_has_no_period_is_refused(options, complaint):
    with pytest.raises(ao.InvalidInput, match=complaint):
        _variable("a", {"min": 1, "max": 25, "periodic": True} | options)
