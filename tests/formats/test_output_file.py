import os
import stat
import subprocess
import sys

import pytest

import askodemo as ao
from askodemo.formats.output_file import write_text

posix = pytest.mark.skipif(os.name != "posix", reason="needs links, modes, devices or limits")
WRITE = "from askodemo.formats.output_file import write_text; import sys\n"


@posix
@pytest.mark.parametrize("earlier", [None, "0.88\n"])
def test_a_write_that_is_cut_short_leaves_the_folder_as_it_was(tmp_path, earlier):
    path = tmp_path / "all.csv"
    if earlier:
        path.write_text(earlier)
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))\n"
    script = WRITE + limit + "write_text(['0.99' * 100], sys.argv[1])"
    done = subprocess.run([sys.executable, "-c", script, path], capture_output=True, text=True)
    assert "StorageError: cannot write" in done.stderr
    assert [each.read_text() for each in tmp_path.iterdir()] == ([earlier] if earlier else [])


@posix
def test_a_link_stays_a_link_and_the_file_keeps_its_mode(tmp_path):
    real, link = tmp_path / "real.csv", tmp_path / "link.csv"
    link.symlink_to(real)
    write_text(["old"], link)
    (tmp_path / "usual").touch()
    assert real.stat().st_mode == (tmp_path / "usual").stat().st_mode
    real.chmod(0o640)
    write_text(["new"], link)
    assert link.is_symlink()
    assert (real.read_text(), stat.S_IMODE(real.stat().st_mode)) == ("new", 0o640)


@posix
def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    reader = os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)
    write_text(["text"], pipe)
    assert os.read(reader, 10) == b"text"
    os.close(reader)


@posix
def test_standard_output_that_goes_to_a_file_stays_that_open_file(tmp_path):
    with (tmp_path / "out").open("w+") as file:
        print("earlier", file=file, flush=True)
        script = WRITE + "write_text(['text'], '/dev/stdout')"
        subprocess.run([sys.executable, "-c", script], stdout=file, check=True)
        file.seek(0)
        assert file.read() == "earlier\ntext"


def test_a_read_only_file_is_not_replaced(tmp_path, monkeypatch):
    (path := tmp_path / "all.csv").write_text("old")
    # The superuser may write to any file.
    monkeypatch.setattr(os, "access", lambda path, mode: mode != os.W_OK)
    with pytest.raises(ao.StorageError, match="Permission denied"):
        write_text(["new"], path)
    assert path.read_text() == "old"


@posix
def test_a_file_that_cannot_be_replaced_is_written_in_place_with_a_warning(tmp_path, monkeypatch):
    def refuse(*_):
        raise PermissionError(13, "Permission denied")

    (path := tmp_path / "all.csv").write_text("old")
    monkeypatch.setattr(os, "replace", refuse)
    with pytest.warns(UserWarning, match="written in place"):
        write_text(["new"], path)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["new"]
