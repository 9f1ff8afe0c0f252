"""One job's record in its folder, and what that record and SLURM's state say about its end."""

import contextlib
import math
import os
import re
from collections.abc import Sequence
from pathlib import Path

import attrs

from askodemo.simulators import processes
from askodemo.simulators.launch import Launch, Trouble
from askodemo.simulators.slurm import client
from askodemo.simulators.slurm.job_scripts import RECORD, job_script, steps_script

# A guess: more than bad luck explains, and an end for a simulation that brings nodes down.
MOST_ATTEMPTS_ON_LOST_NODES = 10
# For each state that SLURM imposes: the cause, and how many attempts a candidate may have.
_IMPOSED = {
    "CANCELLED": ("was cancelled in SLURM", 1),
    "TIMEOUT": ("ran out of time in SLURM; raise --time", 1),
    "DEADLINE": ("could not meet its --deadline in SLURM", 1),
    "OUT_OF_MEMORY": ("ran out of memory in SLURM; raise --mem", 1),
    "PREEMPTED": ("was preempted in SLURM", math.inf),
    "REQUEUED": ("was requeued in SLURM", math.inf),
    "NODE_FAIL": ("lost its node in SLURM", MOST_ATTEMPTS_ON_LOST_NODES),
    "BOOT_FAIL": ("lost its node in SLURM", MOST_ATTEMPTS_ON_LOST_NODES),
}
# Every other state in squeue's manual page is that of a job that may still run.
FINAL_STATES = {"COMPLETED", "FAILED", *_IMPOSED} - {"REQUEUED"}
# What slurmstepd writes to a job's log, which outlasts SLURM's memory of the job.
_NOTICES = {
    "TIMEOUT": r"DUE TO TIME LIMIT",
    "PREEMPTED": r"DUE TO PREEMPTION",
    "NODE_FAIL": r"DUE TO NODE FAILURE|UNCORRECTABLE MEMORY ERROR",
    "REQUEUED": r"DUE TO JOB REQUEUE",
    "OUT_OF_MEMORY": r"oom.kill event|[Ee]xceeded (\w+ )?memory limit",
    "CANCELLED": r"\*\*\* JOB .* CANCELLED AT",
}
_LOG_LINES_SHOWN = 5


@attrs.frozen
class Ending:
    """`trouble` is None if every step succeeded. With fewer attempts, a candidate is repeated."""

    trouble: Trouble | None
    most_attempts: float = 1


@attrs.frozen
class Job:
    """A job is known by its folder, whose name must be unique among the user's jobs."""

    folder: Path

    @property
    def prepared(self) -> bool:
        return self._path("job.sh").exists()

    @property
    def offered(self) -> bool:
        """Whether sbatch was ever called for it."""
        return self._path("sbatch.log").exists()

    @property
    def being_submitted(self) -> bool:
        return client.is_being_written(self._path("sbatch.log"))

    @property
    def started(self) -> bool:
        return self._path("started").exists()

    @property
    def status(self) -> str:
        """Empty until the job's script has come to its end."""
        return self._text("status")

    @property
    def id(self) -> str | None:
        return self._text("started") or client.id_in(self._path("sbatch.log"))

    def write_scripts(self, launch: Launch) -> None:
        self._path("").mkdir()
        self._path("steps.sh").write_bytes(os.fsencode(steps_script(launch)))
        self._path("job.part").write_bytes(os.fsencode(job_script(launch)))
        self._path("job.part").replace(self._path("job.sh"))

    def submit(self, options: Sequence[str]) -> str:
        ours = f"--chdir={self.folder}", f"--output={RECORD}/slurm.log", "--open-mode=append"
        name = f"--job-name=askodemo-{self.folder.name}"
        # Ours go last, so that they also end an option of the user's that lacks its value.
        arguments = [name, *options, "--parsable", *ours, str(self._path("job.sh"))]
        return client.submit(arguments, self._path("sbatch.log"))

    def withdraw(self) -> None:
        """Notes that the cancellation to come is ours, and so no failure of the candidate."""
        with contextlib.suppress(FileNotFoundError):
            self._path("withdrawn").touch()

    def ending(self, state: str | None) -> Ending | None:
        """How a job ended, given its last state or None if SLURM has forgotten it.

        None if the files do not say, which may only mean that they have yet to arrive.
        """
        # Listing a folder makes an NFS client drop what it has cached about missing files.
        with contextlib.suppress(OSError):
            os.listdir(self.folder)
            os.listdir(self._path(""))
        if self._path("requeued").exists():
            return self._imposed("REQUEUED")
        log = self._text("slurm.log")
        noticed = next((name for name, words in _NOTICES.items() if re.search(words, log)), None)
        # A state outranks the status, since a program may answer SLURM's signal with code 0.
        if state in _IMPOSED and state != "CANCELLED":
            return self._imposed(state)
        if cause := noticed or ("CANCELLED" if state == "CANCELLED" else None):
            return self._imposed(cause)
        match self.status.split():
            case ["done"]:
                return Ending(None)
            case ["exit", code]:
                return self._failed(processes.describe_exit(int(code)))
            case ["timeout", seconds]:
                return self._failed(f"timed out after {seconds} s")
            case ["signal"]:
                return self._failed("was killed by SIGTERM")
        return self.silent_ending(state) if state == "FAILED" and not self.started else None

    def silent_ending(self, state: str | None) -> Ending:
        """The end of a job that left no word."""
        if not self.started and state is None:
            # Nothing else takes a waiting job out of the queue as often.
            return self._imposed("CANCELLED")
        if not self.started:
            return self._failed(
                "did not start in SLURM; the nodes must be able to write to workdir"
            )
        if state is None:
            return self._imposed("NODE_FAIL")
        return self._failed(f"left no exit code, and its SLURM job ended as {state}")

    def _imposed(self, state: str) -> Ending:
        by_us = state == "CANCELLED" and self._path("withdrawn").exists()
        return self._failed(*_IMPOSED["REQUEUED" if by_us else state])

    def _failed(self, what: str, most_attempts: float = 1) -> Ending:
        log = self._text("slurm.log").splitlines()[-_LOG_LINES_SHOWN:]
        details = (f"SLURM job {self.id}", *log) if self.id else ()
        step = self._text("step").partition(" ")[0]
        return Ending(Trouble(int(step) if step.isdecimal() else 0, what, details), most_attempts)

    def _path(self, name: str) -> Path:
        return self.folder / RECORD / name

    def _text(self, name: str) -> str:
        try:
            return self._path(name).read_text(errors="replace").strip()
        except FileNotFoundError:
            return ""
