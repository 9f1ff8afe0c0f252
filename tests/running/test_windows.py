"""Batch files, Ctrl-C and orphans on Windows. `.ci/windows` runs these under Wine."""

import os
import re
import shutil
import subprocess
import sys

import pytest

import askodemo as ao
from askodemo.cli import main
from tests.running.studies import statuses, study
from tests.running.watching import alive, pids_in, wait_until

pytestmark = pytest.mark.skipif(sys.platform != "win32", reason="tests what only Windows does")


@pytest.fixture(autouse=True)
def _in_a_fresh_folder(tmp_path, monkeypatch):
    (tmp_path / "my study").mkdir()
    monkeypatch.chdir(tmp_path / "my study")


def write(path, text):
    os.makedirs(os.path.dirname(path) or ".", exist_ok=True)
    with open(path, "w") as file:
        file.write(text)


def result_of(command, problem=None):
    optimizer = study(1) if problem is None else study(1, problem)
    ao.run(optimizer, command)
    history = optimizer.history()
    assert history.reason.tolist() == [""]
    return history


@pytest.mark.parametrize("name", ["run.bat", "run", r".\run.bat"])
def test_a_templated_batch_file_runs_filled_in(name):
    write("run.bat", "@echo f={{x}}\n@echo g=1\n")
    history = result_of(ao.Command([name], templates=["run.bat"], workdir="my runs"))
    assert history["f"] == history["x"]


@pytest.mark.parametrize("where", ["inherited", "env"])
def test_a_batch_file_on_the_path_starts_by_its_bare_name(monkeypatch, where):
    write("commands/abaqus.bat", "@echo f=%1\n@echo g=1\n")
    write("abaqus.bat", "@exit 1\n")
    path = os.path.abspath("commands") + os.pathsep + os.environ["PATH"]
    if where == "inherited":
        monkeypatch.setenv("PATH", path)
    env = {"Path": path} if where == "env" else None
    history = result_of(ao.Command(["abaqus", "{{x}}"], env=env))
    assert history["f"] == history["x"]


@pytest.mark.parametrize("files", [[], ["tools"]])
def test_a_path_needs_no_ending(files):
    os.mkdir("tools")
    shutil.copy(os.environ["COMSPEC"], "tools/solver.exe")
    command = ao.Command(["tools/solver", "/c", "echo", "f=1", "g=2"], files=files)
    assert result_of(command).objectives.tolist() == [[1, 2]]


def test_a_label_reaches_a_batch_file_as_one_argument():
    problem = ao.Problem(
        {"kind": ao.Choice(["R&D", "a>b", "1,2", "h=1", "a;b"])}, {"f": "min", "g": "min"}
    )
    write("show.py", "import json, sys; print(json.dumps({'f': 1, 'g': 2, 'got': sys.argv[1:]}))")
    write("run.bat", f'@"{sys.executable}" show.py %1\n')
    history = result_of(ao.Command(["run.bat", "{{kind}}"], files=["run.bat", "show.py"]), problem)
    assert history.extras[0]["got"] == history["kind"].tolist()


LAUNCHER = """
import os, subprocess, sys, time
child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"])
with open(sys.argv[1], "a") as pids:
    print(os.getpid(), child.pid, file=pids)
print("f=1 g=2")
time.sleep(float(sys.argv[2]))
"""


def test_a_child_does_not_outlive_its_launcher(tmp_path):
    result_of(ao.Command([sys.executable, "-c", LAUNCHER, tmp_path / "pids", 0], workdir="runs"))
    assert [alive(pid) for pid in pids_in(tmp_path / "pids")] == [False, False]
    assert os.listdir("runs") == []


def test_a_crash_or_a_timeout_fails_that_evaluation_and_ends_its_children(tmp_path):
    def evaluate(candidate):
        if candidate.id == 0:
            os._exit(0xC0000005 - 2**32)
        if candidate.id == 1:
            subprocess.run([sys.executable, "-c", LAUNCHER, tmp_path / "pids", "600"])
        return 1, 2

    ao.run(optimizer := study(3), evaluate, timeout=10)
    assert optimizer.history().reason.tolist() == [
        "the worker process exited with code 0xC0000005",
        "timed out after 10 s",
        "",
    ]
    assert [alive(pid) for pid in pids_in(tmp_path / "pids")] == [False, False]


def test_the_commands_that_init_prints_run_in_cmd(capsys):
    assert main(["init", "R&D beam"]) == 0
    (arguments,) = re.findall(r"askodemo (check .*)", capsys.readouterr().err)
    write("next.bat", f'@"{sys.executable}" -m askodemo {arguments}\n')
    subprocess.run("next.bat", shell=True, check=True)


DRIVER = """
import ctypes, logging, os, subprocess, sys, threading, time
import askodemo as ao
from tests.running.studies import study

def press_ctrl_c_on_request():
    while not os.path.exists("press"):
        time.sleep(0.02)
    ctypes.windll.kernel32.GenerateConsoleCtrlEvent(0, 0)

ctypes.windll.kernel32.SetConsoleCtrlHandler(None, False)
threading.Thread(target=press_ctrl_c_on_request, daemon=True).start()
logging.basicConfig(filename="log")
how, *args = sys.argv[1:]
def function(candidate):
    subprocess.run(args, check=True)
    return 1, 2
with study(5, storage="study.db") as optimizer:
    evaluate = function if how == "function" else ao.Command(args)
    ao.run(optimizer, evaluate, workers=2, progress=False)
"""


@pytest.fixture
def drive():
    drivers = []

    def drive(how, *args):
        command = [sys.executable, "-c", DRIVER, how, sys.executable, "-c", *map(str, args)]
        # A console of its own keeps its Ctrl-C from the tests.
        drivers.append(subprocess.Popen(command, creationflags=subprocess.CREATE_NO_WINDOW))
        return drivers[-1]

    yield drive
    for driver in drivers:
        driver.kill()
        driver.wait()


@pytest.mark.parametrize("how", ["command", "function"])
def test_nothing_outlives_a_killed_run(drive, tmp_path, how):
    driver = drive(how, LAUNCHER, tmp_path / "pids", 600)
    wait_until(lambda: len(pids_in(tmp_path / "pids")) == 4)
    driver.kill()
    wait_until(lambda: not any(map(alive, pids_in(tmp_path / "pids"))))


PATIENT = """
import os, sys, time
open(os.path.join(sys.argv[1], f"{os.getpid()}.pid"), "w").close()
while not os.path.exists(os.path.join(sys.argv[1], "go")):
    time.sleep(0.02)
print("f=1 g=2")
"""


@pytest.mark.parametrize("how", ["command", "function"])
def test_the_first_ctrl_c_spares_the_simulators(drive, tmp_path, how):
    driver = drive(how, PATIENT, tmp_path)
    wait_until(lambda: len(list(tmp_path.glob("*.pid"))) == 2)
    write("press", "")
    wait_until(lambda: "Ctrl-C again" in (tmp_path / "my study/log").read_text())
    (tmp_path / "go").touch()
    driver.wait(60)
    with study(5, storage="study.db") as optimizer:
        assert statuses(optimizer) == ["done"] * 2
