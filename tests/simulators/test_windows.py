import pytest

from askodemo.simulators.windows import command_line


@pytest.mark.parametrize("word", ["mesh=0.5", "1,2", "a;b", "a b"])
def test_what_would_part_a_batch_files_arguments_is_quoted(word):
    assert command_line(["tools/run.bat", word, "7"], {}).endswith(f'"tools/run.bat "{word}" 7"')
