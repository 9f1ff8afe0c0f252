"""Waiting for other processes, with limits far above what a loaded machine needs."""

import time

import psutil


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.01)


def alive(pid):
    try:
        process = psutil.Process(pid)
        return process.status() != psutil.STATUS_ZOMBIE or process.num_threads() > 1
    except psutil.NoSuchProcess:
        return False


def pids_in(path):
    return [int(word) for word in path.read_text().split()] if path.exists() else []


def family(pid_file):
    """A shell script that notes four pids: its own, a child's, an orphan's and a new session's."""
    return f"""
        echo $$ >> {pid_file}
        sleep 600 & echo $! >> {pid_file}
        (sleep 600 & echo $! >> {pid_file})
        setsid sleep 600 & echo $! >> {pid_file}
        echo still meshing
        wait
    """
