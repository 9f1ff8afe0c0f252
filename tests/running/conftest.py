import os
from concurrent.futures import ThreadPoolExecutor

import pytest

from askodemo.simulators.slurm import tracker
from tests.running.cluster import Cluster


@pytest.fixture
def threads():
    """Keeps `evaluate` in this process, where a test can see what it does."""
    with ThreadPoolExecutor(64) as executor:
        yield executor


@pytest.fixture
def cluster(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setattr(tracker, "SHORTEST_PAUSE", 0.01)
    monkeypatch.setattr(tracker, "LONGEST_PAUSE", 0.05)
    monkeypatch.setattr(tracker, "SECONDS_FOR_FILES_TO_ARRIVE", 0.2)
    return Cluster(tmp_path)
