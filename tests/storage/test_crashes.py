"""Killed processes, interrupts and failed writes."""

import contextlib
import itertools
import os
import random
import signal
import sqlite3
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest

import askodemo as ao
from tests.storage.processes import events_until_killed, exit_code, in_child, started
from tests.study.examples import BRISK, PLANE, distinct, finish, plane, table

resource = pytest.importorskip("resource")
NOBODY = 65534


def loop_until_killed(path, pipe):
    pipe.send(("opening", None))
    optimizer = ao.Optimizer(PLANE, BRISK, seed=1, storage=path)
    while True:
        batch = optimizer.ask(2)
        pipe.send(("asked", batch))
        optimizer.tell(batch, plane(batch))
        pipe.send(("told", batch))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(10))
def test_sigkill_at_twenty_random_moments(path, seed):
    chance, points, told = random.Random(seed), {}, set()
    for _ in range(20):
        events = events_until_killed(loop_until_killed, path, chance, 0.006)
        for event, batch in events[1:]:
            assert told.isdisjoint(batch.ids), "a finished point was asked again"
            for candidate in batch:
                assert points.setdefault(candidate.id, candidate) == candidate
            told.update(batch.ids if event == "told" else ())
        if points and chance.random() < 0.5:
            history = ao.load(path)
            assert told <= set(history.ids[history.status == "done"]), "an answer was lost"
            told.update(history.ids[history.status == "done"])
    with ao.Optimizer(PLANE, BRISK, storage=path) as optimizer:
        batch = optimizer.ask(2)
        optimizer.tell(batch, plane(batch))
    history = ao.load(path)
    done = history[history.status == "done"]
    assert told
    assert told <= set(done.ids)
    assert np.array_equal(done.objectives, plane(done.x))
    assert np.array_equal(history.x[list(points)], list(points.values()))
    assert distinct(history.x) == len(history)
    assert all("abandoned" in reason for reason in history.reason[history.status != "done"])
    assert list(path.parent.iterdir()) == [path]


@contextlib.contextmanager
def files_limited_to(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.mark.parametrize("reader", ["load", "optimizer"])
def test_a_crash_halfway_through_a_commit_is_undone(path, reader):
    def die_while_the_file_grows():
        optimizer = ao.Optimizer(PLANE, BRISK, storage=path, pending="keep")
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        signal.signal(signal.SIGXFSZ, signal.SIG_DFL)
        with files_limited_to(path.stat().st_size + 8192):
            optimizer.tell(range(5), [{"f0": 1, "f1": 2, "log": "x" * 20_000}] * 5)

    with ao.Optimizer(PLANE, BRISK, storage=path) as optimizer:
        optimizer.ask(9)
        optimizer.tell(8, [3, 4])
    before = path.read_bytes()
    assert exit_code(started(die_while_the_file_grows)) == -signal.SIGXFSZ
    assert path.read_bytes() != before
    assert path.with_name("study.db-journal").exists()
    if reader == "load":
        history = ao.load(path)
    else:
        history = ao.Optimizer(PLANE, BRISK, storage=path, pending="keep").history()
    assert table(history) == table(optimizer.history())
    assert path.read_bytes() == before


@contextlib.contextmanager
def full_disk(path):
    with files_limited_to(path.stat().st_size):
        yield


@contextlib.contextmanager
def read_only_folder(path):
    path.parent.chmod(0o555)
    # Root may write anywhere.
    os.seteuid(os.getuid() or NOBODY)
    try:
        yield
    finally:
        os.seteuid(os.getuid())
        path.parent.chmod(0o755)


@pytest.fixture
def public_path():
    """Unlike pytest's own folders, this one can be reached by another user."""
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder, "study.db")


BULKY = {"f0": 1, "f1": 2, "log": "x" * 9000}
CALLS = [
    lambda optimizer: optimizer.ask(200),
    lambda optimizer: optimizer.tell(range(9), [BULKY] * 9),
    lambda optimizer: optimizer.fail(9, BULKY["log"]),
    lambda optimizer: optimizer.add([0, 0, 0], BULKY),
    lambda optimizer: optimizer.ask(200),
]


@pytest.mark.parametrize("trouble", [full_disk, read_only_folder])
def test_a_failed_write_changes_nothing_and_can_be_repeated(public_path, trouble):
    def check():
        optimizer = ao.Optimizer(PLANE, BRISK, budget=400, seed=1, storage=public_path)
        untroubled = ao.Optimizer(PLANE, BRISK, budget=400, seed=1)
        for call in CALLS:
            before = table(untroubled.history())
            expected = call(untroubled)
            with trouble(public_path):
                with pytest.raises(ao.StorageError, match=r"Nothing was changed.*try again"):
                    call(optimizer)
                assert table(optimizer.history()) == table(ao.load(public_path)) == before
            assert call(optimizer) == expected
        assert table(ao.load(public_path)) == table(untroubled.history())

    in_child(check)


def test_a_study_that_could_not_be_created_can_be_created_later(path):
    def check():
        with files_limited_to(5000), pytest.raises(ao.StorageError, match="free space"):
            ao.Optimizer(PLANE, BRISK, storage=path)
        assert ao.Optimizer(PLANE, BRISK, storage=path).ask().id == 0

    in_child(check)


def test_a_file_that_was_moved_away_is_not_written_in_silence(path):
    with ao.Optimizer(PLANE, BRISK, storage=path) as optimizer:
        candidate = optimizer.ask()
        moved = path.rename(path.with_name("moved.db"))
        with pytest.raises(ao.StorageError, match="moved or deleted"):
            optimizer.tell(candidate, [1, 2])
        moved.rename(path)
        optimizer.tell(candidate, [1, 2])
    assert ao.load(path).objectives.tolist() == [[1, 2]]


def interrupted(call, lines):
    """Whether Ctrl-C struck, after so many lines of the code of the table of runs."""

    def trace(frame, event, argument):
        nonlocal lines
        # By `commit` the change is in the file, and it is too late to undo.
        if not frame.f_code.co_filename.endswith("table.py") or frame.f_code.co_name == "commit":
            return None
        lines -= event == "line"
        if lines < 0:
            raise KeyboardInterrupt
        return trace

    before = sys.gettrace()
    sys.settrace(trace)
    try:
        call()
    except KeyboardInterrupt:
        return True
    finally:
        sys.settrace(before)
    return False


def test_ctrl_c_at_any_line_of_a_change_undoes_it(path):
    calm = ao.Optimizer(PLANE, BRISK, seed=1)
    with ao.Optimizer(PLANE, BRISK, seed=1, storage=path) as optimizer:
        for call in (
            lambda each: each.ask(2),
            lambda each: each.tell([0, 1], [[1, 2], [2, 1]]),
            lambda each: each.ask(9),
        ):
            lines = 0
            while interrupted(lambda call=call: call(optimizer), lines):
                assert table(optimizer.history()) == table(calm.history())
                lines += 1
            assert lines > 10
            call(calm)
            assert table(optimizer.history()) == table(calm.history())
    assert table(ao.load(path)) == table(calm.history())


def test_ctrl_c_leaves_no_half_row_in_memory():
    for lines in itertools.count():
        optimizer = ao.Optimizer(PLANE, BRISK, budget=12, seed=1)
        if not interrupted(lambda optimizer=optimizer: finish(optimizer, at_once=12), lines):
            break
        history = finish(optimizer, at_once=12)
        assert distinct(history.x) == len(history) >= 12
        assert set(history.origin) == {"random"}
        assert optimizer.archive().feasible.all()
    assert lines > 100


def test_commits_wait_for_the_disk_and_need_no_shared_memory(path, monkeypatch):
    def connect(*args, connect=sqlite3.connect, **kwargs):
        connections.append(connect(*args, **kwargs))
        return connections[-1]

    connections = []
    monkeypatch.setattr(sqlite3, "connect", connect)
    with ao.Optimizer(PLANE, BRISK, storage=path, pending="keep"):
        assert connections[-1].execute("PRAGMA journal_mode").fetchone() == ("delete",)
        assert connections[-1].execute("PRAGMA synchronous").fetchone() == (3,)
