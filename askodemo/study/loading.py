"""Reading a stored study without its code."""

import contextlib
import os

from askodemo.analysis.results import Results, results_of
from askodemo.errors import StorageError
from askodemo.storage.tables import StudyFile
from askodemo.study.history import History


def load(path: str | os.PathLike[str]) -> Results:
    """Every evaluation of a stored study, by id. It works while the study runs."""
    with contextlib.closing(StudyFile(path, create=False)) as file, file.transaction(write=False):
        settings = file.verified_settings()
        if settings is None:
            raise StorageError(f"{file.path} is empty: no study has been stored in it yet")
        history = History(settings.problem)
        file.read_rows(history, 0)
    return results_of(history, settings.budget)
