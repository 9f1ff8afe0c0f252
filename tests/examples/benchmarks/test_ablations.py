import numpy as np
import pytest

from examples.benchmarks.configurations import CONFIGURATIONS
from examples.benchmarks.efficiency.score import STORED
from examples.benchmarks.failures import REGIONS


def test_every_configuration_is_another_algorithm():
    assert len({repr(make()) for make in CONFIGURATIONS.values()}) == len(CONFIGURATIONS)


@pytest.mark.parametrize(("problem", "variables"), list(zip(REGIONS, [4, 5, 6, 7, 4], strict=True)))
def test_a_third_of_each_space_fails(problem, variables):
    assert problem in STORED
    points = np.random.default_rng(0).random((5000, variables))
    assert np.mean([REGIONS[problem](x) for x in points]) == pytest.approx(1 / 3, abs=0.02)
