from concurrent.futures import ThreadPoolExecutor

import pytest


@pytest.fixture
def threads():
    """Keeps `evaluate` in this process, where a test can see what it does."""
    with ThreadPoolExecutor(64) as executor:
        yield executor
