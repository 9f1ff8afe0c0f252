"""Runs a command, and turns whatever stops it into a message and an exit code."""

import os
import sys
from collections.abc import Sequence

from askodemo.cli import console
from askodemo.cli.arguments import parse
from askodemo.cli.shell_wording import reworded
from askodemo.errors import AskodemoError, InvalidInput, MissingExtra

SUCCESS, FAILED_RUN, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130


def main(arguments: Sequence[str] | None = None) -> int:
    """Runs the command line, by default that of this process. Returns the exit code."""
    try:
        with console.attached():
            options = parse(sys.argv[1:] if arguments is None else arguments)
            options.command(options)
    except BrokenPipeError:
        # The reader has all that it wants, as after `| head`.
        _drop_unwritten_output()
    except KeyboardInterrupt:
        console.say("askodemo: interrupted")
        return INTERRUPTED
    except MemoryError as error:
        # The traceback holds on to what filled the memory.
        error.__traceback__ = error.__context__ = None
        console.say("askodemo: out of memory; free some, or tell a large file in parts")
        return FAILED_RUN
    except (AskodemoError, OSError) as error:
        console.say("\n".join([reworded(f"askodemo: {error}"), *getattr(error, "__notes__", ())]))
        _drop_unwritten_output()
        return BAD_INPUT if isinstance(error, InvalidInput | MissingExtra) else FAILED_RUN
    return SUCCESS


def _drop_unwritten_output() -> None:
    """Python would try again as it exits, and complain."""
    try:
        console.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
