import numpy as np
import pytest
from scipy.optimize import approx_fprime

import askodemo as ao
from askodemo.models.gp import negative_log_posterior
from askodemo.models.kernels import cosines

X, NEW = np.random.default_rng(0).random((2, 60, 3))


def smooth(x):
    return np.sin(3 * x[:, 0]) + (x[:, 1] - 0.2) ** 2


@pytest.mark.parametrize("variables", [3, 9])
def test_the_gradient_is_that_of_the_posterior(variables):
    x = np.random.default_rng(0).random((30, variables))
    logs = np.array([*np.linspace(-1, 1, variables), -4, -3, 2, 0.5, -1, -2])
    y = np.abs(np.sin(5 * x).sum(axis=1))
    grams = np.array([(cosines(x, octave) @ cosines(x, octave).T).ravel() for octave in (0, 1)])
    numerical = approx_fprime(
        logs, lambda at: negative_log_posterior(at, x, y, 0.2, grams)[0], 1e-4
    )
    assert negative_log_posterior(logs, x, y, 0.2, grams)[1] == pytest.approx(numerical, abs=0.02)


def test_the_ripples_of_many_single_variables_are_learned():
    x, new = np.random.default_rng(0).random((2, 150, 8))
    mean, _ = ao.GaussianProcess().fit(x, np.cos(20 * x).sum(axis=1))(new)
    assert np.corrcoef(mean, np.cos(20 * new).sum(axis=1))[0, 1] > 0.9


@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (1e-100, 0), (1e100, 0), (1, -1e6)])
def test_it_predicts_a_smooth_output_in_any_unit(scale, offset):
    mean, deviation = ao.GaussianProcess().fit(X, scale * smooth(X) + offset)(NEW)
    errors = np.abs((mean - offset) / scale - smooth(NEW))
    assert errors.mean() < 0.005
    assert np.mean(errors < 3 * deviation / scale) > 0.8


def test_a_heavy_tail_does_not_drown_the_small_values():
    mean, _ = ao.GaussianProcess().fit(X, np.exp(12 * smooth(X)))(NEW)
    lowest = np.argsort(smooth(NEW))[:20]
    assert np.corrcoef(mean[lowest], np.exp(12 * smooth(NEW))[lowest])[0, 1] > 0.8


def test_replicates_are_averaged():
    x = np.repeat(X[:20], 4, axis=0)
    noise = np.random.default_rng(1).normal(0, 0.1, len(x))
    mean, _ = ao.GaussianProcess().fit(x, smooth(x) + noise)(x)
    assert np.std(mean - smooth(x)) < 0.6 * noise.std()


def test_ripples_are_remembered_where_they_were_met():
    x = np.concatenate([X, X[:20] + 0.001])
    y = smooth(x) + 0.1 * np.sin(60 * x).sum(axis=1)
    mean, _ = ao.GaussianProcess().fit(x, y)(x)
    assert np.abs(mean - y).max() < 0.01


def test_a_constant_is_predicted_without_doubt():
    mean, deviation = ao.GaussianProcess().fit(X, np.full(len(X), 7.0))(NEW)
    assert mean.tolist() == [7.0] * len(NEW)
    assert not deviation.any()
