"""The format, and files that are not what they should be."""

import contextlib
import json
import math
import os
import shutil
import sqlite3
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import askodemo as ao
from tests.study.examples import BEAM, BEAM_POINT, BRISK, PLANE, beam, distinct, finish, table

# Made once, by release 0.1.0. Never make it again: a new format gets a new file beside it.
VERSION_1 = Path(__file__).parents[1] / "fixtures" / "study-format-1.db"


def execute(path, script):
    with contextlib.closing(sqlite3.connect(path)) as file:
        file.executescript(script)


def require_refused_and_untouched(path, message):
    def files():
        return {each.name: each.read_bytes() for each in path.parent.iterdir()}

    before = files()
    for opening in ao.load, lambda path: ao.Optimizer(BEAM, BRISK, budget=99, storage=path):
        with pytest.raises(ao.StorageError, match=message):
            opening(path)
        assert files() == before


@pytest.fixture
def study(path):
    return shutil.copyfile(VERSION_1, path)


def test_format_1_loads_unchanged(study):
    history = ao.load(study)
    assert study.read_bytes() == VERSION_1.read_bytes()
    assert (history.problem, history.budget) == (BEAM, 20)
    statuses = ["done"] * 10 + ["failed", "failed", "pending", "pending", "pending"]
    assert history.status.tolist() == statuses
    assert history.origin[[0, 1, 14]].tolist() == ["added", "random", "enqueued"]
    assert history.reason[10:12].tolist() == ["mesh didn't converge: ε > 1", "stiffness is nan"]
    assert (history.params[0], history.extras[0]) == (BEAM_POINT, {"source": "2019 report"})
    assert (history.objectives[0].tolist(), history["stress"][0]) == ([12.5, 37.75], 39)
    assert history["mass"][1:10].tolist() == [beam(x)["mass"] for x in history.x[1:10]]


def test_format_1_resumes(study):
    with ao.Optimizer(BEAM, ao.eps_demo(), storage=study) as optimizer:
        assert optimizer.seed == 7
        batch = optimizer.ask(4)
        assert [(each.id, each.attempt) for each in batch] == [(12, 2), (13, 2), (14, 1), (15, 1)]
        optimizer.tell(batch, [beam(candidate) for candidate in batch])
        assert distinct(finish(optimizer, beam).x) == 21


def test_a_new_file_has_the_layout_of_a_migrated_one(study):
    def layout(path):
        ao.Optimizer(BEAM, BRISK, storage=path).close()
        with contextlib.closing(sqlite3.connect(path)) as file:
            queries = (
                "SELECT type, name FROM sqlite_master",
                "SELECT name, type, \"notnull\", dflt_value FROM pragma_table_info('evaluations')",
                "PRAGMA user_version",
                "SELECT key FROM study",
            )
            return [set(file.execute(query)) for query in queries]

    assert layout(study.with_name("new.db")) == layout(study)


def test_the_tables_are_plain(study):
    with contextlib.closing(sqlite3.connect(study)) as file:
        frame = pd.read_sql("SELECT * FROM evaluations", file)
        settings = {key: json.loads(text) for key, text in file.execute("SELECT * FROM study")}
    assert frame.loc[0, list(BEAM_POINT)].to_dict() == BEAM_POINT
    assert frame["stiffness"].equals(ao.load(study).to_pandas()["stiffness"])
    assert settings["problem"]["variables"]["ribs"] == {"kind": "integer", "lower": 2, "upper": 12}


def test_any_name_label_and_number_comes_back_exactly(tmp_path):
    path = tmp_path / ("a b#%41é.db" if sys.platform == "win32" else "a b?mode=ro#%41é.db")
    labels = ["'); DROP TABLE study; --", "", "1.0", 1, 2.5, True, None, "a\0b", 10**30]
    problem = ao.Problem(
        {'x" REAL, "y': ao.Choice(labels), "rowid": ao.Real(-1, 1), "?": ao.Ordinal([1, 2**70])},
        {"select": "min", "σ [MPa]": "max"},
    )
    numbers = [-0.0, 5e-324, 0.1 + 0.2, 1.7976931348623157e308, 2.0**63, 1.0, -1e-300, 3.0, 1e22]
    with ao.Optimizer(problem, BRISK, storage=path) as optimizer, optimizer.transaction():
        for index, number in enumerate(numbers):
            values = {"select": number, "σ [MPa]": -number, "extra": [math.inf, "\udc80"]}
            optimizer.add([index, number, 2**70], values)
        optimizer.fail(optimizer.ask(), "a\0b\n🙂")
    assert list(tmp_path.iterdir()) == [path]
    assert table(ao.load(path)) == table(optimizer.history())
    assert repr(ao.load(path).params) == repr(optimizer.history().params)


def test_the_widest_problem_can_be_stored(path):
    problem = ao.Problem.from_bounds([0] * 1898, [1] * 1898)
    with ao.Optimizer(problem, BRISK, storage=path) as optimizer:
        assert np.array_equal(optimizer.ask(2).x, ao.load(path).x)


@pytest.mark.parametrize("content", [b"\n", b"id,mass\n1,2\n" * 500, bytes(8192)], ids=len)
def test_a_file_that_is_no_database_is_refused(path, content):
    path.write_bytes(content)
    require_refused_and_untouched(path, "not an askodemo study")


def test_another_programs_database_is_refused(path):
    execute(path, "CREATE TABLE study (key, value)")
    require_refused_and_untouched(path, "not an askodemo study")


@pytest.mark.parametrize("mode", ["WAL", "DELETE"])
def test_another_programs_crashed_database_is_not_repaired(tmp_path, mode):
    (live := tmp_path / "live").mkdir()
    with contextlib.closing(sqlite3.connect(live / "a.db", isolation_level=None)) as file:
        file.executescript(
            f"PRAGMA journal_mode = {mode}; PRAGMA cache_size = 1; CREATE TABLE t(a)"
        )
        file.executescript("BEGIN;" + "INSERT INTO t VALUES (zeroblob(9000));" * 50)
        crashed = shutil.copytree(live, tmp_path / "crashed")
    assert len(os.listdir(crashed)) > 1
    require_refused_and_untouched(crashed / "a.db", "not an askodemo study")


def test_a_newer_format_is_refused(study):
    execute(study, "PRAGMA user_version = 4")
    require_refused_and_untouched(study, "format version 4.*upgrade askodemo")


@pytest.mark.parametrize("keep", [200, 4096, -4096, -100])
def test_a_truncated_file_is_refused(study, keep):
    study.write_bytes(study.read_bytes()[:keep])
    require_refused_and_untouched(study, "damaged")


@pytest.mark.parametrize("page", range(1, 5))
def test_an_overwritten_page_is_refused(study, page):
    with study.open("r+b") as file:
        file.seek(4096 * page)
        file.write(b"\xff" * 4096)
    require_refused_and_untouched(study, "damaged")


@pytest.mark.parametrize(
    "edit",
    [
        "DROP TABLE evaluations",
        "DROP TABLE study",
        "ALTER TABLE evaluations RENAME COLUMN mass TO weight",
        "DELETE FROM evaluations WHERE id = 3",
        "DELETE FROM study WHERE key = 'seed'",
        "UPDATE study SET value = '{' WHERE key = 'problem'",
        "UPDATE study SET value = '\"many\"' WHERE key = 'budget'",
        *(
            f"UPDATE evaluations SET {cell} WHERE id = 2"
            for cell in [
                "status = 'finished'",
                "status = 'pending'",
                "mass = NULL",
                "mass = 'heavy'",
                "width = 9e999",
                "ribs = 2.5",
                "alloy = 'steel'",
                "extras = '[]'",
                "reason = x'00'",
                "_answer = 0",
                "_attempts = 'two'",
                "_queued = 1",
                "_revision = 'new'",
            ]
        ),
    ],
)
def test_a_file_edited_out_of_shape_is_refused(study, edit):
    execute(study, edit)
    require_refused_and_untouched(study, "damaged")


def test_an_empty_file_becomes_a_study(path):
    path.touch()
    with pytest.raises(ao.StorageError, match="is empty"):
        ao.load(path)
    assert ao.Optimizer(PLANE, BRISK, storage=path).ask().id == 0


@pytest.mark.parametrize(
    ("name", "message"),
    [
        (".", "is a folder"),
        ("absent/study.db", "absent.* does not exist"),
        (":memory:", "plain path"),
        ("sqlite:///study.db", "plain path"),
        ("a\0b", "plain path"),
        ("x" * 300, "cannot use|does not exist"),
    ],
    ids=lambda value: ascii(value[:20]),
)
def test_a_wrong_path_is_explained(tmp_path, monkeypatch, name, message):
    monkeypatch.chdir(tmp_path)
    for opening in ao.load, lambda name: ao.Optimizer(PLANE, BRISK, storage=name):
        with pytest.raises(ao.AskodemoError, match=message):
            opening(name)
    assert not os.listdir()


def test_a_study_stays_put_when_the_working_folder_changes(path, monkeypatch):
    monkeypatch.chdir(path.parent)
    with ao.Optimizer(PLANE, BRISK, storage=path.name) as optimizer:
        monkeypatch.chdir(path.parent.parent)
        optimizer.ask()
    assert len(ao.load(path)) == 1
    assert list(path.parent.iterdir()) == [path]
