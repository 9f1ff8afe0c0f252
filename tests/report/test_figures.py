"""The terminal and the page give the same figures."""

import json
import re

import numpy as np
import pytest

import askodemo as ao
from askodemo.cli.arguments import main


def test_a_noisy_study_has_one_meaning_of_feasible_and_of_its_errors(tmp_path, capsys):
    problem = ao.Problem(
        {"a": ao.Real(0, 1)}, {"wait": "min"}, {"lost": ao.AtMost(2)}, noise=["wait", "lost"]
    )
    study = tmp_path / "queue.db"
    rng = np.random.default_rng(0)
    with ao.Optimizer(problem, ao.eps_demo(), storage=study) as optimizer:
        for a in np.linspace(0, 1, 40):
            optimizer.add([a], np.array([a, 4 - 4 * a]) + rng.normal(0, 0.6, 2))
    ao.write_report(history := ao.load(study), tmp_path / "page.html", explain=False)
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    main(["status", str(study), "--format", "json"])
    feasible = json.loads(capsys.readouterr().out)["feasible"]
    assert feasible != history.feasible.sum()
    assert f"<td>{feasible} of 40</td>" in page
    assert f"<dt>Infeasible</dt><dd>{40 - feasible}</dd>" in page
    main(["pick", str(study)])
    error = float(capsys.readouterr().out.split()[-3])
    assert float(re.search("<dt>wait</dt><dd>.*? ± (.*?)<", page)[1]) == error


@pytest.mark.parametrize("limit", ["--at-least", "--at-most"])
def test_a_limit_on_a_variable_keeps_the_designs_that_lack_it(tmp_path, capsys, limit):
    variables = {"tube": ao.Choice([False, True]), "inner": ao.Real(10, 18, when="tube")}
    study = tmp_path / "tube.db"
    with ao.Optimizer(ao.Problem(variables, {"f": "min", "g": "min"}), storage=study) as optimizer:
        optimizer.add({"tube": False}, [1, 9])
        optimizer.add({"tube": True, "inner": 12}, [3, 3])
    main(["pick", str(study), limit, "inner=11", "--weights", "f=1", "--format", "json"])
    assert json.loads(capsys.readouterr().out)[0]["id"] == 0
