"""A real SLURM of one node, which these tests start for themselves."""

import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import askodemo as ao
from examples.benchmarks.killed_driver import measure
from examples.benchmarks.one_node_slurm import PROGRAMS, one_node_slurm
from tests.running.watching import wait_until

ROOT = Path(__file__).parents[2]
pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(sys.platform != "linux", reason="SLURM runs on Linux"),
]

STUDY = """
budget = {budget}
[variables]
x = {{ min = 0, max = 1 }}
[objectives]
cost = "min"
gain = "max"
[algorithm]
name = "eps-demo"
[simulator]
command = ["sh", "solver.sh", "{{{{id}}}}"]
files = ["solver.sh"]
workdir = "runs"
workers = 4
slurm = {options}
{more}
"""
# Like a solver that saves what it has when it is told to stop.
SOLVER = """
trap 'echo cost=-1 gain=-1; exit 0' TERM
echo "$1 $SLURM_JOB_ID" >> ../../simulated
until [ -e ../../go ]; do sleep 0.1; done
echo "cost=$1 gain=$1"
"""


@pytest.fixture(scope="module")
def running_slurm(program):
    for name in PROGRAMS:
        program(name, f"/usr/sbin/{name}")
    with one_node_slurm() as slurm:
        yield slurm


@pytest.fixture
def slurm(running_slurm):
    yield running_slurm
    running_slurm.cancel_all()


class Study:
    def __init__(self, slurm, folder):
        self.folder, self.env = folder, slurm.env | {"PYTHONPATH": str(ROOT)}
        self.drivers = []
        for name in "simulated", "log":
            (folder / name).touch()
        (folder / "solver.sh").write_text(SOLVER)

    def start(self, budget, options=(), more="", command="run"):
        text = STUDY.format(budget=budget, options=list(options), more=more)
        (self.folder / "study.toml").write_text(text)
        return self.python("-m", "askodemo", command, "study.toml")

    def python(self, *arguments):
        with (self.folder / "log").open("a") as log:
            options = {"cwd": self.folder, "env": self.env, "stdout": log, "stderr": log}
            self.drivers.append(subprocess.Popen([sys.executable, *arguments], **options))
        return self.drivers[-1]

    def started(self, count):
        """Each candidate's latest job, once so many have started."""
        wait_until(lambda: len(self.simulated) >= count, 120)
        return {int(id): job for id, job in self.simulated}

    def hears(self, words):
        wait_until(lambda: words in (self.folder / "log").read_text(), 120)

    def finishes(self, driver, code=0):
        (self.folder / "go").touch()
        assert driver.wait(240) == code, (self.folder / "log").read_text()

    @property
    def simulated(self):
        return [line.split() for line in (self.folder / "simulated").read_text().splitlines()]

    @property
    def history(self):
        return ao.load(self.folder / "study.db")


@pytest.fixture
def study(slurm, tmp_path):
    yield (study := Study(slurm, tmp_path))
    for driver in study.drivers:
        driver.kill()
        driver.wait()


def test_a_driver_killed_at_random_moments_simulates_each_candidate_once(slurm, tmp_path):
    counts = measure(slurm, tmp_path, kills=6, seed=1)
    assert counts["candidates"] >= 4
    for name in "right results", "simulated exactly once", "jobs submitted":
        assert counts[name] == counts["candidates"]
    assert counts["folders left"] == 0


def test_check_submits_a_job_and_bad_options_are_bad_input(study):
    study.finishes(study.start(1, command="check"))
    assert study.started(1)[0].isdecimal()
    study.finishes(study.start(1, ["-p", "nowhere"]), code=2)
    study.hears("invalid partition")
    assert study.history.status.tolist() == ["pending"]


@pytest.mark.parametrize("forgotten", [False, True])
def test_what_befalls_the_jobs_while_no_driver_runs(slurm, study, forgotten):
    driver = study.start(4)
    jobs = study.started(4)
    driver.terminate()
    assert driver.wait(60) == -signal.SIGTERM
    study.hears("left running")
    slurm.call("scancel", jobs[0])
    slurm.call("scontrol", "requeue", jobs[1])
    if not forgotten:
        # The controller looks for jobs past their limit only every 30 s.
        slurm.call("scontrol", "update", f"job={jobs[2]}", "EndTime=now+1")
    spared = 2 if forgotten else 1
    wait_until(
        lambda: slurm.call("squeue", "-h", "-tRUNNING,COMPLETING").count("\n") == spared, 120
    )
    (study.folder / "go").touch()
    wait_until(lambda: not slurm.call("squeue", "-h", "-tRUNNING,COMPLETING"))
    if forgotten:
        slurm.cancel_all()
        slurm.stop("slurmctld")
        slurm.start("slurmctld", "-D", "-c")
        slurm.wait_until(lambda: "State=IDLE " in slurm.call("scontrol", "show", "nodes"))
    study.finishes(study.start(4))
    causes = [reason.partition("\n")[0] for reason in study.history.reason]
    late = "" if forgotten else "sh ran out of time in SLURM; raise --time"
    assert causes == ["sh was cancelled in SLURM", "", late, ""]
    assert study.history["cost"][[1, 3]].tolist() == [1, 3]
    assert sorted(id for id, _ in study.simulated) == ["0", "1", "1", "2", "3"]


def test_a_preempted_job_is_repeated(slurm, study):
    driver = study.start(1)
    study.started(1)
    slurm.call("sbatch", "-p", "urgent", "-c", "4", "--output=/dev/null", "--wrap=true")
    study.started(2)
    study.finishes(driver)
    study.hears("was preempted")
    assert study.history["cost"].tolist() == [0]


def test_a_second_ctrl_c_cancels_running_and_queued_jobs(slurm, study):
    driver = study.start(2, ["-c", "4"])
    study.started(1)
    wait_until(lambda: len(slurm.call("squeue", "-h").splitlines()) == 2)
    driver.send_signal(signal.SIGINT)
    study.hears("Ctrl-C again")
    driver.send_signal(signal.SIGINT)
    assert driver.wait(60) == 130
    wait_until(lambda: not slurm.call("squeue", "-h"))
    study.finishes(study.start(2))
    assert study.history["cost"].tolist() == [0, 1]


def test_neither_the_queue_nor_a_stopped_controller_counts_as_time_out(slurm, study):
    slurm.stop("slurmctld")
    try:
        driver = study.start(1, ["--begin=now+5"], "timeout = 4")
        study.hears("will try again")
    finally:
        slurm.start("slurmctld", "-D")
    study.finishes(driver)
    assert study.history.status.tolist() == ["done"]
    assert len(study.simulated) == 1


def test_the_driver_may_be_a_job_and_the_command_may_use_srun(slurm, study):
    text = STUDY.format(budget=2, options=["-c", "1"], more="").replace('["sh"', '["srun", "sh"')
    (study.folder / "study.toml").write_text(text)
    (study.folder / "go").touch()
    run = f"PYTHONPATH={ROOT} {sys.executable} -m askodemo run study.toml"
    slurm.call("sbatch", "--wait", "-n2", f"--chdir={study.folder}", f"--wrap={run}")
    assert study.history["cost"].tolist() == [0, 1]
    assert len(study.simulated) == 2


MY_STUDY = """
import os, time
from tests.running.studies import PROBLEM as problem

def evaluate(candidate):
    with open("simulated", "a") as file:
        print(candidate.id, os.environ["SLURM_JOB_ID"], file=file)
    while not os.path.exists("go"):
        time.sleep(0.1)
    return {"f": 1, "g": 2, "threads": os.environ["OMP_NUM_THREADS"]}
"""
LOOPBACK = """cores=1,
        scheduler_options={"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"},
        worker_extra_args=["--host=127.0.0.1", "--dashboard-address=127.0.0.1:0"],"""


def test_the_dask_jobqueue_recipe_has_its_threads_and_outlasts_a_job(slurm, study):
    page = (ROOT / "docs/slurm.md").read_text(encoding="utf-8")
    (script,) = re.findall(r"<!-- file: on_slurm.py -->\n```python\n(.*?)```", page, re.S)
    for old, new in {"20, 8, 500": "1, 2, 3", "cores=1,": LOOPBACK}.items():
        assert old in script
        script = script.replace(old, new)
    (study.folder / "on_slurm.py").write_text(script)
    (study.folder / "my_study.py").write_text(MY_STUDY)
    study.env["PYTHONPATH"] += f"{os.pathsep}{study.folder}"
    study.env["DASK_DISTRIBUTED__DEPLOY__LOST_WORKER_TIMEOUT"] = "1s"
    driver = study.python("on_slurm.py")
    first = study.started(1)[0]
    # To the job, this is what reaching its walltime is.
    slurm.call("scancel", first)
    assert study.started(2)[0] != first
    study.finishes(driver)
    assert ao.load(study.folder / "case.db").extras == [{"threads": "2"}] * 3
