"""Several processes on one study."""

import contextlib
import pickle
import sqlite3
import subprocess
import sys

import numpy as np
import pytest

import askodemo as ao
from tests.storage.processes import FORK, exit_code, started
from tests.study.examples import BEAM, BRISK, PLANE, beam, distinct, plane, table


def test_eight_processes_repeat_nothing_and_lose_nothing(path):
    problem = ao.Problem({name: ao.Integer(0, 4) for name in "abc"}, PLANE.objectives)
    together = FORK.Barrier(8, timeout=120)

    def work(number):
        together.wait()
        with ao.Optimizer(problem, BRISK, budget=120, storage=path, pending="keep") as optimizer:
            asked = list(optimizer.ask(2))
            together.wait()
            optimizer.tell(asked, plane(asked))
            while batch := optimizer.ask(1):
                optimizer.tell(batch, plane(batch))
                asked += batch
        path.with_name(str(number)).write_bytes(pickle.dumps((optimizer.seed, asked)))

    children = [started(work, number) for number in range(8)]
    assert [exit_code(child) for child in children] == [0] * 8
    reports = [pickle.loads(path.with_name(str(number)).read_bytes()) for number in range(8)]
    asked = sorted((each for _, some in reports for each in some), key=lambda each: each.id)
    history = ao.load(path)
    assert len({seed for seed, _ in reports}) == 1
    assert [candidate.id for candidate in asked] == list(range(120))
    assert np.array_equal(history.x, asked)
    assert distinct(history.x) == 120
    assert np.array_equal(history.objectives, plane(history.x))


def test_optimizers_that_share_a_file_act_as_one(path, recipe):
    alone = ao.Optimizer(BEAM, recipe.brisk(), budget=32, seed=1)
    one, other = (
        ao.Optimizer(BEAM, recipe.brisk(), budget=32, seed=1, storage=path, pending=pending)
        for pending in ("retry", "keep")
    )
    while batch := alone.ask(4):
        assert one.ask(4) == batch
        for teller in alone, other:
            teller.tell(batch[1:], [beam(candidate) for candidate in batch[1:]])
            teller.fail(batch[0], "diverged")
        with pytest.raises(ao.ConflictingResult):
            one.tell(batch[1], [1, 2, 3])
        one, other = other, one
    assert table(one.archive()) == table(other.archive()) == table(alone.archive())
    ao.Optimizer(BEAM, recipe.brisk(), budget=33, storage=path, pending="keep").close()
    assert (len(one.ask(9)), one.budget, other.done) == (1, 33, True)


def test_a_second_retry_process_is_refused_until_the_first_dies(path):
    def hold():
        optimizer = ao.Optimizer(PLANE, BRISK, storage=path)
        theirs.send(optimizer.ask())
        theirs.recv()

    ours, theirs = FORK.Pipe()
    child = started(hold)
    theirs.close()
    candidate = ours.recv()
    before = path.read_bytes()
    with pytest.raises(ao.StudyInUse, match='pending="keep"'):
        ao.Optimizer(PLANE, BRISK, budget=5, storage=path)
    assert path.read_bytes() == before
    assert ao.Optimizer(PLANE, BRISK, storage=path, pending="keep").ask().id == 1
    child.kill()
    exit_code(child)
    with ao.Optimizer(PLANE, BRISK, storage=path) as optimizer:
        assert optimizer.ask() == candidate


def test_a_forked_worker_neither_keeps_nor_releases_the_lock(path):
    def work():
        optimizer.close()
        theirs.send("closed")
        theirs.recv()

    ours, theirs = FORK.Pipe()
    with ao.Optimizer(PLANE, BRISK, storage=path) as optimizer:
        child = started(work)
        theirs.close()
        ours.recv()
        assert path.with_name("study.db.lock").exists()
    ao.Optimizer(PLANE, BRISK, storage=path).close()
    ours.send("end")
    assert exit_code(child) == 0


def test_load_sees_whole_batches_while_the_study_runs(path):
    def work():
        optimizer = ao.Optimizer(PLANE, BRISK, storage=path)
        while True:
            batch = optimizer.ask(5)
            optimizer.tell(batch, plane(batch))
            theirs.send("told")

    ours, theirs = FORK.Pipe()
    child = started(work)
    theirs.close()
    try:
        for batches in range(1, 15):
            ours.recv()
            history = ao.load(path)
            done = history[history.status == "done"]
            assert len(done) >= 5 * batches
            assert len(done) % 5 == len(history) % 5 == 0
            assert np.array_equal(done.objectives, plane(done.x))
    finally:
        child.kill()
        exit_code(child)


def test_load_does_not_drop_the_locks_of_its_own_process(path):
    write = "import sqlite3, sys; sqlite3.connect(sys.argv[1], 0).execute('BEGIN IMMEDIATE')"
    with ao.Optimizer(PLANE, BRISK, storage=path) as optimizer, optimizer.transaction():
        optimizer.ask()
        assert not ao.load(path)
        rival = subprocess.run([sys.executable, "-Sc", write, path], capture_output=True, text=True)
    assert "database is locked" in rival.stderr
    with contextlib.closing(sqlite3.connect(path)) as file:
        assert file.execute("SELECT count(*) FROM evaluations").fetchone() == (1,)
