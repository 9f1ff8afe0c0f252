"""One call of the user's `evaluate`, wherever it runs, and how it failed."""

import pickle
import traceback
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, CancelledError

import attrs

from askodemo.errors import EvaluationFailed
from askodemo.study.candidate import Candidate

Evaluate = Callable[[Candidate], object]
LONGEST_REASON = 4000
FRAMES_KEPT = 5
# A candidate that was there each time a pool broke is its likely cause.
MOST_ATTEMPTS_CUT_SHORT = 3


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
        return evaluate(candidate)
    except BaseException as error:  # sys.exit() in a simulator's wrapper must not end the run
        return failure_from(error, skip_frames=1)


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
