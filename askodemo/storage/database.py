"""A durable SQLite connection whose failures say what to do."""

import contextlib
import itertools
import os
import re
import sqlite3
import time
from collections.abc import Iterator
from pathlib import Path, PurePath
from typing import Any

from askodemo.errors import AskodemoError, InvalidInput, StorageError, WrongType
from askodemo.storage.lock import require_locks

APPLICATION_ID = int.from_bytes(b"askO")
FORMAT_VERSION = 3
_HEADER = "application_id", "user_version"
_PATIENCE_SECONDS = 120.0
# SQLite ignores Ctrl-C while it waits, so it waits this long at a time.
_NAP_SECONDS = 0.1


class Database:
    """All reading and writing happens inside `transaction`."""

    def __init__(self, path: str | os.PathLike[str], create: bool) -> None:
        self.path = _resolved(path, create)
        self._data_version: int | None = None
        # SQLite repairs what it opens, so the header has to pass first.
        if header := _header_at_rest(self.path):
            self._require_header(*header)
        # Even a reader opens for writing: only then can SQLite undo a crashed writer's half.
        address = f"{file_uri(self.path)}?mode={'rwc' if create else 'rw'}"
        with self._explained():
            self._connection = sqlite3.connect(
                address,
                timeout=_NAP_SECONDS,
                isolation_level=None,
                check_same_thread=False,
                uri=True,
            )
        try:
            # The default rollback journal stays: WAL does not work on network file systems.
            # Deleting the journal commits, and only EXTRA waits until that is on disk.
            self._when_free("PRAGMA synchronous = EXTRA")
            # On macOS a plain fsync leaves the data in the drive's cache.
            self._when_free("PRAGMA fullfsync = ON")
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._connection.close()

    @contextlib.contextmanager
    def transaction(self, write: bool) -> Iterator[None]:
        try:
            self._when_free("BEGIN IMMEDIATE" if write else "BEGIN")
            if not write:
                # The first read takes the lock, so that no later one has to wait.
                self._when_free("PRAGMA schema_version")
            yield
            self._when_free("COMMIT")
        except BaseException:
            with contextlib.suppress(sqlite3.Error):
                self._connection.rollback()
            raise

    def changed_elsewhere(self) -> bool:
        """Whether another connection has written since the last call."""
        before, self._data_version = self._data_version, int(self._value("PRAGMA data_version"))
        return before != self._data_version

    def format_version(self) -> int:
        return int(self._value("PRAGMA user_version"))

    def checking(self) -> contextlib.AbstractContextManager[None]:
        """An error that the block finds in what was read is reported as damage to the file."""
        return self._explained(reading=True)

    def holds_tables(self) -> bool:
        return bool(self._value("SELECT count(*) FROM sqlite_master"))

    def holds_sound_study(self) -> bool:
        """False for an empty file. A foreign, newer or damaged one is refused."""
        header = [self._value(f"PRAGMA {field}") for field in _HEADER]
        if not (any(header) or self.holds_tables()):
            return False
        self._require_header(*header)
        if (verdict := self._value("PRAGMA quick_check(1)")) != "ok":
            raise self._damaged(verdict)
        return True

    def _require_header(self, application: int, version: int) -> None:
        if application != APPLICATION_ID:
            raise self._foreign()
        if version > FORMAT_VERSION:
            raise StorageError(
                f"{self.path} has format version {version}, and this release reads up to "
                f"{FORMAT_VERSION}; upgrade askodemo"
            )

    def _when_free(self, statement: str) -> None:
        """Execute a statement that may have to wait for another connection's lock."""
        deadline = time.monotonic() + _PATIENCE_SECONDS
        with self._explained():
            for tries in itertools.count():
                try:
                    self._connection.execute(statement).fetchall()
                    return
                except sqlite3.Error as error:
                    if not tries:
                        require_locks(self.path)
                    if _code(error) != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                        raise

    def _value(self, query: str) -> Any:
        with self._explained():
            return self._connection.execute(query).fetchone()[0]

    @contextlib.contextmanager
    def _explained(self, reading: bool = False) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            code = _code(error)
            if code == sqlite3.SQLITE_NOTADB:
                raise self._foreign() from error
            if code == sqlite3.SQLITE_CORRUPT or (reading and code == sqlite3.SQLITE_ERROR):
                raise self._damaged(error) from error
            remedy = "check the disk's free space and the rights to the file and its folder"
            if code == sqlite3.SQLITE_BUSY:
                remedy = "end the program that holds it"
            elif getattr(error, "sqlite_errorname", "") == "SQLITE_READONLY_DBMOVED":
                remedy = "the file was moved or deleted while it was open: put it back"
            raise StorageError(
                f"cannot use {self.path}: {error}. Nothing was changed; {remedy}, then try again"
            ) from error
        except (AskodemoError, AttributeError, LookupError, TypeError, ValueError) as error:
            if not reading:
                raise
            raise self._damaged(error) from error

    def _foreign(self) -> StorageError:
        return StorageError(f"{self.path} is not an askodemo study; choose another path")

    def _damaged(self, cause: object) -> StorageError:
        return StorageError(f"{self.path} is damaged ({cause}); restore it from a copy")


def file_uri(path: PurePath) -> str:
    """SQLite refuses a host in a URI, so a Windows share's server becomes part of the path."""
    rest = path.as_uri().removeprefix("file://")
    return f"file://{rest}" if rest.startswith("/") else f"file:////{rest}"


def _code(error: sqlite3.Error) -> int:
    return getattr(error, "sqlite_errorcode", sqlite3.SQLITE_ERROR) & 0xFF


def _resolved(given: str | os.PathLike[str], create: bool) -> Path:
    if not isinstance(given, str | os.PathLike):
        raise WrongType(f'a study\'s storage must be a path such as "study.db", not {given!r}')
    name = os.fsdecode(given)
    if name == ":memory:" or "://" in name or "\0" in name:
        raise InvalidInput(
            f'a study\'s storage must be a plain path such as "study.db", not {name!r}; '
            "without storage a study lives in memory"
        )
    path = Path(os.path.realpath(os.path.expanduser(name)))
    if os.path.exists(path) and not os.path.isfile(path):
        kind = "a folder" if path.is_dir() else "a device or a pipe"
        raise StorageError(f"{path} is {kind}; name a file, such as study.db")
    if not os.path.exists(needed := path.parent if create else path):
        raise StorageError(f"{needed} does not exist; check the path")
    return path


def belongs_to_a_study(path: Path) -> bool:
    """Whether it is a study, or its lock, journal or spool. Asking does not unlock it."""
    study = Path(re.sub(r"((\.runs)?\.lock|-journal|\.spool)$", "", os.path.realpath(path)))
    # SQLite's pages are multiples of 512 bytes, which spares most other files a closer look.
    if not study.is_file() or study.stat().st_size % 512:
        return False
    header = _header_at_rest(study)
    return header is not None and header[0] == APPLICATION_ID


def _header_at_rest(path: Path) -> list[int] | None:
    """The header's fields, read with no lock and no journal. None if that does not work.

    SQLite reads them, as closing a file of Python's would drop this process's locks on it.
    """
    with contextlib.suppress(OSError, sqlite3.Error):
        if path.stat().st_size:
            address = f"{file_uri(path)}?mode=ro&immutable=1"
            with contextlib.closing(sqlite3.connect(address, uri=True)) as connection:
                return [connection.execute(f"PRAGMA {field}").fetchone()[0] for field in _HEADER]
    return None
