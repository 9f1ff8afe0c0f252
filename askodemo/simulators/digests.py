"""What a simulator consists of, as digests that show when a part has changed."""

import contextlib
import functools
import hashlib
import json
import os
import re
import time
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from askodemo.simulators.simulation import Simulation
from askodemo.storage.database import belongs_to_a_study

COMMAND = "the command"
_NO_PART = "__pycache__", ".git", ".DS_Store"
# In seconds. It is that of FAT.
_COARSEST_FILE_TIME = 2


def option_digests(**options: object) -> dict[str, str]:
    """Digest the options that decide what is read from a run, each as the user would write it."""
    return {
        f"the option {name}": _of_text(json.dumps(value or None, sort_keys=True, default=_written))
        for name, value in options.items()
    }


def _written(value: Any) -> object:
    if isinstance(value, re.Pattern):
        # A pattern that is given as text gets the flag MULTILINE.
        flags = value.flags & ~re.UNICODE
        return value.pattern if flags == re.MULTILINE else [value.pattern, int(flags)]
    return dict(value) if isinstance(value, Mapping) else str(value)


def digests(simulation: Simulation) -> dict[str, str]:
    """By the command and by each file's place in the folder. Moving the study changes none."""
    steps = [[Path(program).name, *arguments] for program, *arguments in simulation.steps]
    settings = [steps, sorted(simulation.env.items()), simulation.stdin and simulation.stdin.name]
    found = {COMMAND: _of_text(json.dumps(settings))}
    # A script that is run where it lies is part of the model, unlike an installed program.
    sources = {Path(Path(step[0]).name): Path(step[0]) for step in simulation.steps}
    sources = {place: path for place, path in sources.items() if _is_script(path)}
    for top, source in (sources | dict(simulation.inputs.files)).items():
        for place, path in _files(top, source):
            with contextlib.suppress(FileNotFoundError):
                status = path.stat()
                version = status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
                # A file's times are coarse, so they do not show a second edit soon after the first.
                settled = time.time() - status.st_mtime > _COARSEST_FILE_TIME
                digest = _of_file if settled else _of_file.__wrapped__
                found[place.as_posix()] = digest(path, version)
    for place, template in simulation.inputs.templates.items():
        found[place.as_posix()] = _of_text(template.content.text.replace("\r\n", "\n"))
    return found


@functools.lru_cache(maxsize=100_000)
def _of_file(path: Path, version: tuple[int, ...]) -> str:
    """A run looks at its files before each evaluation, and reads only those that have changed."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _of_text(text: str) -> str:
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()


def _is_script(path: Path) -> bool:
    if not (path.is_absolute() and path.is_file() and os.access(path, os.R_OK)):
        return False
    with path.open("rb") as file:
        return file.read(2) == b"#!"


def _files(place: Path, source: Path) -> Iterator[tuple[Path, Path]]:
    if source.is_dir():
        for child in sorted(source.iterdir()):
            if child.name not in _NO_PART and not belongs_to_a_study(child):
                yield from _files(place / child.name, child)
    elif source.is_file() and os.access(source, os.R_OK):
        yield place, source
