"""What holds wherever evaluations run."""

import json
import os
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import pytest

import askodemo as ao
from tests.running.cluster import signalled
from tests.running.studies import PROBLEM, statuses, study
from tests.running.watching import wait_until

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="uses SLURM's scripts and signals")


class TwoLoadCases(ao.Command):
    """It adds an input, reads a file of its own, and runs the program twice."""

    def __call__(self, candidate):
        first = super().__call__(candidate)
        second = super().__call__(candidate)
        return {"f": first["f"], "g": first["load"] + second["load"]}

    def run_in(self, folder, candidate):
        (folder / "case").mkdir()
        (folder / "case/load").write_text("3")
        return super().run_in(folder, candidate) | {"load": int((folder / "out").read_text())}


def two_load_cases(cluster, **options):
    script = (
        f"echo {{{{id}}}} >> {cluster.folder}/simulated; cp case/load out; echo f={{{{x}}}} g=0"
    )
    return TwoLoadCases(["sh", "-c", script], workdir=cluster.runs, **options)


@pytest.mark.parametrize("where", ["here", "threads", "processes", "slurm"])
def test_a_subclass_of_command_behaves_the_same_everywhere(cluster, threads, where):
    command = two_load_cases(cluster, slurm=[] if where == "slurm" else None)
    with ProcessPoolExecutor(1, get_context("spawn")) as processes:
        executor = {"threads": threads, "processes": processes}.get(where)
        ao.run(optimizer := study(2), command, executor=executor)
    history = optimizer.history()
    assert history.objectives.tolist() == [[x, 6] for x in history["x"]]
    assert cluster.lines("simulated") == ["0", "0", "1", "1"]
    assert not os.listdir(cluster.runs)


@pytest.mark.parametrize(("keep", "folders"), [("failed", 0), ("all", 2)])
def test_a_subclass_takes_up_its_jobs_where_it_was_stopped(cluster, path, keep, folders):
    cluster.plan("", "list PENDING")
    command = two_load_cases(cluster, slurm=[], keep=keep)
    with study(1, storage=path) as optimizer:
        signalled(optimizer, command, lambda: len(cluster.lines("queue")) == 2, [signal.SIGTERM])
    (cluster.folder / "queue").write_text(cluster.lines("queue")[1] + "\n")
    cluster.finish_waiting_jobs()
    with study(1, storage=path) as optimizer:
        assert ao.run(optimizer, command)["g"].tolist() == [6]
    assert len(cluster.lines("submitted")) == len(cluster.lines("simulated")) == 2
    assert [(each / "out").exists() for each in cluster.runs.iterdir()] == [True] * folders
    assert not list(cluster.runs.glob("*/INTERRUPTED"))


def test_a_penalty_for_failures_is_not_given_to_a_preempted_job(cluster):
    class Penalized(ao.Command):
        def __call__(self, candidate):
            try:
                return super().__call__(candidate)
            except Exception:
                return {"f": 1e9, "g": 1e9}

    cluster.plan("run; list PREEMPTED")
    command = Penalized(["echo", "f=1 g=2"], slurm=[], workdir=cluster.runs)
    assert ao.run(study(1), command).objectives.tolist() == [[1, 2]]


# Candidate 0 ends at once, and the ask after it never does. Meanwhile 1 succeeds and 2 fails.
KILLED_IN_AN_ASK = """
import collections, os, sys, time
from concurrent.futures import ThreadPoolExecutor
import askodemo as ao
from tests.running.studies import study

class Slow(ao.Optimizer):
    def ask(self, n):
        with self.transaction():
            if len(self.history()):
                open(sys.argv[1] + ".asking", "w").close()
                time.sleep(600)
            return super().ask(n)

def evaluate(candidate):
    while candidate.id and not os.path.exists(sys.argv[1] + ".asking"):
        time.sleep(0.01)
    return collections.namedtuple("Result", "g f note")(0.1, 2 / (2 - candidate.id), "fine")

usual = study(4)
optimizer = Slow(usual.problem, usual.algorithm, budget=4, storage=sys.argv[1])
ao.run(optimizer, evaluate, workers=3, executor=ThreadPoolExecutor(3))
"""


@pytest.fixture(scope="module")
def killed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("killed")
    with subprocess.Popen([sys.executable, "-c", KILLED_IN_AN_ASK, folder / "study.db"]) as driver:
        try:
            wait_until(lambda: len(list(folder.glob("study.db.spool/*-[12]-1.json"))) == 2)
        finally:
            driver.kill()
    return folder


@pytest.fixture
def resume(killed, path, threads):
    shutil.copytree(killed, path.parent, dirs_exist_ok=True)

    def resume(problem=PROBLEM):
        repeated = []
        with study(4, problem, storage=path) as optimizer:
            values = dict.fromkeys(problem.outputs, 9)
            ao.run(optimizer, lambda c: repeated.append(c.id) or values, executor=threads)
        return optimizer, repeated

    return resume


def test_what_ends_during_an_ask_survives_a_kill(resume, path):
    optimizer, repeated = resume()
    history = optimizer.history()
    assert (statuses(optimizer), repeated) == (["done", "done", "failed", "done"], [3])
    assert (history.objectives[1].tolist(), history.extras[1]) == ([2, 0.1], {"note": "fine"})
    assert history.reason[2].startswith("ZeroDivisionError")
    assert not path.with_name("study.db.spool").exists()


def test_such_a_result_is_outdated_with_the_others(resume, path):
    with study(4, storage=path) as optimizer:
        optimizer.outdate("a finer mesh")
    assert resume()[0].history().outdated[:2].tolist() == [1, 1]


def test_such_a_result_does_not_enter_a_new_study_at_the_same_path(resume, path):
    path.unlink()
    assert resume()[1] == [0, 1, 2, 3]


@pytest.mark.parametrize("damage", ["cut off", "another point", "another output"])
def test_such_a_result_is_run_again_if_it_no_longer_fits(resume, path, caplog, damage):
    (file,) = path.parent.glob("study.db.spool/*-1-1.json")
    record = json.loads(file.read_text())
    problem = PROBLEM
    if damage == "another output":
        ao.revise(path, problem := ao.Problem(PROBLEM.variables, dict.fromkeys("fgh", "min")))
    else:
        record["params"]["x"] /= 2
        file.write_text(json.dumps(record)[: 20 if damage == "cut off" else None])
    assert 1 in resume(problem)[1]
    assert "its run is repeated" in caplog.text
