"""Data goes to standard output, and messages go to standard error."""

import contextlib
import errno
import io
import logging
import re
import shlex
import signal
import sys
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path

from askodemo.formats.table import printable
from askodemo.simulators import windows

_IN_THE_SHELL = {
    r"; for earlier work use add\(params, values\)": "; `askodemo export` lists them",
    r"use ao\.auto\(\) or a smaller initializer": 'use name = "auto" in [algorithm]',
    r"\blog=True needs": "log = true needs",
    r"\beach of args\b": "each word of command",
    r"outside (?:Real|Integer)\(lower=(\S+), upper=([^\s,)]+)[^)]*\)": r"outside \1 to \2",
    r"outside Ordinal\(levels=\(([^)]*)\)[^)]*\)": r"outside the levels \1",
}


def write(lines: Iterable[str]) -> None:
    if sys.stdout is not None:
        with _closed_pipe_named():
            sys.stdout.writelines(lines)
    flush()


def flush() -> None:
    if sys.stdout is not None:
        with _closed_pipe_named():
            sys.stdout.flush()


@contextlib.contextmanager
def _closed_pipe_named() -> Iterator[None]:
    """Windows reports a pipe that its reader has closed as an invalid argument."""
    try:
        yield
    except OSError as error:
        if sys.platform == "win32" and error.errno == errno.EINVAL:
            raise BrokenPipeError(errno.EPIPE, "the reader has closed the pipe") from error
        raise


def say(message: str) -> None:
    """A run goes on even if nobody listens any more."""
    if sys.stderr is None:
        return
    text = "\n".join(map(printable, message.split("\n")))
    with contextlib.suppress(OSError):
        if sys.stderr.isatty():
            from tqdm import tqdm

            # This keeps a progress bar below the message.
            tqdm.write(text, file=sys.stderr)
        else:
            print(text, file=sys.stderr, flush=True)


def shell_word(path: Path | str) -> str:
    """A word as it must be typed in this system's shell."""
    return (windows.quoted if sys.platform == "win32" else shlex.quote)(str(path))


def shown_path(path: Path | str) -> str:
    """Relative, if it lies below the current folder."""
    here = Path.cwd()
    return str(Path(path).relative_to(here) if Path(path).is_relative_to(here) else path)


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


@contextlib.contextmanager
def attached() -> Iterator[None]:
    """Makes the output UTF-8 in any locale, and shows warnings and log lines as plain messages."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
    logger = logging.getLogger("askodemo")
    handler = _Messages()
    level = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_: say(
                reworded(f"askodemo: warning: {message}")
            )
            yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
        flush()


class _Messages(logging.Handler):
    """Shows the first failure with the end of its log, and later ones by their cause alone."""

    _shown_one_in_full = False

    def emit(self, record: logging.LogRecord) -> None:
        message = record.getMessage()
        say(message.partition("\n")[0] if self._shown_one_in_full else message)
        self._shown_one_in_full |= "\n" in message


def reworded(message: str) -> str:
    """Put the library's advice, which names Python calls, in a shell user's terms."""
    for in_python, in_the_shell in _IN_THE_SHELL.items():
        message = re.sub(in_python, in_the_shell, message)
    return message


@contextlib.contextmanager
def until_stopped() -> Iterator[None]:
    """Ctrl-C and SIGTERM end the block, and are no error."""
    earlier = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with contextlib.suppress(KeyboardInterrupt):
            yield
    finally:
        signal.signal(signal.SIGTERM, earlier)
