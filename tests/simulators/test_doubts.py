"""A doubt about a reading is voiced once, and stays with the study."""

import sys
import warnings

import askodemo as ao
from askodemo.cli import main

PROBLEM = ao.Problem({"x": ao.Real(0, 1)}, {"mass": "min"})


def warnings_of_a_run(path, budget, printed, **options):
    command = ao.Command([sys.executable, "-c", f"print({printed})"], **options)
    optimizer = ao.Optimizer(PROBLEM, budget=budget, storage=path)
    with optimizer, warnings.catch_warnings(record=True, action="always") as caught:
        optimizer.facts.pop("askodemo.fingerprint", None)
        ao.run(optimizer, command)
    return [str(each.message) for each in caught]


def test_it_is_said_once_and_shown_until_an_entry_settles_it(path, tmp_path, capsys):
    printed = repr("mass = 2\nwing mass = 1")
    (said,) = warnings_of_a_run(path, 3, printed)
    assert "line 1: mass = 2" in said
    assert 'mass = { row = "wing mass" }' in said
    assert warnings_of_a_run(path, 5, printed) == []
    main(["status", str(path)])
    assert "wing mass = 1" in capsys.readouterr().out
    ao.write_report(ao.load(path), tmp_path / "page.html")
    assert "wing mass = 1" in (tmp_path / "page.html").read_text("utf-8")

    assert warnings_of_a_run(path, 6, printed, read={"mass": {"row": "mass"}}) == []
    assert ao.load(path).warnings == ()


def test_an_output_from_another_kind_of_line_names_its_runs(path):
    (said,) = warnings_of_a_run(path, 4, "'mass = 2' if {{id}} < 2 else 'guess 3, mass: 9'")
    assert "another section or kind of line in run 2 than in run 0" in said
    assert "in runs 2 3 than" in ao.load(path).warnings[0]
