import moocore
import numpy as np

from askodemo.bayes.rays import Rays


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
