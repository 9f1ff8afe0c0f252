from fractions import Fraction

import numpy as np
import pytest

import askodemo as ao


@pytest.mark.parametrize(
    ("kind", "field", "value"),
    [
        (ao.DifferentialEvolution, "scale", -0.1),
        (ao.DifferentialEvolution, "scale", None),
        (ao.DifferentialEvolution, "scale", "0.5"),
        (ao.DifferentialEvolution, "crossover_rate", 1.1),
        (ao.DifferentialEvolution, "crossover_rate", np.nan),
        (ao.DifferentialEvolution, "crossover", "exp"),
        (ao.DifferentialEvolution, "repair", None),
        (ao.SimulatedBinaryCrossover, "eta", np.inf),
        (ao.SimulatedBinaryCrossover, "mutation_rate", 2),
        (ao.RandomInitializer, "size", 0),
        (ao.RandomInitializer, "size", True),
        (ao.OrthogonalInitializer, "levels", 1),
        (ao.OrthogonalInitializer, "levels", 10**400),
        (ao.DominanceReplacement, "size", 2.5),
        (ao.OneToOneReplacement, "size", None),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_bad_setting_names_the_part_and_the_field(kind, field, value):
    with pytest.raises(ao.InvalidInput, match=f"{kind.__name__}'s {field}"):
        kind(**{field: value})


@pytest.mark.parametrize("half", [np.float32(0.5), Fraction(1, 2), np.array([0.5])])
def test_any_kind_of_number_becomes_a_plain_one(half):
    assert repr(ao.DifferentialEvolution(scale=half)) == repr(ao.DifferentialEvolution(scale=0.5))
    assert repr(ao.RandomInitializer(1e2)) == repr(ao.RandomInitializer(100))
