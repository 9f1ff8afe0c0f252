"""SLURM's states and outages, from stand-ins for its programs. The job's scripts really run."""

import itertools
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest

import askodemo as ao
from askodemo.simulators.slurm import client, tracker
from tests.running.studies import statuses, study
from tests.running.watching import wait_until

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="SLURM runs on Linux")

# Each call of sbatch takes the next line of `plan`, as shell code that may change what it does.
SBATCH = """
echo "$*" >> submitted; id=$(wc -l < submitted)
for option; do case $option in --chdir=*) folder=${option#*=};; esac; script=$option; done
run() { SLURM_JOB_ID=$id bash "$script" >> "$folder/slurm-job/slurm.log" 2>&1; }
list() { echo "$id|$1|${2:-None}|$folder" >> queue; }
note() { echo "slurmstepd: error: $1" >> "$folder/slurm-job/slurm.log"; }
refuse() { echo "sbatch: error: $1" >&2; exit 1; }
usual='if run; then list COMPLETED; else list FAILED; fi'
plan=$(sed -n "${id}p" plan)
eval "${plan:-$usual}"
echo "$id;cluster"
"""
SQUEUE = """
echo "$SQUEUE_PARTITION" >> polls
if [ "$(wc -l < polls)" -le "$(cat outage)" ]; then
    echo "slurm_load_jobs error: Unable to contact slurm controller (connect failure)" >&2; exit 1
fi
cat queue
"""
SCANCEL = """
shift; for id; do echo "$id" >> cancelled; sed -i "s/^$id|[A-Z]*/$id|CANCELLED/" queue; done
"""


class Cluster:
    def __init__(self, folder):
        self.folder = folder
        for name in "submitted", "plan", "queue", "polls", "cancelled", "simulated":
            (folder / name).touch()
        (folder / "outage").write_text("0")
        for name, text in {"sbatch": SBATCH, "squeue": SQUEUE, "scancel": SCANCEL}.items():
            (folder / name).write_text(f'#!/bin/bash\ncd "{folder}"\n{text}')
            (folder / name).chmod(0o755)

    def plan(self, *lines):
        (self.folder / "plan").write_text("\n".join(lines) + "\n")

    def lines(self, name):
        return (self.folder / name).read_text().splitlines()

    def command(self, script="", **options):
        script = f"echo {{{{id}}}} >> {self.folder}/simulated; {script}\necho f={{{{x}}}} g=1"
        return ao.Command(["sh", "-c", script], **{"slurm": [], "workdir": self.runs} | options)

    def finish_waiting_jobs(self):
        for line in self.lines("queue"):
            id, _, _, folder = line.split("|")
            environment = os.environ | {"SLURM_JOB_ID": id}
            subprocess.run(["bash", f"{folder}/slurm-job/job.sh"], env=environment, check=True)
        (self.folder / "queue").write_text("")

    @property
    def runs(self):
        return self.folder / "it's $my runs"


@pytest.fixture
def cluster(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setattr(tracker, "SHORTEST_PAUSE", 0.01)
    monkeypatch.setattr(tracker, "LONGEST_PAUSE", 0.05)
    monkeypatch.setattr(tracker, "SECONDS_FOR_FILES_TO_ARRIVE", 0.2)
    return Cluster(tmp_path)


def cause(optimizer, id=0):
    return optimizer.history().reason[id].partition("\n")[0]


def signalled(optimizer, command, ready, signals, workers=2):
    """A run that gets these signals once `ready` is true."""

    def send():
        wait_until(ready)
        for number in signals:
            os.kill(os.getpid(), number)
            wait_until(iter([False] * 20 + [True]).__next__)

    before = signal.signal(signal.SIGTERM, lambda *_: None)
    try:
        with ThreadPoolExecutor(1) as sender, pytest.raises((SystemExit, KeyboardInterrupt)):  # noqa: PT012
            sender.submit(send)
            ao.run(optimizer, command, workers=workers)
    finally:
        signal.signal(signal.SIGTERM, before)


def leave_two_jobs(cluster, path):
    cluster.plan("list PENDING", "list PENDING")
    with study(3, storage=path) as optimizer:
        signalled(
            optimizer, cluster.command(), lambda: len(cluster.lines("queue")) == 2, [signal.SIGTERM]
        )


def test_each_evaluation_is_a_job_with_the_users_options(cluster, path):
    with study(3, storage=path) as optimizer:
        ao.run(optimizer, cluster.command(slurm=["--time=4:00", "-c", 8]), workers=2)
        assert optimizer.history()["f"].tolist() == optimizer.history()["x"].tolist()
        assert not [name for name in optimizer.facts if "slurm" in name]
    assert ["--time=4:00 -c 8" in line for line in cluster.lines("submitted")] == [True] * 3
    assert not os.listdir(cluster.runs)


def test_steps_input_and_environment_arrive_as_they_are(cluster, tmp_path):
    odd = "a b'\"$(exit 1)\n#SBATCH --wait;"
    (tmp_path / "keys.txt").write_text("f={{x}}\n")
    steps = [["sh", "-c", 'printf %s "$1$ODD" > seen', "-", odd], ["cat", "-", "more"]]
    (tmp_path / "more").write_text("g=2\n")
    files = {"templates": [tmp_path / "keys.txt"], "files": [tmp_path / "more"]}
    command = ao.Command(
        steps,
        stdin="keys.txt",
        env={"ODD": odd},
        slurm=[],
        workdir=cluster.runs,
        keep="all",
        **files,
    )
    candidate = study(1).ask()
    assert command(candidate) == {"f": candidate.x[0], "g": 2}
    assert [seen.read_text() for seen in cluster.runs.glob("*/seen")] == [odd * 2]


@pytest.mark.parametrize(
    ("script", "timeout", "expected"),
    [
        ("exit 3", None, "sh exited with code 3"),
        ("exit 124", 600, "sh exited with code 124"),
        ("trap 'echo f=1 g=1; exit' TERM; sleep 600", 0.3, "sh timed out after 0.3 s"),
        ("exit", None, "sh gave no 'f' in its standard output"),
    ],
)
def test_the_programs_own_failures_read_as_they_do_locally(cluster, script, timeout, expected):
    ao.run(optimizer := study(1), cluster.command(script), timeout=timeout)
    assert cause(optimizer) == expected
    (folder,) = cluster.runs.iterdir()
    assert optimizer.history().reason[0].endswith(f"folder: {folder}")


@pytest.mark.parametrize(
    ("plan", "expected"),
    [
        ("list CANCELLED", "was cancelled"),
        ("run; list TIMEOUT", "ran out of time"),
        ("run; list OUT_OF_MEMORY", "ran out of memory"),
        ("list DEADLINE", "could not meet its --deadline"),
        ("list FAILED", "did not start"),
        ('run; rm "$folder"/slurm-job/status; list FAILED', "left no exit code"),
        # SLURM has forgotten these.
        (":", "was cancelled"),
        ("run; note '*** JOB 1 ON n1 CANCELLED AT 2026-01-01T00:00:00 ***'", "was cancelled"),
        ("run; note '*** JOB 1 ON n1 CANCELLED AT 00:00 DUE TO TIME LIMIT ***'", "ran out of time"),
        ("run; note 'Detected 1 oom_kill event in StepId=1.batch.'", "ran out of memory"),
    ],
)
def test_a_job_that_slurm_ends_fails_with_that_reason(cluster, plan, expected):
    cluster.plan(plan)
    ao.run(optimizer := study(2), cluster.command())
    assert statuses(optimizer) == ["failed", "done"]
    assert expected in cause(optimizer)


@pytest.mark.parametrize(
    "plan",
    [
        "run; list PREEMPTED",
        "run; list NODE_FAIL",
        "list BOOT_FAIL",
        "run; list PENDING BeginTime",
        "run; run; list FAILED",
        "run; note '*** JOB 1 ON n1 CANCELLED AT 00:00 DUE TO PREEMPTION ***'",
        'echo $id > "$folder"/slurm-job/started',
    ],
)
def test_a_job_that_loses_its_node_is_repeated_at_no_budget(cluster, plan):
    cluster.plan(*[plan] * 4)
    ao.run(optimizer := study(1), cluster.command())
    assert statuses(optimizer) == ["done"]
    assert len(cluster.lines("submitted")) == 5
    assert len(cluster.lines("cancelled")) == (4 if "PENDING" in plan else 0)


def test_a_simulation_that_always_loses_its_node_fails_in_the_end(cluster):
    cluster.plan(*["list NODE_FAIL"] * 99)
    ao.run(optimizer := study(1), cluster.command())
    assert "lost its node" in cause(optimizer)


def test_a_result_that_reaches_the_file_system_late_is_waited_for(cluster, monkeypatch):
    monkeypatch.setattr(tracker, "SECONDS_FOR_FILES_TO_ARRIVE", 600)
    cluster.plan("list COMPLETED; (sleep 0.3; run) &")
    ao.run(optimizer := study(1), cluster.command())
    assert statuses(optimizer) == ["done"]


def test_a_full_queue_and_a_silent_controller_are_waited_out(cluster, caplog, monkeypatch):
    monkeypatch.setenv("SQUEUE_PARTITION", "another")
    (cluster.folder / "outage").write_text("3")
    cluster.plan(
        "refuse QOSMaxSubmitJobPerUserLimit", "refuse 'Unable to contact slurm controller'"
    )
    ao.run(optimizer := study(2), cluster.command(), workers=2)
    assert statuses(optimizer) == ["done"] * 2
    assert sorted(cluster.lines("simulated")) == ["0", "1"]
    assert caplog.text.count("SLURM does not answer") == 1
    assert "QOSMaxSubmit" in caplog.text
    assert set(cluster.lines("polls")) == {""}


def test_a_job_whose_answer_was_lost_is_not_submitted_again(cluster):
    cluster.plan(
        "(sleep 0.3; run; sed -i s/PENDING/COMPLETED/ queue) & list PENDING; refuse 'timed out'"
    )
    ao.run(optimizer := study(1), cluster.command())
    assert (statuses(optimizer), len(cluster.lines("submitted"))) == (["done"], 1)


@pytest.mark.parametrize(
    "complaint",
    ["invalid partition", "QOSMaxWallDurationPerJobLimit: violates policy (job submit limit"],
)
def test_options_that_sbatch_refuses_end_the_run_and_cost_nothing(cluster, complaint):
    cluster.plan(*[f"refuse '{complaint}'"] * 2)
    with pytest.raises(ao.InvalidInput, match=complaint[:17]):
        ao.run(optimizer := study(3), cluster.command(), workers=2)
    assert statuses(optimizer) == ["pending"] * 2
    assert not os.listdir(cluster.runs)
    ao.run(optimizer, cluster.command())
    assert statuses(optimizer) == ["done"] * 3


def test_polls_are_one_call_for_all_jobs_and_grow_rare(cluster, monkeypatch):
    monkeypatch.undo()
    clock, calls, jobs = [0], [], tracker.Tracker()
    monkeypatch.setattr(tracker, "time", SimpleNamespace(monotonic=lambda: clock[0]))
    monkeypatch.setattr(jobs, "pause", lambda: 0)
    listing = {}
    monkeypatch.setattr(client, "jobs_by_folder", lambda _: calls.append(clock[0]) or listing)
    for id in map(str, range(20)):
        folder = cluster.folder / id
        listing[id] = [client.Listed(id, "RUNNING", "None", str(folder), "")]
        (folder / "slurm-job").mkdir(parents=True)
        (folder / "slurm-job/sbatch.log").write_text(f"{id}\n")
        ending = jobs.follow(tracker.Job(folder), [])

    def five_minutes_pass():
        clock[0] += 1
        return clock[0] > 300

    jobs.serve(until=five_minutes_pass)
    assert not ending.done()
    pauses = [later - earlier for earlier, later in itertools.pairwise(calls)]
    assert pauses == sorted(pauses)
    assert (pauses[0], pauses[-1]) == (2, 30)


def test_sigterm_leaves_the_jobs_and_any_number_of_runs_follow_them(cluster, path, caplog):
    leave_two_jobs(cluster, path)
    assert "SLURM jobs are left running: 1 2" in caplog.text
    for _ in range(3):
        polls = len(cluster.lines("polls"))
        with study(3, storage=path) as optimizer:
            ready = lambda polls=polls: len(cluster.lines("polls")) > polls  # noqa: E731
            signalled(optimizer, cluster.command(), ready, [signal.SIGTERM], workers=1)
            assert [each.attempt for each in optimizer.pending] == [1, 1]
    cluster.finish_waiting_jobs()
    with study(3, storage=path) as optimizer:
        ao.run(optimizer, cluster.command())
        assert statuses(optimizer) == ["done"] * 3
    assert (len(cluster.lines("submitted")), cluster.lines("cancelled")) == (3, [])


def test_a_job_from_before_outdate_gives_an_outdated_result(cluster, path):
    leave_two_jobs(cluster, path)
    cluster.finish_waiting_jobs()
    with study(3, storage=path) as optimizer:
        optimizer.outdate("a finer mesh")
        assert ao.run(optimizer, cluster.command()).ids.tolist() == [2]
        assert statuses(optimizer).count("pending") == 0


def test_retry_replaces_a_job_and_a_run_without_slurm_leaves_it(cluster, path, caplog):
    leave_two_jobs(cluster, path)
    with study(3, storage=path) as optimizer:
        ao.run(optimizer, cluster.command(slurm=None))
        assert "SLURM jobs have the candidates 0 1" in caplog.text
        assert statuses(optimizer) == ["pending", "pending", "done"]
        optimizer.retry([0, 1])
        ao.run(optimizer, cluster.command())
        assert statuses(optimizer) == ["done"] * 3
    assert cluster.lines("cancelled") == ["1", "2"]
    assert not os.listdir(cluster.runs)


@pytest.mark.parametrize(
    ("stored", "signals"), [(True, [signal.SIGINT] * 2), (False, [signal.SIGTERM])]
)
def test_jobs_that_nobody_will_collect_are_cancelled(cluster, path, stored, signals):
    cluster.plan("list PENDING", "list PENDING")
    with study(3, storage=path if stored else None) as optimizer:
        signalled(optimizer, cluster.command(), lambda: len(cluster.lines("queue")) == 2, signals)
        assert cluster.lines("cancelled") == ["1", "2"]
        assert optimizer.ask(2).ids.tolist() == [0, 1]


DRIVER = """
import sys
import askodemo as ao
from tests.running.studies import study
command = ao.Command(["echo", "f=1 g=2"], slurm=[], workdir=sys.argv[2])
ao.run(study(1, storage=sys.argv[1]), command)
"""


@pytest.mark.parametrize(
    ("plan", "calls"),
    [
        ("kill -9 $PPID; exit", 2),
        ("run; list COMPLETED; kill -9 $PPID; exit", 1),
        ("kill -9 $PPID; sleep 1.5; run; list COMPLETED", 1),
    ],
    ids=["before SLURM has it", "before sbatch answers", "while sbatch goes on"],
)
def test_a_kill_around_sbatch_neither_loses_nor_doubles_the_job(cluster, path, plan, calls):
    cluster.plan(plan)
    assert subprocess.run([sys.executable, "-c", DRIVER, path, cluster.runs]).returncode == -9
    with study(1, storage=path) as optimizer:
        ao.run(optimizer, cluster.command())
        assert statuses(optimizer) == ["done"]
    assert (len(cluster.lines("submitted")), len(cluster.lines("queue"))) == (calls, 1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"slurm": "--time=4:00 -c 8"}, "must be a list"),
        ({"slurm": True}, "must be a list"),
        ({"slurm": ["-c 8"]}, r"write it as \['-c', '8'\]"),
        ({"slurm": ["time=4:00"]}, "neither an option nor its value"),
        ({"slurm": ["--mem=4G", "job.sh"]}, "neither an option nor its value"),
        ({"slurm": ["--array=1-9"]}, "a job of its own"),
        ({"slurm": ["-o", "log"]}, "logs are in each job's folder"),
        ({"slurm": [None]}, "as text"),
        ({"workdir": None}, "slurm needs workdir"),
        ({"workdir": "100%"}, "move workdir"),
    ],
)
def test_bad_options_are_refused_at_once(cluster, options, message):
    with pytest.raises(ao.InvalidInput, match=message):
        cluster.command(**options)


def test_a_run_that_cannot_submit_asks_nothing(cluster, threads, monkeypatch):
    optimizer, command = study(1), cluster.command()
    with pytest.raises(ao.InvalidInput, match="either slurm or the executor"):
        ao.run(optimizer, command, executor=threads)
    monkeypatch.setenv("PATH", "")
    with pytest.raises(ao.InvalidInput, match="sbatch is not on the PATH"):
        ao.run(optimizer, command)
    assert not len(optimizer.history())


def test_jobs_are_collected_after_the_problem_is_revised(cluster, path):
    leave_two_jobs(cluster, path)
    cluster.finish_waiting_jobs()
    variables = {"x": ao.Real(0, 2), "y": ao.Real(0, 1), "z": ao.Integer(1, 3)}
    wider = ao.Problem(variables, {"f": "min", "g": "min"})
    ao.revise(path, wider, earlier={"z": 2})
    with study(3, wider, storage=path) as optimizer:
        ao.run(optimizer, cluster.command())
        assert statuses(optimizer) == ["done"] * 3
    assert sorted(cluster.lines("simulated")) == ["0", "1", "2"]


def test_a_result_that_a_formula_rejects_keeps_its_folder_and_is_retried(cluster):
    problem = ao.Problem({"x": ao.Real(0, 1)}, {"f": "min", "h": "min"}, derived={"h": "sqrt(-g)"})
    ao.run(optimizer := study(1, problem), cluster.command(), retries=1)
    assert statuses(optimizer) == ["failed"]
    assert len(os.listdir(cluster.runs)) == 2


def test_a_job_goes_on_beside_others_of_another_fidelity(cluster, path):
    variables = {"x": ao.Real(0, 1), "mesh": ao.Fidelity({"coarse": 0.1, "fine": 1})}
    problem = ao.Problem(variables, {"f": "min", "g": "min"})
    with study(3, problem, storage=path) as optimizer:
        optimizer.enqueue({"x": 0.5, "mesh": "coarse"})
        ao.run(optimizer, cluster.command(), workers=2)
        assert optimizer.done
        assert sorted(map(int, cluster.lines("simulated"))) == optimizer.history().ids.tolist()
