"""Writing a file that the user has named."""

import os
from collections.abc import Iterable

from askodemo.errors import InvalidInput, StorageError, WrongType


def write_text(pieces: Iterable[str], path: str | os.PathLike[str]) -> None:
    """Writes UTF-8, and never over a study."""
    if not isinstance(path, str | os.PathLike):
        raise WrongType(f"path must be a file's name, not {path!r}")
    if _is_study(path):
        raise InvalidInput(f"{os.fspath(path)} is a study; write to a file of another name")
    pieces = list(pieces)
    try:
        with open(path, "w", encoding="utf-8", errors="backslashreplace", newline="") as file:
            file.writelines(pieces)
    except OSError as error:
        raise StorageError(f"cannot write {os.fspath(path)}: {error.strerror}") from error
    except ValueError as error:
        raise InvalidInput(f"{path!r} cannot be a file's name: {error}") from error


def _is_study(path: str | os.PathLike[str]) -> bool:
    if not (os.path.isfile(path) and os.access(path, os.R_OK)):
        return False
    with open(path, "rb") as file:
        return file.read(15) == b"SQLite format 3"
