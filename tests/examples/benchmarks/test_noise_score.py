import pytest

from examples.benchmarks import noise


def test_without_noise_the_reported_values_are_the_true_ones():
    run = noise.measure("pymoo:dtlz2:7:3", 12, "none", False, 6, 0)
    assert (run["error"], run["covered"], run["replicates"]) == (0, run["designs"], 0)


def test_undeclared_noise_shows_in_the_error_and_the_coverage():
    run = noise.measure("pymoo:dtlz2:7:3", 12, "normal", False, 6, 0)
    assert run["error"] == pytest.approx(noise.NOISE_SHARE, rel=0.6)
    assert run["covered"] == 0


def test_shares_pool_the_designs_of_all_seeds():
    rest = {"gap": 0.1, "error": 0.1, "replicates": 0, "seconds": 1}
    runs = [
        {"designs": 1, "covered": 0, "infeasible": 1, **rest},
        {"designs": 9, "covered": 9, "infeasible": 0, **rest},
    ]
    assert noise.summary(runs)[2:4] == [0.9, 0.1]
