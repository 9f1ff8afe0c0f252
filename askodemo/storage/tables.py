"""The tables of a study file."""

import json
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple, get_args, get_type_hints

import numpy as np

from askodemo.arrays import Floats
from askodemo.errors import StorageError
from askodemo.space.problem import Problem
from askodemo.space.variables import Choice, label_text
from askodemo.storage.database import APPLICATION_ID, FORMAT_VERSION, Database
from askodemo.storage.rows import LogEntry, Row, Rows
from askodemo.storage.stored_problem import problem_from_json, problem_to_json

_CHUNK = 4096
_COLUMNS_OF_FORMAT_1 = {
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
_COUNT = "INTEGER NOT NULL DEFAULT 0"
_COLUMNS_SINCE_FORMAT_2 = {
    "_era": _COUNT,
    "_earlier_attempts": _COUNT,
    "_withdrawn": _COUNT,
    "_partial": _COUNT,
    "_lineage": "TEXT",
    "_functions": "TEXT",
    "_cost": "TEXT",
}
# In the order of Row's fields.
_ROW_COLUMNS = _COLUMNS_OF_FORMAT_1 | _COLUMNS_SINCE_FORMAT_2
_TABLES_SINCE_FORMAT_2 = (
    "CREATE TABLE changes (number INTEGER PRIMARY KEY, time REAL NOT NULL, kind TEXT NOT NULL, "
    "reason TEXT NOT NULL, era INTEGER NOT NULL, details TEXT NOT NULL)",
    "CREATE TABLE facts (name TEXT PRIMARY KEY, value TEXT, _revision INTEGER NOT NULL)",
    "CREATE INDEX facts_by_revision ON facts (_revision)",
)
_TYPES: dict[type, dict[str, set[object]]] = {
    kind: {name: set(get_args(hint) or [hint]) for name, hint in get_type_hints(kind).items()}
    for kind in (Row, LogEntry)
}


class Settings(NamedTuple):
    problem: Problem
    budget: int | None
    seed: int
    algorithm: str
    """`"auto"` for the default, else a description for people."""


class StudyFile(Database):
    """Reads and writes a study's tables. It reads every format, and writes the newest."""

    def verified_settings(self) -> Settings | None:
        """None for an empty file. A foreign, newer or damaged one is refused."""
        return self.settings() if self.holds_sound_study() else None

    def required_settings(self) -> Settings:
        if (settings := self.verified_settings()) is None:
            raise StorageError(f"{self.path} is empty: no study has been stored in it yet")
        return settings

    def settings(self) -> Settings:
        with self._explained(reading=True):
            rows = self._connection.execute("SELECT key, value FROM study")
            stored = {key: json.loads(value) for key, value in rows}
            budget, seed = stored["budget"], stored["seed"]
            if not isinstance(budget, int | None) or not isinstance(seed, int) or seed < 0:
                raise ValueError("the budget or the seed is no whole number")
            return Settings(problem_from_json(stored["problem"]), budget, seed, stored["algorithm"])

    def create(self, problem: Problem) -> None:
        self._execute(
            f"PRAGMA application_id = {APPLICATION_ID}",
            f"PRAGMA user_version = {FORMAT_VERSION}",
            "CREATE TABLE study (key TEXT PRIMARY KEY, value TEXT NOT NULL)",
            *_evaluations_table(problem),
            *_TABLES_SINCE_FORMAT_2,
        )

    def migrate(self) -> None:
        """Bring the file to the newest format. The open transaction makes it all or nothing."""
        if self.format_version() < 2:
            self._execute(
                *(
                    f"ALTER TABLE evaluations ADD COLUMN {name} {kind}"
                    for name, kind in _COLUMNS_SINCE_FORMAT_2.items()
                ),
                *_TABLES_SINCE_FORMAT_2,
                "PRAGMA user_version = 2",
            )

    def empty_rows(self, problem: Problem) -> None:
        """Make way for every row to be written again, with the columns of another problem."""
        self._execute("DROP TABLE evaluations", *_evaluations_table(problem))

    def write_settings(self, settings: Settings) -> None:
        values = settings._asdict() | {"problem": problem_to_json(settings.problem)}
        rows = [(key, json.dumps(value)) for key, value in values.items()]
        with self._explained():
            self._connection.executemany("INSERT OR REPLACE INTO study VALUES (?, ?)", rows)

    def revision(self) -> int:
        """The number of the last transaction that changed a row or a fact."""
        tables = ["evaluations", "facts"] if self.format_version() >= 2 else ["evaluations"]
        with self.checking():
            return max(int(self._value(f"SELECT max(_revision) FROM {t}") or 0) for t in tables)

    def read_rows(self, problem: Problem, after: int) -> Rows:
        """The rows that have changed since a revision. After 0, all of them."""
        fixed = len(_ROW_COLUMNS)
        variables = len(problem.variables)
        indices = {
            fixed + column: {
                label_text(label): index
                for index, label in enumerate(variable.labels + variable.removed)
            }
            for column, variable in enumerate(problem.variables.values())
            if isinstance(variable, Choice)
        }
        # The + keeps SQLite from walking all ids when the index finds the few that changed.
        which = f"WHERE _revision > {after:d} ORDER BY +id" if after else "ORDER BY id"
        present = _ROW_COLUMNS if self.format_version() >= 2 else _COLUMNS_OF_FORMAT_1
        own = [
            name if name in present else "0" if kind == _COUNT else "NULL"
            for name, kind in _ROW_COLUMNS.items()
        ]
        names = ", ".join([*own, *_user_columns(problem, "evaluations.")])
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
            _require_types(Row, rows)
        return Rows(rows, *np.hsplit(np.concatenate(blocks), [variables]))

    def write_rows(self, problem: Problem, rows: Rows, revision: int) -> None:
        variables = problem.variables.values()

        def record(row: Row, x: Floats, outputs: Floats) -> list[object]:
            cells = [
                label_text(each.decode(value))
                if isinstance(each, Choice)
                else _cell(each.decode(value))
                for each, value in zip(variables, x.tolist(), strict=True)
            ]
            return [*row, *cells, *outputs.tolist(), revision]

        names = [*_ROW_COLUMNS, *_user_columns(problem), "_revision"]
        marks = ", ".join("?" * len(names))
        statement = f"INSERT OR REPLACE INTO evaluations ({', '.join(names)}) VALUES ({marks})"
        with self._explained():
            self._connection.executemany(statement, map(record, *rows))

    def read_log(self, skip: int) -> list[LogEntry]:
        """The changes after the first `skip`."""
        if self.format_version() < 2:
            return []
        query = (
            f"SELECT {', '.join(LogEntry._fields)} FROM changes WHERE number > ? ORDER BY number"
        )
        with self.checking():
            entries = list(map(LogEntry._make, self._connection.execute(query, [skip])))
            _require_types(LogEntry, entries)
            if not all(isinstance(json.loads(entry.details), dict) for entry in entries):
                raise ValueError("a change has details without names")
        return entries

    def write_log(self, entries: Iterable[LogEntry]) -> None:
        statement = "INSERT INTO changes VALUES (NULL, ?, ?, ?, ?, ?)"
        with self._explained():
            self._connection.executemany(statement, entries)

    def read_facts(self, after: int) -> dict[str, str | None]:
        """As JSON, the facts that have changed since a revision. None stands for a removed one."""
        if self.format_version() < 2:
            return {}
        query = "SELECT name, value FROM facts WHERE _revision > ?"
        with self.checking():
            facts = dict(self._connection.execute(query, [after]))
            for text in facts.values():
                json.loads("null" if text is None else text)
        return facts

    def write_facts(self, facts: Mapping[str, str | None], revision: int) -> None:
        records = [(name, text, revision) for name, text in facts.items()]
        with self._explained():
            self._connection.executemany("INSERT OR REPLACE INTO facts VALUES (?, ?, ?)", records)

    def _execute(self, *statements: str) -> None:
        with self._explained():
            for statement in statements:
                self._connection.execute(statement)


def _evaluations_table(problem: Problem) -> list[str]:
    fixed = [f"{name} {kind}" for name, kind in _ROW_COLUMNS.items()]
    # The user's columns have no type, so SQLite keeps each value exactly as it is given.
    columns = [*fixed[:2], *_user_columns(problem), *fixed[2:], "_revision INTEGER NOT NULL"]
    return [
        f"CREATE TABLE evaluations ({', '.join(columns)})",
        "CREATE INDEX by_revision ON evaluations (_revision)",
    ]


def _user_columns(problem: Problem, prefix: str = "") -> list[str]:
    """Without the table as a prefix, SQLite would read a missing column's name as text."""
    names = [*problem.variables, *problem.outputs]
    return [prefix + '"' + name.replace('"', '""') + '"' for name in names]


def _cell(number: float) -> float:
    return number if abs(number) < 2**63 else float(number)


def _require_types(kind: type, records: Sequence[tuple[object, ...]]) -> None:
    """SQLite takes any value in any column, so a file that was edited may hold anything."""
    for (name, types), column in zip(
        _TYPES[kind].items(), zip(*records, strict=True), strict=False
    ):
        if not types.issuperset(map(type, column)):
            raise ValueError(f"the column {name} holds a value of the wrong type")
