"""What version 0.3.0 wrote, with curves, scenarios, notes and a plan, works unchanged."""

import pickle
import shutil

import pytest

import askodemo as ao
from tests.release_3.write import WRITTEN, algorithms, evaluate, problem, snapshot

SHOWN = (WRITTEN / "results.json").read_text().strip()


def unpickled(name):
    return pickle.loads((WRITTEN / f"{name}.pickle").read_bytes())


def test_the_study_opens_whole_and_goes_on(tmp_path):
    study = shutil.copy(WRITTEN / "study.db", tmp_path)
    assert snapshot(ao.load(study)) == SHOWN
    with ao.Optimizer(problem(), ao.auto(), storage=study) as optimizer:
        assert optimizer.ask() == unpickled("batch")[-1]
        optimizer.tell(unpickled("batch")[-1], evaluate(unpickled("batch")[-1]))
        assert optimizer.ask().id == len(unpickled("results"))


def test_the_export_gives_a_new_study_the_same_front():
    optimizer = ao.Optimizer(problem())
    ao.tell_csv(optimizer, WRITTEN / "export.csv")
    front = unpickled("front")
    assert len(front) > 1
    assert sorted(optimizer.front().objectives.tolist()) == sorted(front.objectives.tolist())


def test_the_problem_and_the_results_load():
    assert unpickled("problem") == problem()
    assert snapshot(unpickled("results")) == SHOWN


@pytest.mark.parametrize("name", algorithms())
def test_a_pickled_algorithm_runs(name):
    vectors = ao.Problem.from_bounds([0, 0], [1, 1])
    optimizer = ao.Optimizer(vectors, unpickled("algorithms")[name], seed=1)
    for count in 120, 3:
        batch = optimizer.ask(count)
        optimizer.tell(batch, batch.x)
    origins = optimizer.history().origin
    assert origins[0] not in origins[-3:]
