"""Child processes that end together, even when the process that started them is killed.

This file also runs as a script, to clean up after a dead owner, so it imports no askodemo there.
"""

import contextlib
import logging
import math
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from types import TracebackType
from typing import Self

import psutil

# Time to hand back a licence, between SIGTERM and SIGKILL.
GRACE_SECONDS = 1.0
# Nothing is ever written to its input, so `read` returns exactly when the owner has died.
_WATCHDOG = 'trap "" HUP INT TERM; read line; "$0" -P "$1" $$; kill -s KILL 0'

_cancelled: ContextVar[threading.Event | None] = ContextVar("cancelled", default=None)


class ProcessTree:
    """A process group and all that descends from it. Leaving the `with` block ends it.

    The group is apart from the terminal's, so Ctrl-C does not reach it. Its leader is an idle
    watchdog. On Windows, a Job Object holds the `adopt`ed processes and does the watchdog's work.
    """

    def __init__(self) -> None:
        self._roots: set[psutil.Process] = set()
        self._watchdog = None
        self.group: int | None = None
        self._job = None
        if sys.platform == "win32":
            from askodemo.simulators.windows import JobObject

            self._job = JobObject()
        else:
            self._watchdog = subprocess.Popen(
                ["/bin/sh", "-c", _WATCHDOG, sys.executable, __file__],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                process_group=0,
            )
            self.group = self._watchdog.pid

    def adopt(self, pid: int) -> None:
        """Keeps hold of a process even if it moves to a group of its own."""
        with contextlib.suppress(psutil.Error):
            self._roots.add(psutil.Process(pid))
        if self._job is not None:
            try:
                self._job.add(pid)
            except OSError as error:
                if any(root.pid == pid and _alive(root) for root in self._roots):
                    message = "process %d may outlive this run, since Windows says: %s"
                    logging.getLogger("askodemo").warning(message, pid, error)

    def settle(self) -> None:
        """Gives stragglers, such as a `tee` with output still to write, a moment to finish."""
        if self._job is not None:
            _wait_while(self._job.is_busy)
        else:
            _wait_for(_members(self.group, self._roots))

    def end(self) -> None:
        _end(self.group, self._roots)
        if self._job is not None:
            self._job.terminate()
            # Until they are gone, their folder cannot be removed.
            _wait_while(self._job.is_busy)
            self._job.close()
        if self._watchdog is not None:
            self._watchdog.kill()
            self._watchdog.communicate()
        # The number is free for another process now.
        self._watchdog = self.group = self._job = None

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: object, traceback: TracebackType | None
    ) -> None:
        self.end()


@contextlib.contextmanager
def cancelled_by(event: threading.Event | None) -> Iterator[None]:
    """Makes `wait` give up, in this thread, once the event is set."""
    token = _cancelled.set(event)
    try:
        yield
    finally:
        _cancelled.reset(token)


def wait(finished: Callable[[float], bool], timeout: float | None) -> None:
    """Raises TimeoutError, or InterruptedError if cancelled.

    `finished` may block for as many seconds as it is given.
    """
    deadline = time.monotonic() + (timeout or math.inf)
    pause = 0.05
    while not finished(min(max(deadline - time.monotonic(), 0), pause)):
        # A long wait wakes only twice a second.
        pause = min(pause * 1.1, 0.5)
        if time.monotonic() >= deadline:
            raise TimeoutError
        require_not_cancelled()


def require_not_cancelled() -> None:
    if (cancelled := _cancelled.get()) is not None and cancelled.is_set():
        raise InterruptedError


def allow_for_job_end(code: int) -> None:
    """Delays the news that a child died of SIGTERM.

    A batch queue signals every process of a job. Once `run` has its own signal,
    it does not hold the death against the candidate.
    """
    if code in (-signal.SIGTERM, 128 + signal.SIGTERM):
        time.sleep(GRACE_SECONDS)


def describe_exit(code: int) -> str:
    # Windows documents a crash by such a code in hexadecimal.
    if code >= 0xC0000000:
        return f"exited with code 0x{code:X}"
    names = {known.value: known.name for known in signal.Signals}
    if code < 0:
        return f"was killed by {names.get(-code, f'signal {-code}')}"
    # A shell exits with 128 + n when its program dies of signal n.
    passed_on = sys.platform != "win32" and code < 160 and names.get(code - 128)
    return f"exited with code {code}" + (f" ({passed_on})" if passed_on else "")


def _end(group: int | None, roots: set[psutil.Process]) -> None:
    members = _members(group, roots)
    if not members:
        return
    _signal(members, psutil.Process.terminate)
    # Survivors may start others meanwhile. The limit is for those that we may not signal.
    for _ in range(5):
        members = _members(group, members)
        _signal(members, psutil.Process.kill)


def _signal(members: set[psutil.Process], send: Callable[[psutil.Process], None]) -> None:
    # Parents first: a script that outlives its child would go on to its next step.
    for process in sorted(members, key=_birth):
        with contextlib.suppress(psutil.Error):
            send(process)
    _wait_for(members)


def _birth(process: psutil.Process) -> tuple[float, int]:
    try:
        return process.create_time(), process.pid
    except psutil.Error:
        return 0.0, process.pid


def _members(group: int | None, roots: set[psutil.Process]) -> set[psutil.Process]:
    """The living roots and members of the group, their descendants, and the groups those lead."""
    found: set[psutil.Process] = set()
    new = set(filter(_alive, roots)) | _in_groups({group} if group else set())
    while new := {process for process in new - found if process.pid not in (group, os.getpid())}:
        found |= new
        descendants: set[psutil.Process] = set()
        for process in new:
            with contextlib.suppress(psutil.Error):
                descendants.update(filter(_alive, process.children(recursive=True)))
        new = descendants | _in_groups({process.pid for process in new})
    return found


def _in_groups(groups: set[int]) -> set[psutil.Process]:
    found = set()
    if groups and sys.platform != "win32":
        for pid in psutil.pids():
            with contextlib.suppress(OSError, psutil.Error):
                if pid and os.getpgid(pid) in groups:
                    found.add(psutil.Process(pid))
    return set(filter(_alive, found))


def _alive(process: psutil.Process) -> bool:
    try:
        # Linux reports a zombie once the first thread has ended, though others may still run.
        return process.is_running() and (
            process.status() != psutil.STATUS_ZOMBIE or process.num_threads() > 1
        )
    except psutil.Error:
        return False


def _wait_for(processes: set[psutil.Process]) -> None:
    # psutil.wait_procs would take the exit codes away from those who started the processes.
    _wait_while(lambda: any(map(_alive, processes)))


def _wait_while(busy: Callable[[], bool]) -> None:
    deadline = time.monotonic() + GRACE_SECONDS
    while busy() and time.monotonic() < deadline:
        time.sleep(0.005)


if __name__ == "__main__":
    _end(int(sys.argv[1]), set())
