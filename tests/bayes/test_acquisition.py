import moocore
import numpy as np
import pytest

import askodemo as ao
from askodemo.bayes.acquisition import Rays, Scorer
from askodemo.bayes.batch import greedy_batch
from askodemo.bayes.posterior import Prediction
from askodemo.indicators import hypervolume
from askodemo.pareto.dominance import additive_epsilon

FRONT = np.array([[0.0, 1.0], [0.5, 0.5], [1.0, 0.0]])


class Lead:
    def build(self, observed):
        return lambda mean, deviation: additive_epsilon(mean, observed.front)


def observed(front=FRONT):
    return ao.Observations(FRONT, front, np.random.default_rng(0), progress=1.0)


def certain(mean, log_feasible=0.0):
    mean = np.array(mean, dtype=float)
    return Prediction(np.eye(len(mean)), mean, 0 * mean, log_feasible + np.zeros(len(mean)))


def test_a_certain_score_is_the_log_of_the_added_hypervolume():
    new = np.array([[0.2, 0.6], [0.3, 0.3], [0.9, 0.4]])
    scores = ao.ExpectedHypervolume().build(observed())(new, 0 * new)
    added = [hypervolume([*FRONT, row], [2, 2]) - hypervolume(FRONT, [2, 2]) for row in new]
    assert np.ptp(scores - np.log(added)) < 1e-9


def test_points_that_add_nothing_rank_by_their_lag():
    new = np.array([[0.6, 0.6], [0.8, 0.8]])
    near, far = ao.ExpectedHypervolume().build(observed())(new, 0 * new)
    assert near > far


@pytest.mark.parametrize("acquisition", [ao.ExpectedHypervolume(), Lead()])
def test_feasibility_weighs_a_score_and_is_all_that_counts_without_a_front(acquisition):
    prediction = certain([[0.2, 0.2]] * 2, np.array([0.0, -3.0]))
    assert np.diff(Scorer(acquisition, observed()).scores(prediction)[0]) == pytest.approx(-3)
    assert Scorer(acquisition, observed(FRONT[:0])).scores(prediction)[0].tolist() == [0, -3]


@pytest.mark.parametrize("acquisition", [ao.ExpectedHypervolume(), Lead()])
def test_a_batch_does_not_take_one_gain_twice(acquisition):
    prediction = certain([[0.2, 0.6], [0.21, 0.6], [0.75, 0.3]])
    scorer = Scorer(acquisition, observed())
    assert greedy_batch(scorer, prediction, np.zeros((1, 3)), np.zeros((0, 3)), 2) == [0, 2]


def test_gains_follow_the_added_hypervolume_and_end_once_taken():
    rng, floor, reference = np.random.default_rng(0), np.zeros(5), np.ones(5)
    front, new = 0.2 + 0.6 * rng.random((10, 5)), 0.8 * rng.random((40, 5))
    rays = Rays(front, floor, reference, rng)
    gains, _ = rays.gains(new, new, floor, reference)
    exact = [moocore.hypervolume(np.vstack([front, values]), ref=reference) for values in new]
    assert np.corrcoef(gains, exact)[0, 1] > 0.95

    best = new[[gains.argmax()]]
    narrowed = rays.above(floor)
    narrowed.close(best[0])
    assert narrowed.gains(best, best, floor, reference)[0] < 1e-12
    assert rays.gains(best, best, floor, reference)[0] > 0
