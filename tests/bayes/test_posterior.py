import attrs
import numpy as np
import pytest

import askodemo as ao

VARIABLES = {"a": ao.Real(0, 1), "b": ao.Real(0, 1)}


@attrs.frozen
class Spy:
    """An acquisition and a variation at once, which notes what was predicted for its points."""

    points: np.ndarray = attrs.field(eq=False)
    seen: list = attrs.field(factory=list, eq=False)

    def breed(self, context, count):
        return np.resize(self.points, (count, context.dimension))

    def build(self, observed):
        return lambda mean, deviation: self.seen.append((mean, deviation)) or -mean[:, 0]


def predicted(problem, simulate, points, **options):
    spy = Spy(np.array(points))
    screening = ao.Screening(spy, rounds=1, acquisition=spy, **options)
    optimizer = ao.Optimizer(problem, attrs.evolve(ao.auto(), variation=screening), seed=0)
    for x in np.random.default_rng(0).random((24, 2)):
        optimizer.add(x, simulate(*x))
    optimizer.ask()
    return spy.seen[0]


def test_a_known_value_is_exact_and_never_fitted():
    class Counting:
        fits = 0

        def fit(self, x, y):
            Counting.fits += 1
            return lambda points: (np.zeros(len(points)), np.ones(len(points)))

    problem = ao.Problem(VARIABLES, {"k": "max", "f": "min"}, derived={"k": "sin(90 * a)"})
    mean, deviation = predicted(problem, lambda a, b: [b], [[0.5, 0.5]], model=Counting())
    assert (mean[0, 0], deviation[0, 0]) == (pytest.approx(-np.sin(45)), 0)
    assert Counting.fits == 1


def test_a_kink_is_predicted_through_the_smooth_output():
    problem = ao.Problem(VARIABLES, {"sag": "min"}, derived={"sag": "abs(uz)"})
    mean, _ = predicted(problem, lambda a, b: [a - b], [[t, t] for t in (0.2, 0.5, 0.8)])
    assert np.abs(mean).max() < 0.005


def test_a_smooth_formula_of_rough_outputs_is_modelled_as_it_is():
    problem = ao.Problem(VARIABLES, {"net": "min"}, derived={"net": "gain / loss"})

    def simulate(a, b):
        rough = 2 + np.sin(1e4 * a * b)
        return [(1 + a) * rough, rough]

    mean, deviation = predicted(problem, simulate, [[0.25, 0.5], [0.75, 0.5]])
    assert mean[:, 0] == pytest.approx([1.25, 1.75], abs=0.01)
    assert deviation.max() < 0.01


def test_the_acquisition_sees_only_points_inside_the_rules():
    problem = ao.Problem(
        VARIABLES, {"k": "min", "f": "min"}, derived={"k": "a"}, rules=["a <= 0.999"]
    )
    mean, _ = predicted(problem, lambda a, b: [b], [[1.0, 0.5]])
    assert mean[0, 0] == pytest.approx(0.999)
