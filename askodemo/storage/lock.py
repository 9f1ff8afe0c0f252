"""The locks that say a study is running."""

import contextlib
import errno
import os
import sqlite3
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from askodemo.errors import StorageError, StudyInUse

_RUNS = ".runs.lock"
# A holder that is just leaving is waited for this long, and a revision that long.
_LEAVING_SECONDS, _REVISING_SECONDS = 0.2, 120.0


def require_locks(study: Path) -> None:
    """Raise if the study's file system has no locks, which SQLite reports as busy or as I/O.

    The trial is on another file, since closing the study's would drop this process's locks on it.
    """
    if sys.platform == "win32":
        return
    import fcntl

    try:
        with tempfile.TemporaryFile(dir=study.parent) as file:
            fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno in (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP):
            raise StorageError(
                f"cannot use {study}: its file system has no locks ({error.strerror}). Keep the "
                "study on another, such as your home folder. Only workdir has to be shared with "
                "the nodes, and it needs no locks"
            ) from error


class _FileLock:
    """An open SQLite transaction on an empty file beside the study.

    The operating system ends it with the process, on every platform, and children don't inherit it.
    """

    def __init__(self, study: Path, suffix: str, shared: bool = False) -> None:
        self._path, self._shared = study.with_name(study.name + suffix), shared
        self._process = os.getpid()
        try:
            # The last holder removes the file, and a lock on a removed file keeps nobody out.
            while not self._lock_current_file():
                self._connection.close()
        except sqlite3.Error as error:
            require_locks(study)
            if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
                raise StudyInUse(
                    f"another process is running {study}; wait for it or end it, "
                    'or share the study with pending="keep"'
                ) from None
            raise StorageError(
                f"cannot lock {self._path}: {error}; check the rights to its folder"
            ) from error

    def release(self) -> None:
        if os.getpid() != self._process:
            return
        # Windows removes no file that is open. That also protects the next holder's lock there,
        # while elsewhere the file must be gone before the lock ends.
        if sys.platform == "win32":
            self._connection.close()
        if not self._shared:
            with contextlib.suppress(OSError):
                self._path.unlink()
        self._connection.close()

    def _lock_current_file(self) -> bool:
        before = self._identity()
        patience = _REVISING_SECONDS if self._shared else _LEAVING_SECONDS
        self._connection = sqlite3.connect(
            self._path, timeout=patience, isolation_level=None, check_same_thread=False
        )
        try:
            self._connection.execute("PRAGMA journal_mode = OFF")
            self._connection.execute("BEGIN" if self._shared else "BEGIN EXCLUSIVE")
            self._connection.execute("PRAGMA schema_version").fetchall()
        except sqlite3.Error:
            self._connection.close()
            raise
        return before is not None and before == self._identity()

    def _identity(self) -> int | None:
        try:
            return self._path.stat().st_ino
        except OSError:
            return None


class RetryLock(_FileLock):
    """The lock of a study's one `pending="retry"` optimizer."""

    def __init__(self, study: Path) -> None:
        super().__init__(study, ".lock")


@contextlib.contextmanager
def shared_run(study: Path) -> Iterator[None]:
    """Marks one of any number of runs that hold no `RetryLock`."""
    lock = _FileLock(study, _RUNS, shared=True)
    try:
        yield
    finally:
        lock.release()
        # Only the last run gets the file to itself, and so removes it.
        with contextlib.suppress(StorageError):
            _FileLock(study, _RUNS).release()


@contextlib.contextmanager
def without_runs(study: Path) -> Iterator[None]:
    """Keeps runs of either kind from starting. Raises StudyInUse if one is going."""
    with contextlib.ExitStack() as locks:
        locks.callback(RetryLock(study).release)
        locks.callback(_FileLock(study, _RUNS).release)
        yield


def is_driven(study: Path) -> bool:
    """Whether some process, on any machine, holds the lock of a run. This makes no file."""
    # Reading needs no right to write, and only a shared lock has to be tried by excluding it.
    for suffix, begin in (".lock", "BEGIN"), (_RUNS, "BEGIN EXCLUSIVE"):
        address = f"{Path(f'{study.resolve()}{suffix}').as_uri()}?mode=rw"
        try:
            connection = sqlite3.connect(address, _LEAVING_SECONDS / 4, uri=True)
            with contextlib.closing(connection):
                for statement in "PRAGMA journal_mode = OFF", begin, "PRAGMA schema_version":
                    connection.execute(statement)
        except sqlite3.Error as error:
            if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
                return True
    return False
