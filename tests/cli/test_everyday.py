"""From a sweep to a search to the design's files."""

import signal
import sys
from pathlib import Path

import pytest

import askodemo as ao
from tests.running.watching import wait_until

needs_sh = pytest.mark.skipif(sys.platform == "win32", reason="it edits a shell script")
OBJECTIVES = '[objectives]\ncost = "min"\ngain = "max"\n'
GRID = '[plan]\nkind = "grid"\ncount = 3\n'


def calls():
    return Path("calls.txt").read_text().split()


@pytest.fixture
def sweep(study, edit):
    edit(study, "budget = 6", 'outputs = ["cost", "gain"]')
    edit(study, OBJECTIVES, GRID)
    return study


def test_a_sweep_runs_once_explains_itself_and_becomes_a_search(cli, sweep, edit):
    cli("check", sweep)
    first = cli("run", sweep, "--format", "csv")
    assert [row["cost"] for row in first.rows] == ["0.0", "0.0", "0.5", "0.5", "1.0", "1.0"]
    assert "Queued the plan: 6 runs" in first.err
    assert "the plan is complete" in first.err
    assert "Nothing is left to run" in cli("run", sweep).err
    edit(sweep, "count = 3", "count = 5")
    assert "Queued the plan: 4 runs" in cli("run", sweep).err
    assert cli("explain", sweep, "--format", "json").json["importance"]["cost"]["x"] > 0.9
    assert "no objective" in cli("front", sweep).err
    assert "no objective" in cli("pick", sweep, code=2).err
    assert cli("status", sweep, "--format", "json").json["done"] == 10
    edit(sweep, "[plan]", OBJECTIVES + "[plan]")
    assert "still count: 10 of 10" in cli("revise", sweep).err
    assert "the budget of 12 is spent" in cli("run", sweep, "--budget", 12).err
    assert calls()[1:] == list(map(str, range(12)))


def test_one_at_a_time_is_explained_without_a_model(cli, sweep, edit):
    edit(sweep, '"grid"', '"one-at-a-time"')
    edit(sweep, "[algorithm]", '[[start]]\nx = 0.25\nkind = "a"\n[algorithm]')
    cli("run", sweep)
    swings = {"x": [0, 1], "kind": [0.25, 0.25]}
    explained = cli("explain", sweep, "--format", "json").json
    assert explained == {"centre": 0, "swings": {"cost": swings, "gain": swings}}
    assert cli("explain", sweep).out.splitlines()[1].split() == ["x", *["0", "to", "1"] * 2]
    assert cli("explain", sweep, "--format", "csv").rows[1]["highest cost"] == "0.25"


def test_one_at_a_time_names_the_runs_that_its_ranges_lack(cli, sweep, edit):
    edit(sweep, '"grid"', '"one-at-a-time"')
    edit(sweep, "[algorithm]", '[[start]]\nx = 0.25\nkind = "a"\n[algorithm]')
    cli("run", sweep)
    assert "no result" not in cli("explain", sweep).err
    history = ao.load("study.db")
    [id] = history.ids[history["x"] == 1]
    cli("withdraw", sweep, id, "--reason", "it diverged")
    explained = cli("explain", sweep, "--format", "json")
    assert explained.json["swings"]["cost"]["x"] == [0, 0.5]
    assert f"no result: design {id} (x = 1.0)." in explained.err


def test_with_objectives_and_no_budget_the_run_ends_with_the_plan(cli, study, edit):
    edit(study, "budget = 6", "")
    edit(study, OBJECTIVES, OBJECTIVES + '[plan]\nfile = "designs.csv"\n')
    Path("designs.csv").write_text("x,kind\n0.25,a\n0.75,ü\n", encoding="utf-8")
    assert "With a budget, a search goes on" in cli("run", study).err
    assert ao.load("study.db").params == [{"x": 0.25, "kind": "a"}, {"x": 0.75, "kind": "ü"}]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ('[plan]\nkind = "lhs"', "[plan]: kind must be one of 'grid', 'latin'"),
        ("[plan]\ncount = 3", "a file, or a kind: grid"),
        ('[plan]\nkind = "grid"\ncont = 3', "did you mean 'count'"),
        ('[plan]\nkind = "grid"\ncount = 9', "would take 18 runs"),
        ('[plan]\nfile = "gone.csv"', "gone.csv"),
        ('[plan]\nfile = "a.csv"\ncount = 3', "leave out kind and count"),
        ("[stop]\nhour = 1", "did you mean 'hours'"),
        ("[stop]\nhours = -1", "[stop]: hours must lie"),
        ("[stop]\nhours = true", "must be a number"),
        ("[stop]\ntarget = { costs = 1 }", "did you mean 'cost'"),
        ("[stop]\ntarget = 1", "a table such as"),
    ],
)
def test_a_wrong_plan_or_stop_is_named_and_nothing_is_made(cli, study, edit, table, message):
    edit(study, "[algorithm]", f"{table}\n[algorithm]")
    assert message in cli("run", study, code=2).err
    assert not Path("study.db").exists()


@pytest.mark.parametrize(
    ("stop", "reason"),
    [
        ("hours = 0", "its time is up"),
        ("target = { cost = 0.5 }", "a design meets the target (cost = 0.5)"),
        ("stall = 2", "2 runs in a row brought no progress"),
    ],
)
def test_a_run_needs_no_budget_with_a_stop_and_says_which_ended_it(cli, study, edit, stop, reason):
    edit(study, "budget = 6", "")
    edit(study, 'gain = "max"', f"[stop]\n{stop}")
    assert f"The run has stopped: {reason}" in cli("run", study).err


def test_run_and_status_give_the_findings(cli, study):
    messages = cli("run", study).err
    findings = ao.load("study.db").findings()
    assert findings
    assert messages.endswith("\n".join(findings) + "\n")
    assert findings[-1] in cli("status", study).out


def test_ask_takes_fixed_values(cli, study):
    assert "one of ['a', 'ü']" in cli("ask", study, "kind=b", code=2).err
    assert "outside 0.0 to 1.0" in cli("ask", study, "x=2", code=2).err
    assert not Path("study.db").exists()
    assert [row["kind"] for row in cli("ask", study, "kind=ü", "-n", 4).rows] == ["ü"] * 4


@needs_sh
def test_pick_names_the_kept_folder_and_rerun_makes_another(cli, study, edit):
    edit(study, 'workdir = "runs"', 'workdir = "runs"\nkeep = "front"')
    edit(study, 'gain = "max"', "")
    cli("run", study)
    picked = cli("pick", study, "--format", "csv")
    id = int(picked.rows[0]["id"])
    assert f"Its files are in runs/{id:06d}-1." in picked.err
    before = Path("study.db").read_bytes()
    assert "equal the stored ones" in cli("rerun", study, id, "-o", "best").err
    assert picked.rows[0]["x"] in Path("best/params.json").read_text()
    assert "nothing is overwritten" in cli("rerun", study, id, "-o", "best", code=2).err
    assert "its ids end at 5" in cli("rerun", study, 6, "-o", "other", code=2).err
    assert not Path("other").exists()
    edit(Path("simulator.sh"), "cost = $1", "cost = 7")
    again = cli("rerun", study, id, "-o", "other", "--format", "csv")
    assert again.rows == [{"output": "cost", "stored": picked.rows[0]["cost"], "now": "7.0"}]
    assert "differ from the stored ones: cost by +6." in again.err
    assert Path("study.db").read_bytes() == before


@needs_sh
@pytest.mark.slow
def test_status_shows_what_runs_and_misses_a_driver_that_was_killed(cli, study, start):
    Path("simulator.sh").write_text("echo step 1; echo step 2 of $2; sleep 600")
    driver = start("run", study, "--workers", 2)

    def status():
        return cli("status", study, "--format", "json").json

    def last_lines():
        return [each["last_line"] for each in status().get("running", [])]

    wait_until(lambda: last_lines() == ["step 2 of 0", "step 2 of 1"])
    assert status()["driver"]
    id, _, *rest = cli("status", "study.db").out.splitlines()[-1].split()
    assert (id, rest) == ("1", ["1", "runs/000001-1", "step", "2", "of", "1"])
    watch = start("status", study, "--watch")
    while "000001-1" not in watch.stdout.readline():
        assert watch.poll() is None
    driver.kill()
    while "No driver is alive" not in watch.stdout.readline():
        assert watch.poll() is None
    watch.send_signal(signal.SIGINT)
    assert watch.wait(60) == 0
    assert status()["driver"] is False


@needs_sh
def test_with_scenarios_every_run_counts_and_the_winner_keeps_each_folder(cli, study, edit):
    edit(study, "budget = 6", 'outputs = ["cost"]')
    scenarios = "[scenarios.dry]\nrain = 0\n[scenarios.wet]\nrain = 1\n"
    edit(study, OBJECTIVES, f'{scenarios}[derived]\nworst = "max(cost)"\n{GRID}')
    edit(study, 'workdir = "runs"', 'workdir = "runs"\nkeep = "front"')
    swept = cli("run", study, "--format", "csv")
    assert "Queued the plan: 12 runs" in swept.err
    assert [row["scenario"] for row in swept.rows] == ["dry", "wet"] * 6
    edit(study, "[plan]", '[objectives]\nworst = "min"\n[plan]')
    cli("revise", study)
    assert "of 15 cannot complete another design" in cli("run", study, "--budget", 15).err
    assert "No driver" not in cli("status", study).out
    assert "Its files are in runs/000000-1, runs/000001-1." in cli("pick", study).err
    assert "design 1 in the scenario 'wet'" in cli("rerun", study, 1, "-o", "wet").err
