import pickle

import numpy as np
import pytest
from pymoo.problems import get_problem

from askodemo import errors
from askodemo.indicators import igd
from askodemo.problems import NAMES, PaperProblem

SIZES = {"zdt1": 30, "zdt2": 30, "zdt3": 30, "zdt4": 10, "zdt6": 10, "dtlz1": 7, "dtlz7": 22}
each_problem = pytest.mark.parametrize("name", NAMES)


def bounds(case):
    return np.array([(real.lower, real.upper) for real in case.problem.variables.values()]).T


def sample(case, rows=200):
    lower, upper = bounds(case)
    inside = np.random.default_rng(0).uniform(lower, upper, (rows, len(lower)))
    return np.vstack([lower, upper, inside])


def at_optimum(case, x):
    x = x.copy()
    x[:, -len(case.optimum) :] = case.optimum
    return x


@each_problem
def test_matches_pymoo(name):
    case, theirs = PaperProblem(name), get_problem(name, n_var=SIZES[name])
    assert np.array_equal(bounds(case), [theirs.xl, theirs.xu])
    assert len(case.problem.objectives) == len(case.epsilon) == theirs.n_obj
    x = sample(case)
    np.testing.assert_allclose(case.evaluate(x), theirs.evaluate(x), rtol=1e-10, atol=1e-12)


@each_problem
def test_shifting_keeps_the_bounds_and_the_front(name):
    plain, shifted = PaperProblem(name), PaperProblem(name, shifted=True)
    assert shifted.problem == plain.problem
    x = sample(plain)
    best = shifted.evaluate(at_optimum(shifted, x))
    assert np.array_equal(best, plain.evaluate(at_optimum(plain, x)))
    for elsewhere in (x, at_optimum(plain, x)):
        assert (shifted.evaluate(elsewhere) >= best).all()
        assert (shifted.evaluate(elsewhere).sum(axis=1) > best.sum(axis=1) + 0.1).all()


@each_problem
@pytest.mark.parametrize("shifted", [False, True])
def test_the_reference_front_can_be_reached(name, shifted):
    case = PaperProblem(name, shifted=shifted)
    reached = case.evaluate(at_optimum(case, sample(case, 20_000)))
    assert igd(reached, case.reference_front) < (0.001 if name.startswith("zdt") else 0.01)


@each_problem
def test_only_the_plain_optimum_is_on_the_papers_levels(name):
    lower, upper = bounds(PaperProblem(name))[:, -1]
    levels = np.linspace(lower, upper, 29 if SIZES[name] == 30 else 21)

    def steps_off(case):
        return np.abs(case.optimum[:, None] - levels).min(axis=1) / (levels[1] - levels[0])

    shifted = PaperProblem(name, shifted=True)
    assert steps_off(PaperProblem(name)).max() < 1e-9
    assert steps_off(shifted).min() >= 0.25
    assert len(set(shifted.optimum)) == len(shifted.optimum)


@each_problem
def test_a_vector_gives_a_vector_and_is_left_unchanged(name):
    case = PaperProblem(name, shifted=True)
    x = sample(case, 3)
    np.testing.assert_allclose(case.evaluate(x[3]), case.evaluate(x)[3])
    assert case.evaluate(x[:0]).shape == (0, len(case.epsilon))
    assert np.array_equal(x, sample(case, 3))


def test_evaluate_can_be_sent_to_a_worker():
    case = PaperProblem("zdt4", shifted=True)
    x = sample(case, 3)
    assert np.array_equal(pickle.loads(pickle.dumps(case.evaluate))(x), case.evaluate(x))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: PaperProblem("zdt5"), "'zdt6'"),
        (lambda: PaperProblem("zdt1", shifted="no"), "True or False"),
        (lambda: PaperProblem("zdt1").evaluate([0.5] * 29), "30 variables"),
        (lambda: PaperProblem("zdt1").evaluate(0.5), "30 variables"),
        (lambda: PaperProblem("zdt1").evaluate({"x0": 1}), "array of numbers"),
        (lambda: PaperProblem("zdt4").evaluate([-1.0] * 10), r"x0 of zdt4 must lie in \[0, 1\]"),
        (lambda: PaperProblem("zdt4").evaluate([0.0] * 9 + [np.nan]), "x9 .* not nan"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(errors.InvalidInput, match=message):
        call()
