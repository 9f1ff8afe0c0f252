import numpy as np
import pytest
import scipy.optimize

import askodemo as ao
from askodemo.models.estimates import Estimates
from askodemo.models.regression import Regression

LINE = ao.Problem({"x": ao.Real(0, 1)}, {"f": "min"}, noise=["f"])
X = np.linspace(0, 1, 40)
READINGS = X + np.random.default_rng(0).normal(0, 0.1, len(X))


def estimates(x, y):
    return Estimates(LINE, x[:, None], y[:, None])


def calls_of(monkeypatch, owner, name):
    calls = []
    original = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *a, **k: calls.append(name) or original(*a, **k))
    return calls


@pytest.mark.parametrize(
    "y",
    [(100 + READINGS).round(2), (1e6 + READINGS).round(2), (300 * READINGS).round() / 301],
    ids=["five digits", "nine digits", "a share of a count"],
)
def test_one_chance_repeat_leaves_the_noise_on(y):
    row = next(row for row in range(7, 40) if (y == y[row]).sum() == 1)
    found = estimates(np.append(X, X[row]), np.append(y, y[row]))
    assert found.noisy == ["f"]
    assert found.errors == pytest.approx(0.03, abs=0.02)


def test_one_repeat_to_the_last_of_many_digits_shows_that_there_is_no_noise():
    x = np.append(X, X[7])
    assert estimates(x, np.sin(x)).noisy == []


@pytest.mark.parametrize("huge", [[1e10], [-1e10], [1e20, 1e30], [np.pi * 1e9] * 2])
@pytest.mark.parametrize("runs", [1, 2])
def test_penalties_change_no_other_error(huge, runs):
    x = np.tile(X[:20], runs)
    y = READINGS[: len(x)] - X[: len(x)] + x
    places = 0.9 + np.unique(huge, return_inverse=True)[1] / 100
    spoiled = estimates(np.append(x, places), np.append(y, huge))
    assert spoiled.errors[:20] == pytest.approx(estimates(x, y).errors)


@pytest.mark.parametrize("outputs", [2, 40])
def test_nothing_is_fitted_again_until_a_result_changes(monkeypatch, outputs):
    limits = {f"g{each}": ao.AtMost(9) for each in range(outputs - 1)}
    problem = ao.Problem(LINE.variables, LINE.objectives, limits, noise=["f", *limits])
    optimizer = ao.Optimizer(problem)
    rng = np.random.default_rng(outputs)
    for x in X[::7]:
        optimizer.add([x], x + rng.normal(0, 0.1, outputs))
    before = optimizer.front()["f"].tolist()
    tunings = calls_of(monkeypatch, scipy.optimize, "minimize")
    fits = calls_of(monkeypatch, Regression, "__init__")
    assert optimizer.front()["f"].tolist() == before
    assert tunings == fits == []

    optimizer.add([0.0], np.full(outputs, -0.1))
    assert optimizer.front()["f"].tolist() != before
    assert len(fits) == 2 * outputs  # One fit of each looks for wild readings.


def test_later_rows_are_fitted_without_tuning_again(monkeypatch):
    Estimates(LINE, X[:20, None], READINGS[:20, None], tuning_rows=20)
    tunings = calls_of(monkeypatch, scipy.optimize, "minimize")
    later = Estimates(LINE, X[:, None], READINGS[:, None], tuning_rows=20)
    assert later.values[:, 0] == pytest.approx(X, abs=0.15)
    assert tunings == []
