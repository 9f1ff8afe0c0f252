"""SLURM's states and outages, from stand-ins for its programs. The job's scripts really run."""

import itertools
import os
import signal
import subprocess
import sys
from types import SimpleNamespace

import pytest

import askodemo as ao
from askodemo.running.activity import running_in
from askodemo.simulators.slurm import client, tracker
from askodemo.study.snapshot import read_runs
from tests.running.cluster import signalled
from tests.running.studies import statuses, study

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="SLURM runs on Linux")


def cause(optimizer, id=0):
    return optimizer.history().reason[id].partition("\n")[0]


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


@pytest.mark.parametrize("plan", ["list NODE_FAIL", "run; list PENDING", "run; run; list FAILED"])
def test_a_simulation_that_always_loses_its_node_fails_in_the_end(cluster, plan):
    cluster.plan(*[plan] * 99)
    ao.run(optimizer := study(1), cluster.command())
    assert "lost its node" in cause(optimizer)
    assert len(cluster.lines("submitted")) == 10


def test_preemption_with_a_requeue_has_no_limit(cluster):
    cluster.plan(*["run; note '*** JOB 1 CANCELLED AT 0 DUE TO PREEMPTION'; list PENDING"] * 11)
    assert len(ao.run(study(1), cluster.command())) == 1


@pytest.mark.parametrize(
    ("preempt_time", "notice", "expected", "attempts"),
    [
        ("N/A", "*** STEP $SLURM_JOB_ID.0 ON n1 CANCELLED AT 0 ***", "was cancelled", 1),
        ("", "*** STEP $SLURM_JOB_ID.0 ON n1 CANCELLED AT 0 ***", "had a step cancelled", 3),
        ("", "*** STEP $SLURM_JOB_ID.1 ON n CANCELLED AT 0 DUE TO TIME LIMIT", "out of time", 1),
        ("N/A", "Detected 1 oom_kill event in StepId=$SLURM_JOB_ID.0.", "out of memory", 1),
        ("N/A", "*** STEP 77.0 ON n1 CANCELLED AT 0 ***", None, 1),
    ],
)
def test_a_step_that_slurm_ended_gives_no_result(cluster, preempt_time, notice, expected, attempts):
    (cluster.folder / "preempt_time").write_text(preempt_time)
    ao.run(optimizer := study(1), cluster.command(f'echo "{notice}" > own.txt'))
    assert expected in cause(optimizer) if expected else statuses(optimizer) == ["done"]
    assert len(cluster.lines("submitted")) == attempts


@pytest.mark.parametrize(
    "fault",
    [
        "Protocol authentication error",
        "Invalid authentication credential",
        "I/O error writing script/environment to file",
        "Rate limit exceeded, please retry later",
        "Resource temporarily unavailable",
        "MaxJobCount limit reached",
    ],
)
def test_a_passing_fault_is_waited_out_and_not_blamed_on_the_options(cluster, caplog, fault):
    cluster.plan(f"refuse 'Batch job submission failed: {fault}'")
    assert len(ao.run(study(1), cluster.command())) == 1
    assert fault in caplog.text
    assert "options" not in caplog.text


def test_a_sites_banner_from_squeue_does_no_harm(cluster):
    (cluster.folder / "banner").write_text("Scratch is temporarily unavailable, try again later\n")
    assert len(ao.run(study(1), cluster.command())) == 1


@pytest.mark.parametrize("reason", ["QOSMaxWallDurationPerJobLimit", "AssocMaxCpuPerJobLimit"])
def test_a_job_that_can_never_start_is_cancelled_and_ends_the_run(cluster, reason):
    cluster.plan(f"list PENDING {reason}")
    with pytest.raises(ao.InvalidInput, match=f"cannot start the job as it is .{reason}"):
        ao.run(optimizer := study(2), cluster.command())
    assert (statuses(optimizer), cluster.lines("cancelled")) == (["pending"], ["1"])


def test_a_wait_is_explained_once_even_without_logging(cluster, monkeypatch, capsys):
    monkeypatch.setattr("logging.root.handlers", [])
    (cluster.folder / "partitions").write_text("short,long\n")
    cluster.plan("list PENDING PartitionTimeLimit")
    signalled(
        study(1), cluster.command(), lambda: len(cluster.lines("polls")) > 3, [signal.SIGTERM]
    )
    assert capsys.readouterr().err.count("for the reason PartitionTimeLimit") == 1


@pytest.mark.parametrize("chosen", ["a,b", None])
def test_a_job_is_followed_and_cancelled_on_its_own_cluster(cluster, monkeypatch, chosen):
    if chosen:
        monkeypatch.setenv("SLURM_CLUSTERS", chosen)
    cluster.plan('cluster=b; echo "$id|PENDING|None|$folder" > queue.b')
    signalled(
        study(1), cluster.command(), lambda: len(cluster.lines("polls")) > 9, [signal.SIGTERM]
    )
    assert (cluster.lines("cancelled"), cluster.lines("cancelled_on")) == (["1"], ["b"])


def test_a_driver_that_is_a_job_passes_on_settings_but_not_its_size(cluster, monkeypatch):
    settings = {"SLURM_MPI_TYPE": "pmix", "SLURM_HINT": "compute_bound", "SRUN_EXPORT_ENV": "ALL"}
    size = {"SLURM_JOB_ID": "9", "SLURM_NTASKS": "8", "SLURM_STEP_ID": "0", "SLURM_CPU_BIND": "x"}
    for name, value in (settings | size).items():
        monkeypatch.setenv(name, value)
    cluster.plan("env > environment; run; list COMPLETED")
    ao.run(study(1), cluster.command())
    names = {line.partition("=")[0] for line in cluster.lines("environment")}
    assert names & {*settings, *size} == {*settings}


@pytest.mark.parametrize(
    ("options", "named"),
    [([], "SBATCH_EXPORT=NONE"), (["--export", "A,B"], "--export A,B"), (["--export=ALL,A=1"], "")],
)
def test_a_setting_that_withholds_the_environment_is_named(
    cluster, monkeypatch, caplog, options, named
):
    monkeypatch.setenv("SBATCH_EXPORT", "NONE")
    ao.run(study(2), cluster.command(slurm=options))
    assert [named in message for message in caplog.messages] == [True] * bool(named)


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
        "list PENDING; (sleep 0.3; sed -i s/PENDING/RUNNING/ queue; run; "
        "sed -i s/RUNNING/COMPLETED/ queue) & refuse 'timed out'"
    )
    ao.run(optimizer := study(1), cluster.command())
    assert (statuses(optimizer), len(cluster.lines("submitted"))) == (["done"], 1)


@pytest.mark.parametrize(
    "complaint",
    [
        "invalid partition",
        "QOSMaxWallDurationPerJobLimit: violates policy (job submit limit",
        "QOSMaxCpuPerUserLimit; Batch job submission failed: violates policy (job submit limit",
        "AssocGrpCPUMinutesLimit; Batch job submission failed: violates policy (job submit limit",
        "add --time and try again",
        "your grant has timed out; Batch job submission failed: Access/permission denied",
    ],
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
        ({"slurm": ["--arr=1-9"]}, "a job of its own"),
        ({"slurm": ["--cluster=b"]}, "set SLURM_CLUSTERS"),
        ({"slurm": ["-HMb"]}, "set SLURM_CLUSTERS"),
        ({"slurm": ["-o", "log"]}, "logs are in each job's folder"),
        ({"slurm": [None]}, "as text"),
        ({"workdir": None}, "slurm needs workdir"),
        ({"workdir": "100%"}, "move workdir"),
    ],
)
def test_bad_options_are_refused_at_once(cluster, options, message):
    with pytest.raises(ao.InvalidInput, match=message):
        cluster.command(**options)


def test_options_that_only_resemble_reserved_ones_pass(cluster):
    options = ["--cluster-constraint=a", "--wait-all-nodes=1", "--exclusive", "-Oc2", "-Jame"]
    assert cluster.command(slurm=options)(study(1).ask())["g"] == 1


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


def test_jobs_that_outlive_their_run_are_listed_and_keep_their_workers(cluster, path):
    cluster.plan("list PENDING", "list PENDING")
    command = cluster.command("echo worker={{worker}}", keep="front")
    with study(4, storage=path) as optimizer:
        signalled(optimizer, command, lambda: len(cluster.lines("queue")) == 2, [signal.SIGTERM])
    left = running_in(read_runs(path)[0], path)
    assert [(each.id, each.worker) for each in left] == [(0, 0), (1, 1)]
    assert {f"{each.job}|PENDING|None|{each.folder}" for each in left} == {*cluster.lines("queue")}

    def finish_the_first_two_once_a_third_has_run(optimizer):
        if "done" in statuses(optimizer) and "PENDING" in "".join(cluster.lines("queue")):
            (cluster.folder / "queue").write_text("\n".join(cluster.lines("queue")[:2]))
            cluster.finish_waiting_jobs()
        return False

    with study(3, storage=path) as optimizer:
        front = ao.run(
            optimizer, command, workers=3, stop=finish_the_first_two_once_a_third_has_run
        )
        assert optimizer.history()["worker"].tolist() == [0, 1, 2]
    assert sorted(int(name[:6]) for name in os.listdir(cluster.runs)) == front.ids.tolist()
    assert len(front) == 1
