import moocore
import numpy as np
import pytest
from pymoo.problems import get_problem

from askodemo.indicators import gamma, igd
from askodemo.problems import NAMES, PaperProblem


@pytest.mark.parametrize("name", NAMES)
def test_no_reference_point_dominates_or_repeats_another(name):
    assert moocore.is_nondominated(PaperProblem(name).reference_front).all()


@pytest.mark.parametrize("name", [name for name in NAMES if name.startswith("zdt")])
def test_curves_are_evenly_spaced_along_pymoos(name):
    front = PaperProblem(name).reference_front
    theirs = get_problem(name).pareto_front(50_000)
    steps = np.linalg.norm(np.diff(front, axis=0), axis=1)
    even = np.isclose(steps, np.median(steps), rtol=0.05)
    assert len(front) == 500
    assert (~even).sum() == (4 if name == "zdt3" else 0)
    assert gamma(front, theirs) < 1e-4
    assert igd(front, theirs) < 0.3 * np.median(steps)


def test_dtlz1_is_the_whole_triangle():
    front = PaperProblem("dtlz1").reference_front
    assert len(front) == 5050
    np.testing.assert_allclose(front.sum(axis=1), 0.5)
    np.testing.assert_allclose([front.min(axis=0), front.max(axis=0)], [[0] * 3, [0.5] * 3])


def test_dtlz7_is_the_nondominated_part_of_its_surface():
    x = np.zeros((300**2, 22))
    x[:, :2] = np.indices((300, 300)).reshape(2, -1).T / 299
    theirs = moocore.filter_dominated(get_problem("dtlz7", n_var=22).evaluate(x))
    front = PaperProblem("dtlz7").reference_front
    assert len(np.unique(front[:, :2] > 0.5, axis=0)) == 4
    assert gamma(front, theirs) < 0.005
    assert igd(front, theirs) < 0.01
