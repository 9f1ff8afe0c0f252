import numpy as np
import pytest

from askodemo.testing import check_acquisition
from examples.parego import ParEGO, optimize


@pytest.mark.slow
def test_it_keeps_the_contract():
    check_acquisition(ParEGO())


def test_it_finds_the_line_between_the_two_optima():
    front = optimize()
    # On that line the two distances sum to 1.
    on_line = np.sqrt(front.objectives).sum(axis=1) < 1.02
    assert on_line.sum() >= 15
    assert np.ptp(front.objectives[on_line, 0]) > 0.8
