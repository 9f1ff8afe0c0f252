import moocore
import numpy as np
import pytest

from askodemo.pareto.hypervolume import Partition, hypervolume


def region_of(results):
    region = Partition.everything(results.shape[1])
    for values in results:
        region.close(values)
    return region


def added_volume(results, values):
    reference = np.ones(len(values))
    both = np.vstack([results, values])
    return moocore.hypervolume(both, ref=reference) - moocore.hypervolume(results, ref=reference)


@pytest.mark.parametrize("objectives", [2, 3, 4])
@pytest.mark.parametrize("decimals", [1, 12], ids=["ties", "distinct"])
def test_a_certain_gain_is_the_added_hypervolume(objectives, decimals):
    rng = np.random.default_rng(objectives)
    results = (rng.dirichlet([1] * objectives, 40) + 0.2 * rng.random((40, 1))).round(decimals)
    new = rng.dirichlet([1] * objectives, 30)
    gains, _ = region_of(results).gains(new, new, np.zeros(objectives), np.ones(objectives))
    assert gains == pytest.approx([added_volume(results, values) for values in new], abs=1e-9)
    assert gains.any()


def test_an_uncertain_gain_is_the_mean_over_the_outcomes():
    rng = np.random.default_rng(0)
    results, best = rng.dirichlet([1, 1, 1], 10), np.array([[0.1, 0.2, 0.1]])
    outcomes = best + 0.4 * rng.random((2000, 3))
    (gain,), _ = region_of(results).gains(best, best + 0.4, np.zeros(3), np.ones(3))
    assert gain == pytest.approx(np.mean([added_volume(results, o) for o in outcomes]), rel=0.08)


def sphere(rows, objectives):
    points = np.abs(np.random.default_rng(0).normal(size=(rows, objectives)))
    return points / np.linalg.norm(points, axis=1, keepdims=True)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("rows", "objectives"), [(5000, 3), (200, 6), (12, 31)])
def test_a_hypervolume_that_is_quick_is_exact(rows, objectives):
    front = sphere(rows, objectives)
    corner = np.full(objectives, 1.1)
    beyond = np.full((50, objectives), 2.0)
    assert hypervolume(np.vstack([front, beyond]), corner) == moocore.hypervolume(front, ref=corner)


@pytest.mark.parametrize("objectives", [8, 15])
@pytest.mark.parametrize("shape", [lambda x: x, lambda x: 1 - x], ids=["concave", "convex"])
def test_a_hypervolume_that_would_take_long_is_an_estimate_that_says_so(objectives, shape):
    half = shape(sphere(7, objectives)) * 10.0 ** np.arange(objectives)
    corner = 1.1 * half.max(axis=0)
    # The volume of a product of fronts is the product of their volumes.
    exact = moocore.hypervolume(half, ref=corner) ** 2
    front = np.array([[*one, *other] for one in half for other in half])
    with pytest.warns(UserWarning, match=r"49 results .* estimate, with a standard error of 0\.\d"):
        assert hypervolume(front, np.tile(corner, 2)) == pytest.approx(exact, rel=0.03)
