"""The folders that belong to a study: finding them again, and keeping those of its front."""

import contextlib
import os
import secrets
from pathlib import Path

import attrs
import numpy as np

from askodemo.analysis.results import Results
from askodemo.arrays import Bools
from askodemo.simulators.command import Command, folders_of, with_folders
from askodemo.simulators.folders import KEPT, Folders, attempt_of, listed_contents, remove_listed
from askodemo.study.optimizer import Optimizer

# The fact that holds a random tag and the workdir of the last run.
FOLDERS = "askodemo.folders"


def marking_folders(command: Command, optimizer: Optimizer) -> Command:
    """Return a command whose folders say which study they belong to."""
    folders = folders_of(command)
    if optimizer.storage is None and folders.keep != "front":
        return command
    with optimizer.transaction():
        tag = optimizer.facts.get(FOLDERS, {}).get("tag") or secrets.token_hex(8)
        optimizer.facts[FOLDERS] = fact = {"tag": tag, "workdir": str(folders.workdir or "")}
    study = stored_folders(fact, optimizer.storage).study
    return with_folders(command, attrs.evolve(folders, study=study))


def stored_folders(fact: dict[str, str], storage: Path | None) -> Folders:
    folders = Folders(Path(fact["workdir"]) if fact["workdir"] else None, "all")
    # A copy of the study has the same tag, and is told apart by where it lies.
    place = os.path.realpath(storage) if storage else ""
    with contextlib.suppress(ValueError):  # there is no file, or it is on another drive
        place = os.path.relpath(place, folders.parent.resolve())
    return attrs.evolve(folders, study=f"{fact['tag']} {place}")


class KeptFolders:
    """The folders of successful runs that `keep="front"` has left so far."""

    def __init__(self, folders: Folders) -> None:
        self._folders = folders
        self._is_own: dict[Path, bool] = {}

    def find(self) -> list[Path]:
        """Return them by id and attempt."""
        found = self._folders.marked(KEPT)
        for folder in found:
            if not self._is_own.get(folder):
                self._is_own[folder] = listed_contents(folder, self._folders.study) is not None
        return sorted((folder for folder in found if self._is_own[folder]), key=attempt_of)

    def clear_overtaken(self, history: Results) -> None:
        folders = self.find()
        last_attempts = dict(map(attempt_of, folders))
        overtaken = set(history.ids[_overtaken(history)].tolist())
        for folder in folders:
            id, attempt = attempt_of(folder)
            if id in overtaken or attempt < last_attempts[id]:
                remove_listed(folder, self._folders.study)


def _overtaken(history: Results) -> Bools:
    """Mark the results whose designs are off the front. While there is no front, none is."""
    front = history.nondominated()
    designs = {point.tobytes() for point in front.x}
    on_front = np.array([point.tobytes() in designs for point in history.x], dtype=bool)
    is_current = (history.outdated == 0) & ~history.coarse & ~history.partial
    # A design that lacks some scenario has no value yet, and may still reach the front.
    waits = np.isnan(history.objectives).any(axis=1)
    is_settled = is_current & (~waits | (history.status == "failed"))
    finished = {point.tobytes() for point in history.x[is_settled]}
    is_open = np.array([point.tobytes() not in finished for point in history.x], dtype=bool)
    kept = (on_front | is_open) & is_current
    return np.asarray((history.status == "done") & ~kept & bool(designs))
