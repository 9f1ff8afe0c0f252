import shutil
import sys

import pytest

import askodemo as ao

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="its simulator is a shell script")

PROBLEM = ao.Problem({"x": ao.Integer(0, 9)}, {"f": "min"}, {"g": ao.AtMost(8)})
SCRIPT = "mkdir mesh; echo 1 > mesh/nodes; [ {{x}} != 7 ] && echo f = {{x}} && echo g = {{x}}"


@pytest.fixture
def run(tmp_path):
    """Runs these values, and returns the folders that are there afterwards."""

    def run(*values, name="study.db", script=SCRIPT):
        with ao.Optimizer(PROBLEM, storage=name and tmp_path / name) as optimizer:
            optimizer.budget = None
            for value in values:
                optimizer.enqueue([value])
            optimizer.budget = 0
            command = ao.Command(["sh", "-c", script], workdir=tmp_path / "runs", keep="front")
            ao.run(optimizer, command)
        return sorted(each.name for each in (tmp_path / "runs").iterdir())

    return run


def test_a_folder_goes_when_its_design_is_overtaken_and_a_failure_stays(run):
    assert run(9) == ["000000-1"]
    assert run(5, 7, 6) == ["000001-1", "000002-1"]
    assert run(4) == ["000002-1", "000004-1"]


def test_it_works_without_storage(run):
    assert run(5, 4, 6, name=None) == ["000001-1"]


def test_only_what_the_simulation_left_is_removed(run, tmp_path):
    (tmp_path / "meshes").mkdir()
    (tmp_path / "meshes/shared").write_text("1")
    run(5, script=f"ln -s {tmp_path}/meshes link; {SCRIPT}")
    folder = tmp_path / "runs/000000-1"
    shutil.copytree(folder, tmp_path / "runs/000000-1-mine", symlinks=True)
    (folder / "mesh/notes.txt").write_text("mine")
    (folder / "params.json").write_text("edited")
    run(4)
    left = sorted(each.relative_to(folder).as_posix() for each in folder.rglob("*"))
    assert left == ["mesh", "mesh/notes.txt", "params.json"]
    assert (tmp_path / "runs/000000-1-mine/mesh/nodes").exists()
    assert (tmp_path / "meshes/shared").exists()


def test_another_study_and_a_copy_leave_the_folders_alone(run, tmp_path):
    run(5)
    shutil.copy(tmp_path / "study.db", tmp_path / "copy.db")
    assert "000000-1" in run(4, name="copy.db")
    assert "000000-1" in run(3, 2, name="other.db")
    assert "000000-1" not in run(1)


def test_outside_a_run_it_says_that_every_folder_stays(tmp_path):
    command = ao.Command(["echo", "f = 1"], workdir=tmp_path, keep="front")
    with pytest.warns(UserWarning, match="every folder stays"):
        command(ao.Optimizer(PROBLEM).ask())
    assert len(list(tmp_path.iterdir())) == 1
