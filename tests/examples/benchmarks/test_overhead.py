import numpy as np
import pytest

from askodemo.problems import PaperProblem
from examples.benchmarks import overhead


def test_the_objective_is_zdt1_for_a_vector_and_for_rows():
    x, objective = np.random.default_rng(0).random((5, 30)), overhead.Zdt1()
    assert objective(x) == pytest.approx(PaperProblem("zdt1").evaluate(x))
    assert objective(x[0]) == pytest.approx(objective(x)[0])
    assert objective.evaluations() == 11


def test_askodemo_and_pymoo_spend_the_same_budget():
    single, batched, peer = (overhead.Zdt1() for _ in range(3))
    next(overhead.askodemo(single, 0, at_once=1))
    next(overhead.askodemo(batched, 0, at_once=100))
    next(overhead.pymoo(peer, 0))
    assert single.calls == {(30,): 1000}
    assert batched.calls == peer.calls == {(100, 30): 10}
