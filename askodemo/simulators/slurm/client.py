"""SLURM's own programs: sbatch, squeue and scancel."""

import contextlib
import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import IO, NamedTuple

from askodemo import checks
from askodemo.errors import InvalidInput, WrongType
from askodemo.simulators import processes

# Well above the 10 s of SLURM's default MessageTimeout, after which its programs give up.
SECONDS_FOR_AN_ANSWER = 120.0
# Options that would break the tie between one job and one folder, with what to do instead.
_RESERVED = {
    ("--array", "-a"): "each evaluation is a job of its own, and workers says how many",
    ("--chdir", "-D"): "set workdir",
    ("--clusters", "-M"): "set SLURM_CLUSTERS in the environment, which squeue reads too",
    ("--error", "-e"): "the logs are in each job's folder",
    ("--output", "-o"): "the logs are in each job's folder",
    ("--quiet", "-Q"): "askodemo reads what sbatch prints",
    ("--test-only", None): "try one job with `askodemo check`",
    ("--wait", "-W"): "askodemo waits for the jobs",
    ("--wrap", None): "the job runs the command",
}
# The wording is that of SLURM's error table, and of the reason codes in squeue's manual page.
_PASSING_TROUBLE = re.compile(
    r"unable to contact|timed out|zero bytes|standby|temporarily|queue full|submissions disabled"
    r"|communication \w+ failure|connection (refused|reset)|transport endpoint|try again"
    r"|inactive or drain|(Max|Grp)Submit",
    re.IGNORECASE,
)


class Unavailable(Exception):
    """SLURM cannot do it now: its controller is out of reach, or its queue is full."""


class Refused(InvalidInput):
    """sbatch does not take the job as it is described."""


class Listed(NamedTuple):
    id: str
    state: str
    reason: str


def sbatch_options(given: object) -> tuple[str, ...]:
    if isinstance(given, str):
        raise WrongType(f"slurm must be a list such as {given.split()!r}, not one text")
    options = []
    for option in checks.listed(given, "slurm"):
        if isinstance(option, bool) or not isinstance(option, str | int) or "\0" in str(option):
            raise WrongType(f"each of slurm must be an option of sbatch, as text, not {option!r}")
        options.append(str(option))
    for before, option in zip(["", *options], options, strict=False):
        # sbatch would take a stray word for the script.
        if option == "--" or not (option.startswith("-") or re.fullmatch(r"-[^= ]+", before)):
            raise InvalidInput(f"slurm holds {option!r}, which is neither an option nor its value")
        if re.match(r"--?[\w-]+\s", option):
            raise InvalidInput(f"slurm holds {option!r}; write it as {option.split(None, 1)!r}")
        for (long, short), remedy in _RESERVED.items():
            if option.partition("=")[0] == long or option[:2] == short:
                raise InvalidInput(f"slurm cannot hold {option!r}: {remedy}")
    return tuple(options)


def check_workdir(workdir: Path | None) -> None:
    if workdir is None:
        raise InvalidInput(
            "slurm needs workdir: name a folder on a file system that the nodes share"
        )
    # SLURM reads the path of a job's log as a pattern, and squeue prints it on one line.
    if found := re.search(r"[%\\\n]", workdir.as_posix()):
        raise InvalidInput(f"SLURM cannot work in a path with {found[0]!r}; move workdir {workdir}")


def require_programs() -> None:
    for name in "sbatch", "squeue", "scancel":
        if not shutil.which(name):
            raise InvalidInput(
                f"slurm is set, but {name} is not on the PATH; "
                "run on the cluster's login node, or leave slurm out"
            )


def submit(arguments: Sequence[str], receipt: Path) -> str:
    """Returns the job's id. sbatch writes it to `receipt` even if this process dies meanwhile."""
    with receipt.open("wb") as file:
        # sbatch inherits the lock, which so lasts for as long as the submission is undecided.
        _lock(file)
        _call(["sbatch", "--parsable", *arguments], file, file, None)
    if id := id_in(receipt):
        return id
    complaint = receipt.read_text(errors="replace").strip()
    # This message stands for many limits. Only a line before it can say that the job is too big.
    at_limit = "job submit limit" in complaint and not re.search(
        r"Per(Job|Node)|(QOS|Assoc)Min", complaint
    )
    if not complaint or at_limit or _PASSING_TROUBLE.search(complaint):
        raise Unavailable(complaint or "sbatch gave no answer")
    raise Refused(f"SLURM refused the job; check the options in slurm.\n{complaint}")


def id_in(receipt: Path) -> str | None:
    with contextlib.suppress(FileNotFoundError):
        if found := re.search(rb"(?m)^(\d+)(;.*)?\n", receipt.read_bytes()):
            return found[1].decode()
    return None


def is_being_written(receipt: Path) -> bool:
    try:
        with receipt.open("ab") as file:
            return not _lock(file)
    except FileNotFoundError:
        return False


def jobs_by_folder() -> dict[str, list[Listed]]:
    """This user's jobs, by the name of their working folder. Ended ones stay for some minutes."""
    user = os.getuid() if sys.platform != "win32" else os.getlogin()
    options = "--noheader", "--all", "--states=all", f"--user={user}", "--format=%i|%T|%r|%Z"
    jobs: dict[str, list[Listed]] = {}
    for line in _answer(["squeue", *options]).split("\n"):
        if len(fields := line.split("|", 3)) == 4:
            jobs.setdefault(os.path.basename(fields[3]), []).append(Listed(*fields[:3]))
    return jobs


def cancel(ids: Sequence[str]) -> None:
    if ids:
        _answer(["scancel", "--quiet", *ids])


def _answer(arguments: list[str]) -> str:
    try:
        with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
            code = _call(arguments, output, errors, SECONDS_FOR_AN_ANSWER)
            output.seek(0)
            errors.seek(0)
            complaint = errors.read().decode(errors="replace").strip()
            # An empty list from a controller that was not reached would pass for "no jobs".
            if code or _PASSING_TROUBLE.search(complaint):
                raise Unavailable(complaint or f"{arguments[0]} {processes.describe_exit(code)}")
            return os.fsdecode(output.read())
    except TimeoutError:
        raise Unavailable(f"{arguments[0]} gave no answer") from None


def _call(arguments: list[str], output: IO[bytes], errors: IO[bytes], timeout: float | None) -> int:
    try:
        # In its own session, neither Ctrl-C nor a dropped connection cuts it off halfway.
        process = subprocess.Popen(
            arguments,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=errors,
            env=_environment(),
            start_new_session=True,
        )
    except OSError as error:
        raise Unavailable(f"{arguments[0]} could not be run: {error}") from error

    def exits_within(seconds: float) -> bool:
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(seconds)
        return process.returncode is not None

    try:
        processes.wait(exits_within, timeout)
    finally:
        if not exits_within(processes.GRACE_SECONDS):
            process.kill()
    return process.wait()


def _environment() -> dict[str, str]:
    """Without the variables that filter squeue and scancel, or stand for a reserved option."""
    unwanted = r"SQUEUE_|SCANCEL_|SBATCH_(ARRAY_INX|ERROR|WAIT)$"
    if "SLURM_JOB_ID" in os.environ:
        # This process is a job itself, and an srun in the new job would take its size as given.
        unwanted += r"|SLURM_(?!CONF|CLUSTERS$|JWT$)|SRUN_"
    kept = {name: value for name, value in os.environ.items() if not re.match(unwanted, name)}
    if clusters := kept.get("SBATCH_CLUSTERS"):
        kept["SLURM_CLUSTERS"] = clusters  # squeue has to look where sbatch submits
    return kept


def _lock(file: IO[bytes]) -> bool:
    """False if another process holds it. Some cluster file systems have no locks."""
    if sys.platform != "win32":
        import fcntl

        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            return not isinstance(error, BlockingIOError)
    return True
