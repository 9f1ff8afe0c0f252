from collections import Counter

import attrs
import numpy as np
import pytest

import askodemo as ao
from askodemo.testing import check_variation
from tests.study.examples import PLANE, finish, plane


@attrs.frozen
class AtHeight:
    """On the front of the plane at height 0."""

    height: float
    origin: str

    def breed(self, context, count):
        return np.column_stack([context.rng.random(count), np.full((count, 2), self.height)])


def late_shares(portfolio):
    algorithm = attrs.evolve(ao.auto(), variation=portfolio)
    optimizer = ao.Optimizer(PLANE, algorithm, budget=600, seed=1)
    finish(optimizer, plane, at_once=10)
    return {name: n / 400 for name, n in Counter(optimizer.history().origin[200:]).items()}


def test_the_variation_that_makes_members_gets_most_asks_but_never_all():
    shares = late_shares(ao.Portfolio([AtHeight(1, "poor"), AtHeight(0, "good")]))
    assert 0.05 < shares["poor"] < 0.2


def test_merit_overrides_a_small_weight():
    portfolio = ao.Portfolio([AtHeight(1, "poor"), AtHeight(0, "good")], weights=[9, 1])
    assert late_shares(portfolio)["good"] > 0.6


def test_equal_variations_follow_their_weights_and_are_told_apart():
    shares = late_shares(ao.Portfolio([AtHeight(0, "same")] * 2, weights=[4, 1]))
    assert shares == pytest.approx({"same 1": 0.8, "same 2": 0.2}, abs=0.12)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([],), "at least one variation"),
        (([3],), "each part of a Portfolio"),
        (([ao.RandomSteps()], [1, 2]), "needs as many weights"),
        (([ao.RandomSteps()], [0]), "weights"),
    ],
)
def test_wrong_settings_are_refused(arguments, message):
    with pytest.raises(ao.AskodemoError, match=message):
        ao.Portfolio(*arguments)


@pytest.mark.parametrize(
    "variation", [ao.RandomSteps(), ao.DifferenceSteps(), ao.auto(model=None).variation]
)
def test_the_defaults_variations_keep_the_contract(variation):
    check_variation(variation)
