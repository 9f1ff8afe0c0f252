"""The queued rows, parts and noisy results that version 0.2.0 stored work unchanged."""

import json
import pickle
import shutil

import numpy as np
import pytest

import askodemo as ao
from tests.release_2.write import evaluate, problem, snapshot
from tests.release_2.write_more import MORE, algorithms, problems

SHOWN = (MORE / "results.json").read_text().strip()


def unpickled(name):
    return pickle.loads((MORE / f"{name}.pickle").read_bytes())


def test_the_queue_is_handed_out_before_any_new_point(tmp_path):
    study = shutil.copy(MORE / "queued.db", tmp_path)
    assert snapshot(ao.load(study)) == SHOWN
    with ao.Optimizer(problem(), storage=study) as optimizer:
        batch = optimizer.ask(5)
        assert sorted(batch.ids) == [7, 13, 14, 15, 16]
        optimizer.tell(batch, [evaluate(candidate) for candidate in batch])
        history = optimizer.history()
        assert optimizer.ask().id == 17
    assert history.counting.tolist() == [False] * 7 + [True] * 9 + [False]
    assert history.coarse[16]


def test_the_noisy_results_keep_their_estimates():
    results = unpickled("results")
    front = unpickled("front")
    assert snapshot(results) == SHOWN
    stored = json.loads((MORE / "front.json").read_text())
    assert np.stack([front.objectives, front.standard_errors]).tolist() == stored
    assert results.nondominated().ids.tolist() == front.ids.tolist()
    assert front.pick().ids[0] in front.ids
    assert unpickled("thinned").epsilon.tolist() == [5, 5]
    assert unpickled("changes") == results.changes


def test_the_problems_load():
    assert unpickled("problems") == problems()
    assert repr(unpickled("problems")) == repr(problems())
    for each in unpickled("problems").values():
        assert len(ao.Optimizer(each).ask(3)) == 3


@pytest.mark.parametrize("name", algorithms())
def test_a_pickled_algorithm_runs(name):
    algorithm = unpickled("algorithms")[name]
    optimizer = ao.Optimizer(ao.Problem.from_bounds([0, 0], [1, 1]), algorithm, seed=1)
    for count in 12 if name == "wrapped" else 450, 3:
        batch = optimizer.ask(count)
        optimizer.tell(batch, batch.x)
    origins = optimizer.history().origin
    assert origins[0] not in origins[-3:]
    assert name not in ("wrapped", "plain") or algorithm == algorithms()[name]
