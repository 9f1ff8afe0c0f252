import pytest


@pytest.mark.parametrize(
    ("old", "new", "advice"),
    [
        ("max = 1 }", "max = 1, log = true }", "log = true needs"),
        ('"{{id}}"', "true", "each word of command"),
    ],
)
def test_a_mistake_in_the_study_file_is_named_in_its_terms(cli, study, edit, old, new, advice):
    edit(study, old, new)
    assert advice in cli("check", study, code=2).err


def test_advice_names_no_python_call(cli, study):
    assert 'name = "auto" in [algorithm]' in cli("ask", study).err
    assert "add(" not in cli("withdraw", study, 99, "--reason", "typo", code=2).err
