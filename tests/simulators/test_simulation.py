import json
import re
import sys
import tomllib
from pathlib import Path

import pytest

import askodemo as ao
from askodemo.errors import EvaluationFailed, InvalidInput
from askodemo.simulators.reading.outputs import MOST_EXTRAS


def sh(script):
    return ["sh", "-c", script]


def cause(failure):
    return str(failure.value).partition("\n")[0]


def test_steps_run_in_order_and_the_last_reads_standard_input(evaluate):
    steps = [sh("echo mass = 1; echo cost = 2; echo mass = {{width}} > next"), ["cat"]]
    assert evaluate(steps, ["mass", "cost"], stdin="next") == {"mass": 2.5, "cost": 2}


def test_a_step_may_run_what_an_earlier_one_built(evaluate):
    build = sh(r"printf '#!/bin/sh\necho mass = 4' > built; chmod +x built")
    assert evaluate([build, ["./built"]]) == {"mass": 4}


def test_a_failure_names_its_step_and_ends_the_rest(evaluate, tmp_path):
    with pytest.raises(EvaluationFailed) as failure:
        evaluate([["true"], sh("echo 'Error: no mesh'; exit 3"), ["touch", tmp_path / "ran"]])
    assert cause(failure) == "sh (step 2 of 3) exited with code 3: Error: no mesh"
    assert not (tmp_path / "ran").exists()


def test_one_timeout_covers_all_steps(evaluate):
    with pytest.raises(EvaluationFailed, match=r"sleep \(step \d of 9\) timed out after 0\.5 s"):
        evaluate([["sleep", "0.2"]] * 9, timeout=0.5)


@pytest.mark.parametrize("args", ["cat < deck", ["cat < deck"], ["cat", "<", "deck"]])
@pytest.mark.skipif(sys.platform == "win32", reason="its simulator is cat")
def test_a_redirection_gets_advice_that_works(evaluate, args):
    Path("deck").write_text("mass = {{width}}")
    with pytest.raises(InvalidInput) as error:
        evaluate(args, templates=["deck"])
    listed, stdin = re.search(r"such as (\[.*\]), with (stdin = \S+),", str(error.value)).groups()
    assert evaluate(json.loads(listed), templates=["deck"], **tomllib.loads(stdin)) == {"mass": 2.5}


@pytest.mark.parametrize("line", ["true && echo 'mass = 2'", "echo mass = 1 | tr 1 2"])
def test_steps_and_pipes_get_advice_that_works(evaluate, line):
    with pytest.raises(InvalidInput) as error:
        evaluate(line)
    assert evaluate(json.loads(str(error.value).partition("such as ")[2])) == {"mass": 2}


def test_outputs_come_from_several_files(evaluate):
    args = sh("echo mass = 1 > a; echo cost = 2 > b; echo 0 3 > c")
    read = {"heat": {"file": "c", "column": 2}}
    found = evaluate(args, ["mass", "cost", "heat"], output=["a", "b"], read=read)
    assert found == {"mass": 1, "cost": 2, "heat": 3}


def test_files_that_disagree_fail_until_one_is_named(evaluate):
    args = sh("echo mass = 1 > a; echo mass = 2 > b")
    with pytest.raises(EvaluationFailed, match="two files"):
        evaluate(args, output=["a", "b"])
    assert evaluate(args, output=["a", "b"], read={"mass": {"file": "a"}}) == {"mass": 1}


@pytest.mark.parametrize("where", ["", ">&2", ">> out"])
def test_fail_if_fails_a_run_that_exits_with_0(evaluate, where):
    args = sh(f"echo mass = 1 > out; echo ' VISCAL: Convergence failed' {where}")
    assert evaluate(args, output="out", fail_if=["diverged"])["mass"] == 1
    with pytest.raises(EvaluationFailed) as failure:
        evaluate(args, output="out", fail_if=["diverged", "Conv.* failed"])
    assert cause(failure) == "sh reported: VISCAL: Convergence failed"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"stdin": "absent"}, "list it in templates"),
        ({"stdin": "../up"}, "inside the attempt's own folder"),
        ({"fail_if": ["a|"]}, "matches any text"),
        ({"fail_if": ["*ERROR"]}, "not a regular expression"),
        ({"read": {"mass": "max"}}, "must have keys"),
        ({"read": {"mass": {"colum": 1}}}, "did you mean 'column'"),
        ({"read": {"mass": {"column": 0}}}, "at least 1"),
        ({"read": {"mass": {"take": "median"}}}, "'mean'"),
        ({"read": {"mass": {"column": 1, "pattern": "(a)"}}}, "keep one"),
        ({"read": {"mass": {}}, "patterns": {"mass": "(a)"}}, "keep one"),
    ],
)
def test_a_mistake_is_refused_when_the_command_is_made(options, message):
    with pytest.raises(InvalidInput, match=message):
        ao.Command(["echo"], **options)


def test_other_printed_values_are_extras(from_log):
    log = (
        "width = 2.5\nid = 4\nseconds = 3\n_x = 1\nstress = 9\nstress = 120 MPa\nmax sag: 3\n"
        'mesh = fine\nNote: hello\nlimits:\n  stress: 200\n{"MASS": 1, "wave": [1, 2]}'
    )
    extras = {"stress": 120, "max sag": 3, "mesh": "fine", "wave": [1, 2]}
    assert from_log(log) == {"mass": 1} | extras


def test_a_doubtful_extra_is_no_number(from_log):
    log = "mass = 1\nsag = 9\nFinal sag = 2\ntime = 2 min 30 s"
    assert from_log(log) == {"mass": 1, "Final sag": 2, "time": "2 min 30 s"}


def test_the_last_extras_are_kept(from_log):
    found = from_log("mass = 1\n" + "".join(f"v{number} = {number}\n" for number in range(5000)))
    assert found == {"mass": 1} | {f"v{n}": n for n in range(5000 - MOST_EXTRAS, 5000)}


def test_beside_an_output_file_the_log_gives_extras_that_the_file_lacks(evaluate):
    script = r"printf 'mass drag\n1 2\n' > out; echo drag = 7; echo lift = 3; echo nodes: 40"
    assert evaluate(sh(script), output="out") == {"mass": 1, "lift": 3}


@pytest.mark.parametrize(
    ("log", "error"),
    [
        (
            "Program received signal SIGFPE: bad\n\nBacktrace for this error:\n"
            + "#0  0x7fe55 in ???\n\tat ./signal/libc.c:0\n" * 20,
            "Program received signal SIGFPE: bad",
        ),
        ("error = 1e-3\n0 errors\nWarning: cannot plot\n*ERROR in a\n*ERROR in b", "*ERROR in a"),
        ("--> FOAM FATAL ERROR:\nno boundary", "--> FOAM FATAL ERROR: no boundary"),
    ],
)
def test_a_reason_leads_with_the_first_real_error(evaluate, log, error):
    with pytest.raises(EvaluationFailed) as failure:
        evaluate(sh('echo "$LOG" >&2; kill -FPE $$'), env={"LOG": log})
    assert cause(failure) == f"sh was killed by SIGFPE: {error}"
    assert "0x7fe55" not in str(failure.value)


def test_a_python_script_fails_with_its_exception(evaluate):
    Path("sim.py").write_text("def error():\n    raise KeyError('mesh')\nerror()")
    with pytest.raises(EvaluationFailed) as failure:
        evaluate([sys.executable, "sim.py"], files=["sim.py"])
    assert cause(failure).endswith("exited with code 1: KeyError: 'mesh'")
