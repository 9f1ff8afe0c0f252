"""Submits jobs once each, and follows all of them with one call to squeue."""

import contextlib
import logging
import time
from collections.abc import Collection, Iterator, Sequence

import attrs

from askodemo.simulators import processes
from askodemo.simulators.launch import Launch, Trouble
from askodemo.simulators.slurm import client
from askodemo.simulators.slurm.job import FINAL_STATES, Ending, Job

logger = logging.getLogger("askodemo")

# squeue's manual page asks for as few calls as will do. By default, SLURM remembers an ended job
# for 300 s, so the longest pause misses none.
SHORTEST_PAUSE, LONGEST_PAUSE, PAUSE_GROWTH = 1.0, 30.0, 1.5
# By default, an NFS client may go on believing for 60 s that a file is missing.
SECONDS_FOR_FILES_TO_ARRIVE = 90.0
_REQUEUED_STATES = "PENDING", "REQUEUED", "REQUEUE_HOLD", "REQUEUE_FED", "SPECIAL_EXIT"
_ORDINARY_WAITS = "None", "Priority", "Resources", ""


class _Backoff:
    def __init__(self) -> None:
        self._last, self._pause = -float("inf"), SHORTEST_PAUSE

    @property
    def due(self) -> bool:
        return time.monotonic() >= self._last + self._pause

    def tried(self) -> None:
        self._last, self._pause = time.monotonic(), min(self._pause * PAUSE_GROWTH, LONGEST_PAUSE)

    def hasten(self) -> None:
        self._pause = SHORTEST_PAUSE


@attrs.define
class _Knowledge:
    # Whether SLURM is sure not to have the job. After a doubtful sbatch, squeue has to say so.
    unsubmitted: bool
    has_status: bool = False
    seen_in_slurm: bool = False
    silent_since: float | None = None


class Tracker:
    """Takes prepared jobs, new ones or those of an earlier process, and brings them to an end."""

    def __init__(self, options: Sequence[str]) -> None:
        self._options = options
        self._jobs: dict[Job, _Knowledge] = {}
        self._polls, self._submissions = _Backoff(), _Backoff()
        self._said: set[str] = set()
        self._accepted_one = False

    @property
    def pause(self) -> float:
        """Seconds between turns. Each looks for a file of every job, on a shared file system."""
        return max(SHORTEST_PAUSE / 5, len(self._jobs) / 100)

    def add(self, job: Job) -> None:
        self._jobs[job] = _Knowledge(unsubmitted=not job.offered)

    def turn(self) -> Iterator[tuple[Job, Ending | client.Refused]]:
        """Does what is due. Gives the jobs that have ended or that sbatch refuses."""
        try:
            yield from self._turn()
        except InterruptedError:
            raise
        except OSError as error:
            self._say_once(f"A job's folder cannot be used, so askodemo will try again: {error}")

    def _turn(self) -> Iterator[tuple[Job, Ending | client.Refused]]:
        for job, known in self._jobs.items():
            if not known.has_status and job.status:
                known.has_status = True
                self._polls.hasten()
        if self._polls.due and not all(known.unsubmitted for known in self._jobs.values()):
            yield from self._poll()
        if self._submissions.due:
            yield from self._submit()

    def _submit(self) -> Iterator[tuple[Job, client.Refused]]:
        for job in [job for job, known in self._jobs.items() if known.unsubmitted]:
            self._jobs[job].unsubmitted = False
            try:
                job.submit(self._options)
            except (client.Refused, client.Unavailable) as error:
                # A site may word its limit on jobs in any way, but options that passed are sound.
                others_queued = any(known.seen_in_slurm for known in self._jobs.values())
                if isinstance(error, client.Refused) and not (self._accepted_one and others_queued):
                    del self._jobs[job]
                    yield job, error
                    continue
                self._say_once(f"SLURM takes no job now, so askodemo will try again: {error}")
                self._submissions.tried()
                return
            self._accepted_one = self._jobs[job].seen_in_slurm = True

    def _poll(self) -> Iterator[tuple[Job, Ending]]:
        # Read before squeue is, these cannot be newer than its answer.
        started = {job for job in self._jobs if job.started}
        undecided = {job for job in self._jobs if not job.id and job.being_submitted}
        with_id = {job for job in self._jobs if job.id}
        try:
            listing = client.jobs_by_folder()
        except client.Unavailable as error:
            self._say_once(f"SLURM does not answer, so askodemo will try again: {error}")
            return
        finally:
            self._polls.tried()
        for job, known in list(self._jobs.items()):
            listed = listing.get(job.folder.name, [])
            if listed or job in with_id or known.seen_in_slurm:
                if ending := self._ending(job, listed, job in started):
                    del self._jobs[job]
                    self._submissions.hasten()
                    yield job, ending
            elif job not in undecided and not job.id:
                known.unsubmitted = True

    def _ending(self, job: Job, listed: list[client.Listed], had_started: bool) -> Ending | None:
        known = self._jobs[job]
        known.unsubmitted = False
        known.seen_in_slurm |= bool(listed)
        live = [each for each in listed if each.state not in FINAL_STATES]
        # If a lost answer of sbatch led to two jobs, the one that started counts.
        own = [each for each in listed if each.id == job.id] if had_started else live or listed
        state = own[0].state if own else None
        if had_started and state in _REQUEUED_STATES:
            # Its folder is used, so the repetition is a new job.
            state = "REQUEUED"
        elif state is not None and state not in FINAL_STATES:
            known.silent_since = None
            if state == "PENDING" and own[0].reason not in _ORDINARY_WAITS:
                self._say_once(f"A job waits in SLURM's queue, for the reason {own[0].reason}.")
            return None
        elif job.started and not had_started and live:
            return None
        ending = job.ending(state) or self._after_silence(job, state)
        if ending is not None:
            try:
                client.cancel([each.id for each in live])
            except client.Unavailable:
                return None
        return ending

    def _after_silence(self, job: Job, state: str | None) -> Ending | None:
        known = self._jobs[job]
        if known.silent_since is None:
            known.silent_since = time.monotonic()
            return None
        # A job that SLURM forgot before this process came has had the time already.
        patience = SECONDS_FOR_FILES_TO_ARRIVE if known.seen_in_slurm else 0
        waited = time.monotonic() - known.silent_since
        return job.silent_ending(state) if waited >= patience else None

    def _say_once(self, message: str) -> None:
        if message not in self._said:
            self._said.add(message)
            logger.warning("%s", message)


def cancel(jobs: Collection[Job]) -> None:
    """Raises `Unavailable` if SLURM cannot be told."""
    if offered := [job for job in jobs if job.offered]:
        listing = client.jobs_by_folder()
        for job in offered:
            job.withdraw()
        listed = (each for job in offered for each in listing.get(job.folder.name, []))
        client.cancel([each.id for each in listed if each.state not in FINAL_STATES])


def run_as_job(launch: Launch, options: Sequence[str]) -> Trouble | None:
    """Submits one job and waits for it. An interruption cancels it."""
    client.require_programs()
    job, tracker = Job(launch.folder), Tracker(options)
    job.write_scripts(launch)
    tracker.add(job)
    try:
        while not (ended := list(tracker.turn())):
            with contextlib.suppress(TimeoutError):
                processes.wait(_sleep, tracker.pause)
    except BaseException:
        try:
            with processes.cancelled_by(None):
                cancel([job])
        except client.Unavailable as error:
            logger.warning("SLURM job %s could not be cancelled: %s", job.id, error)
        raise
    ((_, ending),) = ended
    if isinstance(ending, client.Refused):
        raise ending
    return ending.trouble


def _sleep(seconds: float) -> bool:
    time.sleep(seconds)
    return False
