"""Waiting for a lock, and what differs on Windows."""

import contextlib
import os
import signal
import sqlite3
import subprocess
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


# Stands in for Lustre with noflock, or NFS without a lock service, for SQLite and Python alike.
NO_LOCKS = """
#define _GNU_SOURCE
#include <errno.h>
#include <sys/syscall.h>
#include <unistd.h>
int fcntl(int file, int command, void *argument) {
    if (command < 5 || command > 7)  /* F_GETLK, F_SETLK and F_SETLKW */
        return syscall(SYS_fcntl, file, command, argument);
    errno = REFUSAL;
    return -1;
}
int fcntl64(int file, int command, void *argument) { return fcntl(file, command, argument); }
"""
OPENINGS = """
import sys, askodemo as ao
problem = ao.Problem.from_bounds([0], [1])
for call in lambda: ao.load(sys.argv[1]), lambda: ao.Optimizer(problem, storage=sys.argv[1] + "2"):
    try:
        call()
    except ao.StorageError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="replaces a function of Linux's C library")
@pytest.mark.parametrize("refusal", ["ENOSYS", "ENOLCK"])
def test_a_file_system_without_locks_is_named_at_once(path, program, refusal):
    ao.Optimizer(PLANE, BRISK, storage=path).close()
    library = path.with_name("no_locks.so")
    build = [program("cc"), "-shared", "-fPIC", f"-DREFUSAL={refusal}", "-xc", "-", "-o", library]
    subprocess.run(build, input=NO_LOCKS, text=True, check=True)
    env = os.environ | {"LD_PRELOAD": str(library)}
    said = subprocess.check_output([sys.executable, "-c", OPENINGS, path], env=env, timeout=100)
    assert said.count(b"its file system has no locks") == 2
