import numpy as np
from scipy import stats

import askodemo as ao
from tests.parts.contexts import context_of


def test_its_points_are_uniform_and_independent():
    part, context = ao.RandomInitializer(4001), context_of(x=np.zeros((1, 3)))
    points = part.design(context, part.design_size(context))
    assert points.shape == (4000, 3)
    assert stats.kstest(points.ravel(), "uniform").pvalue > 1e-4
    assert np.allclose(np.corrcoef(points.T), np.eye(3), atol=0.07)


def test_added_results_shorten_the_start():
    sizes = [ao.RandomInitializer(n).design_size(context_of(x=np.eye(3))) for n in (2, 10)]
    assert sizes == [0, 7]
