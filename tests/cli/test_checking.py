from pathlib import Path

import pytest

from askodemo.cli.named_values import named_texts

START = '[[start]]\nouter = 30\ninner = 40\nkind = "bar"\n'


@pytest.fixture
def beam(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))

    def beam(deck, top="", outer="min = 20, max = 80"):
        (tmp_path / "deck").write_text(deck)
        (tmp_path / "beam.toml").write_text(
            f"""budget = 4
            {top}
            [variables]
            outer = {{ {outer} }}
            inner = {{ min = 10, max = 70 }}
            kind = {{ choices = ["bar", "tube"] }}
            [objectives]
            mass = "min"
            [simulator]
            command = ["cat", "deck"]
            templates = ["deck"]
            """
        )
        return "beam.toml"

    return beam


def test_it_takes_values_and_shows_where_everything_is(cli, beam):
    study = beam("title\nmass = {{outer / 2}}\nwing mass = 3\nalloy = {{kind}}\n")
    out = cli("check", study, "outer=50", "kind=tube").out
    filled, read, listed = out.split("\n\n")[1:]
    assert filled.endswith("deck, line 2: mass = 25.0\n  deck, line 4: alloy = tube")
    assert read.endswith("stdout.log, line 2: mass = 25.0")
    assert "stdout.log, line 3: wing mass = 3" in listed
    assert 'mass = { row = "wing mass" }' in listed
    record = cli("check", study, "--format", "json", "outer=50").json
    assert record["sources"]["mass"] == {"file": "stdout.log", "line": 2, "text": "mass = 25.0"}


@pytest.mark.parametrize(
    ("value", "message"),
    [("outr=5", "did you mean 'outer'"), ("outer=5", "outside 20.0 to 80.0;"), ("kind=rod", "rod")],
)
def test_a_wrong_value_is_bad_input(cli, beam, value, message):
    assert message in cli("check", beam("mass = 1"), value, code=2).err


def test_corners_keep_the_rules(cli, beam):
    study = beam("mass = {{outer - inner}}", 'rules = ["inner <= outer - 15"]')
    low, high = cli("check", study, "--corners", "--format", "json").json["corners"]
    assert (low["inputs"]["inner"], high["inputs"]["outer"]) == (10, 80)
    assert min(low["outputs"]["mass"], high["outputs"]["mass"]) >= 15


@pytest.mark.parametrize(
    ("formula", "where"),
    [("outer * 1.25", "at the highest values"), ("inner - outer", "at outer=")],
)
def test_corners_show_an_overflow(cli, beam, formula, where):
    study = beam(f"mass = {{{{{formula}:2.0f}}}}".replace("inner - outer", "inner - outer + 10"))
    cli("check", study, "outer=30", "inner=40")
    Path(study).write_text(Path(study).read_text() + START)
    err = cli("check", study, "--corners", code=1).err
    assert where in err
    assert "overflows its width" in err


def test_a_format_that_drops_digits_points_to_step(cli, beam):
    assert "`step` such as 0.1" in cli("check", beam("mass = {{outer:6.1f}}")).err
    assert "drops" not in cli("check", beam("mass = {{outer:.9e}}")).err
    stepped = beam("mass = {{outer:6.1f}}", outer="min = 20, max = 80, step = 0.1")
    assert "drops" not in cli("check", stepped, "--corners").err


def test_the_highest_corner_of_a_stepped_range_is_on_its_grid(cli, beam):
    study = beam("mass = {{outer}}", outer="min = 20, max = 80, step = 7")
    assert cli("check", study, "--corners", "--format", "json").json["corners"][1]["outputs"] == {
        "mass": 76
    }


def test_names_that_differ_only_in_case_are_told_apart():
    assert named_texts(["d=1", "D=2", "L=3"], "check", ["d", "D", "l"]) == {
        "d": "1",
        "D": "2",
        "l": "3",
    }


def test_a_variable_that_reaches_no_template_gets_a_warning(cli, beam):
    err = cli("check", beam("mass = {{outer / 2}}\n{{kind}}")).err
    assert [name for name in ("outer", "inner", "kind") if f"uses '{name}'" in err] == ["inner"]
    assert "uses" not in cli("check", beam("mass = 1")).err
