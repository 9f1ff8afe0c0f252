import pickle

import attrs
import pytest

import askodemo as ao


@pytest.mark.parametrize(
    ("field", "part", "message"),
    [
        ("variation", ao.DifferentialEvolution, r"DifferentialEvolution\(\), with brackets"),
        ("variation", lambda context, count: None, "ao.Variation, with breed;"),
        ("initializer", None, "ao.Initializer, with design_size and design;"),
        ("archive", ao.DominanceReplacement(), "ao.Archive, with admit;"),
        ("population_update", ao.ParetoArchive(), "ao.PopulationUpdate, with start and update;"),
    ],
)
def test_a_part_in_the_wrong_role_is_refused_with_what_it_lacks(field, part, message):
    with pytest.raises(ao.WrongType, match=f"{field} must .*{message}"):
        attrs.evolve(ao.eps_demo(), **{field: part})


@pytest.mark.parametrize("recipe", [ao.eps_odemo, ao.eps_demo, ao.eps_omoea, ao.eps_moea])
def test_an_algorithm_is_a_value(recipe):
    algorithm = recipe({"f0": 0.1, "f1": 0.2})
    assert {algorithm, pickle.loads(pickle.dumps(algorithm))} == {recipe({"f1": 0.2, "f0": 0.1})}
    assert algorithm != recipe(0.1)
    with pytest.raises(AttributeError):
        algorithm.archive.epsilon = 1
