"""What version 0.2.0 wrote, with every feature of format 2, works unchanged."""

import pickle
import shutil

import pytest

import askodemo as ao
from tests.release_2.write import WRITTEN, evaluate, problem, snapshot

SHOWN = (WRITTEN / "results.json").read_text().strip()


@pytest.fixture
def study(tmp_path):
    return shutil.copy(WRITTEN / "study.db", tmp_path)


def unpickled(name):
    return pickle.loads((WRITTEN / f"{name}.pickle").read_bytes())


def test_the_study_loads_whole_with_every_kind_of_row(study):
    results = ao.load(study)
    assert snapshot(results) == SHOWN
    for mark in "outdated", "withdrawn", "partial", "coarse", "breaks_rule", "inactive":
        assert getattr(results, mark).any(), mark
    assert [change.kind for change in results.changes] == ["outdate", "withdraw", "revise"]


def test_the_study_goes_on_with_its_open_candidates(study):
    _, detached, claimed = unpickled("batch")
    with ao.Optimizer(problem(), unpickled("auto"), storage=study) as optimizer:
        assert optimizer.facts["project"] == {"client": "Ümit & Co", "order": 7}
        assert optimizer.detached == [detached]
        assert optimizer.ask() == claimed
        for candidate in detached, claimed, optimizer.ask():
            optimizer.tell(candidate, evaluate(candidate))
        assert not optimizer.pending


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_export_starts_a_study_with_the_same_front(study):
    optimizer = ao.Optimizer(problem())
    ao.tell_csv(optimizer, WRITTEN / "export.csv")
    assert optimizer.front().params == ao.load(study).nondominated().params != []


def test_the_pickles_load():
    assert unpickled("problem") == problem()
    assert snapshot(unpickled("results")) == SHOWN
    assert (unpickled("front").standard_errors[:, 1] > 0).all()
