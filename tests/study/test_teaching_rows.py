"""The rows that only teach, as parts see them."""

import attrs
import numpy as np
import pytest

import askodemo as ao
from tests.study.examples import BRISK

pytestmark = pytest.mark.filterwarnings("ignore:.*outside")


def evidence_in(problem, prepare, **options):
    class Spy:
        def design_size(self, context):
            seen.append(context.evidence)
            return 9

        def design(self, context, count):
            return context.rng.random((count, context.dimension))

    seen = []
    with ao.Optimizer(problem, attrs.evolve(BRISK, initializer=Spy()), **options) as optimizer:
        prepare(optimizer)
        optimizer.ask(9)
    return seen[-1]


@pytest.mark.parametrize(
    ("variable", "values", "places"),
    [
        (ao.Real(10, 20), [5, 30], [-0.5, 2]),
        (ao.Real(1, 100, log=True), [0.1, 1e4, 0], [-0.5, 2]),
        (ao.Real(3, 3), [1, 2, 9], [0.25, 0.375, 1.25]),
        (ao.Real(10, 10, log=True), [1, 1e4], [0.25, 1.25]),
        (ao.Integer(1, 4), [0, 6], [-0.125, 1.375]),
        (ao.Real(0, 3, step=1), [1.5, 4], [0.5, 1.125]),
        (ao.Ordinal([10, 20]), [15, 30], [0.5, 1.25]),
    ],
)
def test_points_beyond_the_bounds_lie_on_the_same_axes(variable, values, places):
    def prepare(optimizer):
        for value in values:
            optimizer.add([0.25, value], [1])

    problem = ao.Problem({"other": ao.Real(0, 1), "v": variable}, {"f": "max"})
    evidence = evidence_in(problem, prepare)
    assert evidence.x == pytest.approx(np.array([[0.25, place] for place in places]))
    assert evidence.objectives.tolist() == [[-1]] * len(places)


def test_each_row_names_its_source_and_what_it_lacks(path):
    old = ao.Problem({"a": ao.Choice(["x", "y", "z"]), "b": ao.Real(0, 1)}, {"f": "min"})
    with ao.Optimizer(old, storage=path) as optimizer:
        for number, label in enumerate("xyzz"):
            optimizer.add({"a": label, "b": number / 4}, {"f": number, "g": 7 if number else None})
            if number < 2:
                optimizer.outdate("new mesh")
        optimizer.add({"a": "x", "b": 1}, {"f": 4, "g": 7})
        optimizer.withdraw(3, "wrong")
    new = ao.Problem(
        {**old.variables, "a": ao.Choice(["y", "x"])}, {"f": "min"}, {"g": ao.AtMost(5)}
    )
    ao.revise(path, new)
    evidence = evidence_in(new, lambda optimizer: None, storage=path)
    assert (evidence.ids.tolist(), evidence.age.tolist()) == ([0, 1, 2], [2, 1, 0])
    assert evidence.x.tolist() == [[0.75, 0], [0.25, 0.25], [1.25, 0.5]]
    assert np.array_equal(evidence.constraints, [[np.nan], [2], [2]], equal_nan=True)
