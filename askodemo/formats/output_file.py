"""Writing a file that the user has named, so that it appears whole or not at all."""

import contextlib
import errno
import os
import secrets
import stat
from collections.abc import Iterable

from askodemo import checks
from askodemo.errors import InvalidInput, StorageError
from askodemo.user_warnings import warn

# Names here stand for devices or for files that are open already, as /dev/stdout does.
_OPEN_FILES = "/dev/stdout", "/dev/stderr", "/dev/fd/", "/proc/"


def write_text(pieces: Iterable[str], path: str | os.PathLike[str]) -> None:
    write_bytes("".join(pieces).encode("utf-8", "backslashreplace"), path)


def write_bytes(data: bytes, path: str | os.PathLike[str]) -> None:
    """Never writes over a study. If it fails, an earlier file stays as it was."""
    checks.instance(path, str | os.PathLike, "path", "a file's name")
    if is_study(path):
        raise InvalidInput(f"{os.fspath(path)} is a study; write to a file of another name")
    try:
        _write(data, os.fspath(path))
    except OSError as error:
        is_held = os.name == "nt" and isinstance(error, PermissionError)
        fix = "; if another program has it open, close it there" if is_held else ""
        raise StorageError(f"cannot write {os.fspath(path)}: {error.strerror}{fix}") from error
    except ValueError as error:
        raise InvalidInput(f"{path!r} cannot be a file's name: {error}") from error


def _write(data: bytes, path: str) -> None:
    try:
        earlier = os.stat(path)
    except FileNotFoundError:
        earlier = None
    is_stream = earlier is not None and not stat.S_ISREG(earlier.st_mode)
    # Windows gives its devices, such as NUL and CON, a full name that starts with \\.\
    is_stream |= os.path.abspath(path).startswith((*_OPEN_FILES, "\\\\.\\"))
    if not is_stream and os.path.basename(path):
        if earlier and not os.access(path, os.W_OK):
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
        try:
            # Following links keeps a symbolic link one.
            return _replace(data, os.path.realpath(path), earlier)
        except OSError as error:
            # A folder may be closed to new files, and a container may mount one file alone.
            is_fixed = error.errno in (errno.EACCES, errno.EPERM, errno.EBUSY, errno.EROFS)
            if not (earlier and is_fixed) or os.name == "nt":
                raise
            warn(
                f"{path} cannot be replaced ({error.strerror}), so it is written in place, "
                "where a full disk would cut it short"
            )
    # Standard output may be a log that the shell appends to.
    with open(path, "ab" if is_stream else "wb") as file:
        file.write(data)


def _replace(data: bytes, path: str, earlier: os.stat_result | None) -> None:
    draft = os.path.join(os.path.dirname(path), f".askodemo-{secrets.token_hex(6)}.tmp")
    try:
        with open(draft, "xb") as file:
            if earlier:
                _take_over_access(draft, earlier)
            file.write(data)
            file.flush()
            # Otherwise a power cut can keep the new name and lose the content.
            os.fsync(file.fileno())
        os.replace(draft, path)
    finally:
        with contextlib.suppress(OSError):
            os.remove(draft)


def _take_over_access(path: str, earlier: os.stat_result) -> None:
    """As far as this user may, and as the file system keeps owners and modes at all."""
    if hasattr(os, "chown"):
        for owner, group in (-1, earlier.st_gid), (earlier.st_uid, -1):
            with contextlib.suppress(OSError):
                os.chown(path, owner, group)
    with contextlib.suppress(OSError):
        os.chmod(path, stat.S_IMODE(earlier.st_mode))


def is_study(path: str | os.PathLike[str]) -> bool:
    """Say whether the file begins as an SQLite database does."""
    if not (os.path.isfile(path) and os.access(path, os.R_OK)):
        return False
    with open(path, "rb") as file:
        return file.read(15) == b"SQLite format 3"
