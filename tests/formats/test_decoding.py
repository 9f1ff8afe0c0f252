import pytest

from askodemo.formats.decoding import open_text, read_text

TEXT = "f = 1.5 µm\nσ = 2\n"


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_a_whole_file_and_a_stream_give_the_same_text(tmp_path, encoding, mark):
    path = tmp_path / "text"
    path.write_bytes((mark + TEXT).encode(encoding))
    assert read_text(path, 1) == TEXT
    with open_text(path) as stream:
        assert stream.read() == mark + TEXT
    with open_text(path, last_bytes=len("= 2\n".encode(encoding))) as stream:
        assert stream.read().endswith("= 2\n")


def test_a_stream_takes_other_bytes_as_windows_1252(tmp_path):
    (tmp_path / "log").write_bytes(b"T = 20 \xb0C\r\n")
    with open_text(tmp_path / "log") as stream:
        assert stream.read() == "T = 20 °C\n"
