"""An `async def` function, evaluated on an event loop that has a thread to itself."""

import asyncio
import inspect
import threading
from collections.abc import Callable
from concurrent.futures import Executor, Future
from typing import Any

from askodemo.running.outcomes import Failure, failure_from, unrolled
from askodemo.study.candidate import Candidate

# A guess: time for cancelled evaluations to close their connections.
_SECONDS_TO_END = 5.0


def is_async(evaluate: object) -> bool:
    return any(map(inspect.iscoroutinefunction, (evaluate, type(evaluate).__call__)))


async def awaited_outcome(
    evaluate: Callable[[Candidate], Any], candidate: Candidate, timeout: float | None
) -> object:
    """What `evaluate` returns, or a `Failure`."""
    limit = asyncio.timeout(timeout)
    try:
        async with limit:
            return unrolled(await evaluate(candidate))
    except BaseException as error:  # sys.exit() would end the loop, and every evaluation on it
        if limit.expired():
            return Failure(f"timed out after {timeout:g} s")
        return failure_from(error, skip_frames=1)


class EventLoop(Executor):
    """An executor of coroutine functions. Its thread starts with the first."""

    def __init__(self) -> None:
        self._thread = threading.Thread(target=self._serve, name="askodemo", daemon=True)
        self._started: Future[asyncio.AbstractEventLoop] = Future()
        self._closing = asyncio.Event()

    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        if self._thread.ident is None:
            self._thread.start()
        return asyncio.run_coroutine_threadsafe(function(*args, **kwargs), self._started.result())

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """Cancel the tasks. One that blocks the loop, or refuses to end, is left behind."""
        if self._thread.is_alive():
            self._started.result().call_soon_threadsafe(self._closing.set)
            self._thread.join(_SECONDS_TO_END)

    def _serve(self) -> None:
        async def until_closed() -> None:
            self._started.set_result(asyncio.get_running_loop())
            await self._closing.wait()
            # A second cancellation would cut short the clean-up that the first has begun.
            if ending := [task for task in asyncio.all_tasks() if task.cancelling()]:
                await asyncio.wait(ending)

        asyncio.run(until_closed())
