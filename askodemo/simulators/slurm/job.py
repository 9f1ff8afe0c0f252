"""One job: its scripts, the record that they leave in its folder, and what that says of its end.

The nodes need bash and coreutils, and no Python. The record holds these files:

    sbatch.log  what sbatch answered
    slurm.log   what SLURM and the script said
    started     the id of the one job that may run here
    requeued    SLURM started that job a second time
    step        the number of the latest step, and its exit code if that means failure
    preempted   when the job was chosen for preemption, or "N/A"
    status      "done", "exit CODE", "timeout SECONDS" or "signal"
    withdrawn   the job was cancelled by its driver, which is no failure of the candidate
"""

import contextlib
import math
import os
import re
import shlex
from collections.abc import Mapping, Sequence
from pathlib import Path

import attrs

from askodemo.simulators import processes
from askodemo.simulators.folders import JOB_RECORD
from askodemo.simulators.launch import Launch, Trouble
from askodemo.simulators.slurm import client

# Guesses: more than bad luck explains, and an end for a simulation that is itself the cause.
MOST_ATTEMPTS_ON_LOST_NODES = 10
MOST_ATTEMPTS_ON_CANCELLED_STEPS = 3
# For each end that SLURM imposes: the cause, and how many attempts a candidate may have.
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
# A step's notice is among the last things that it writes.
_BYTES_SEARCHED_FOR_A_NOTICE = 2**20

_JOB_SCRIPT = """\
#!/bin/bash
cd {folder} || exit
record={record}

# Only one start may simulate here: a later one would find the files of the first.
if ! (set -o noclobber; echo "$SLURM_JOB_ID" > "$record/started"); then
    [ "$(< "$record/started")" != "$SLURM_JOB_ID" ] || : > "$record/requeued"
    exit 1
fi

finish() {{
    echo "$1" > "$record/status.part" && mv "$record/status.part" "$record/status" || exit
    exit "$2"
}}
# A program that is told to stop may exit with code 0 and half a result.
# Some clusters signal only this script's process group, and the steps have their own.
trap 'kill -TERM $group $clock 2> /dev/null; wait; finish signal 143' TERM

# srun takes over a job's --export, and would then drop the command's own variables.
export SLURM_EXPORT_ENV=ALL
case ${{SRUN_EXPORT_ENV-ALL}} in
    [Aa][Ll][Ll]*) ;;
    [Nn][Oo][Nn][Ee] | NIL) SRUN_EXPORT_ENV=SLURM_JOB_ID{names} ;;
    *) SRUN_EXPORT_ENV+={names} ;;
esac

# `timeout 0` sets no limit. It leads a process group, and passes SIGTERM on to all of it.
timeout --kill-after={grace:g} 0 env -- {env} /bin/bash "$record/steps.sh" &
group=$!
# The limit is counted in short sleeps, so time in which SLURM has suspended the job is left out.
if (({ticks} > 0)); then
    (
        for ((tick = 0; tick < {ticks}; tick++)); do sleep {tick:f}; done
        : > "$record/late"
        kill -TERM "$group"
    ) &> /dev/null &
    clock=$!
fi
wait "$group" 2> /dev/null
code=$?
kill -KILL $clock 2> /dev/null && wait $clock 2> /dev/null
# Stragglers, such as a tee with output still to write, get a moment to finish.
for _ in {{1..10}}; do kill -0 -- "-$group" 2> /dev/null && sleep 0.1; done
kill -KILL -- "-$group" 2> /dev/null

# During a GraceTime only the steps are signalled, and nothing in the logs says why.
SLURM_TIME_FORMAT=standard timeout 20 squeue --noheader --jobs="$SLURM_JOB_ID" \\
    --Format=PreemptTime > "$record/preempted" 2> /dev/null

if [ "$code" = 0 ]; then
    finish done 0
elif [ -e "$record/late" ]; then
    finish "timeout {seconds:g}" 124
fi
finish "exit $code" "$code"
"""
_STEPS_SCRIPT = f"""\
trap 'exit 143' TERM
begin() {{ echo "$1" > {JOB_RECORD}/step || exit; }}
fail() {{ echo "$1 $2" > {JOB_RECORD}/step; exit "$2"; }}
"""


def _job_script(launch: Launch) -> str:
    seconds = launch.timeout or 0
    # A suspension costs one tick: a second at most, and a twentieth of the limit at most.
    ticks = max(math.ceil(seconds), 20) if seconds else 0
    return _JOB_SCRIPT.format(
        folder=shlex.quote(str(launch.folder)),
        record=JOB_RECORD,
        grace=processes.GRACE_SECONDS,
        seconds=seconds,
        ticks=ticks,
        tick=seconds / max(ticks, 1),
        env=shlex.join(f"{name}={value}" for name, value in launch.env.items()),
        names=shlex.quote("".join(f",{name}" for name in launch.env)),
    )


def _steps_script(launch: Launch) -> str:
    lines = [_STEPS_SCRIPT]
    for number, step in enumerate(launch.steps):
        files = step.stdin or os.devnull, step.stdout, step.stderr
        streams = "< {} > {} 2> {}".format(*(shlex.quote(str(file)) for file in files))
        # With exec, a program's name is never taken for one of the shell's own commands.
        run = f"(exec -- {shlex.join(step.args)}) {streams}"
        good = "|".join(map(str, launch.exit_codes))
        check = f"case $? in {good}) ;; 0) fail {number} 1 ;; *) fail {number} $? ;; esac"
        lines += [f"begin {number}", run, check]
    return "\n".join(lines) + "\n"


@attrs.frozen
class Job:
    """A job is known by its folder."""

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
    def withdrawn(self) -> bool:
        return self._path("withdrawn").exists()

    @property
    def status(self) -> str:
        """Empty until the job's script has come to its end."""
        return self._text("status")

    @property
    def id(self) -> str | None:
        return self._text("started") or client.job_in(self._path("sbatch.log"))[0]

    @property
    def cluster(self) -> str | None:
        return client.job_in(self._path("sbatch.log"))[1]

    def among(self, listing: Mapping[str, list[client.Listed]]) -> list[client.Listed]:
        """Pick this job's entries. A name with a random tag is enough, as workdir may move."""
        tagged = re.search(r"-[0-9a-f]{8}(\.\d+)?$", self.folder.name)
        named = listing.get(self.folder.name, [])
        return [each for each in named if tagged or each.folder == str(self.folder)]

    def write_scripts(self, launch: Launch) -> None:
        self._path("").mkdir()
        self._path("steps.sh").write_bytes(os.fsencode(_steps_script(launch)))
        self._path("job.part").write_bytes(os.fsencode(_job_script(launch)))
        self._path("job.part").replace(self._path("job.sh"))

    def submit(self, options: Sequence[str]) -> None:
        ours = f"--chdir={self.folder}", f"--output={JOB_RECORD}/slurm.log", "--open-mode=append"
        name = f"--job-name=askodemo-{self.folder.name}"
        # Ours go last, so that they also end an option of the user's that lacks its value.
        arguments = [name, *options, "--parsable", *ours, str(self._path("job.sh"))]
        client.submit(arguments, self._path("sbatch.log"))

    def withdraw(self) -> None:
        with contextlib.suppress(FileNotFoundError):
            self._path("withdrawn").touch()

    def trouble(self, state: str | None) -> Trouble | None:
        """Say what went wrong, given the job's last state or None if SLURM has forgotten it.

        It is None after a success, and if the files do not say, as when they have yet to arrive.
        """
        # Listing a folder makes an NFS client drop what it has cached about missing files.
        with contextlib.suppress(OSError):
            os.listdir(self.folder)
            os.listdir(self._path(""))
        noticed = _cause_in(self._text("slurm.log"))
        if state == "REQUEUED" or self._path("requeued").exists():
            # By default SLURM also requeues a job whose node fails, which then writes no notice.
            return self._imposed(noticed if noticed in ("PREEMPTED", "REQUEUED") else "NODE_FAIL")
        # A state outranks the status, since a program may answer SLURM's signal with code 0.
        if state in _IMPOSED and state != "CANCELLED":
            return self._imposed(state)
        if noticed or state == "CANCELLED":
            return self._imposed(noticed or "CANCELLED")
        match self.status.split():
            case ["done"]:
                return self._trouble_with_steps(None)
            case ["exit", code]:
                return self._trouble_with_steps(self._failed(processes.describe_exit(int(code))))
            case ["timeout", seconds]:
                return self._failed(f"timed out after {seconds} s")
            case ["signal"]:
                return self._failed("was killed by SIGTERM")
        return self.silent_trouble(state) if state == "FAILED" and not self.started else None

    def silent_trouble(self, state: str | None) -> Trouble:
        """Explain the end of a job that left no word."""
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

    def _trouble_with_steps(self, own: Trouble | None) -> Trouble | None:
        """SLURM may end what srun started and spare the script, which then reports only `own`."""
        notices = self._step_notices()
        preempted = self._text("preempted")
        if (own or notices) and re.match(r"\d{4}-\d\d-", preempted):
            return self._imposed("PREEMPTED")
        if not notices:
            return own
        if cause := _cause_in(notices):
            return self._imposed(cause)
        # SLURM also cancels a step when one of its tasks aborts, which is the program's failure.
        if preempted in ("N/A", "None"):
            return own or self._imposed("CANCELLED")
        return self._failed("had a step cancelled in SLURM", MOST_ATTEMPTS_ON_CANCELLED_STEPS)

    def _step_notices(self) -> str:
        """They go to srun's standard error, which a script may have sent to any file."""
        notice = rf"(?:\*\*\* STEP|oom.kill event.* StepId=) ?{self.id}\.\d.*".encode()
        found = []
        for path in self.folder.iterdir():
            if path.is_file():
                with contextlib.suppress(PermissionError), path.open("rb") as file:
                    file.seek(max(path.stat().st_size - _BYTES_SEARCHED_FOR_A_NOTICE, 0))
                    found += re.findall(notice, file.read())
        return b"\n".join(found).decode(errors="replace")

    def _imposed(self, state: str) -> Trouble:
        by_us = state == "CANCELLED" and self.withdrawn
        return self._failed(*_IMPOSED["REQUEUED" if by_us else state])

    def _failed(self, what: str, most_attempts: float = 1) -> Trouble:
        log = self._text("slurm.log").splitlines()[-_LOG_LINES_SHOWN:]
        details = (f"SLURM job {self.id}", *log) if self.id else ()
        step = self._text("step").partition(" ")[0]
        return Trouble(int(step) if step.isdecimal() else 0, what, details, most_attempts)

    def _path(self, name: str) -> Path:
        return self.folder / JOB_RECORD / name

    def _text(self, name: str) -> str:
        try:
            return self._path(name).read_text(errors="replace").strip()
        except FileNotFoundError:
            return ""


def _cause_in(log: str) -> str | None:
    return next((cause for cause, words in _NOTICES.items() if re.search(words, log)), None)
