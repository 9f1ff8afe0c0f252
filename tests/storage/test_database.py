"""Waiting for a lock, and what differs on Windows."""

import contextlib
import signal
import sqlite3
import sys
import threading
import time
from pathlib import Path, PurePosixPath, PureWindowsPath

import pytest

import askodemo as ao
from askodemo.storage.database import file_uri
from askodemo.storage.lock import RetryLock
from tests.study.examples import BRISK, PLANE

CALLS = {
    "opening": ("BEGIN EXCLUSIVE", lambda optimizer, path: ao.load(path)),
    "reading": ("BEGIN EXCLUSIVE", lambda optimizer, path: optimizer.history()),
    "writing": ("BEGIN IMMEDIATE", lambda optimizer, path: optimizer.ask()),
    "committing": ("BEGIN; SELECT * FROM study", lambda optimizer, path: optimizer.ask()),
}


@contextlib.contextmanager
def held(path, script, then):
    """Another connection holds a lock, and `then` gets it after a while."""
    other = sqlite3.connect(path, isolation_level=None, check_same_thread=False)
    with contextlib.closing(other):
        other.executescript(script)
        (timer := threading.Timer(0.25, then, [other])).start()
        yield
        timer.join()


@pytest.mark.parametrize("name", CALLS)
def test_ctrl_c_ends_the_wait_for_a_lock(path, name):
    (script, call), start = CALLS[name], time.monotonic()
    with ao.Optimizer(PLANE, BRISK, storage=path) as optimizer:
        with (
            held(path, script, lambda other: signal.raise_signal(signal.SIGINT)),
            pytest.raises(KeyboardInterrupt),
        ):
            call(optimizer, path)
        # Waiting the lock out takes two minutes.
        assert time.monotonic() - start < 100
        assert optimizer.ask().id == 0


@pytest.mark.parametrize("name", CALLS)
def test_a_call_outwaits_a_lock(path, name):
    script, call = CALLS[name]
    with ao.Optimizer(PLANE, BRISK, storage=path) as optimizer:
        with held(path, script, sqlite3.Connection.rollback):
            call(optimizer, path)
        assert len(ao.load(path)) == (name in ("writing", "committing"))


@pytest.mark.parametrize(
    ("path", "uri"),
    [
        (PureWindowsPath(r"\\server\share\a b.db"), "file:////server/share/a%20b.db"),
        (PureWindowsPath(r"C:\work\a.db"), "file:///C:/work/a.db"),
        (PurePosixPath("/work/a?.db"), "file:///work/a%3F.db"),
    ],
)
def test_a_uri_names_no_host(path, uri):
    assert file_uri(path) == uri


def test_on_windows_the_lock_file_is_closed_before_it_is_removed(path, monkeypatch):
    def unlink(file, unlink=Path.unlink):
        with contextlib.closing(sqlite3.connect(file, timeout=0)) as other:
            try:
                other.execute("BEGIN EXCLUSIVE")
            except sqlite3.OperationalError:
                raise PermissionError("the file is open") from None
        unlink(file)

    lock = RetryLock(path)
    with monkeypatch.context() as windows:
        windows.setattr(sys, "platform", "win32")
        windows.setattr(Path, "unlink", unlink)
        lock.release()
    assert not list(path.parent.iterdir())
