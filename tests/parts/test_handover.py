import attrs
import numpy as np
import pytest

import askodemo as ao
from askodemo.testing import check_variation
from tests.study.examples import PLANE, finish

FIRST, SECOND = ao.RandomSteps(), ao.DifferenceSteps()


def history_of(variation, budget):
    algorithm = attrs.evolve(ao.eps_demo(), variation=variation)
    optimizer = ao.Optimizer(PLANE, algorithm, budget=budget, seed=1)
    finish(optimizer, at_once=20)
    return optimizer.history()


def test_nothing_changes_before_the_handover():
    alone, wrapped = history_of(FIRST, 200), history_of(ao.Handover(FIRST, SECOND, after=200), 200)
    assert np.array_equal(alone.x, wrapped.x)
    assert alone.origin.tolist() == wrapped.origin.tolist()


def test_a_quarter_is_left_at_twice_the_answers():
    origins = history_of(ao.Handover(FIRST, SECOND, after=500), 1200).origin[800:]
    first, second = (np.count_nonzero(origins == part.origin) for part in (FIRST, SECOND))
    assert first / (first + second) == pytest.approx(1 / 4, abs=0.08)


def test_it_keeps_the_contract():
    check_variation(ao.Handover(FIRST, SECOND, after=12))


@pytest.mark.parametrize(
    ("arguments", "message"), [((FIRST, None), "successor"), ((FIRST, SECOND, 0), "after")]
)
def test_wrong_settings_are_named(arguments, message):
    with pytest.raises(ao.InvalidInput, match=message):
        ao.Handover(*arguments)
