import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.stats import multivariate_normal

import askodemo as ao
from askodemo.models.gp import Posterior, Tuner, Warp, search_prior, whitener_of
from askodemo.models.kernels import QUADRATIC_TERMS, Kernel, additive_terms
from askodemo.models.regression import PRIOR

KERNEL = Kernel(np.array([0.5, 1, 2]), 2.0, 0.1, 7.0, np.array([1, 2, 3, 4]), QUADRATIC_TERMS, 0.5)
X, NEW = np.random.default_rng(0).random((2, 60, 3))


def smooth(x):
    return np.sin(3 * x[:, 0]) + (x[:, 1] - 0.2) ** 2


def plain_covariance(these, those):
    """`KERNEL`, written out."""
    r = 5**0.5 * cdist(these / KERNEL.lengths, those / KERNEL.lengths)
    total = 2 * ((1 + r + r**2 / 3) * np.exp(-r) + 0.1 * np.exp(-7 * r)) + 0.5
    for i, u in enumerate(2 * these - 1):
        for j, v in enumerate(2 * those - 1):
            curvatures = np.outer(u**2 - 1 / 3, v**2 - 1 / 3) / 3
            slopes = u @ v / 3
            total[i, j] += slopes + 2 * curvatures.sum() + 3 * curvatures.trace() + 4 * slopes**2
    return total


def test_the_posterior_is_that_of_the_textbook():
    noise = np.linspace(0.01, 0.2, len(X))
    z = smooth(X)
    covariance = KERNEL.against(X)
    posterior = Posterior.of(whitener_of(covariance(X)[0], noise), z)
    among = plain_covariance(X, X) + np.diag(noise)
    between = plain_covariance(NEW, X)
    remaining = plain_covariance(NEW, NEW) - between @ np.linalg.solve(among, between.T)

    mean, variance = posterior.at(*covariance(NEW))
    assert mean == pytest.approx(between @ np.linalg.solve(among, z), abs=1e-5)
    assert variance == pytest.approx(remaining.diagonal(), abs=1e-5)
    density = multivariate_normal(cov=3 * among).logpdf(z)
    assert posterior.loss(3) + len(z) * np.log(2 * np.pi) / 2 == pytest.approx(-density)
    left_out = among[0, 0] - among[0, 1:] @ np.linalg.solve(among[1:, 1:], among[0, 1:])
    assert 1 / posterior.precisions()[0] == pytest.approx(left_out, abs=1e-5)


def test_tuning_and_prediction_see_the_same_kernel():
    grams = np.array([term.among(X).ravel() for term in KERNEL.terms])
    expected = plain_covariance(X, X) + KERNEL.jitter * np.eye(len(X))
    assert KERNEL.among(X, grams)[0] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("variables", [3, 9])
@pytest.mark.parametrize("form", ["plain", "additive", "regression"])
def test_the_gradient_is_that_of_the_loss(form, variables):
    rng = np.random.default_rng(0)
    x = rng.random((30, variables))
    y = np.abs(np.sin(5 * x).sum(axis=1)) + 9 * ((x - 0.5) ** 2).sum(axis=1)
    octaves = additive_terms(variables) if form == "additive" else []
    prior = PRIOR if form == "regression" else search_prior(variables, octaves)
    tuner = Tuner(prior, Warp.of(y), x, y)
    logs = rng.uniform(-3, 0.5, variables + len(prior.beliefs))
    steps = 1e-3 * np.eye(len(logs))
    slopes = [(tuner.loss(logs + step)[0] - tuner.loss(logs - step)[0]) / 2e-3 for step in steps]
    assert tuner.loss(logs)[1] == pytest.approx(slopes, abs=1e-3)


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
