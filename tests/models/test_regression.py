import numpy as np
import pytest

from askodemo.models import regression
from askodemo.models.regression import Designs, Regression, tune


def test_designs_keep_the_order_of_their_first_rows():
    designs = Designs.of(np.array([[3.0], [1.0], [3.0], [2.0]]))
    y = np.array([1.0, 5.0, 3.0, 7.0])
    assert (designs.first.tolist(), designs.of_row.tolist()) == ([0, 1, 3], [0, 1, 0, 2])
    assert (designs.means(y).tolist(), designs.scatter(y).tolist()) == ([2, 5, 7], [2, 0, 0])


def test_the_sparse_posterior_is_near_the_exact_one(monkeypatch):
    rng = np.random.default_rng(1)
    x, fresh = rng.random((300, 2)), rng.random((50, 2))
    y = np.sin(4 * x[:, 0]) + x[:, 1] + 0.1 * rng.standard_normal(300)
    prior = tune(x[:80], y[:80], 0.1)
    mean, deviation = Regression(prior, x, y).latent(fresh)
    monkeypatch.setattr(regression, "_MOST_BASIS_POINTS", 100)
    sparse_mean, sparse_deviation = Regression(prior, x, y).latent(fresh)
    assert (np.abs(sparse_mean - mean) < deviation).all()
    assert (sparse_mean != mean).any()
    assert sparse_deviation == pytest.approx(deviation, rel=0.3)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_long_tail_on_either_side_leaves_the_small_values_precise(sign):
    rng = np.random.default_rng(2)
    x, fresh = rng.random((60, 2)), rng.random((200, 2)) / 2
    y = sign * (np.exp(x @ [8, 4]) + 0.5 * rng.standard_normal(60))
    errors = Regression(tune(x, y), x, y).mean(fresh) - sign * np.exp(fresh @ [8, 4])
    assert np.median(np.abs(errors)) < 0.4


def test_noise_that_grows_with_the_output_does_not_bias_its_mean():
    rng = np.random.default_rng(3)
    x = rng.random((500, 1))
    truth = np.exp(3 * x[:, 0])
    y = truth * rng.gamma(4, 1 / 4, 500)
    # The mean of the logarithms would be 12% low.
    assert np.mean(Regression(tune(x, y), x, y).mean(x) / truth) == pytest.approx(1, abs=0.05)


def test_a_dozen_results_with_one_replicate_give_honest_intervals():
    covered = []
    for seed in range(25):
        rng = np.random.default_rng(seed)
        x = rng.random((11, 5))[[*range(11), 0]]
        truth = 30 * np.exp(2 * x[:, 0] + x[:, 1])
        y = truth + 3 * rng.standard_normal(12)
        model = Regression(tune(x, y, noisy=True), x, y)
        z, deviation = model.latent(x)
        covered.append(np.abs(model.output(z) - truth) < 1.645 * deviation * model.slope(z))
    assert 0.82 < np.mean(covered) < 0.99


def test_the_covariance_of_points_with_themselves_holds_their_variances():
    x, fresh = np.random.default_rng(4).random((2, 20, 2))
    y = np.sin(4 * x).sum(axis=1)
    model = Regression(tune(x, y, 0.1), x, y)
    covariance = model.covariance_with(fresh)(fresh[:5])
    assert covariance.diagonal() == pytest.approx(model.latent(fresh[:5])[1] ** 2, rel=1e-4)
