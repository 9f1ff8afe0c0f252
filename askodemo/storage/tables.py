"""The tables of a study file."""

import json
from collections.abc import Iterable
from typing import NamedTuple, get_args, get_type_hints

import numpy as np

from askodemo.arrays import Floats
from askodemo.space.problem import Problem
from askodemo.space.variables import Choice, Integer, label_text
from askodemo.storage.database import APPLICATION_ID, FORMAT_VERSION, Database
from askodemo.storage.stored_problem import problem_from_json, problem_to_json
from askodemo.study.history import DONE, KINDS, PENDING, STATUSES, History, Row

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
_ROW_TYPES = {name: set(get_args(hint) or [hint]) for name, hint in get_type_hints(Row).items()}


class Settings(NamedTuple):
    problem: Problem
    budget: int | None
    seed: int
    algorithm: str
    """`"auto"` for the default, else a description for people."""


class StudyFile(Database):
    """Reads and writes a study's settings and rows."""

    def verified_settings(self) -> Settings | None:
        """None for an empty file. A foreign, newer or damaged one is refused."""
        return self.settings() if self.holds_sound_study() else None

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
            _require_sound(problem, rows, x, outputs)
            history.restore(rows, x, outputs)
            latest = self._connection.execute("SELECT max(_revision) FROM evaluations").fetchone()
            return int(latest[0] or 0)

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


def _user_columns(problem: Problem, prefix: str = "") -> list[str]:
    """Without the table as a prefix, SQLite would read a missing column's name as text."""
    names = [*problem.variables, *problem.outputs]
    return [prefix + '"' + name.replace('"', '""') + '"' for name in names]


def _cell(number: float) -> float:
    return number if abs(number) < 2**63 else float(number)


def _require_sound(problem: Problem, rows: list[Row], x: Floats, outputs: Floats) -> None:
    """SQLite takes any value in any column, so a file that was edited may hold anything."""
    if not rows:
        return
    columns = dict(zip(Row._fields, zip(*rows, strict=True), strict=True))
    for name, kinds in _ROW_TYPES.items():
        if not kinds.issuperset(map(type, columns[name])):
            raise ValueError(f"the column {name} holds a value of the wrong type")
    if set(columns["status"]).difference(STATUSES) or set(columns["kind"]).difference(KINDS):
        raise ValueError("a row has an unknown status or kind")
    done = [status == DONE for status in columns["status"]]
    if not np.isfinite(x).all() or not np.isfinite(outputs[done]).all():
        raise ValueError("a value is missing")
    if (x[:, [isinstance(each, Integer) for each in problem.variables.values()]] % 1).any():
        raise ValueError("an Integer variable holds a fraction")
    for row in rows:
        if row.extras is not None and not isinstance(json.loads(row.extras), dict):
            raise ValueError(f"row {row.id} has extras without names")
        if row.status != PENDING and (row.queued is not None or row.claimed):
            raise ValueError(f"row {row.id} is {row.status}, yet waits for an answer")
