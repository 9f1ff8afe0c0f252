import numpy as np

from askodemo.models.discrepancy import Source, tune_discrepancy


def ridge(x):
    return np.sin(5 * x[:, 0]) + 8 * (x[:, 1] - x[:, 0] ** 2) ** 2 + np.cos(4 * x[:, 2])


def test_a_dozen_results_show_the_shift_and_the_scale():
    rng, shift = np.random.default_rng(0), np.array([0.05, -0.04, 0.03])
    old, new, unseen = rng.random((50, 3)), rng.random((12, 3)), rng.random((50, 3))
    source = Source.of(lambda x: (ridge(x), np.zeros(len(x))), old, ridge(old))
    values = 7 + 1.2 * ridge(new + shift)
    discrepancy, _ = tune_discrepancy(source, new, values)
    np.testing.assert_allclose(discrepancy.shift, shift, atol=0.005)
    mean, _ = discrepancy.fit(source, new, values)(unseen)
    np.testing.assert_allclose(mean, 7 + 1.2 * ridge(unseen + shift), atol=0.1)
