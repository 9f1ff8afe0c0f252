"""Child processes that are forked, which spares each the imports."""

import contextlib
import multiprocessing
import os
import signal
import sqlite3
import time

import pytest

if "fork" not in multiprocessing.get_all_start_methods():
    pytest.skip("these tests fork", allow_module_level=True)
FORK = multiprocessing.get_context("fork")


def started(function, *args):
    process = FORK.Process(target=function, args=args, daemon=True)
    process.start()
    return process


def exit_code(process):
    process.join(300)
    return process.exitcode


def in_child(function, *args):
    """A failed assertion in the child fails the test. Its traceback is in the captured stderr."""
    assert exit_code(started(function, *args)) == 0


def events_until_killed(loop, path, chance, seconds):
    """What `loop(path, pipe)` sends before a SIGKILL at a random moment."""
    reader, writer = FORK.Pipe(duplex=False)
    child = started(loop, path, writer)
    writer.close()
    # Counting events first spreads the kills over all of the loop's calls under any load.
    events = [reader.recv() for _ in range(chance.randint(1, 4))]
    time.sleep(chance.uniform(0, seconds))
    child.kill()
    assert exit_code(child) == -signal.SIGKILL
    with reader, contextlib.suppress(EOFError):
        while True:
            events.append(reader.recv())
    return events


def killed_at_statement(statements, function):
    """For a child: SIGKILL after so many statements of a write, with its pages in the file."""

    def count(statement):
        nonlocal statements, writing
        writing = writing or statement == "BEGIN IMMEDIATE"
        statements -= writing
        if statements < 0:
            os.kill(os.getpid(), signal.SIGKILL)

    def connect(*args, connect=sqlite3.connect, **kwargs):
        connection = connect(*args, **kwargs)
        # With no room in its cache, SQLite writes to the file before the commit.
        connection.execute("PRAGMA cache_size = 1")
        connection.set_trace_callback(count)
        return connection

    writing, sqlite3.connect = False, connect
    function()
