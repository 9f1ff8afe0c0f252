import inspect

import pytest

import askodemo as ao
from askodemo.cli.study_file import COMMAND_KEYS, read_study

FULL = """\
budget = 200
seed = 1  # Größe

[variables]
rc = { min = 500, max = 10000, log = true }
ribs = { min = 2, max = 12, integer = true }
pipe = { levels = [12, 16, 20] }
alloy = { choices = ["6061", "Stähl"] }

[objectives]
gain = "max"
power = "min"

[constraints]
bandwidth = { at_least = 1e5 }
power = { at_most = 2 }
pitch = { at_least = 40, at_most = 60 }

[algorithm]
name = "eps-odemo"
epsilon = { gain = 0.1, power = 1e-4 }

[simulator]
command = ["ngspice", "-b", "amplifier.cir"]
timeout = 60
retries = 1
workers = 2
"""
PROBLEM = ao.Problem(
    {
        "rc": ao.Real(500, 10000, log=True),
        "ribs": ao.Integer(2, 12),
        "pipe": ao.Ordinal([12, 16, 20]),
        "alloy": ao.Choice(["6061", "Stähl"]),
    },
    {"gain": "max", "power": "min"},
    {"bandwidth": ao.AtLeast(1e5), "power": ao.AtMost(2), "pitch": ao.Between(40, 60)},
)


@pytest.mark.filterwarnings("ignore::UnicodeWarning")
@pytest.mark.parametrize(
    "content",
    [
        *(FULL.encode(encoding) for encoding in ("utf-8", "utf-8-sig", "utf-16", "cp1252")),
        FULL.replace("\n", "\r\n").encode(),
        FULL.replace("\n", "\r").encode(),
        FULL.replace('"max"', '"Max"').replace("eps-odemo", "EPS_ODEMO").encode(),
    ],
    ids=["utf-8", "bom", "utf-16", "cp1252", "crlf", "cr", "case"],
)
def test_a_study_file_says_what_python_would(tmp_path, content):
    (tmp_path / "amp.toml").write_bytes(content)
    study = read_study(tmp_path / "amp.toml")
    assert study.problem == PROBLEM
    assert study.algorithm == ao.eps_odemo({"gain": 0.1, "power": 1e-4})
    assert (study.budget, study.seed, study.storage) == (200, 1, tmp_path / "amp.db")
    assert (study.simulator.workers, study.simulator.retries) == (2, 1)


def test_only_variables_and_objectives_are_needed(tmp_path):
    (tmp_path / "s.toml").write_text('[variables]\nx = {min=0, max=1}\n[objectives]\nseed = "min"')
    study = read_study(tmp_path / "s.toml")
    assert (study.algorithm, study.budget, study.simulator) == (ao.auto(), None, None)


def test_every_option_of_command_has_its_key():
    assert set(inspect.signature(ao.Command).parameters) == {"args", "parse", *COMMAND_KEYS}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("budget", "workers", "workers stands above the first [table]; move it to [simulator]"),
        ("budget", "bugdet", "unknown key 'bugdet' (did you mean 'budget'?)"),
        ("[objectives]", "[objective]", "did you mean 'objectives'?"),
        ("log =", "logg =", "variable 'rc': unknown key 'logg' (did you mean 'log'?)"),
        (
            "at_least = 1e5",
            "min = 1e5",
            "'bandwidth': unknown key 'min' (did you mean 'at_least'?)",
        ),
        ("timeout", "time_out", "[simulator]: unknown key 'time_out' (did you mean 'timeout'?)"),
        ("epsilon", "epsilom", "[algorithm]: unknown key 'epsilom' (did you mean 'epsilon'?)"),
        ("gain = 0.1", "gian = 0.1", "gian"),
        ("eps-odemo", "spea2", "name must be one of 'auto', 'eps-odemo'"),
        ("200", '"200"', "budget must be a number, not '200'; leave out quotes"),
        ("200", "-1", "budget must be at least 0"),
        ("workers = 2", "workers = 0", "workers must be at least 1"),
        ("workers = 2", "seed = 2", "seed stands under [simulator]; move it above"),
        ("min = 500", "min = true", "variable 'rc': min must be a number"),
        ("min = 500, ", "", "variable 'rc': it has the keys ['max', 'log']"),
        ("min = 500", "min = 1e9", "variable 'rc': Real(1000000000.0, 10000.0) has its bounds"),
        ("log = true", 'log = "false"', "log must be true or false"),
        ("integer = true", "integer = true, step = 0.5", "step must be a whole number"),
        ("{ levels = [12, 16, 20] }", "[12, 16]", "variable 'pipe': write it as { min"),
        ("{ at_most = 2 }", "2", "constraint 'power': write it as { at_least"),
        ('"max"', '"up"', "objective 'gain' must be one of 'min', 'max'"),
        ('["ngspice", "-b", "amplifier.cir"]', '"sim -b"', 'a list such as ["sim", "-b"]'),
        ("seed = 1", "storage = 1", "storage must be a name"),
        ('"max"', "max", 'line 11, column 8)\n  gain = max\n  text needs "quotes"'),
        ('"max"', "“max”", "use straight quotes"),
        ("log = true", "log = True", "true and false in lower case"),
        ('"ngspice"', '"C:\\Users\\sim"', "write a Windows path with /"),
        ("seed =", "seed\u00a0=", "remove the no-break space in column 5"),
        ("200", "[" * 5000, "too deeply"),
        ("200", "200 #" + "x" * 2_000_000, "limit of 2 MB"),
        (FULL, "", "[variables] is missing or empty"),
    ],
    ids=lambda value: ascii(value[:16]),
)
def test_a_mistake_is_named_and_nothing_is_made(cli, tmp_path, old, new, message):
    (tmp_path / "amp.toml").write_text(FULL.replace(old, new, 1), encoding="utf-8")
    outcome = cli("ask", "amp.toml", code=2)
    assert outcome.err.startswith("askodemo: amp.toml")
    assert message in outcome.err
    assert (outcome.out, [path.name for path in tmp_path.iterdir()]) == ("", ["amp.toml"])


def test_another_problem_is_refused_by_name(cli, study, edit):
    cli("ask", study)
    edit(study, "cost =", "price =")
    assert "objective 'cost'" in cli("ask", study, code=2).err
