import numpy as np
import pytest
from scipy import stats

from askodemo.operators import polynomial_mutation
from askodemo.parts.mutation import mutate_one
from tests.parts.contexts import context_of


def test_one_variable_moves_as_if_steps_that_lead_nowhere_were_drawn_again():
    points = np.tile([0.0, 0.3, 1.0], (8000, 1))
    moved = mutate_one(points, context_of(x=points[:1]))
    changed = moved != points
    assert changed.sum(axis=1).max() == 1
    assert changed.mean(axis=0) == pytest.approx([0.25, 0.5, 0.25], abs=0.02)
    plain = polynomial_mutation(points, 20, np.random.default_rng(1), rate=1)
    for column, start in enumerate(points[0]):
        steps = plain[np.abs(plain[:, column] - start) > 1e-12, column]
        assert stats.ks_2samp(moved[changed[:, column], column], steps).pvalue > 1e-4
