"""Reading a stored study without its code."""

import contextlib
import os
from pathlib import Path

import attrs

from askodemo.analysis.results import Results
from askodemo.storage.tables import StudyFile
from askodemo.study.snapshot import results_of
from askodemo.study.stored_history import read_history


def load(path: str | os.PathLike[str]) -> Results:
    """Read a stored study without its code. It works while the study runs, and changes nothing.

    Args:
        path: The study's file, as it was given to `Optimizer` as `storage`.

    Returns:
        Every evaluation by id, failed and pending ones too.

    Raises:
        StorageError: The file is missing, empty, damaged, no study, or from a newer release.

    Example:
        >>> import askodemo as ao
        >>> import tempfile
        >>> problem = ao.Problem({"width": ao.Real(1, 5)}, {"mass": "min"})
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     with ao.Optimizer(problem, storage=f"{folder}/beam.db") as optimizer:
        ...         optimizer.tell(optimizer.ask(), {"mass": 2.5})
        ...     ao.load(f"{folder}/beam.db")["mass"]
        array([2.5])
    """
    with contextlib.closing(StudyFile(path, create=False)) as file, file.transaction(write=False):
        settings = file.required_settings()
        history = read_history(file, settings.problem)
    return attrs.evolve(results_of(history, settings.budget), study_name=Path(path).stem)
