import os
import re
import shutil
import signal
import sys

import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

from askodemo.errors import InvalidInput
from tests.study.examples import RECIPES

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")
# A shell's background job ignores Ctrl-C, and so would the processes that tests interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)
# Tests run side by side, and BLAS threads would only wait for each other.
os.environ["OPENBLAS_NUM_THREADS"] = "1"
threadpool_limits(1)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    """On Windows, a test whose simulator is a POSIX tool is skipped for lack of that tool."""
    try:
        return (yield)
    except (InvalidInput, AssertionError) as error:
        missing = re.search(
            r"the program '(sh|bash|echo|cat|true|false|sleep)' was not found", str(error)
        )
        if sys.platform == "win32" and missing:
            pytest.skip(f"its simulator needs {missing[1]}, which Windows lacks")
        raise


@pytest.fixture(scope="session")
def program():
    """Finds an outside program. Its absence skips the test for a user, and fails it in CI."""

    def find(*names):
        for name in names:
            if path := shutil.which(name):
                return path
        give_up = pytest.fail if os.environ.get("CI") else pytest.skip
        give_up(f"{names[0]} is not installed")

    return find


@pytest.fixture(params=RECIPES, ids=lambda recipe: recipe.name)
def recipe(request):
    return request.param


@pytest.fixture
def path(tmp_path):
    return tmp_path / "study.db"


@pytest.fixture
def eager_thread_switching():
    before = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    yield
    sys.setswitchinterval(before)
