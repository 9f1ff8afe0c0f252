"""Submits jobs once each, and follows all of them with one call to squeue."""

import contextlib
import itertools
import logging
import math
import queue
import re
import sys
import time
from collections.abc import Callable, Collection, Iterator, Sequence
from concurrent.futures import Future
from contextvars import ContextVar
from pathlib import Path

import attrs

from askodemo.errors import InvalidInput
from askodemo.simulators import processes
from askodemo.simulators.folders import make_empty, remove
from askodemo.simulators.launch import Launch, Trouble
from askodemo.simulators.slurm import client
from askodemo.simulators.slurm.job import FINAL_STATES, Job

logger = logging.getLogger("askodemo")

# squeue's manual page asks for as few calls as will do. By default, SLURM remembers an ended job
# for 300 s, so the longest pause misses none.
SHORTEST_PAUSE = 1.0
LONGEST_PAUSE = 30.0
PAUSE_GROWTH = 1.5
# By default, an NFS client may go on believing for 60 s that a file is missing.
SECONDS_FOR_FILES_TO_ARRIVE = 90.0
SECONDS_BETWEEN_REMINDERS = 3600.0
_REQUEUED_STATES = "PENDING", "REQUEUED", "REQUEUE_HOLD", "REQUEUE_FED", "SPECIAL_EXIT"
# The reasons for a wait that no other job's end can lift, after squeue(1), with what to change.
_HOPELESS = {
    r"PartitionTimeLimit|\w*MaxWallDurationPerJob\w*": "lower --time, or choose another partition",
    # SLURM 22.05 also gives this reason, at times, for a --time above the partition's limit.
    r"PartitionConfig": "lower --time, or ask for resources that the partition allows",
    r"BadConstraints|MaxMemPerLimit|\w*Max\w+Per(Job|Node)\w*|QOSMin\w+": (
        "ask for resources that the partition and your account allow"
    ),
    r"DependencyNeverSatisfied": "leave out --dependency",
}


class _Backoff:
    def __init__(self) -> None:
        self._last = -math.inf
        self._pause = SHORTEST_PAUSE

    @property
    def due(self) -> bool:
        return time.monotonic() >= self._last + self._pause

    def tried(self) -> None:
        self._last = time.monotonic()
        self._pause = min(self._pause * PAUSE_GROWTH, LONGEST_PAUSE)

    def hasten(self) -> None:
        self._pause = SHORTEST_PAUSE


@attrs.define(eq=False)
class _Followed:
    job: Job
    options: Sequence[str]
    # Whether SLURM is sure not to have the job. After a doubtful sbatch, squeue has to say so.
    unsubmitted: bool
    ending: Future[Trouble | None] = attrs.Factory(Future)
    has_status: bool = False
    seen_in_slurm: bool = False
    silent_since: float | None = None


class Tracker:
    """Takes prepared jobs, new ones or those of an earlier process, and brings them to an end."""

    def __init__(self) -> None:
        self._arrivals: queue.Queue[_Followed] = queue.Queue()
        self._endings: set[Future[Trouble | None]] = set()
        self._closed = False
        self._jobs: list[_Followed] = []
        self._polls = _Backoff()
        self._submissions = _Backoff()
        self._said: dict[str, float] = {}
        self._accepted_one = False

    def follow(self, job: Job, options: Sequence[str]) -> Future[Trouble | None]:
        """Hand over a job, from any thread. The future gives its trouble, or raises `Refused`."""
        followed = _Followed(job, options, unsubmitted=not job.offered)
        self._endings.add(followed.ending)
        followed.ending.add_done_callback(self._endings.discard)
        self._arrivals.put(followed)
        if self._closed:
            followed.ending.cancel()
        return followed.ending

    def close(self) -> None:
        """End every wait for a job. The jobs go on."""
        self._closed = True
        for ending in list(self._endings):
            ending.cancel()

    def pause(self) -> float:
        """Seconds between turns. Each looks for a file of every job, on a shared file system."""
        return max(SHORTEST_PAUSE / 5, len(self._jobs) / 100)

    def serve(self, until: Callable[[], bool]) -> None:
        while not until():
            with contextlib.suppress(queue.Empty):
                self._jobs.append(self._arrivals.get(timeout=self.pause()))
                while True:
                    self._jobs.append(self._arrivals.get_nowait())
            try:
                processes.require_not_cancelled()
                self._turn()
            except InterruptedError:
                raise
            except OSError as error:
                self._say(f"A job's folder cannot be used, so askodemo will try again: {error}")

    def _turn(self) -> None:
        for each in self._jobs:
            if not each.has_status and each.job.status:
                each.has_status = True
                self._polls.hasten()
        if self._polls.due and not all(each.unsubmitted for each in self._jobs):
            try:
                self._poll()
            except client.Unavailable as error:
                self._say(f"SLURM does not answer, so askodemo will try again: {error}")
            finally:
                self._polls.tried()
        if self._submissions.due:
            self._submit()

    def _submit(self) -> None:
        for each in [each for each in self._jobs if each.unsubmitted]:
            processes.require_not_cancelled()
            if setting := client.export_limit(each.options):
                self._say(
                    f"With {setting}, jobs get the command's env but not this process's other "
                    'variables. To pass them on, put "--export=ALL" in slurm.',
                    again=math.inf,
                )
            each.unsubmitted = False
            try:
                each.job.submit(each.options)
            except (client.Refused, client.Unavailable) as error:
                # A site may word its limit on jobs in any way, but options that passed are sound.
                others_queued = any(other.seen_in_slurm for other in self._jobs)
                if isinstance(error, client.Refused) and not (self._accepted_one and others_queued):
                    self._end(each, error)
                    continue
                self._say(f"SLURM takes no job now, so askodemo will try again: {error}")
                self._submissions.tried()
                return
            self._accepted_one = each.seen_in_slurm = True

    def _poll(self) -> None:
        offered = [each for each in self._jobs if not each.unsubmitted]
        # Read before squeue is, these cannot be newer than its answer.
        started = {each for each in offered if each.job.started}
        undecided = {each for each in offered if not each.job.id and each.job.being_submitted}
        with_id = {each for each in offered if each.job.id}
        listing = client.jobs_by_folder({each.job.cluster for each in offered})
        for each in offered:
            listed = each.job.among(listing)
            each.seen_in_slurm |= bool(listed)
            if each.seen_in_slurm or each in with_id:
                self._review(each, listed, each in started)
            elif each not in undecided and not each.job.id:
                each.unsubmitted = True

    def _review(self, each: _Followed, listed: list[client.Listed], had_started: bool) -> None:
        """End a job's wait, if SLURM and its folder agree that it is over."""
        job = each.job
        live = [entry for entry in listed if entry.state not in FINAL_STATES]
        # If a lost answer of sbatch led to two jobs, the one that started counts.
        own = [entry for entry in listed if entry.id == job.id] if had_started else live or listed
        state = own[0].state if own else None
        ending: Trouble | client.Refused | None
        if had_started and state in _REQUEUED_STATES:
            # Its folder is used, so the repetition is a new job.
            ending = job.trouble("REQUEUED")
        elif state is not None and state not in FINAL_STATES:
            each.silent_since = None
            if (ending := self._judge_wait(own[0])) is None:
                return
        elif job.started and not had_started and live:
            return
        else:
            # The status is read first, since it may arrive while the trouble is looked for.
            done = job.status == "done"
            ending = job.trouble(state)
            if ending is None and not done:
                if not self._has_waited_for_files(each):
                    return
                ending = job.silent_trouble(state)
        client.cancel(live)
        self._end(each, ending)

    def _judge_wait(self, listed: client.Listed) -> client.Refused | None:
        """Say why a job is held up, or return the error for one that can never start."""
        if listed.state in ("SUSPENDED", "STOPPED"):
            self._say("SLURM has suspended a job.")
        if listed.state != "PENDING" or listed.reason in ("None", ""):
            return None
        for reasons, remedy in _HOPELESS.items():
            # With several partitions, the reason is that of only one.
            if re.fullmatch(reasons, listed.reason) and not client.has_several_partitions(listed):
                return client.Refused(
                    f"SLURM cannot start the job as it is ({listed.reason}); in slurm, {remedy}"
                )
        if listed.reason in ("Priority", "Resources"):
            self._say("Jobs wait for their turn in SLURM's queue.", logging.INFO)
        else:
            self._say(f"A job waits in SLURM's queue, for the reason {listed.reason}.")
        return None

    def _has_waited_for_files(self, each: _Followed) -> bool:
        if each.silent_since is None:
            each.silent_since = time.monotonic()
            return False
        # A job that SLURM forgot before this process came has had the time already.
        patience = SECONDS_FOR_FILES_TO_ARRIVE if each.seen_in_slurm else 0
        return time.monotonic() - each.silent_since >= patience

    def _end(self, each: _Followed, ending: Trouble | client.Refused | None) -> None:
        self._jobs.remove(each)
        self._submissions.hasten()
        if not each.ending.set_running_or_notify_cancel():
            return
        if isinstance(ending, client.Refused):
            each.ending.set_exception(ending)
        else:
            each.ending.set_result(ending)

    def _say(
        self, message: str, level: int = logging.WARNING, again: float = SECONDS_BETWEEN_REMINDERS
    ) -> None:
        if time.monotonic() < self._said.get(message, -math.inf):
            return
        self._said[message] = time.monotonic() + again
        logger.log(level, "%s", message)
        # A wait that may have no end is explained even to a program that has not set up logging.
        handlers = *logger.handlers, *logging.root.handlers
        if level >= logging.WARNING and all(type(each) is logging.NullHandler for each in handlers):
            print(f"askodemo: {message}", file=sys.stderr)


def cancel(jobs: Collection[Job]) -> bool:
    """Cancel those that have not ended, and return whether SLURM could be told."""
    jobs = [job for job in jobs if job.offered and not job.status]
    try:
        listing = client.jobs_by_folder({job.cluster for job in jobs})
        for job in jobs:
            job.withdraw()
        listed = [each for job in jobs for each in job.among(listing)]
        client.cancel([each for each in listed if each.state not in FINAL_STATES])
    except client.Unavailable as error:
        logger.warning("SLURM jobs could not be cancelled: %s", error)
        return False
    return True


@attrs.define
class Booking:
    """The folders that a study has noted for the jobs of one evaluation, and how these fared.

    The first is `folder`. A subclass of `Command` that runs further jobs gets `folder.2` and so on.
    If an earlier driver has prepared one, the command gets an empty stand-in to write its inputs
    to, which becomes a link to the real folder once the job has ended.
    """

    _tracker: Tracker
    folder: Path
    # A job ended in a way that is no fault of the design.
    lost: Trouble | None = None
    refusal: client.Refused | None = None
    _given: dict[Path, Job] = attrs.Factory(dict)

    def jobs(self) -> list[Job]:
        folders = map(self._numbered, itertools.count(1))
        return [Job(folder) for folder in itertools.takewhile(Path.exists, folders)]

    def new_folder(self) -> Path:
        job = Job(self._numbered(len(self._given) + 1))
        folder = _stand_in(job) if job.prepared else job.folder
        self._given[folder] = job
        return make_empty(folder)

    def run(self, launch: Launch, options: Sequence[str]) -> Trouble | None:
        try:
            if job := self._given.get(launch.folder):
                trouble = self._run_booked(job, launch, options)
            else:
                trouble = _run_alone(launch, options)
        except client.Refused as error:
            self.refusal = error
            raise
        if trouble is not None and trouble.most_attempts > 1:
            self.lost = trouble
        return trouble

    def tidy(self, tidy_one: Callable[[Path], None]) -> None:
        for job in reversed(self.jobs()):
            remove(_stand_in(job))
            tidy_one(job.folder)

    def _run_booked(self, job: Job, launch: Launch, options: Sequence[str]) -> Trouble | None:
        if job.folder == launch.folder:
            return self._tracker.follow(_prepared(launch), options).result()
        trouble = self._tracker.follow(job, options).result()
        remove(launch.folder)
        launch.folder.symlink_to(job.folder)
        # The command may have lost steps since the job was submitted.
        return trouble and attrs.evolve(trouble, step=min(trouble.step, len(launch.steps) - 1))

    def _numbered(self, number: int) -> Path:
        return self.folder if number == 1 else Path(f"{self.folder}.{number}")


def _stand_in(job: Job) -> Path:
    return Path(f"{job.folder}.again")


_booking: ContextVar[Booking | None] = ContextVar("booking", default=None)


@contextlib.contextmanager
def booked(booking: Booking) -> Iterator[None]:
    """Make this thread's jobs those of the booking."""
    token = _booking.set(booking)
    try:
        yield
    finally:
        _booking.reset(token)


def new_folder(unbooked: Path) -> Path:
    """Make an empty folder for a job: the booking's next, or without a booking the given one."""
    booking = _booking.get()
    return make_empty(unbooked) if booking is None else booking.new_folder()


def run_as_job(launch: Launch, options: Sequence[str]) -> Trouble | None:
    """Run the steps as a job, and wait for it."""
    booking = _booking.get()
    return _run_alone(launch, options) if booking is None else booking.run(launch, options)


def _run_alone(launch: Launch, options: Sequence[str]) -> Trouble | None:
    """No study knows of this job, so an interruption cancels it."""
    client.require_programs()
    job = _prepared(launch)
    tracker = Tracker()
    ending = tracker.follow(job, options)
    try:
        tracker.serve(until=ending.done)
    except BaseException:
        with processes.cancelled_by(None):
            cancel([job])
        raise
    return ending.result()


def _prepared(launch: Launch) -> Job:
    job = Job(launch.folder)
    if job.prepared:
        raise InvalidInput(f"a SLURM job has run in {job.folder}; take another from new_folder")
    job.write_scripts(launch)
    return job
