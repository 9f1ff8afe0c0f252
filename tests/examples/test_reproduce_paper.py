import importlib
import subprocess
import sys
from argparse import Namespace
from pathlib import Path

import pytest

from askodemo.problems import NAMES

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def script(monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLES)
    return importlib.import_module("reproduce_paper")


def full_plan(script, compare=()):
    return script.plan(Namespace(seeds=None, problems=NAMES, budget=20_000, compare=compare))


def test_plain_eps_odemo_gets_thirty_seeds_and_the_rest_five(script):
    seeds = {
        (job["algorithm"], job["shifted"], job["batch"]): job["seeds"] for job in full_plan(script)
    }
    assert seeds.pop(("ε-ODEMO", False, 1)) == seeds.pop(("ε-ODEMO", False, 50)) == 30
    assert list(seeds.values()) == [5] * 7


@pytest.mark.parametrize(
    ("algorithm", "change", "missed"),
    [
        ("ε-ODEMO", {"gamma": 1.0}, "γ / the paper's"),
        ("ε-ODEMO", {"igd_by_f0": 9.0}, "IGD by f0 / expected"),
        ("ε-ODEMO", {"size": 79}, "smallest archive"),
        ("ε-ODEMO", {"regions": 3}, "fewest regions"),
        ("auto", {"igd": 0.002}, "the best variant's"),
    ],
)
def test_one_bad_seed_can_miss_each_target(script, algorithm, change, missed):
    good = {"gamma": 0.0005, "igd": 0.001, "igd_by_f0": 0.001, "size": 80, "regions": 4}
    records = [job | good for job in full_plan(script, ["auto"]) for _ in range(job["seeds"])]
    assert script.targets(records)[1]
    script.select(records, algorithm=algorithm, problem="dtlz7")[0].update(change)
    text, all_met = script.targets(records)
    assert not all_met
    assert [missed in line for line in text.splitlines() if "missed" in line] == [True]


def test_eps_odemo_reaches_the_papers_figures_on_zdt4(script):
    (record,) = script.measure("ε-ODEMO", "zdt4", False, 50, 20_000, seeds=1, workers=1)["runs"]
    # Wider than the targets, which are for the mean of 30 seeds.
    assert record["gamma"] < 1.5 * script.published("gamma", "ε-ODEMO", "zdt4")
    assert record["igd_by_f0"] < 1.5 * script.EXPECTED_IGD["zdt4"]
    assert record["size"] >= script.FEWEST_MEMBERS


@pytest.mark.slow
def test_a_short_run_prints_tables_draws_and_misses_the_targets(tmp_path):
    options = ["--seeds", "1", "--budget", "500", "--problems", "dtlz7", "zdt6", "--workers", "1"]
    command = [sys.executable, "-X", "utf8", EXAMPLES / "reproduce_paper.py", *options]
    finished = subprocess.run(command, cwd=tmp_path, capture_output=True, encoding="utf-8")
    assert "A target is missed" in finished.stdout, finished.stderr
    assert finished.returncode == 1
    assert "| γ | ZDT6 | DTLZ7 |" in finished.stdout
    assert "(0.000581)" in finished.stdout
    assert {path.name for path in tmp_path.iterdir()} == {"paper-fronts.png", "reproduction.jsonl"}
