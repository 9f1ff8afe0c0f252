"""Evaluations in flight as SLURM jobs, which the study remembers across runs.

A job's folder is named in the same write as its ask, before sbatch is called. All else is in that
folder or in SLURM, so a run that is killed at any moment leaves enough for the next.
"""

import contextlib
import queue
import threading
from collections.abc import Collection, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

from askodemo.running.outcomes import Failure, failure_from
from askodemo.running.progress import logger
from askodemo.simulators import processes
from askodemo.simulators.slurm import client, tracker
from askodemo.simulators.slurm.job import Ending, Job
from askodemo.simulators.slurm.submission import Submission
from askodemo.study.candidate import Candidate
from askodemo.study.optimizer import Optimizer

_FACT = "askodemo.slurm."


class _Record(NamedTuple):
    id: int
    attempt: int
    folder: str


class JobDispatcher:
    """Submits and follows jobs in one thread. Only the caller's thread touches the study."""

    def __init__(self, optimizer: Optimizer, submission: Submission) -> None:
        client.require_programs()
        self._optimizer, self._submission = optimizer, submission
        # By id and attempt, from the ask until the outcome is in the study.
        self._jobs: dict[tuple[int, int], Job] = {}
        self._arrivals: queue.Queue[tuple[Candidate, Job, Future[object]]] = queue.Queue()
        self._futures: dict[Job, Future[object]] = {}
        self._closing = threading.Event()
        self._thread = ThreadPoolExecutor(1, "askodemo-slurm")
        self._service: Future[None] = Future()

    def resume(self) -> Sequence[Candidate]:
        out = {(each.id, each.attempt): each for each in self._optimizer.detached}
        obsolete = {}
        for record in _records(self._optimizer):
            folder = Path(record.folder)
            # The study and its workdir may have moved together.
            job = Job(folder if folder.exists() else self._submission.workdir / folder.name)
            if (record.id, record.attempt) in out:
                self._jobs[record.id, record.attempt] = job
            else:
                obsolete[job] = record.id
        self._discard(obsolete)
        if self._jobs:
            logger.info("Following SLURM jobs from an earlier run: %d.", len(self._jobs))
        self._service = self._thread.submit(self._serve)
        return [out[key] for key in self._jobs]

    def ask(self, count: int) -> Sequence[Candidate]:
        optimizer = self._optimizer
        with optimizer.transaction():
            batch = optimizer.ask(count)
            optimizer.detach(batch)
            for each in batch:
                job = self._jobs[each.id, each.attempt] = Job(self._submission.folder_for(each))
                record = _Record(each.id, each.attempt, str(job.folder))
                optimizer.facts[_FACT + job.folder.name] = list(record)
        return batch

    def start(self, candidate: Candidate) -> Future[object]:
        future: Future[object] = Future()
        future.set_running_or_notify_cancel()
        job = self._jobs[candidate.id, candidate.attempt]
        self._futures[job] = future
        self._arrivals.put((candidate, job, future))
        return future

    def check(self) -> None:
        if self._service.done():
            self._service.result()

    def outcome(self, candidate: Candidate, future: Future[object]) -> object:
        return future.result()

    def release(self, candidate: Candidate, failed: bool) -> None:
        job = self._jobs.pop((candidate.id, candidate.attempt))
        self._futures.pop(job, None)
        self._forget(job, failed)

    def close(self, interrupted: bool) -> Collection[int]:
        self._closing.set()
        self._thread.shutdown()
        started = {id: job for (id, _), job in self._jobs.items() if job in self._futures}
        # Nobody could collect the jobs of a study in memory.
        if interrupted or self._optimizer.storage is None:
            unfinished = [
                job for job in started.values() if not (job.status or self._futures[job].done())
            ]
            if self._cancel(unfinished):
                started = {id: job for id, job in started.items() if job not in unfinished}
        if self._optimizer.storage is None:
            return ()
        if ids := " ".join(filter(None, (job.id for job in started.values()))):
            logger.warning("SLURM jobs are left running: %s. Run again to collect them.", ids)
        return started

    def _discard(self, jobs: dict[Job, int]) -> None:
        """These candidates were answered or queued again, by us just before a kill or by hand."""
        if jobs and self._cancel([job for job in jobs if not job.status]):
            status = self._optimizer.history().status
            for job, id in jobs.items():
                self._forget(job, failed=status[id] == "failed")

    def _cancel(self, jobs: Collection[Job]) -> bool:
        try:
            tracker.cancel(jobs)
        except client.Unavailable as error:
            logger.warning("SLURM jobs could not be cancelled: %s", error)
            return False
        return True

    def _forget(self, job: Job, failed: bool) -> None:
        self._submission.tidy(job.folder, failed)
        self._optimizer.facts.pop(_FACT + job.folder.name, None)

    def _serve(self) -> None:
        jobs = tracker.Tracker(self._submission.options)
        with processes.cancelled_by(self._closing), contextlib.suppress(InterruptedError):
            while not self._closing.is_set():
                for candidate, job, future in self._new(jobs.pause):
                    try:
                        self._submission.prepare(job, candidate)
                        jobs.add(job)
                    except Exception as error:
                        future.set_result(failure_from(error))
                for job, ending in jobs.turn():
                    self._futures[job].set_result(self._outcome_of(job, ending))

    def _new(self, seconds: float) -> Iterator[tuple[Candidate, Job, Future[object]]]:
        with contextlib.suppress(queue.Empty):
            yield self._arrivals.get(timeout=seconds)
            while not self._closing.is_set():
                yield self._arrivals.get_nowait()

    def _outcome_of(self, job: Job, ending: Ending | client.Refused) -> object:
        if isinstance(ending, client.Refused):
            return Failure(str(ending), ends_run=ending)
        try:
            return self._submission.read(job, ending.trouble)
        except InterruptedError:
            raise
        except Exception as error:
            return Failure(failure_from(error).reason, ending.most_attempts)


def ids_with_jobs(optimizer: Optimizer) -> list[int]:
    if not (records := _records(optimizer)):
        return []
    out = {(each.id, each.attempt) for each in optimizer.detached}
    return [record.id for record in records if (record.id, record.attempt) in out]


def _records(optimizer: Optimizer) -> list[_Record]:
    facts = optimizer.facts
    return sorted(_Record(*facts[name]) for name in facts if name.startswith(_FACT))
