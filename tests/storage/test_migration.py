"""A study of format 1 becomes one of format 2, whole or not at all."""

import contextlib
import itertools
import os
import shutil
import signal
import sqlite3

import pytest

import askodemo as ao
from tests.release_1.write import WRITTEN, problem, snapshot
from tests.storage.processes import exit_code, killed_at_statement, started


def version(path):
    with contextlib.closing(sqlite3.connect(path)) as file:
        return file.execute("PRAGMA user_version").fetchone()[0]


@pytest.fixture
def old(path):
    shutil.copy(WRITTEN / "study.db", path)
    return path


def test_opening_migrates_and_keeps_every_row(old):
    before = snapshot(ao.load(old))
    assert version(old) == 1
    with ao.Optimizer(problem(), storage=old, pending="keep") as optimizer:
        optimizer.facts["mesh"] = "fine"
    # Release 1 refuses any version above 1.
    assert version(old) == 3
    assert snapshot(ao.load(old)) == before


def test_a_study_that_is_refused_is_not_migrated(old):
    with pytest.raises(ao.StudyMismatch):
        ao.Optimizer(ao.Problem.from_bounds([0], [1]), storage=old)
    assert old.read_bytes() == (WRITTEN / "study.db").read_bytes()


def test_a_kill_at_any_statement_of_the_migration_loses_nothing(old):
    def migrate():
        ao.Optimizer(problem(), storage=old, pending="keep")
        os._exit(0)

    before = snapshot(ao.load(old))
    for statements in itertools.count():
        code = exit_code(started(killed_at_statement, statements, migrate))
        assert snapshot(ao.load(old)) == before
        if code == 0:
            break
        assert code == -signal.SIGKILL
        assert version(old) == 1
    assert statements > 10
    assert version(old) == 3
