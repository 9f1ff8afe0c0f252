"""Ctrl-C and SIGTERM as requests that the loop answers between the optimizer's calls."""

import contextlib
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Iterator
from types import FrameType


class Signals:
    def __init__(self) -> None:
        self.interrupts = 0
        self.terminated = False
        self._pid = os.getpid()

    @property
    def stop_asking(self) -> bool:
        return self.interrupts > 0 or self.terminated

    @property
    def end_now(self) -> bool:
        return self.interrupts > 1 or self.terminated

    def note(self, number: int, frame: FrameType | None) -> None:
        if number == signal.SIGTERM and os.getpid() != self._pid:
            # A worker that the user's executor forked has inherited this handler.
            signal.signal(number, signal.SIG_DFL)
            signal.raise_signal(number)
        elif number == signal.SIGTERM:
            self.terminated = True
        elif self.end_now:
            # The way out of a part or a `stop` function that never returns.
            raise KeyboardInterrupt
        else:
            self.interrupts += 1

    @contextlib.contextmanager
    def deferred(self) -> Iterator[None]:
        """Note signals during the block, and let them take their course after it."""
        earlier = {}
        if threading.current_thread() is threading.main_thread():
            for number in signal.SIGINT, signal.SIGTERM:
                # An ignored signal stays so, and a handler set outside Python cannot be put back.
                if signal.getsignal(number) not in (signal.SIG_IGN, None):
                    earlier[number] = signal.signal(number, self.note)
        try:
            yield
        finally:
            for number, handler in earlier.items():
                signal.signal(number, handler)
            if self.terminated:
                _terminate()
        if self.interrupts:
            raise KeyboardInterrupt


def _terminate() -> None:
    if signal.getsignal(signal.SIGTERM) == signal.SIG_DFL:
        # No exit handler will run, and the workers of the user's process pool would wait forever.
        for child in multiprocessing.active_children():
            child.terminate()
        with contextlib.suppress(AttributeError, OSError, ValueError):
            sys.stdout.flush()
    signal.raise_signal(signal.SIGTERM)
    raise SystemExit(128 + signal.SIGTERM)
