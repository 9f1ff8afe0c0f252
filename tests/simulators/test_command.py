import json
import os
import pickle
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import pytest

from askodemo import Command
from askodemo.errors import EvaluationFailed, InvalidInput
from askodemo.space.problem import Problem
from askodemo.space.variables import Real
from tests.memory import peak_bytes
from tests.running.watching import alive, family, pids_in

PROBLEM = Problem({"width": Real(0, 1)}, {"mass": "min"})


def candidate(id=7, attempt=1, **params):
    return SimpleNamespace(id=id, attempt=attempt, params=params or {"width": 0.1 + 0.2})


def shell(script, **options):
    return Command(["sh", "-c", script], **options).for_problem(PROBLEM)


@pytest.fixture(autouse=True)
def in_a_fresh_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))


def test_the_folder_holds_params_files_and_filled_templates():
    Path("case/system").mkdir(parents=True)
    Path("case/mesh").write_text("{{width}}")
    Path("case/system/control").write_text("{{ n }}")
    Path("deck").write_bytes(b"w={{width}} {{{n}}} {{alloy}} {{on}} {{id}} {{1,2}} \xb5\r\n")
    command = Command(
        ["echo", "mass = {{width}}"],
        templates=["deck", "case/system/control"],
        files=["case"],
        workdir="runs",
        keep="all",
    )
    params = {"width": 0.1 + 0.2, "n": 3, "alloy": "{{n}}", "on": True}
    os.chdir("case")
    assert command(candidate(**params)) == {"mass": 0.1 + 0.2}
    folder = Path("../runs/000007-1")
    assert json.loads((folder / "params.json").read_text()) == params
    assert (folder / "deck").read_bytes() == (
        b"w=0.30000000000000004 {3} {{n}} true 7 {{1,2}} \xb5\r\n"
    )
    assert (folder / "case/system/control").read_text() == "3"
    assert (folder / "case/mesh").read_text() == "{{width}}"
    assert Path("system/control").read_text() == "{{ n }}"


def test_a_utf16_template_is_filled():
    Path("deck").write_text("mass = {{width}}", encoding="utf-16")
    assert shell("cat deck", templates=["deck"])(candidate(width=2.5)) == {"mass": 2.5}


def test_each_attempt_gets_a_folder_of_its_own():
    command = shell("echo mass = 1", workdir="runs", keep="all")
    for attempt in 1, 2, 2:
        command(candidate(attempt=attempt))
    assert sorted(os.listdir("runs")) == ["000007-1", "000007-2", "000007-2.2"]


def test_no_shell_reads_the_arguments():
    label = "a b; touch hacked $(touch hacked) * 'q'"
    script = "import json, sys; print(json.dumps({'args': sys.argv[1:]}))"
    command = Command([sys.executable, "-c", script, "{{alloy}}", 4])
    assert command(candidate(alloy=label)) == {"args": [label, "4"]}


def test_env_adds_to_the_environment(monkeypatch):
    monkeypatch.setenv("INHERITED", "1")
    assert shell("echo mass = $INHERITED$W", env={"W": "{{width}}"})(candidate(width=2.5)) == {
        "mass": 12.5
    }


@pytest.mark.parametrize("where", ["argument", "template", "environment"])
def test_an_unknown_placeholder_is_an_error_before_anything_runs(where):
    text = {where: "{{widht}}"}
    Path("deck").write_text(text.get("template", ""))
    command = Command(
        ["echo", text.get("argument", "")],
        templates=["deck"],
        env={"W": text.get("environment", "")},
        workdir="runs",
    )
    with pytest.raises(InvalidInput, match=f"{where}.*widht.*did you mean 'width'"):
        command.for_problem(PROBLEM)
    with pytest.raises(InvalidInput, match="widht"):
        command(candidate())
    assert not Path("runs").exists()


@pytest.mark.parametrize(
    ("args", "options", "message"),
    [
        (["no-such-simulator"], {}, "not found on the PATH"),
        (["./no-such-simulator"], {}, "not found at"),
        pytest.param(
            ["./deck"],
            {},
            "not executable",
            marks=pytest.mark.skipif(sys.platform == "win32", reason="Windows has no execute bit"),
        ),
        ("echo -n hello", {}, r'a list such as \["echo", "-n", "hello"\]'),
        ([], {}, "empty"),
        (["echo", None], {}, "text or a path"),
        (["echo"], {"templates": "deck"}, "must be a list"),
        (["echo"], {"templates": ["sub"]}, "not a file"),
        (["echo"], {"files": ["gone"]}, "does not exist"),
        (["echo"], {"files": ["deck", "sub/deck"]}, "would both be deck"),
        (["echo"], {"files": ["sub"], "workdir": "sub/runs"}, "is copied"),
        (["echo"], {"workdir": "deck/runs"}, "not a writable folder"),
        (["echo"], {"output": "../shared.txt"}, "inside the attempt's own folder"),
        (["echo"], {"output": "deck", "templates": ["deck"]}, "also an input"),
        (["echo"], {"patterns": {"mass": "("}}, "not a regular expression"),
        (["echo"], {"patterns": {"mass": "(a)(b)"}}, "2 groups"),
        (["echo"], {"patterns": ["(a)"]}, "dict by name"),
        (["echo"], {"timeout": 0}, "above 0"),
        (["echo"], {"env": {"A=B": "1"}}, "environment variable"),
        (["echo"], {"keep": "some"}, "'all', 'front', 'failed', 'none'"),
    ],
)
def test_a_mistake_is_refused_when_the_command_is_made(args, options, message):
    Path("sub").mkdir()
    Path("deck").touch()
    Path("sub/deck").touch()
    with pytest.raises(InvalidInput, match=message):
        Command(args, **options)


@pytest.mark.parametrize("listed_in", [None, "files", "templates"])
@pytest.mark.skipif(sys.platform == "win32", reason="its program is a POSIX shell script")
def test_a_program_beside_the_study_runs_from_many_threads(listed_in):
    Path("sim").write_text("#!/bin/sh\necho mass = 2")
    Path("sim").chmod(0o755)
    command = Command(["./sim"], **({listed_in: ["sim"]} if listed_in else {}))
    with ThreadPoolExecutor(4) as threads:
        assert list(threads.map(command, map(candidate, range(12)))) == [{"mass": 2}] * 12


def test_outputs_come_from_a_named_file_or_a_pattern():
    command = shell(
        "echo mass = 1; echo 'it weighs 2 kg' > out", output="out", patterns={"mass": r"(\S+) kg"}
    )
    assert pickle.loads(pickle.dumps(command))(candidate()) == {"mass": 2}


def test_a_stale_result_in_a_copied_folder_is_not_read():
    Path("case").mkdir()
    Path("case/out").write_text("mass = 1")
    with pytest.raises(EvaluationFailed, match="did not write case/out"):
        shell("true", files=["case"], output="case/out")(candidate())


@pytest.mark.parametrize(
    ("script", "cause"),
    [
        ("echo mass = 1; exit 3", "sh exited with code 3"),
        ("kill -SEGV $$", "sh was killed by SIGSEGV"),
        ("echo weight = 1", "sh gave no 'mass' in its standard output"),
        ("echo mass = 1,5", "sh gave no usable 'mass': '1,5' is ambiguous"),
        ("echo mass = NaN", "sh gave mass = nan"),
    ],
)
def test_a_failure_gives_its_cause_and_the_end_of_the_log(script, cause):
    with pytest.raises(EvaluationFailed) as failure:
        shell(f"seq 1000 2000; echo no licence >&2; {script}")(candidate())
    reason = str(failure.value)
    assert reason.startswith(cause)
    assert "  2000\n" in reason
    assert "  1000\n" not in reason
    assert "no licence" in reason
    assert Path(reason.rpartition("folder: ")[2], "stdout.log").exists()


def test_a_script_that_was_not_copied_is_pointed_out():
    Path("sim.sh").write_text("echo mass = 1")
    with pytest.raises(EvaluationFailed, match=r"sim\.sh is not in the folder; list it in files"):
        Command(["sh", "sim.sh"])(candidate())


def test_without_a_problem_a_doubtful_value_fails_when_it_is_used():
    outputs = Command(["echo", "a = 2\nb = 1,5"])(candidate())
    assert outputs == {"a": 2}
    with pytest.raises(EvaluationFailed, match="comma"):
        outputs["b"]
    with pytest.raises(EvaluationFailed, match="comma"):
        Command(["echo", "b = 1,5"])(candidate())


def test_a_timeout_ends_a_program_whose_first_thread_has_ended(tmp_path):
    program = tmp_path / "threads.py"
    program.write_text(
        "import ctypes, threading, time\n"
        "threading.Thread(target=time.sleep, args=[600]).start()\n"
        "ctypes.CDLL(None).pthread_exit(None)\n"
    )
    with pytest.raises(EvaluationFailed, match="timed out"):
        shell(f"echo $$ > {tmp_path}/pids; exec {sys.executable} {program}", timeout=2)(candidate())
    assert [alive(pid) for pid in pids_in(tmp_path / "pids")] == [False]


def test_a_timeout_ends_the_whole_tree_even_if_it_ignores_sigterm(tmp_path):
    with pytest.raises(EvaluationFailed, match=r"timed out after 3 s[\s\S]*still meshing"):
        shell("trap '' TERM\n" + family(tmp_path / "pids"), timeout=3)(candidate())
    assert [alive(pid) for pid in pids_in(tmp_path / "pids")] == [False] * 4


def test_what_the_program_leaves_running_may_finish_writing_and_is_then_ended(tmp_path):
    script = f"(sleep 0.05; echo mass = 1) & sleep 600 & echo $! > {tmp_path}/pids"
    assert shell(script)(candidate()) == {"mass": 1}
    assert [alive(pid) for pid in pids_in(tmp_path / "pids")] == [False]


def test_a_program_that_prompts_does_not_hang():
    assert shell("read answer; echo mass = 1")(candidate()) == {"mass": 1}


@pytest.mark.slow
def test_a_gigabyte_of_output_neither_blocks_nor_fills_memory():
    script = "yes 'mass = 1.0e-3' | head -c 1000000000; echo; echo mass = 4"
    outputs = {}
    peak = peak_bytes(lambda: outputs.update(shell(script, keep="none")(candidate())))
    assert outputs == {"mass": 4}
    assert peak < 30e6


@pytest.mark.parametrize(
    ("keep", "kept"), [("all", ["000000-1", "000001-1"]), ("failed", ["000001-1"]), ("none", [])]
)
def test_folders_are_kept_as_chosen(keep, kept):
    command = shell("echo mass = 1; exit {{id}}", workdir="runs", keep=keep)
    command(candidate(0))
    with pytest.raises(EvaluationFailed):
        command(candidate(1))
    assert sorted(os.listdir("runs")) == kept


def test_run_in_leaves_the_folder_for_inspection():
    command = shell("echo mass = 1", keep="none")
    folder = command.new_folder(candidate())
    assert command.run_in(folder, candidate()) == {"mass": 1}
    assert sorted(os.listdir(folder)) == ["params.json", "stderr.log", "stdout.log"]
