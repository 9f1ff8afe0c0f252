"""The lock of a study's one `pending="retry"` process."""

import contextlib
import os
import sqlite3
import sys
from pathlib import Path

from askodemo.errors import StorageError, StudyInUse


class RetryLock:
    """An exclusive SQLite transaction on an empty file beside the study.

    The operating system ends it with the process, on every platform, and children don't inherit it.
    """

    def __init__(self, study: Path) -> None:
        self._path = study.with_name(study.name + ".lock")
        self._process = os.getpid()
        try:
            # The last holder removes the file, and a lock on a removed file keeps nobody out.
            while not self._lock_current_file():
                self._connection.close()
        except sqlite3.Error as error:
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
        with contextlib.suppress(OSError):
            self._path.unlink()
        self._connection.close()

    def _lock_current_file(self) -> bool:
        before = self._identity()
        self._connection = sqlite3.connect(
            self._path, timeout=0.2, isolation_level=None, check_same_thread=False
        )
        try:
            self._connection.execute("PRAGMA journal_mode = OFF")
            self._connection.execute("BEGIN EXCLUSIVE")
        except sqlite3.Error:
            self._connection.close()
            raise
        return before is not None and before == self._identity()

    def _identity(self) -> int | None:
        try:
            return self._path.stat().st_ino
        except OSError:
            return None
