"""The tables of a study file: it reads every format, and writes the newest."""

import json
import math
import sys
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from askodemo.arrays import Floats, Ints
from askodemo.errors import StorageError, StudyMismatch
from askodemo.runs.log import OUTDATE, REPLACE, REVISE, WITHDRAW, Entry
from askodemo.runs.table import (
    DONE,
    FAILED,
    KINDS,
    PENDING,
    STATUSES,
    STORED,
    Columns,
    Runs,
    Savepoint,
    blank_column,
)
from askodemo.runs.trials import Curves
from askodemo.space.problem import Problem
from askodemo.space.variables import Choice, Integer, Variable, label_text
from askodemo.storage.database import APPLICATION_ID, FORMAT_VERSION, Database
from askodemo.storage.stored_problem import problem_from_json, problem_to_json

_CHUNK = 4096
_CHUNK_WITH_CURVES = 64
_COUNT = "INTEGER NOT NULL DEFAULT 0"
# Each is the table's column of the same name, less the underscore. NULL stands for a blank.
_COLUMNS = {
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
    # Since format 2.
    "_era": _COUNT,
    "_earlier_attempts": _COUNT,
    "_withdrawn": _COUNT,
    "_partial": _COUNT,
    "_lineage": "TEXT",
    "_functions": "TEXT",
    "_cost": "TEXT",
    # Since format 3.
    "_notes": "TEXT",
    "_scenario": "TEXT",
    "_trial": "INTEGER",
    "_curves": "BLOB",
}
_PYTHON_TYPES = {"TEXT": str, "REAL": float, "INTEGER": int, "BLOB": bytes}
_LABELS = {"status": STATUSES, "kind": KINDS}
_OTHER_TABLES = (
    "CREATE TABLE IF NOT EXISTS study (key TEXT PRIMARY KEY, value TEXT NOT NULL)",
    "CREATE TABLE IF NOT EXISTS changes (number INTEGER PRIMARY KEY, time REAL NOT NULL, "
    "kind TEXT NOT NULL, reason TEXT NOT NULL, era INTEGER NOT NULL, details TEXT NOT NULL)",
    "CREATE TABLE IF NOT EXISTS facts "
    "(name TEXT PRIMARY KEY, value TEXT, _revision INTEGER NOT NULL)",
    "CREATE INDEX IF NOT EXISTS facts_by_revision ON facts (_revision)",
)


class Settings(NamedTuple):
    problem: Problem
    budget: int | None
    seed: int
    algorithm: str
    """`"auto"` for the default, else a description for people."""


class StudyFile(Database):
    """Carries a table of runs to its file and back."""

    _revision = 0
    """The number of the last transaction whose rows and facts were read or written here."""

    def verified_settings(self) -> Settings | None:
        """Return None for an empty file. A foreign, newer or damaged one is refused."""
        return self.settings() if self.holds_sound_study() else None

    def required_settings(self) -> Settings:
        if (settings := self.verified_settings()) is None:
            raise StorageError(f"{self.path} is empty: no study has been stored in it yet")
        return settings

    def settings(self) -> Settings:
        with self.checking():
            rows = self._connection.execute("SELECT key, value FROM study")
            stored = {key: json.loads(value) for key, value in rows}
            budget = stored["budget"]
            seed = stored["seed"]
            if not isinstance(budget, int | None) or not isinstance(seed, int) or seed < 0:
                raise ValueError("the budget or the seed is no whole number")
            return Settings(problem_from_json(stored["problem"]), budget, seed, stored["algorithm"])

    def write_settings(self, settings: Settings) -> None:
        values = settings._asdict() | {"problem": problem_to_json(settings.problem)}
        rows = [(key, json.dumps(value)) for key, value in values.items()]
        with self._explained():
            self._connection.executemany("INSERT OR REPLACE INTO study VALUES (?, ?)", rows)

    def create(self, problem: Problem) -> None:
        """Make the tables. One of evaluations that exists is emptied, and gets the new columns."""
        first, *others = (f"{name} {kind}" for name, kind in _COLUMNS.items())
        # The user's columns have no type, so SQLite keeps each value exactly as it is given.
        columns = ["id INTEGER PRIMARY KEY", first, *_user_columns(problem), *others]
        self._execute(
            "DROP TABLE IF EXISTS evaluations",
            f"CREATE TABLE evaluations ({', '.join(columns)}, _revision INTEGER NOT NULL)",
            "CREATE INDEX by_revision ON evaluations (_revision)",
            f"PRAGMA application_id = {APPLICATION_ID}",
        )
        self.migrate()

    def migrate(self) -> None:
        """Add what an earlier format lacks. The open transaction makes it all or nothing."""
        if self.format_version() < FORMAT_VERSION:
            additions = [
                f"ALTER TABLE evaluations ADD COLUMN {name} {_COLUMNS[name]}"
                for name in self._lacking_columns()
            ]
            self._execute(*additions, *_OTHER_TABLES, f"PRAGMA user_version = {FORMAT_VERSION}")

    def read(self, problem: Problem) -> Runs:
        runs = Runs(problem)
        runs.log = self.read_log()
        self._revision = 0
        self.read_news(runs)
        return runs

    def read_log(self, skip: int = 0) -> list[Entry]:
        if self.format_version() < 2:
            return []
        query = f"SELECT {', '.join(Entry._fields)} FROM changes WHERE number > ? ORDER BY number"
        with self.checking():
            return [_entry(*record) for record in self._connection.execute(query, [skip])]

    def read_news(self, runs: Runs) -> None:
        """Take in the rows and facts that others have written since, but not their log."""
        problem = runs.problem
        with self.checking():
            ids, columns, notes = self._read_rows(problem)
            _require_sound(runs, ids, columns)
            stored = columns["functions"]
            if not problem.definitions.absent:
                definitions = problem.definitions
                columns["functions"] = definitions.call(definitions.functions, columns["x"])
            runs.restore(ids, columns, notes)
            runs.facts = self._with_new_facts(dict(runs.facts))
            tables = ["evaluations", "facts"] if self.format_version() >= 2 else ["evaluations"]
            latest = (self._value(f"SELECT max(_revision) FROM {table}") for table in tables)
            self._revision = max(int(revision or 0) for revision in latest)
        self._require_same_functions(runs, ids, stored)

    def write(self, runs: Runs, since: Savepoint) -> None:
        """Write what has changed in the table since a savepoint."""
        ids = runs.changed_since(since)
        facts = {
            name: runs.facts.get(name)
            for name in {**since.facts, **runs.facts}
            if runs.facts.get(name) != since.facts.get(name)
        }
        # Only rows and facts record a revision, so the log alone must not use one up.
        self._revision += bool(len(ids) or facts)
        names = ["id", *_COLUMNS, *_user_columns(runs.problem), "_revision"]
        marks = ", ".join("?" * len(names))
        insertion = f"INSERT OR REPLACE INTO evaluations ({', '.join(names)}) VALUES ({marks})"
        log = [(*entry[:-1], json.dumps(entry.details)) for entry in runs.log[since.log :]]
        with self._explained():
            write = self._connection.executemany
            chunk = _CHUNK_WITH_CURVES if runs.problem.curves else _CHUNK
            for start in range(0, len(ids), chunk):
                cells = _cells(runs, ids[start : start + chunk])
                write(insertion, ((*row, self._revision) for row in zip(*cells, strict=True)))
            write("INSERT INTO changes VALUES (NULL, ?, ?, ?, ?, ?)", log)
            records = [(name, text, self._revision) for name, text in facts.items()]
            write("INSERT OR REPLACE INTO facts VALUES (?, ?, ?)", records)

    def _lacking_columns(self) -> list[str]:
        if self.format_version() == FORMAT_VERSION:
            return []
        with self.checking():
            present = {row[1] for row in self._connection.execute("PRAGMA table_info(evaluations)")}
        # A column that every format has is not made up: without it the file is damaged.
        later = list(_COLUMNS)[list(_COLUMNS).index("_era") :]
        return [name for name in later if name not in present]

    def _read_rows(self, problem: Problem) -> tuple[Ints, dict[str, Any], dict[str, Floats]]:
        """Return the ids, the columns and the notes of the rows that have changed."""
        defaults = {n: "0" if _COLUMNS[n] == _COUNT else "NULL" for n in self._lacking_columns()}
        own = [defaults.get(name, name) for name in _COLUMNS]
        names = ", ".join(["id", *own, *_user_columns(problem, "evaluations.")])
        # The + keeps SQLite from walking all ids when the index finds the few that changed.
        which = f"WHERE _revision > {self._revision:d} ORDER BY +id"
        cursor = self._connection.execute(
            f"SELECT {names} FROM evaluations {which if self._revision else 'ORDER BY id'}"
        )
        width = 1 + len(_COLUMNS) + len(problem.variables) + len(problem.outputs)
        chunks = [_decoded(problem, np.empty((0, width), dtype=object))]
        while records := cursor.fetchmany(_CHUNK):
            chunks.append(_decoded(problem, np.array(records, dtype=object)))
        columns = {name: np.concatenate([chunk[name] for chunk in chunks]) for name in chunks[0]}
        return columns.pop("id"), columns, _notes(columns.pop("notes"))

    def _with_new_facts(self, facts: dict[str, str]) -> dict[str, str]:
        if self.format_version() >= 2:
            query = "SELECT name, value FROM facts WHERE _revision > ?"
            for name, text in self._connection.execute(query, [self._revision]):
                facts.pop(name, None)
                if text is not None:
                    json.loads(text)
                    facts[name] = text
        return facts

    def _require_same_functions(self, runs: Runs, ids: Ints, stored: Floats) -> None:
        """A file has only a function's name, so a change to its code shows in its values alone."""
        definitions = runs.problem.definitions
        now = runs.functions[ids]
        for row, column in np.argwhere(~np.isclose(now, stored, rtol=1e-9, atol=0, equal_nan=True)):
            key = list(definitions.functions)[column]
            known = key in definitions.known
            what = f"the function for {key!r}" if known else definitions.describe(key)
            raise StudyMismatch(
                f"{what} gives {now[row, column]} for candidate {ids[row]}, and the stored study "
                f"has {stored[row, column]}; restore the function, or keep the results with "
                f"ao.revise({str(self.path)!r}, problem)"
            )

    def _execute(self, *statements: str) -> None:
        with self._explained():
            for statement in statements:
                self._connection.execute(statement)


def _user_columns(problem: Problem, prefix: str = "") -> list[str]:
    """Without the table as a prefix, SQLite would read a missing column's name as text."""
    names = [*problem.variables, *problem.outputs]
    return [prefix + '"' + name.replace('"', '""') + '"' for name in names]


def _cells(runs: Runs, ids: Ints) -> list[Sequence[Any]]:
    """Return the file's columns for some rows. SQLite stores NaN as NULL."""
    problem = runs.problem
    cells = {name: getattr(runs, name)[ids].tolist() for name in STORED}
    for name, labels in _LABELS.items():
        cells[name] = [labels[code] for code in cells[name]]
    cells["curves"] = [_curves_blob(curves) if curves else None for curves in cells["curves"]]
    for name in "answer", "lineage", "scenario", "trial":
        cells[name] = [None if cell == STORED[name] else cell for cell in cells[name]]
    cells["functions"] = [
        json.dumps(dict(zip(problem.definitions.functions, row, strict=True))) if row else None
        for row in runs.functions[ids].tolist()
    ]
    cells["notes"] = [_notes_text(runs, id) for id in ids.tolist()]
    points = [
        [_variable_cell(variable, value) for value in values]
        for variable, values in zip(problem.variables.values(), runs.x[ids].T.tolist(), strict=True)
    ]
    own = [cells[name.lstrip("_")] for name in _COLUMNS]
    return [ids.tolist(), *own, *points, *runs.outputs[ids].T.tolist()]


def _variable_cell(variable: Variable, value: float) -> object:
    decoded: Any = variable.decode(value)
    if isinstance(variable, Choice):
        return label_text(decoded)
    return decoded if abs(decoded) < 2**63 else float(decoded)


def _curves_blob(curves: Curves) -> bytes:
    """Write a line of JSON with each curve's length, then the values as little-endian doubles."""
    header = json.dumps({name: len(values) for name, values in curves.items()}).encode()
    header += b" " * (-(len(header) + 1) % 8) + b"\n"  # So that the doubles are aligned.
    return b"".join([header, *(values.astype("<f8").tobytes() for values in curves.values())])


def _curves_in(blob: bytes) -> Curves:
    start = blob.index(b"\n") + 1
    lengths = json.loads(blob[:start])
    values = np.frombuffer(blob, "<f8", offset=start)
    if not isinstance(lengths, dict) or sum(lengths.values()) != len(values):
        raise ValueError("a curve is cut short")
    ends = np.cumsum(list(lengths.values()))
    return dict(zip(lengths, np.split(values, ends[:-1]), strict=True))


def _notes_text(runs: Runs, id: int) -> str | None:
    notes = {name: column[id] for name, column in runs.notes.items()}
    given = {name: note.tolist() for name, note in notes.items() if not np.isnan(note).all()}
    return json.dumps(given) if given else None


def _notes(texts: NDArray[Any]) -> dict[str, Floats]:
    notes: dict[str, Floats] = {}
    for row in np.flatnonzero(texts.astype(bool)).tolist():
        for name, note in json.loads(texts[row]).items():
            if name not in notes:
                notes[name] = np.full((len(texts), *np.shape(note)), math.nan)
            notes[name][row] = note
    return notes


def _decoded(problem: Problem, records: NDArray[Any]) -> dict[str, NDArray[Any]]:
    """Turn the file's cells into the table's columns."""
    ids, own, points, outputs = np.hsplit(
        records, np.cumsum([1, len(_COLUMNS), len(problem.variables)])
    )
    columns = {"id": ids[:, 0].astype(np.int64), "outputs": outputs.astype(float)}
    for (heading, declaration), cells in zip(_COLUMNS.items(), own.T, strict=True):
        name = heading.lstrip("_")
        # SQLite takes any value in any column, so a file that was edited may hold anything.
        given = np.not_equal(cells, None) | ("NOT NULL" in declaration)  # type: ignore[call-overload]
        values = cells[given].tolist()
        if set(map(type, values)) - {_PYTHON_TYPES[declaration.split()[0]]}:
            raise ValueError(f"the column {name} holds a value of the wrong type")
        if name in _LABELS:
            if set(values) - set(_LABELS[name]):
                raise ValueError("a row has an unknown status or kind")
            values = list(map(_LABELS[name].index, values))
        columns[name] = blank_column(STORED.get(name), len(cells))
        if name in ("origin", "scenario"):
            values = list(map(sys.intern, values))
        if name == "curves":
            values = list(map(_curves_in, values))
        columns[name][given] = values
    for variable, cells in zip(problem.variables.values(), points.T, strict=True):
        if isinstance(variable, Choice):
            labels = variable.labels + variable.removed
            index_of = {label_text(label): index for index, label in enumerate(labels)}
            cells[:] = [index_of[text] for text in cells]
    columns["x"] = points.astype(float)
    columns["functions"] = _function_values(problem, columns["functions"])
    return columns


def _function_values(problem: Problem, texts: NDArray[Any]) -> Floats:
    keys = list(problem.definitions.functions)
    try:
        table = [[json.loads(text or "")[key] for key in keys] for text in texts] if keys else []
    except (KeyError, TypeError) as error:
        raise ValueError("a row lacks the value of a function") from error
    return np.array(table, dtype=float).reshape(len(texts), len(keys))


def _entry(time: float, kind: str, reason: str, era: int, details: str) -> Entry:
    """Read a row of the log. It raises a built-in error if the row was edited out of shape."""
    entry = Entry(time, kind, reason, era, json.loads(details))
    if list(map(type, entry)) != [float, str, str, int, dict]:
        raise ValueError("a change holds a value of the wrong type")
    if kind not in (WITHDRAW, OUTDATE, REVISE, REPLACE):
        raise ValueError("a change is of an unknown kind")
    if kind != REPLACE:
        entry.as_change()
    if kind in (OUTDATE, REVISE):
        again = entry.details["again"] + entry.details["archive"]
        if not all(isinstance(id, int) and 0 <= id < entry.details["rows"] for id in again):
            raise ValueError("a change names an unknown row")
    return entry


def _require_sound(runs: Runs, ids: Ints, columns: Columns) -> None:
    status = columns["status"]
    whole = (status == DONE) & ~columns["partial"]
    if not np.isfinite(columns["x"]).all() or not np.isfinite(columns["outputs"][whole]).all():
        raise ValueError("a value is missing")
    integers = [isinstance(variable, Integer) for variable in runs.problem.variables.values()]
    if (columns["x"][:, integers] % 1).any() and all(entry.kind != REVISE for entry in runs.log):
        raise ValueError("an Integer variable holds a fraction")
    waiting = columns["claimed"] | ~np.isnan(columns["queued"])
    nameless = [
        text is not None and type(json.loads(text)) is not dict for text in columns["extras"]
    ]
    faults = {
        "has extras without names": np.array(nameless, dtype=bool),
        "is {}, yet waits for an answer": waiting & (status != PENDING),
        "is withdrawn, yet {}": columns["withdrawn"] & (status != FAILED),
    }
    for fault, rows in faults.items():
        for row in np.flatnonzero(rows):
            raise ValueError(f"row {ids[row]} {fault.format(STATUSES[status[row]])}")
