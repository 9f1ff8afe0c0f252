"""Child processes that are forked, which spares each the imports."""

import multiprocessing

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
