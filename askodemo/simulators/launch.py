"""Runs the steps of one evaluation on this machine, with their logs in its folder."""

import errno
import itertools
import os
import subprocess
import sys
import threading
import time
from collections.abc import Mapping
from pathlib import Path

import attrs
import psutil

from askodemo.simulators import processes, windows


@attrs.frozen
class Step:
    """One program to run. Its standard input and its logs are files in the evaluation's folder."""

    args: tuple[str, ...]
    stdin: Path | None
    stdout: str
    stderr: str


@attrs.frozen
class Launch:
    """A prepared folder, and what is to run there. `env` is set on top of what is inherited."""

    folder: Path
    steps: tuple[Step, ...]
    env: Mapping[str, str]
    timeout: float | None
    exit_codes: tuple[int, ...] = (0,)


@attrs.frozen
class Trouble:
    """The step that failed, counted from 0, and a phrase such as "exited with code 1".

    `most_attempts` is above 1 if the design may not be to blame, as when a job was preempted.
    """

    step: int
    what: str
    details: tuple[str, ...] = ()
    most_attempts: float = 1


def run_steps(launch: Launch) -> Trouble | None:
    """Runs until a step fails, under one timeout. Nothing that was started outlives the call."""
    env = {**os.environ, "PWD": str(launch.folder), **launch.env}
    deadline = None if launch.timeout is None else time.monotonic() + launch.timeout
    with processes.ProcessTree() as tree:
        for number, step in enumerate(launch.steps):
            try:
                process = _start(step, launch.folder, env, tree.group)
            except OSError as error:
                return Trouble(number, f"could not be run: {error}")
            tree.adopt(process.pid)
            if sys.platform == "win32":
                psutil.Process(process.pid).resume()
            # To `wait`, a timeout of 0 means none.
            left = None if deadline is None else max(deadline - time.monotonic(), 1e-3)
            try:
                processes.wait(_exit_of(process).wait, left)
            except TimeoutError:
                return Trouble(number, f"timed out after {launch.timeout:g} s")
            tree.settle()
            if process.returncode not in launch.exit_codes:
                break
    processes.allow_for_job_end(process.returncode)
    code = process.returncode
    return None if code in launch.exit_codes else Trouble(number, processes.describe_exit(code))


def _start(
    step: Step, folder: Path, env: Mapping[str, str], group: int | None
) -> subprocess.Popen[bytes]:
    args: str | tuple[str, ...] = step.args
    flags = 0
    if sys.platform == "win32":
        args = windows.command_line(step.args, env)
        # It waits until it is in the tree, so that no child escapes. Ctrl-C skips a new group.
        flags = windows.CREATE_SUSPENDED | windows.CREATE_NEW_PROCESS_GROUP
        # Names are the same in any case, and of two a program might see the wrong one.
        env = {name.upper(): value for name, value in env.items()}
    # The logs are files, not pipes: no amount of output can block the program or fill memory.
    with (
        open(folder / step.stdin if step.stdin else os.devnull, "rb") as stdin,
        (folder / step.stdout).open("wb") as stdout,
        (folder / step.stderr).open("wb") as stderr,
    ):
        tries = itertools.count()
        while True:
            try:
                return subprocess.Popen(
                    args,
                    cwd=folder,
                    env=env,
                    stdin=stdin,
                    stdout=stdout,
                    stderr=stderr,
                    process_group=group,
                    creationflags=flags,
                )
            except OSError as error:
                # Another thread's child holds a freshly copied program open until its own exec.
                if error.errno != errno.ETXTBSY or next(tries) == 100:
                    raise
                time.sleep(0.01)


def _exit_of(process: subprocess.Popen[bytes]) -> threading.Event:
    """Set the moment the process exits. Popen's own wait with a timeout would poll."""
    exited = threading.Event()

    def watch() -> None:
        process.wait()
        exited.set()

    threading.Thread(target=watch, daemon=True).start()
    return exited
