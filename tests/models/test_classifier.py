import numpy as np
import pytest
from scipy.special import ndtr

from askodemo.models.classifier import Classifier, tuned_classifier
from askodemo.models.kernels import Kernel


def test_the_chances_are_those_that_sampling_gives():
    points = np.linspace(0, 1, 9)[:, None]
    succeeded = np.array([True, True, False, True, False])
    kernel = Kernel(np.array([0.4]), 2.0, level=1.0)
    prior = kernel.against(points)(points)[0]
    chances = ndtr(np.random.default_rng(0).multivariate_normal(np.zeros(9), prior, 100_000))
    likelihoods = np.where(succeeded, chances[:, ::2], 1 - chances[:, ::2]).prod(axis=1)
    predicted = np.exp(Classifier(kernel).fit(points[::2], succeeded)(points))
    assert predicted == pytest.approx(np.average(chances, axis=0, weights=likelihoods), abs=0.01)


def test_the_edge_of_a_failing_region_is_learned():
    x, new = np.random.default_rng(0).random((2, 80, 4))
    succeeded = x[:, 0] < 0.6
    chances = np.exp(tuned_classifier(x, succeeded).fit(x, succeeded)(new))
    assert chances[new[:, 0] < 0.5].min() > 0.9
    assert chances[new[:, 0] > 0.7].max() < 0.1
