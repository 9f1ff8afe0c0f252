import numpy as np
import pytest
from sklearn.linear_model import BayesianRidge

import askodemo as ao
from askodemo.testing import check_acquisition, check_model


class Sharing:
    def fit(self, x, y):
        self.level = y[0]
        return lambda points: (np.full(len(points), self.level), np.ones(len(points)))


class Giving:
    def __init__(self, function):
        self.function = function

    def fit(self, *given):
        return self.function

    build = fit


@pytest.mark.slow
def test_sound_parts_pass():
    check_model(BayesianRidge())
    check_acquisition(ao.ExpectedHypervolume())


@pytest.mark.parametrize(
    ("check", "part", "message"),
    [
        (check_model, Sharing(), "Sharing breaks the rule 'own predictor'"),
        (check_model, Giving(lambda x: x[:, 0]), "'return value'.*a mean and a deviation"),
        (check_model, Giving(lambda x: x.T[:2] * np.nan), "'plain study'.*not finite"),
        (check_acquisition, Giving(lambda mean, _: mean), "'return value'.*shape"),
        (check_acquisition, Giving(lambda mean, _: mean[:, 0] / mean.sum()), "'own score'"),
    ],
)
def test_a_broken_rule_is_named(check, part, message):
    with pytest.raises(ao.PartError, match=message):
        check(part)
