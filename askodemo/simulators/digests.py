"""What a simulator consists of, as digests that show when a part has changed."""

import hashlib
import json
import os
from collections.abc import Iterator
from pathlib import Path

from askodemo.simulators.simulation import Simulation
from askodemo.storage.database import belongs_to_a_study

COMMAND = "the command"
_NO_PART = "__pycache__", ".git", ".DS_Store"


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
            with path.open("rb") as file:
                found[place.as_posix()] = hashlib.file_digest(file, "sha256").hexdigest()
    for place, template in simulation.inputs.templates.items():
        found[place.as_posix()] = _of_text(template.content.text.replace("\r\n", "\n"))
    return found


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
