import numpy as np
import pytest

from examples.benchmarks.findings.tasks import Task
from examples.benchmarks.findings.truth import Move, Truth


def test_the_truth_knows_what_a_bound_and_a_limit_cost():
    truth = Truth(Task([(1, 3), (0, 1)], 1, lambda a, b: [a - 2 * b + 5, 10 * b - 5]))
    assert dict(truth.moves) == pytest.approx({"x0": -0.2, "g0": 1.0})
    assert truth.gains_of_move(Move("x0", -0.2))[0] == pytest.approx([0.2], abs=1e-4)
    assert truth.gains_of_move(Move("g0", 2.0))[0] == pytest.approx([0.4], abs=1e-4)
    assert truth.share_of_move(Move("x1", 0.1)) == pytest.approx(0, abs=1e-4)
    assert truth.gain_of_runs(np.array([[5.0]]), np.array([[5.0]])) == 0
