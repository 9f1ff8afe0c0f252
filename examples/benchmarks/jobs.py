"""Runs a benchmark's jobs in parallel, and keeps each result so that none is measured twice."""

import json
import multiprocessing
import os
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, ProcessPoolExecutor, wait
from itertools import islice
from pathlib import Path
from typing import Any

from tqdm import tqdm

Record = dict[str, Any]


def run_missing(
    measure: Callable[..., Record], jobs: Sequence[Record], path: Path, workers: int
) -> list[Record]:
    """`job | measure(**job)` for each job: from the JSON-lines file, or run and appended to it."""
    if not jobs:
        return []

    def key(record: Record) -> tuple[Any, ...]:
        return tuple(record.get(field) for field in jobs[0])

    known = {key(record): record for record in read_records(path)}
    missing = {key(job): job for job in jobs if key(job) not in known}
    waiting = iter(missing.values())
    # One thread a worker, so that CPU times compare. Spawned workers read these on import.
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
    with (
        path.open("a", encoding="utf-8", buffering=1) as file,
        ProcessPoolExecutor(workers, multiprocessing.get_context("spawn")) as pool,
        tqdm(total=len(missing), unit="run", disable=None if missing else True) as progress,
    ):
        # Nothing is queued ahead, so Ctrl-C or an error stops at once.
        running = {pool.submit(measure, **job): job for job in islice(waiting, workers)}
        while running:
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                record = running.pop(future) | future.result()
                file.write(json.dumps(record) + "\n")
                known[key(record)] = record
                progress.update()
                running |= {pool.submit(measure, **job): job for job in islice(waiting, 1)}
    return [known[key(job)] for job in jobs]


def read_records(path: Path) -> list[Record]:
    lines = path.read_text(encoding="utf-8").splitlines() if path.exists() else []
    return [json.loads(line) for line in lines if line.strip()]


def positive(text: str) -> int:
    """A count on the command line."""
    if int(text) < 1:
        raise ValueError(text)
    return int(text)
