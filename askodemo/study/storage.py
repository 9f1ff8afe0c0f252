"""The study file: one SQLite database in plain tables. docs/storage.md has the format."""

import contextlib
import json
import os
import sqlite3
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from askodemo.errors import AskodemoError, StorageError, WrongType
from askodemo.problem import Problem
from askodemo.study.history import DONE, KINDS, STATUSES, History, Row
from askodemo.study.stored_problem import problem_from_json, problem_to_json
from askodemo.variables import Choice, label_text

APPLICATION_ID = int.from_bytes(b"askO")
FORMAT_VERSION = 1
_PATIENCE_SECONDS = 120.0
_CHUNK = 4096
# In the order of Row's fields.
_ROW_COLUMNS = {
    "id": "INTEGER PRIMARY KEY",
    "status": "TEXT NOT NULL",
    "reason": "TEXT",
    "origin": "TEXT NOT NULL",
    "seconds": "REAL",
    "extras": "TEXT",
    "_kind": "TEXT NOT NULL",
    "_parent": "INTEGER NOT NULL",
    "_answer": "INTEGER",
    "_attempts": "INTEGER NOT NULL",
    "_abandoned": "INTEGER NOT NULL",
    "_queued": "INTEGER",
    "_claimed": "INTEGER NOT NULL",
    "_asked_at": "REAL",
}


class Settings(NamedTuple):
    problem: Problem
    budget: int | None
    seed: int
    algorithm: str
    """`"auto"` for the default, else a description for people."""


class StudyFile:
    """All reading and writing happens inside `transaction`."""

    def __init__(self, path: str | os.PathLike[str], create: bool) -> None:
        if not isinstance(path, str | os.PathLike):
            raise WrongType(f'a study\'s storage must be a path such as "study.db", not {path!r}')
        self.path = Path(os.path.realpath(os.path.expanduser(path)))
        if os.path.isdir(self.path):
            raise StorageError(f"{self.path} is a folder; name a file, such as study.db")
        if not os.path.exists(needed := self.path.parent if create else self.path):
            raise StorageError(f"{needed} does not exist; check the path")
        # Even a reader opens for writing: only then can SQLite undo a crashed writer's half.
        address = f"{self.path.as_uri()}?mode={'rwc' if create else 'rw'}"
        with self._explained():
            self._connection = sqlite3.connect(
                address,
                timeout=_PATIENCE_SECONDS,
                isolation_level=None,
                check_same_thread=False,
                uri=True,
            )
        try:
            with self._explained():
                # The default rollback journal stays: WAL does not work on network file systems.
                self._connection.execute("PRAGMA synchronous = EXTRA")
        except StorageError:
            self.close()
            raise
        self._data_version = None

    def close(self) -> None:
        self._connection.close()

    @contextlib.contextmanager
    def transaction(self, write: bool) -> Iterator[None]:
        try:
            with self._explained():
                self._connection.execute("BEGIN IMMEDIATE" if write else "BEGIN")
            yield
            with self._explained():
                self._connection.execute("COMMIT")
        except BaseException:
            with contextlib.suppress(sqlite3.Error):
                self._connection.rollback()
            raise

    def changed_elsewhere(self) -> bool:
        """Whether another connection has written since the last call."""
        before, self._data_version = self._data_version, self._value("PRAGMA data_version")
        return before != self._data_version

    def holds_tables(self) -> bool:
        return bool(self._value("SELECT count(*) FROM sqlite_master"))

    def verified_settings(self) -> Settings | None:
        """None for an empty file. A foreign, newer or damaged one is refused."""
        application, version = map(self._value, ["PRAGMA application_id", "PRAGMA user_version"])
        # SQLite takes a file of one byte for an empty database.
        if not (application or version or self.holds_tables() or self.path.stat().st_size == 1):
            return None
        if application != APPLICATION_ID:
            raise self._foreign()
        if version > FORMAT_VERSION:
            raise StorageError(
                f"{self.path} has format version {version}, and this release reads up to "
                f"{FORMAT_VERSION}; upgrade askodemo"
            )
        if (verdict := self._value("PRAGMA quick_check(1)")) != "ok":
            raise self._damaged(verdict)
        return self.settings()

    def settings(self) -> Settings:
        with self._explained(reading=True):
            rows = self._connection.execute("SELECT key, value FROM study")
            stored = {key: json.loads(value) for key, value in rows}
            budget, seed = stored["budget"], stored["seed"]
            if not isinstance(budget, int | None) or not isinstance(seed, int) or seed < 0:
                raise ValueError("the budget or the seed is no whole number")
            return Settings(problem_from_json(stored["problem"]), budget, seed, stored["algorithm"])

    def create(self, problem: Problem) -> None:
        fixed = [f"{name} {kind}" for name, kind in _ROW_COLUMNS.items()]
        # The user's columns have no type, so SQLite keeps each value exactly as it is given.
        columns = [*fixed[:2], *_user_columns(problem), *fixed[2:], "_revision INTEGER NOT NULL"]
        with self._explained():
            for statement in (
                f"PRAGMA application_id = {APPLICATION_ID}",
                f"PRAGMA user_version = {FORMAT_VERSION}",
                "CREATE TABLE study (key TEXT PRIMARY KEY, value TEXT NOT NULL)",
                f"CREATE TABLE evaluations ({', '.join(columns)})",
                "CREATE INDEX by_revision ON evaluations (_revision)",
            ):
                self._connection.execute(statement)

    def write_settings(self, settings: Settings) -> None:
        values = settings._asdict() | {"problem": problem_to_json(settings.problem)}
        rows = [(key, json.dumps(value)) for key, value in values.items()]
        with self._explained():
            self._connection.executemany("INSERT OR REPLACE INTO study VALUES (?, ?)", rows)

    def read_rows(self, history: History, after: int) -> int:
        """Bring a history that is at revision `after` up to date. Returns the new revision."""
        problem, fixed = history.problem, len(_ROW_COLUMNS)
        variables = len(problem.variables)
        indices = {
            fixed + column: {
                label_text(label): index for index, label in enumerate(variable.labels)
            }
            for column, variable in enumerate(problem.variables.values())
            if isinstance(variable, Choice)
        }
        # The + keeps SQLite from walking all ids when the index finds the few that changed.
        which = f"WHERE _revision > {after:d} ORDER BY +id" if after else "ORDER BY id"
        names = ", ".join([*_ROW_COLUMNS, *_user_columns(problem, "evaluations.")])
        with self._explained(reading=True):
            cursor = self._connection.execute(f"SELECT {names} FROM evaluations {which}")
            rows: list[Row] = []
            blocks = [np.empty((0, variables + len(problem.outputs)))]
            while records := cursor.fetchmany(_CHUNK):
                table = np.array(records, dtype=object)
                for column, index_of in indices.items():
                    table[:, column] = [index_of[text] for text in table[:, column]]
                rows += [Row._make(record[:fixed]) for record in records]
                blocks.append(table[:, fixed:].astype(float))
            x, outputs = np.hsplit(np.concatenate(blocks), [variables])
            _require_sound(rows, x, outputs)
            history.restore(rows, x, outputs)
        revision: int = self._value("SELECT coalesce(max(_revision), 0) FROM evaluations")
        return revision

    def write_rows(self, history: History, ids: Iterable[int], revision: int) -> None:
        variables = history.problem.variables.values()

        def record(id: int) -> list[object]:
            cells = [
                label_text(each.decode(value))
                if isinstance(each, Choice)
                else _cell(each.decode(value))
                for each, value in zip(variables, history.x[id].tolist(), strict=True)
            ]
            return [*history.row(id), *cells, *history.outputs[id].tolist(), revision]

        names = [*_ROW_COLUMNS, *_user_columns(history.problem), "_revision"]
        marks = ", ".join("?" * len(names))
        statement = f"INSERT OR REPLACE INTO evaluations ({', '.join(names)}) VALUES ({marks})"
        with self._explained():
            self._connection.executemany(statement, map(record, ids))

    def _value(self, query: str) -> Any:
        with self._explained():
            return self._connection.execute(query).fetchone()[0]

    @contextlib.contextmanager
    def _explained(self, reading: bool = False) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_ERROR) & 0xFF
            if code == sqlite3.SQLITE_NOTADB:
                raise self._foreign() from error
            if code == sqlite3.SQLITE_CORRUPT or (reading and code == sqlite3.SQLITE_ERROR):
                raise self._damaged(error) from error
            remedy = "check the disk's free space and the rights to the file and its folder"
            if code == sqlite3.SQLITE_BUSY:
                remedy = "end the program that holds it"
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


def _user_columns(problem: Problem, prefix: str = "") -> list[str]:
    """Without the table as a prefix, SQLite would read a missing column's name as text."""
    names = [*problem.variables, *problem.outputs]
    return [prefix + '"' + name.replace('"', '""') + '"' for name in names]


def _cell(number: float) -> float:
    return number if abs(number) < 2**63 else float(number)


def _require_sound(rows: list[Row], x: Any, outputs: Any) -> None:
    if (
        not np.isfinite(x).all()
        or not np.isfinite(outputs[[row.status == DONE for row in rows]]).all()
    ):
        raise ValueError("a value is missing")
    for row in rows:
        if row.status not in STATUSES or row.kind not in KINDS:
            raise ValueError(f"row {row.id} has an unknown status or kind")
        if row.extras is not None and not isinstance(json.loads(row.extras), dict):
            raise ValueError(f"row {row.id} has extras without names")
