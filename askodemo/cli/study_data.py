"""The `[data]` and the scenarios of a study file, which may stand in tables of their own."""

import os
import reprlib
from collections import defaultdict
from pathlib import Path
from typing import Any

from askodemo import checks
from askodemo.errors import InvalidInput
from askodemo.formats.data_table import read_columns, read_scenario_table


def with_columns_read(given: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Replace each `{ file = …, column = … }` with its numbers."""
    sources = {name: _source(name, each) for name, each in given.items() if isinstance(each, dict)}
    # Columns of one file are read together, so that their rows stay in line.
    wanted = defaultdict(list)
    for file, column in dict.fromkeys(sources.values()):
        wanted[file].append(column)
    tables = {
        file: read_columns(folder / os.path.expanduser(file), wanted[file]) for file in wanted
    }
    return given | {name: tables[file][column] for name, (file, column) in sources.items()}


def read_scenarios(given: Any, folder: Path) -> Any:
    """Take a file's name, `[scenarios.NAME]` tables, or `[[scenarios]]`."""
    if isinstance(given, dict) and given.keys() == {"file"} and isinstance(given["file"], str):
        given = given["file"]
    if isinstance(given, str):
        return read_scenario_table(folder / os.path.expanduser(given))

    def one(scenario: Any) -> Any:
        return with_columns_read(scenario, folder) if isinstance(scenario, dict) else scenario

    if isinstance(given, dict):
        return {name: one(scenario) for name, scenario in given.items()}
    return None if given is None else list(map(one, checks.listed(given, "scenarios")))


def _source(name: str, given: dict[str, Any]) -> tuple[str, str]:
    source = {"column": name} | given
    if source.keys() != {"file", "column"} or not all(isinstance(v, str) for v in source.values()):
        raise InvalidInput(
            f'write {name} as a list of numbers, or as {{ file = "gauge.csv", column = "Q" }}, '
            f"not {reprlib.repr(given)}"
        )
    return source["file"], source["column"]
