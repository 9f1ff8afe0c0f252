import numpy as np
from scipy import stats

from askodemo.operators import polynomial_mutation
from askodemo.parts.mutation import mutate_one
from tests.parts.contexts import context_of


def test_one_variable_moves_even_beside_bounds():
    points = np.tile([0.0, 0.3, 1.0], (8000, 1))
    moved = mutate_one(points, context_of(x=points[:1]))
    changed = moved != points
    assert set(changed.sum(axis=1)) == {1}
    plain = polynomial_mutation(points, 20, np.random.default_rng(1), rate=1)
    for column, start in enumerate(points[0]):
        steps = plain[np.abs(plain[:, column] - start) > 1e-12, column]
        assert stats.ks_2samp(moved[changed[:, column], column], steps).pvalue > 1e-4
