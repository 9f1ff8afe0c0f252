"""The command line as real processes: signals, pipes and locks."""

import re
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import askodemo as ao

ROOT = Path(__file__).parents[2]
PATIENCE = 120


def wait_for(path, process):
    deadline = time.monotonic() + PATIENCE
    while not path.exists():
        assert process.poll() is None, process.communicate()
        assert time.monotonic() < deadline
        time.sleep(0.02)


def write_program(path, text):
    path.write_text(text)
    path.chmod(0o755)


def test_help_answers_without_scipy(start):
    process = start("--help", env={"PYTHONPROFILEIMPORTTIME": "1"})
    out, imports = process.communicate(timeout=PATIENCE)
    assert process.returncode == 0
    assert "askodemo.cli" in imports
    assert not re.search(r"\| +(scipy|moocore|distributed|matplotlib)\b", imports)
    assert re.findall(r"^    (\w+) ", out, re.M) == [
        *("init", "check", "run", "rerun", "ask", "tell", "retry", "withdraw", "outdate", "revise"),
        *("status", "front", "pick", "predict", "explain", "export", "report"),
    ]


def test_wrong_usage_is_bad_input(cli):
    for arguments in (
        ["optimize"],
        ["run"],
        ["ask", "s", "-n", "0"],
        ["front", "s", "--format", "x"],
    ):
        assert "usage:" in cli(*arguments, code=2).err


def test_a_closed_pipe_is_no_error(cli, study, start):
    cli("ask", study, "-n", 6)
    process = start("export", study)
    process.stdout.close()
    assert (process.stderr.read(), process.wait(PATIENCE)) == ("", 0)


def test_data_is_utf8_in_an_ascii_locale(cli, study, start):
    cli("tell", study, "-", stdin="x,kind,cost,gain\n0.5,ü,1,2".encode())
    process = start("export", study, env={"LC_ALL": "C", "PYTHONIOENCODING": "ascii"})
    assert ",ü," in process.communicate(timeout=PATIENCE)[0]


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs a POSIX shell and signals")
def test_the_amplifier_is_run_interrupted_and_resumed(cli, start, program, tmp_path):
    for name in "study.toml", "amplifier.cir":
        shutil.copy(ROOT / "examples/amplifier" / name, tmp_path)
    # The real ngspice behind a gate, so that the interrupt comes in mid-run on any machine.
    write_program(
        tmp_path / "bin/ngspice",
        f"""#!/bin/sh
id=$(basename "$PWD" | cut -d- -f2)
if [ "$id" -ge 4 ]; then
    touch "{tmp_path}/waiting-$id"
    until [ -e "{tmp_path}/go" ]; do sleep 0.02; done
fi
echo "$id" >> "{tmp_path}/calls.txt"
exec "{program("ngspice")}" "$@"
""",
    )
    arguments = "run", "study.toml", "--budget", 12, "--format", "csv"
    first = start(*arguments)
    wait_for(tmp_path / "waiting-000004", first)
    wait_for(tmp_path / "waiting-000005", first)

    second = start(*arguments)
    assert "is running in another process" in second.communicate(timeout=PATIENCE)[1]
    assert second.returncode == 1
    status = cli("status", "study.toml", "--format", "json").json
    assert (status["done"] + status["failed"], status["pending"]) == (4, 2)

    first.send_signal(signal.SIGINT)
    assert any("Ctrl-C" in line for line in first.stderr)
    (tmp_path / "go").touch()
    assert first.wait(PATIENCE) == 130
    assert "Traceback" not in first.stderr.read()
    assert len(ao.load("study.db")) == 6

    resumed = start(*arguments)
    out, err = resumed.communicate(timeout=PATIENCE)
    assert resumed.returncode == 0, err
    assert sorted(map(int, (tmp_path / "calls.txt").read_text().split())) == list(range(12))
    history = ao.load("study.db")
    assert "pending" not in history.status
    assert len(out.splitlines()) - 1 == len(history.nondominated()) > 0


# Forking after the imports puts all fifty at the study in the same moment, and is quick.
FIFTY_TELLS = """
import multiprocessing, sys
from askodemo.cli import main

def tell(id):
    barrier.wait()
    by_id = ["--id", str(id), f"cost={id}", f"gain={2 * id}"]
    sys.exit(main(["tell", "study.toml", *(by_id if id % 2 else [f"{id}.csv"])]))

context = multiprocessing.get_context("fork")
barrier = context.Barrier(50)
processes = [context.Process(target=tell, args=[id]) for id in range(50)]
for process in processes:
    process.start()
for process in processes:
    process.join()
sys.exit(any(process.exitcode for process in processes))
"""


@pytest.mark.skipif(sys.platform == "win32", reason="forks")
@pytest.mark.slow
def test_fifty_tells_at_once_lose_nothing(cli, study, edit, shell_env):
    edit(study, "budget = 6", "budget = 50")
    cli("ask", study, "-n", 50)
    for id in range(0, 50, 2):
        Path(f"{id}.csv").write_text(f"id,cost,gain,x,kind\n{id},{id},{2 * id}\n,-1,-1,0.5,a\n")
    subprocess.run([sys.executable, "-c", FIFTY_TELLS], env=shell_env, check=True, timeout=PATIENCE)
    told = ao.load("study.db").objectives.tolist()
    assert told == [*([id, 2 * id] for id in range(50)), [-1, -1]]
