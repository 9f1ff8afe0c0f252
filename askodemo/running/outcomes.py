"""The outcome of one call of `evaluate`: how it failed, and its way to the study."""

import asyncio
import contextlib
import json
import pickle
import secrets
import traceback
from collections.abc import Callable, Coroutine, Iterator
from concurrent.futures import BrokenExecutor, CancelledError
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from askodemo.errors import EvaluationFailed
from askodemo.running.progress import logger
from askodemo.space.points import by_name
from askodemo.space.problem import params_of
from askodemo.study.candidate import Candidate
from askodemo.study.optimizer import Optimizer

Evaluate = Callable[[Candidate], object]
LONGEST_REASON = 4000
FRAMES_KEPT = 5
# A candidate that was there each time a pool broke is its likely cause.
MOST_ATTEMPTS_CUT_SHORT = 3
_SPOOL_FACT = "askodemo.spool"


@attrs.frozen
class Failure:
    """Text, because not every exception survives the way back from another process."""

    reason: str
    # Above 1 if something else may be to blame, such as a pool that broke. A candidate that has
    # had fewer attempts is repeated, and does not count as failed.
    most_attempts: float = 1
    # No evaluation can succeed until the user acts, so the candidate waits and the run raises this.
    ends_run: Exception | None = None


def outcome_of(evaluate: Evaluate, candidate: Candidate) -> object:
    """What `evaluate` returns, or a `Failure`."""
    try:
        values = evaluate(candidate)
        # An `async def` function gets here in an executor, or behind a lambda.
        return unrolled(asyncio.run(values) if isinstance(values, Coroutine) else values)
    except BaseException as error:  # sys.exit() in a simulator's wrapper must not end the run
        return failure_from(error, skip_frames=1)


def unrolled(values: object) -> object:
    return list(values) if isinstance(values, Iterator) else values


def failure_from(error: BaseException, skip_frames: int | None = None) -> Failure:
    """The cause on the first line. With `skip_frames`, the frames after those follow it."""
    if isinstance(error, EvaluationFailed):
        return Failure(_storable(str(error)))
    reason = "".join(traceback.format_exception_only(error)).strip()
    if len(reason) > LONGEST_REASON:
        reason = reason[: LONGEST_REASON // 2] + " … " + reason[-LONGEST_REASON // 2 :]
    if skip_frames is not None:
        frames = traceback.format_tb(error.__traceback__)[skip_frames:][-FRAMES_KEPT:]
        reason = "\n".join([reason, *map(str.rstrip, frames)])
    cut_short = isinstance(error, KeyboardInterrupt | BrokenExecutor | CancelledError)
    return Failure(_storable(reason), MOST_ATTEMPTS_CUT_SHORT if cut_short else 1)


def _storable(text: str) -> str:
    return text.encode(errors="backslashreplace").decode()


def packed(outcome: object) -> bytes:
    """An outcome in a form that is sure to reach another process."""
    import cloudpickle  # type: ignore[import-untyped]

    try:
        return bytes(cloudpickle.dumps(outcome))
    except Exception as error:
        return pickle.dumps(Failure(f"the result cannot be sent back from its process: {error}"))


def unpacked(reply: bytes) -> object:
    try:
        return pickle.loads(reply)
    except Exception as error:
        cause = failure_from(error).reason
        return Failure(f"the result cannot be read outside its process: {cause}")


class Spool:
    """Outcomes on their way into a stored study, as files in a folder beside it.

    The study itself cannot take them while an ask holds it, which may be for minutes.
    """

    def __init__(self, optimizer: Optimizer) -> None:
        self._optimizer = optimizer
        self._folder = optimizer.storage and Path(f"{optimizer.storage}.spool")
        # It tells this study's files from those of a deleted one that had the same path.
        self._tag = ""

    def recover(self) -> list[tuple[Candidate, object]]:
        """Return what a killed run left here. This call comes before all others."""
        if self._folder is None:
            return []
        with self._optimizer.transaction():
            self._tag = self._optimizer.facts.setdefault(_SPOOL_FACT, secrets.token_hex(4))
        found = []
        for path in sorted(self._folder.glob(f"{self._tag}-*.json")):
            try:
                found.append(self._read(path))
            except (OSError, ValueError, LookupError) as error:
                logger.warning("%s is of no use, so its run is repeated: %r", path, error)
                path.unlink(missing_ok=True)
        return found

    def keep(self, candidate: Candidate, outcome: Any) -> None:
        if self._folder is None or (isinstance(outcome, Failure) and outcome.most_attempts > 1):
            return
        record = {
            "id": candidate.id,
            "attempt": candidate.attempt,
            "params": _point(candidate, self._optimizer),
        }
        # Values that cannot be written are no result, or the disk is full. `tell` says which.
        with contextlib.suppress(Exception):
            if isinstance(outcome, Failure):
                record["failure"] = outcome.reason
            else:
                names = *self._optimizer.problem.outputs, *self._optimizer.problem.curves
                named = by_name(outcome, names) or dict(zip(names, _listed(outcome), strict=True))
                record["values"] = {str(name): value for name, value in named.items()}
            path = self._path(candidate)
            path.parent.mkdir(exist_ok=True)
            path.with_suffix(".part").write_text(json.dumps(record, default=_plain), "utf-8")
            path.with_suffix(".part").replace(path)

    def discard(self, candidate: Candidate) -> None:
        if self._folder is not None:
            with contextlib.suppress(OSError):
                self._path(candidate).unlink()

    def close(self) -> None:
        """Remove the folder, if it is empty."""
        if self._folder is not None:
            with contextlib.suppress(OSError):
                self._folder.rmdir()

    def _path(self, candidate: Candidate) -> Path:
        return Path(f"{self._folder}/{self._tag}-{candidate.id}-{candidate.attempt}.json")

    def _read(self, path: Path) -> tuple[Candidate, object]:
        record = json.loads(path.read_bytes())
        problem = self._optimizer.problem
        row = self._optimizer.history()[record["id"]]
        candidate = Candidate(problem, record["id"], row.x[0], record["attempt"], row.scenario[0])
        # The study may have been restored from a copy, or revised.
        params = _point(candidate, self._optimizer)
        if params | record["params"] != record["params"] | params:
            raise ValueError("the study has another point under its id")
        if "failure" in record:
            return candidate, Failure(record["failure"])
        if not record["values"].keys() >= {*problem.outputs, *problem.curves}:
            raise ValueError("it lacks an output")
        return candidate, record["values"]


def _point(candidate: Candidate, optimizer: Optimizer) -> dict[str, Any]:
    return params_of(optimizer.problem, candidate.x)


def _listed(values: Any) -> Any:
    """A problem with one output takes a bare number."""
    return values if np.iterable(values) else [values]


def _plain(value: Any) -> object:
    return value.tolist() if hasattr(value, "tolist") else str(value)
