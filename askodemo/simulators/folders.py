"""The folder of each attempt: making it, and clearing it, even after its run was killed."""

import contextlib
import itertools
import json
import os
import platform
import re
import secrets
import shutil
import stat
import tempfile
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from pathlib import Path

import attrs
import psutil

from askodemo.errors import EvaluationFailed
from askodemo.study.candidate import Candidate

IN_USE = ".askodemo-running"
KEPT = ".askodemo-kept"
INTERRUPTED = "INTERRUPTED"
JOB_RECORD = "slurm-job"
_TEMPORARY_PREFIX = "askodemo-"

_tidying: ContextVar[list[Callable[[bool], None]] | None] = ContextVar("tidying", default=None)


@contextlib.contextmanager
def tidied_later(steps: list[Callable[[bool], None]]) -> Iterator[None]:
    """Leave this thread's folders until their outcome is stored, and add their tidying to `steps`.

    Each step takes whether the study counts the evaluation as failed.
    """
    token = _tidying.set(steps)
    try:
        yield
    finally:
        _tidying.reset(token)


def remove(folder: Path) -> None:
    """Remove a folder, or a link without what it points to."""
    if folder.is_symlink():
        folder.unlink()
    shutil.rmtree(folder, ignore_errors=True)


def make_empty(folder: Path) -> Path:
    try:
        remove(folder)
        folder.mkdir(parents=True)
    except OSError as error:
        raise EvaluationFailed(f"no folder could be made to run in: {error}") from error
    return folder


@attrs.frozen
class Folders:
    """Where folders are made, and which stay.

    Attributes:
        keep: "all", "front", "failed" or "none".
        study: Tells one study's folders from others in the same place. A run sets it.
    """

    workdir: Path | None
    keep: str
    study: str | None = None

    @property
    def parent(self) -> Path:
        return self.workdir or Path(tempfile.gettempdir())

    def marked(self, marker: str) -> list[Path]:
        """Return the folders that hold this file, whoever made them."""
        prefix = "" if self.workdir else _TEMPORARY_PREFIX
        return [each.parent for each in self.parent.glob(f"{prefix}[0-9]*-[0-9]*/{marker}")]

    def in_use_by_attempt(self) -> dict[tuple[int, int], Path]:
        """Return the study's folders that are not tidied yet. A job's own beats its stand-in."""
        found = {}
        for folder in sorted(self.marked(IN_USE), key=lambda each: (each / JOB_RECORD).exists()):
            with contextlib.suppress(OSError, ValueError, TypeError, KeyError):
                if json.loads((folder / IN_USE).read_bytes())[4:] == [self.study]:
                    found[attempt_of(folder)] = folder
        return found

    def new(self, candidate: Candidate) -> Path:
        name = f"{candidate.id:06d}-{candidate.attempt}"
        try:
            if self.workdir is None:
                return Path(tempfile.mkdtemp(prefix=f"{_TEMPORARY_PREFIX}{name}-"))
            self.workdir.mkdir(parents=True, exist_ok=True)
            # Another study may share the workdir, and Dask repeats a task whose worker died.
            folder = self.workdir / name
            numbers = itertools.count(2)
            while True:
                try:
                    folder.mkdir()
                    return folder
                except FileExistsError:
                    folder = self.workdir / f"{name}.{next(numbers)}"
        except OSError as error:
            raise EvaluationFailed(f"no folder could be made to run in: {error}") from error

    @property
    def shared(self) -> Path:
        """The workdir of a command with `slurm`, which always has one."""
        assert self.workdir is not None
        return self.workdir

    def name_for_job(self, candidate: Candidate) -> Path:
        # SLURM may still list the job of another study, or of a deleted one, for the same id.
        return self.shared / f"{candidate.id:06d}-{candidate.attempt}-{secrets.token_hex(4)}"

    @contextlib.contextmanager
    def in_use(self, folder: Path) -> Iterator[None]:
        """Mark the folder as this process's. Afterwards it is removed, unless it is to stay."""

        def tidy(rejected: bool) -> None:
            if interrupted:
                _mark_interrupted(folder)
            self.tidy(folder, failed or rejected)

        process = psutil.Process()
        owner = [platform.node(), process.pid, process.create_time(), self.keep, self.study]
        failed = interrupted = False
        with contextlib.suppress(OSError):  # writing the inputs will fail too, and say why
            (folder / IN_USE).write_text(json.dumps(owner), encoding="utf-8")
        try:
            yield
        except EvaluationFailed as error:
            failed = True
            if self.keep == "none":
                raise
            shown = folder.readlink() if folder.is_symlink() else folder
            raise EvaluationFailed(f"{error}\nfolder: {shown}") from None
        except BaseException:
            interrupted = True
            raise
        finally:
            if (later := _tidying.get()) is None:
                tidy(False)
            else:
                later.append(tidy)

    def tidy(self, folder: Path, failed: bool) -> None:
        if self.keep in ("all", "front") or (self.keep == "failed" and failed):
            with contextlib.suppress(OSError):
                if self.keep == "front" and not failed and self.study is not None:
                    _list_contents(folder, self.study)
                (folder / IN_USE).unlink()
        else:
            shutil.rmtree(folder, ignore_errors=True)

    def clear_leftovers(self) -> int:
        """Removes or marks the folders of processes that died on this machine, and counts them."""
        count = 0
        for marker in (folder / IN_USE for folder in self.marked(IN_USE)):
            with contextlib.suppress(OSError, ValueError, TypeError, psutil.AccessDenied):
                machine, pid, started, keep, *study = json.loads(marker.read_bytes())
                ours = not hasattr(os, "getuid") or marker.stat().st_uid == os.getuid()
                if not ours or machine != platform.node() or _is_alive(pid, started):
                    continue
                if (marker.parent / JOB_RECORD).exists():  # the job outlives its driver
                    continue
                if keep in ("all", "front"):
                    _mark_interrupted(marker.parent)
                    # Its result may have been saved, and be on the front.
                    if keep == "front" and any(study):
                        _list_contents(marker.parent, study[0])
                    marker.unlink()
                else:
                    shutil.rmtree(marker.parent)
                count += 1
        return count


def attempt_of(folder: Path) -> tuple[int, int]:
    """Return the id and the attempt that a folder is named after."""
    if (match := re.match(rf"(?:{_TEMPORARY_PREFIX})?(\d+)-(\d+)", folder.name)) is None:
        raise ValueError(f"{folder} is named after no attempt")
    return int(match[1]), int(match[2])


def _list_contents(folder: Path, study: str) -> None:
    """Note what the simulation has left, since only that may be removed later."""
    folder = folder.resolve(strict=True)
    contents = {
        path.relative_to(folder).as_posix(): _version(path)
        for path in _contents(folder)
        if path not in (folder / KEPT, folder / IN_USE)
    }
    record = {"study": study, "folder": folder.name, "contents": contents}
    (folder / KEPT).write_text(json.dumps(record), encoding="utf-8")


def listed_contents(folder: Path, study: str | None) -> dict[str, object] | None:
    """None if the folder is another study's, or a copy or a link that someone has made."""
    with contextlib.suppress(OSError, ValueError, TypeError, KeyError):
        record = json.loads((folder / KEPT).read_bytes())
        if (record["study"], record["folder"]) == (study, folder.name) and not folder.is_symlink():
            return dict(record["contents"])
    return None


def remove_listed(folder: Path, study: str | None) -> None:
    """Remove what the simulation left. A file that was added or edited since stays."""
    if (contents := listed_contents(folder, study)) is None:
        return
    for path in _contents(folder):
        with contextlib.suppress(OSError):
            version = _version(path)
            if contents.get(path.relative_to(folder).as_posix(), False) == version:
                (path.rmdir if version is None else path.unlink)()
    with contextlib.suppress(OSError):
        (folder / KEPT).unlink()
        folder.rmdir()


def _contents(folder: Path) -> list[Path]:
    """List all that is inside, each folder after its own contents. No link is followed."""
    levels = os.walk(folder, topdown=False)
    return [Path(top, name) for top, folders, files in levels for name in (*files, *folders)]


def _version(path: Path) -> list[int] | None:
    """None for a folder."""
    status = path.lstat()
    return None if stat.S_ISDIR(status.st_mode) else [status.st_size, status.st_mtime_ns]


def _mark_interrupted(folder: Path) -> None:
    with contextlib.suppress(OSError):
        (folder / INTERRUPTED).write_text("The run ended before this evaluation did.\n", "utf-8")


def _is_alive(pid: int, started: float) -> bool:
    try:
        process = psutil.Process(pid)
        # The time of a process's start moves when the clock is set, so it is only a rough check.
        return process.status() != psutil.STATUS_ZOMBIE and process.create_time() < started + 3600
    except psutil.NoSuchProcess:
        return False
