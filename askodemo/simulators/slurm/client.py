"""SLURM's own programs: sbatch, squeue and scancel."""

import contextlib
import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import IO, NamedTuple

from askodemo import checks
from askodemo.errors import InvalidInput, WrongType
from askodemo.simulators import processes

# Well above the 10 s of SLURM's default MessageTimeout, after which its programs give up.
SECONDS_FOR_AN_ANSWER = 120.0
# Options that would break the tie between one job and one folder, with what to do instead.
_RESERVED = {
    ("--array", "a"): "each evaluation is a job of its own, and workers says how many",
    ("--chdir", "D"): "set workdir",
    ("--clusters", "M"): "set SLURM_CLUSTERS in the environment, which squeue reads too",
    ("--error", "e"): "the logs are in each job's folder",
    ("--output", "o"): "the logs are in each job's folder",
    ("--quiet", "Q"): "askodemo reads what sbatch prints",
    ("--test-only", None): "try one job with `askodemo check`",
    ("--wait", "W"): "askodemo waits for the jobs",
    ("--wrap", None): "the job runs the command",
}
# The faults that are not about the job. The wording is that of SLURM's src/common/slurm_errno.c,
# and that of the C library for a socket.
_PASSING_FAULT = re.compile(
    r"unable to contact|timed out|zero bytes|standby mode|communication \w+ failure|shutting down"
    r"|message (send|receive) failure|unexpected (message|missing socket)|transport endpoint"
    r"|connection (refused|reset|rejected)|temporarily unavailable|rate limit|authentication"
    r"|I/O error writing script|unable to create job record|MaxJobCount|submissions disabled"
    r"|inactive or drain|nodes are busy|unable to connect to database",
    re.IGNORECASE,
)
# Of all limits, only those on the number of jobs pass with time. sbatch names one on its own line.
_FULL_QUEUE = re.compile(r"(?m)^(sbatch: error: )?(Assoc|QOS)?(Max|Grp)Submit\w+$")
# What SLURM says of the job that it runs, after the output variables of sbatch(1) and srun(1).
_OF_A_JOB = (
    r"SLURMD_NODENAME|SRUN_CPUS_PER_TASK|SLURM_(JOB|ARRAY_|HET_|NODE|NNODES|NPROCS|NTASKS|CPUS_"
    r"|GPUS|SHARDS_|TRES_|MEM_PER_|TASKS_PER_|TASK_PID|PROCID|LOCALID|GTIDS|SUBMIT_|TOPOLOGY_"
    r"|THREADS_PER_|DIST|OVERCOMMIT|RESTART_|PRIO_|CLUSTER_NAME|WORKING_CLUSTER|CONTAINER"
    r"|EXPORT_ENV|GET_USER_ENV|OOM_KILL_|SCRIPT_)"
)
_OF_A_STEP = r"SRUN_DEBUG|SLURM_(STEP|CPU_BIND|MEM_BIND|LAUNCH_|SRUN_COMM_|PTY_|PMI|UMASK)"


class Unavailable(Exception):
    """SLURM cannot do it now: its controller is out of reach, or its queue is full."""


class Refused(InvalidInput):
    """SLURM does not take the job as it is described, or can never start it."""


class Listed(NamedTuple):
    id: str
    state: str
    reason: str
    folder: str
    cluster: str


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
            # sbatch takes any clear start of a long option, and short ones in a row, as in -HMb.
            is_long = option.startswith("--") and long.startswith(option.partition("=")[0])
            if is_long or (short and re.match(f"-[HOsv]*{short}", option)):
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


def export_limit(options: Sequence[str]) -> str | None:
    """Return the setting that keeps this process's environment from its jobs, if there is one."""
    inherited = f"SBATCH_EXPORT={os.environ.get('SBATCH_EXPORT') or 'ALL'}"
    setting = [inherited, *re.findall(r"--export[= ]\S+", " ".join(options))][-1]
    return None if re.search(r"(?i)[=, ]ALL(,|$)", setting) else setting


def submit(arguments: Sequence[str], receipt: Path) -> None:
    """Call sbatch, which writes the job's id to `receipt` even if this process dies meanwhile."""
    with receipt.open("wb") as file:
        # sbatch inherits the lock, which so lasts for as long as the submission is undecided.
        _lock(file)
        _call(["sbatch", "--parsable", *arguments], file, file, None)
    if job_in(receipt)[0]:
        return
    complaint = receipt.read_text(errors="replace").strip()
    if not complaint or _FULL_QUEUE.search(complaint) or _names_a_passing_fault(complaint):
        raise Unavailable(complaint or "sbatch gave no answer")
    raise Refused(f"SLURM refused the job; check the options in slurm.\n{complaint}")


def _names_a_passing_fault(complaint: str) -> bool:
    """Judge only SLURM's own lines. A site may print any text, even after "sbatch: error:"."""
    verdicts = re.findall(r"Batch job submission failed: (.*)", complaint)
    errors = re.findall(r"(?m)^(?:s(?:batch|queue|cancel):|slurm_\w+) error: (.*)", complaint)
    return any(map(_PASSING_FAULT.search, verdicts or errors))


def job_in(receipt: Path) -> tuple[str | None, str | None]:
    """Return the job's id, and its cluster if sbatch names one."""
    with contextlib.suppress(FileNotFoundError):
        if found := re.search(r"(?m)^(\d+)(?:;(.+))?\n", receipt.read_text(errors="replace")):
            return found[1], found[2]
    return None, None


def is_being_written(receipt: Path) -> bool:
    try:
        with receipt.open("ab") as file:
            return not _lock(file)
    except FileNotFoundError:
        return False


def jobs_by_folder(clusters: Collection[str | None]) -> dict[str, list[Listed]]:
    """List this user's jobs by the name of their folder. Ended ones stay for some minutes.

    The cluster None stands for those that the environment chooses.
    """
    user = os.getuid() if sys.platform != "win32" else os.getlogin()
    options = "--noheader", "--all", "--states=all", f"--user={user}", "--format=%i|%T|%r|%Z"
    chosen = _environment().get("SLURM_CLUSTERS", "").split(",")
    jobs: dict[str, list[Listed]] = {}
    for cluster in {name for each in clusters for name in ([each] if each else chosen)}:
        for line in _answer(["squeue", *options], cluster).split("\n"):
            cluster = line.removeprefix("CLUSTER: ") if line.startswith("CLUSTER: ") else cluster
            if len(fields := line.split("|", 3)) == 4:
                id, state, reason, folder = fields
                listed = Listed(id, state, reason, folder, cluster)
                jobs.setdefault(os.path.basename(folder), []).append(listed)
    return jobs


def has_several_partitions(job: Listed) -> bool:
    arguments = ["squeue", "--noheader", "--all", f"--jobs={job.id}", "--format=%P"]
    return "," in _answer(arguments, job.cluster)


def cancel(jobs: Collection[Listed]) -> None:
    # Each cluster numbers its own jobs, and scancel acts on all that the environment names.
    for cluster in {job.cluster for job in jobs}:
        ids = sorted({job.id for job in jobs if job.cluster == cluster})
        _answer(["scancel", "--quiet", *ids], cluster)


def _answer(arguments: list[str], cluster: str) -> str:
    try:
        with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
            code = _call(arguments, output, errors, SECONDS_FOR_AN_ANSWER, cluster)
            output.seek(0)
            errors.seek(0)
            complaint = errors.read().decode(errors="replace").strip()
            # An empty list from a controller that was not reached would pass for "no jobs".
            if code or _names_a_passing_fault(complaint):
                raise Unavailable(complaint or f"{arguments[0]} {processes.describe_exit(code)}")
            return os.fsdecode(output.read())
    except TimeoutError:
        raise Unavailable(f"{arguments[0]} gave no answer") from None


def _call(
    arguments: list[str],
    output: IO[bytes],
    errors: IO[bytes],
    timeout: float | None,
    cluster: str = "",
) -> int:
    try:
        # In its own session, neither Ctrl-C nor a dropped connection cuts it off halfway.
        process = subprocess.Popen(
            arguments,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=errors,
            env=_environment() | ({"SLURM_CLUSTERS": cluster} if cluster else {}),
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
        unwanted += f"|{_OF_A_JOB}"
    if "SLURM_STEP_ID" in os.environ:
        unwanted += f"|{_OF_A_STEP}"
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
