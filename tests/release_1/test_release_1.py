"""What release 1 wrote, and a program written against it, work unchanged."""

import json
import pickle
import re
import shutil
import subprocess
import sys

import numpy as np
import pytest

import askodemo as ao
from tests.public_face import as_text
from tests.release_1.write import WRITTEN, algorithms, evaluate, problem, snapshot

SHOWN = (WRITTEN / "results.json").read_text().strip()


@pytest.fixture
def study(tmp_path):
    return shutil.copy(WRITTEN / "study.db", tmp_path)


def unpickled(name):
    return pickle.loads((WRITTEN / f"{name}.pickle").read_bytes())


def test_the_study_loads_whole_and_untouched(study, tmp_path):
    assert snapshot(ao.load(study)) == SHOWN
    assert (tmp_path / "study.db").read_bytes() == (WRITTEN / "study.db").read_bytes()


def test_the_study_goes_on_with_its_open_candidates(study):
    before = ao.load(study)
    with ao.Optimizer(problem(), storage=study) as optimizer:
        assert snapshot(optimizer.history()) == SHOWN
        waiting = before.ids[before.status == "pending"]
        batch = optimizer.ask(len(waiting))
        assert sorted(batch.ids) == waiting.tolist()
        while batch:
            optimizer.tell(batch, [evaluate(each.params) for each in batch])
            batch = optimizer.ask(4)
    after, done = ao.load(study), before.ids[before.status == "done"]
    assert len(after) == 44
    assert snapshot(after[done]) == snapshot(before[done])


def test_the_export_is_written_as_it_was(study, tmp_path):
    ao.load(study).to_csv(tmp_path / "export.csv")
    assert (tmp_path / "export.csv").read_bytes() == (WRITTEN / "export.csv").read_bytes()


@pytest.mark.filterwarnings("ignore:.*outside")
def test_the_export_starts_a_study_with_the_same_front():
    optimizer = ao.Optimizer(problem())
    ao.tell_csv(optimizer, WRITTEN / "export.csv")
    front, stored = optimizer.front(), unpickled("results").nondominated()
    assert front.params == stored.params
    assert np.array_equal(front.objectives, stored.objectives)


def test_the_pickled_problem_and_results_load():
    assert unpickled("problem") == problem()
    assert repr(unpickled("problem")) == repr(problem())
    assert snapshot(unpickled("results")) == SHOWN
    assert unpickled("thinned").epsilon.tolist() == [5.0, 5.0]
    assert repr(unpickled("thinned")) == repr(unpickled("results").thin(5.0))


def test_the_pickled_candidates_can_be_told(study):
    candidate, batch = unpickled("candidate"), unpickled("batch")
    assert candidate.attempt == 2
    assert [each.params for each in batch] == json.loads(SHOWN)["params"][24:29]
    with ao.Optimizer(problem(), storage=study) as optimizer:
        optimizer.tell(candidate, evaluate(candidate.params))
        optimizer.tell(batch, [evaluate(each.params) for each in batch])
        assert set(optimizer.history()[batch.ids].status) == {"done"}


@pytest.mark.parametrize("name", ["auto", "custom"])
def test_a_pickled_algorithm_runs(name):
    optimizer = ao.Optimizer(problem(), unpickled(name), seed=1)
    for count in 500 if name == "custom" else 15, 3:
        batch = optimizer.ask(count)
        optimizer.tell(batch, [evaluate(each.params) for each in batch])
    origins = optimizer.history().origin
    assert origins[0] not in origins[-3:]
    assert name == "auto" or optimizer.algorithm == algorithms()[name]


@pytest.mark.parametrize("name", ["results", "auto"])
def test_a_pickle_loads_before_the_package_is_imported(name):
    program = "import pickle, sys; pickle.load(open(sys.argv[1], 'rb'))"
    subprocess.run([sys.executable, "-c", program, WRITTEN / f"{name}.pickle"], check=True)


@pytest.mark.slow
def test_the_users_script_runs(tmp_path):
    subprocess.run([sys.executable, WRITTEN.with_name("user_script.py")], cwd=tmp_path, check=True)


def signatures(face):
    """The arguments of each name and member in a listing of the public face."""
    found, owner = {}, ""
    for line in face.splitlines():
        name, _, arguments = line.removesuffix(")").partition("(")
        owner = owner if name.startswith(" ") else name
        arguments = arguments.replace("()", "<>")
        found[owner, name] = re.split(r", (?![^(]*\))", arguments) if arguments else []
    return found


@pytest.mark.parametrize("release", ["release_1", "release_2", "release_3"])
def test_every_name_keeps_its_arguments_and_gains_only_optional_ones(release):
    now = signatures(as_text())
    face = WRITTEN.parents[1] / release / "written" / "public_face.txt"
    for name, then in signatures(face.read_text("utf-8")).items():
        # An argument that was required may have become optional.
        now[name] = [bare if (bare := each.split("=")[0]) in then else each for each in now[name]]
        positional = then[: then.index("*")] if "*" in then else then
        assert now[name][: len(positional)] == positional, name
        assert set(then) <= set(now[name]), name
        assert all("=" in new or new == "*" for new in set(now[name]) - set(then)), name
