"""What a stored study is running now, as another process sees it."""

import contextlib
import json
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

from askodemo.running.study_folders import FOLDERS, stored_folders
from askodemo.running.worker_numbers import WORKERS, by_attempt
from askodemo.runs.table import PENDING, Runs
from askodemo.simulators.diagnosis import last_line
from askodemo.simulators.folders import Folders
from askodemo.simulators.input_files import STDERR, STDOUT
from askodemo.simulators.reading.text_files import TextFile
from askodemo.simulators.slurm.job import Job


class Running(NamedTuple):
    """A simulation that a driver has started, and has not answered. None stands for unknown."""

    id: int
    seconds: float
    worker: int
    job: str | None = None
    folder: str | None = None
    last_line: str | None = None


def running_in(runs: Runs, storage: Path) -> list[Running]:
    """Candidates that `ask` has printed for a lab have no driver, and are not among them."""
    workers = by_attempt(json.loads(runs.facts.get(WORKERS, "[]")))
    folders = folders_in(runs, storage)
    in_use = folders.in_use_by_attempt() if folders else {}
    found = []
    for id in runs.where((runs.status == PENDING) & np.isnan(runs.queued)).tolist():
        if (attempt := (id, int(runs.attempts[id]))) in workers:
            seconds = round(max(time.time() - float(runs.asked_at[id]), 0.0), 1)
            place = _seen_in(in_use[attempt]) if attempt in in_use else ()
            found.append(Running(id, seconds, workers[attempt], *place))
    return found


def folders_in(runs: Runs, storage: Path) -> Folders | None:
    """Return where the study's last command made its folders, if it has run one."""
    fact = runs.facts.get(FOLDERS)
    return None if fact is None else stored_folders(json.loads(fact), storage)


def _seen_in(folder: Path) -> tuple[str | None, str, str | None]:
    return Job(folder).id, str(folder), _last_line(folder)


def _last_line(folder: Path) -> str | None:
    """Of the log that was last written to."""
    with contextlib.suppress(OSError):  # the simulation has just ended
        logs = [*folder.glob(f"*{STDOUT}"), *folder.glob(f"*{STDERR}")]
        logs.sort(key=lambda log: -log.stat().st_mtime_ns)
        return last_line([TextFile(folder, log.name) for log in logs]) or None
    return None
