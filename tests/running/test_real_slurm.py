"""A real SLURM of one node, which these tests start for themselves."""

import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import askodemo as ao
from examples.benchmarks.killed_driver import measure
from examples.benchmarks.one_node_slurm import PROGRAMS, one_node_slurm
from tests.running.watching import alive, wait_until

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

    def start(self, budget, options=(), more="", command="run", solver=None):
        text = STUDY.format(budget=budget, options=list(options), more=more)
        if solver:
            (self.folder / "solver.sh").write_text(solver)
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


@pytest.mark.parametrize(
    ("answer", "redirection"), [("exit 0", ""), ("exit 0", "2> own.txt"), ("exit 1", "2>/dev/null")]
)
def test_a_step_that_is_preempted_with_a_grace_time_is_repeated(slurm, study, answer, redirection):
    (study.folder / "step.sh").write_text(SOLVER.replace("exit 0", answer))
    driver = study.start(1, ["-p", "graceful"], solver=f"srun sh ../../step.sh $1 {redirection}")
    study.started(1)
    slurm.call("sbatch", "-p", "urgent", "-c", "4", "--output=/dev/null", "--wrap=true")
    study.hears("was preempted")
    study.finishes(driver)
    assert study.history["cost"].tolist() == [0]


def test_a_job_that_finishes_in_its_grace_time_has_its_result(slurm, study):
    driver = study.start(1, ["-p", "graceful"])
    job = study.started(1)[0]
    slurm.call("sbatch", "-p", "urgent", "-c", "4", "--output=/dev/null", "--wrap=true")
    wait_until(lambda: ":" in slurm.call("squeue", "-h", "-j", job, "-OPreemptTime"))
    study.finishes(driver)
    assert (study.history["cost"].tolist(), len(study.simulated)) == ([0], 1)


def test_a_step_that_slurm_ends_because_a_task_crashed_is_one_failure(study):
    task = "[ $SLURM_PROCID = 0 ] || { sleep 1; exit 3; }; exec sleep 600"
    solver = f"echo $1 0 >> ../../simulated; srun --kill-on-bad-exit sh -c '{task}'"
    study.finishes(study.start(1, ["-n", "2"], solver=solver), code=1)
    assert study.history.reason[0].startswith("sh exited with code")
    assert "CANCELLED AT" in study.history.reason[0]
    assert len(study.simulated) == 1


@pytest.mark.parametrize("also", [{}, {"SRUN_EXPORT_ENV": "NONE"}])
def test_env_reaches_the_solver_under_a_sites_export_none(study, also):
    study.env |= {"SBATCH_EXPORT": "NONE"} | also
    solver = "srun /bin/sh -c 'echo cost=${DESIGN:-9} gain=1'"
    study.finishes(study.start(1, more="env = { DESIGN = 4 }", solver=solver))
    assert study.history["cost"].tolist() == [4]
    study.hears("SBATCH_EXPORT=NONE")


def test_suspended_time_does_not_count_against_the_timeout(slurm, study):
    driver = study.start(1, more="timeout = 8")
    job = study.started(1)[0]
    slurm.call("scontrol", "suspend", job)
    time.sleep(12)
    slurm.call("scontrol", "resume", job)
    study.finishes(driver)
    assert study.history.status.tolist() == ["done"]


def test_a_job_that_is_requeued_for_its_node_counts_as_having_lost_it(slurm, study):
    driver = study.start(1)
    study.started(1)
    node = f"NodeName={slurm.call('sinfo', '-h', '-o%N').split()[0]}"
    slurm.call("scontrol", "update", node, "State=DOWN", "Reason=test")
    try:
        study.hears("is repeated")
    finally:
        slurm.call("scontrol", "update", node, "State=RESUME")
    study.finishes(driver)
    assert "lost its node" in (study.folder / "log").read_text()


@pytest.mark.parametrize("command", ["check", "run"])
def test_a_job_that_can_never_start_ends_the_wait(slurm, study, command):
    study.finishes(study.start(1, ["-p", "short", "--time=60"], command=command), code=2)
    study.hears("); in slurm, lower --time")
    assert not slurm.call("squeue", "-h")


def test_a_job_waits_for_the_one_of_its_partitions_that_fits(slurm, study):
    slurm.call("sbatch", "-c", "4", "--output=/dev/null", "--wrap=sleep 6")
    study.finishes(study.start(1, ["-p", "main,short", "--time=60"]))


def test_a_cancelled_solver_ends_where_slurm_tracks_only_a_process_group(running_slurm, tmp_path):
    with one_node_slurm(tracking="pgid") as slurm:
        study = Study(slurm, tmp_path)
        solver = 'trap "" TERM; echo "$$ $SLURM_JOB_ID" >> ../../simulated; sleep 100'
        driver = study.start(1, solver=solver)
        ((pid, job),) = study.started(1).items()
        slurm.call("scancel", job)
        study.finishes(driver, code=1)
        wait_until(lambda: not alive(pid), 20)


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
    (study.folder / "solver.sh").write_text(SOLVER + "echo hint=$SLURM_HINT > ../../hint")
    run = f"SLURM_HINT=nomultithread PYTHONPATH={ROOT} {sys.executable} -m askodemo run study.toml"
    slurm.call("sbatch", "--wait", "-n2", f"--chdir={study.folder}", f"--wrap={run}")
    assert study.history["cost"].tolist() == [0, 1]
    assert len(study.simulated) == 2
    assert (study.folder / "hint").read_text() == "hint=nomultithread\n"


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
