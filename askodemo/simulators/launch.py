"""One run of a program, with its logs in its folder."""

import errno
import itertools
import subprocess
import threading
import time
from collections.abc import Mapping
from pathlib import Path

from askodemo.simulators import processes
from askodemo.simulators.input_files import STDERR, STDOUT


def run_program(
    args: list[str], folder: Path, env: Mapping[str, str], timeout: float | None
) -> str | None:
    """What went wrong, if anything did. Nothing that the program started outlives the call."""
    with processes.ProcessTree() as tree:
        process = _start(args, folder, env, tree.group)
        tree.adopt(process.pid)
        try:
            processes.wait(_exit_of(process).wait, timeout)
        except TimeoutError:
            return f"timed out after {timeout:g} s"
        tree.settle()
    processes.allow_for_job_end(process.returncode)
    return processes.describe_exit(process.returncode) if process.returncode else None


def _start(
    args: list[str], folder: Path, env: Mapping[str, str], group: int | None
) -> subprocess.Popen[bytes]:
    # The logs are files, not pipes: no amount of output can block the program or fill memory.
    with (folder / STDOUT).open("wb") as stdout, (folder / STDERR).open("wb") as stderr:
        tries = itertools.count()
        while True:
            try:
                return subprocess.Popen(
                    args,
                    cwd=folder,
                    env=env,
                    stdin=subprocess.DEVNULL,
                    stdout=stdout,
                    stderr=stderr,
                    process_group=group,
                    creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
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
