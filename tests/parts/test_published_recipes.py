"""NSGA-II, GDE3 and MOEA/D, and the variants among the examples."""

import pickle

import attrs
import numpy as np
import pytest

import askodemo as ao
from askodemo import testing
from askodemo.cli.study_file import read_study
from examples.borg import borg
from examples.mo_cma_es import mo_cma_es
from examples.shade import shade
from tests.study.examples import BEAM, PLANE, beam, finish, plane, table

RECIPES = [ao.nsga2, ao.gde3, ao.moead]
ALGORITHMS = {recipe.__name__: recipe(size=20) for recipe in [*RECIPES, shade, mo_cma_es]}
ALGORITHMS["borg"] = attrs.evolve(borg(), initializer=ao.RandomInitializer(20))
every_algorithm = pytest.mark.parametrize("algorithm", ALGORITHMS.values(), ids=ALGORITHMS)
every_recipe = pytest.mark.parametrize("recipe", RECIPES)


@every_algorithm
def test_it_spreads_along_the_front(algorithm):
    optimizer = ao.Optimizer(PLANE, algorithm, budget=1000, seed=1)
    finish(optimizer, at_once=20)
    assert optimizer.front().hypervolume([1, 1]) > 0.46


@every_algorithm
def test_it_resumes_exactly_with_constraints_and_mixed_variables(algorithm, path):
    unbroken = ao.Optimizer(BEAM, algorithm, seed=1)
    for count in 20, 13, 1, 30, 7, 25:
        with ao.Optimizer(BEAM, algorithm, seed=1, storage=path) as reopened:
            for optimizer in unbroken, reopened:
                batch = optimizer.ask(count)[::-1]
                optimizer.tell(batch, list(map(beam, batch)))
    assert table(ao.load(path)) == table(unbroken.history())
    assert unbroken.population().feasible.mean() > 0.8
    assert (unbroken.history().parent[20:] < unbroken.history().ids[20:]).all()


@pytest.mark.slow
@every_algorithm
def test_its_parts_keep_their_contracts(algorithm):
    testing.check_variation(algorithm.variation)
    testing.check_population_update(algorithm.population_update)


@every_recipe
def test_screening_its_variation_saves_evaluations(recipe):
    def volume(algorithm):
        optimizer = ao.Optimizer(PLANE, algorithm, budget=40, seed=1)
        return finish(optimizer, plane, at_once=5).hypervolume([1, 2])

    plain = recipe(size=10)
    assert volume(attrs.evolve(plain, variation=ao.Screening(plain.variation))) > volume(plain)


@every_recipe
def test_a_study_file_names_it_and_it_pickles_as_plain_data(recipe, tmp_path):
    text = '[variables]\nx = {min=0, max=1}\n[objectives]\nf = "min"\n[algorithm]\nsize = 8\n'
    (tmp_path / "s.toml").write_text(f'{text}name = "{recipe.__name__}"')
    assert read_study(tmp_path / "s.toml").algorithm == recipe(size=8)
    assert b"askodemo.parts" not in pickle.dumps(recipe())


def test_the_population_changes_once_in_a_generation():
    optimizer = ao.Optimizer(PLANE, ao.nsga2(size=5), seed=1)
    seen = []
    for value in range(10, 0, -1):
        optimizer.tell(optimizer.ask(), [value, value])
        seen.append(sorted(optimizer.population().ids))
    assert seen[4:] == [[0, 1, 2, 3, 4]] * 5 + [[5, 6, 7, 8, 9]]


def test_the_units_of_an_objective_do_not_matter_to_moead():
    def points(factor):
        optimizer = ao.Optimizer(PLANE, ao.moead(size=10), budget=200, seed=1)
        return finish(optimizer, lambda x: plane(x) * [1, factor], at_once=10).x

    assert np.array_equal(points(1), points(1024))
