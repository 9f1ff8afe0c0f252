"""The user says where an output is."""

import json
import sys
import time

import pytest

import askodemo as ao
from tests.memory import peak_bytes
from tests.simulators.reading.reader import doubt, simulation_for

REPORT = """\
Node flooding
node  hours  volume
J1    0.5    3.0
J2    0.1    1.0

Node inflow
node  hours  volume
J1    6.0    52.0
J2    6.0    40.0
"""
STEPS = "step  mass\n" + "".join(f"{step}     {10 - step}.0\n" for step in range(1, 7))
TRIPS = '<?xml version="1.0"?>\n<all><trip id="a" wait="2"/><trip id="b" wait="6"/></all>'


@pytest.mark.parametrize(
    ("log", "entry", "value"),
    [
        (REPORT, {"after": "flooding", "row": "J1", "column": "volume"}, 3),
        (REPORT, {"after": "inflow", "row": "J1", "column": "volume"}, 52),
        (REPORT, {"after": "flooding", "column": "volume", "take": "sum"}, 4),
        (REPORT, {"after": "inflow", "row": "J2", "column": 2}, 6),
        (STEPS, {"take": "first"}, 9),
        (STEPS, {"take": "mean", "last": 2}, 4.5),
        (STEPS, {"row": "3", "column": "mass"}, 7),
        ("Wing mass .... 2.5 kg\nmass = 9\n", {"row": "Wing mass"}, 2.5),
        ('{"runs": [{"loss": 3}, {"loss": 4}]}', {"path": "runs[1].loss"}, 4),
        ('{"runs": [{"loss": 3}, {"loss": 4}]}', {"path": "runs[*].loss", "take": "min"}, 3),
        ("runs:\n  - loss: 3\n  - loss: 1e-4\n", {"path": "runs[-1].loss"}, 1e-4),
        (TRIPS, {"path": ".//trip/@wait", "take": "mean"}, 4),
        (TRIPS, {"path": "trip[@id='a']/@wait"}, 2),
        ("date,flow,head\n2024-01-05 10:00,1.5,4\n", {"column": 3}, 4),
    ],
)
def test_an_entry_reads_its_place_with_no_doubt(from_log, log, entry, value):
    outputs = from_log(log, read={"mass": entry})
    assert (outputs["mass"], doubt(outputs)) == (value, "")


@pytest.mark.parametrize(
    ("log", "entry", "cause"),
    [
        (REPORT, {"column": "volume", "take": "sum"}, "two tables"),
        (REPORT, {"after": "outflow", "column": "volume"}, "matches nothing"),
        ("Time 1\nmass = 2\nTime 2\ncrash\n", {"after": "Time"}, "does not follow the last"),
        ('{"mass": 12', {"path": "mass"}, "never closed"),
        (TRIPS[:-8], {"path": ".//trip/@wait"}, "not whole XML"),
        (
            '<?xml version="1.0"?><!DOCTYPE a [<!ENTITY x "5">]><a><b>&x;</b></a>',
            {"path": "./b"},
            "entities are not expanded",
        ),
    ],
)
def test_an_entry_that_gives_no_sure_value_fails_the_run(from_log, log, entry, cause):
    with pytest.raises(ao.EvaluationFailed, match=cause):
        from_log(log, read={"mass": entry})


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"aftr": "x"}, "did you mean 'after'"),
        ({"last": 3}, "say what to take"),
        ({"path": "a[", "take": "max"}, "is no path"),
        ({"path": "a", "row": "b"}, "keep one"),
        ({"after": ".*"}, "fits any line"),
    ],
)
def test_a_faulty_entry_is_refused_when_the_command_is_made(entry, message):
    with pytest.raises(ao.InvalidInput, match=message):
        ao.Command([sys.executable], read={"mass": entry})


def test_an_entry_that_names_no_output_is_reported(from_log):
    outputs = from_log("mass = 1\nweight = 2", read={"mas": {"row": "weight"}})
    assert "names no output (did you mean 'mass'?)" in doubt(outputs, "mas")


def test_a_star_takes_files_in_the_order_of_their_numbers(from_log, tmp_path):
    for step in 2, 10, 9:
        (tmp_path / str(step)).mkdir()
        (tmp_path / str(step) / "forces.dat").write_text(f"mass = {step}\n")
    for take, value in ("last", 10), ("first", 2), ("sum", 21):
        assert from_log("", read={"mass": {"file": "*/forces.dat", "take": take}})["mass"] == value
    with pytest.raises(ao.EvaluationFailed, match="two files"):
        from_log("", read={"mass": {"file": "*/forces.dat"}})


def test_exit_codes_say_what_success_is(evaluate):
    program = [sys.executable, "-c", "print('mass = 2'); raise SystemExit(2)"]
    assert evaluate(program, exit_codes=[0, 2]) == {"mass": 2}
    with pytest.raises(ao.EvaluationFailed, match="exited with code 2"):
        evaluate(program)


def test_parse_gives_some_outputs_and_the_log_the_others(from_log, tmp_path):
    (tmp_path / "out.json").write_text("[7]")

    def parse(folder):
        return {"cost": json.loads((folder / "out.json").read_text())[0]}

    assert from_log("mass = 2", ["mass", "cost"], parse=parse) == {"mass": 2, "cost": 7}
    with pytest.raises(ao.EvaluationFailed, match="parse raised ZeroDivisionError"):
        from_log("mass = 2", parse=lambda folder: 1 / 0)
    with pytest.raises(ao.EvaluationFailed, match="not a dict by name"):
        from_log("mass = 2", parse=lambda folder: 3)


@pytest.mark.parametrize(
    "options",
    [{"patterns": {"mass": r"^(?:a|aa)+= (\S+)"}}, {"parse": lambda folder: time.sleep(5)}],
)
def test_the_timeout_ends_the_reading(from_log, options):
    with pytest.raises(ao.EvaluationFailed, match="while its outputs were read"):
        from_log("a" * 80 + "b= 1\n", timeout=0.2, **options)


@pytest.mark.slow
def test_memory_does_not_grow_with_the_log(tmp_path):
    def peak(lines):
        with open(tmp_path / "stdout.log", "w") as log:
            log.writelines(f"it {step} residual = {step}e-9, mass = 2.5\n" for step in range(lines))
        return peak_bytes(lambda: simulation_for(["mass"]).read(tmp_path))

    assert peak(600_000) < 1.5 * peak(60_000)


# As CalculiX writes them.
NODES = "".join(
    f"\n {what} for set {nodes} and time  {time}\n\n  1  0.0  {value}\n  2  0.0  {2 * value}\n"
    for time in (0.5, 1.0)
    for what, nodes, value in [("displacements", "TIP", -time), ("forces", "FIX", -100 * time)]
)
PAGES = "FLOW\nstep  q\n1  2.0\n\f\nstep  q\n2  3.0\n"


@pytest.mark.parametrize(
    ("log", "entry", "value"),
    [
        (NODES, {"after": "displacements", "column": 3}, -2),
        (NODES, {"after": "displacements", "column": 3, "take": "min"}, -2),
        (NODES, {"after": "forces", "column": 3, "take": "max"}, -50),
        ("banner\n" * 9 + NODES, {"after": "displacements", "column": 3, "take": "sum"}, -4.5),
        (PAGES, {"after": "FLOW", "column": 2, "take": "sum"}, 5),
        ("STEP 2\nmeshing\nsolving\ndone\n" + NODES, {"after": "STEP", "column": 3}, -200),
        ("1   2.0   3.0\n2   4.0\n", {"column": 2}, 4),
        (TRIPS.replace(' wait="6"', ""), {"path": "trip[@wait]/@wait", "take": "sum"}, 2),
        ("mass = 1 kg\nmass = 2.5 kg (wet)\n", {"take": "max"}, 2.5),
    ],
)
def test_an_entry_takes_only_what_belongs_together(from_log, log, entry, value):
    outputs = from_log(log, read={"mass": entry})
    assert (outputs["mass"], doubt(outputs)) == (value, "")


@pytest.mark.parametrize(
    ("log", "entry", "cause"),
    [
        (
            "FLOW\n1  2.0\nHEAD\n1  9.0\n2  8.0\n",
            {"after": "FLOW", "column": 2},
            "after other text",
        ),
        ("1   2.0   3.0   4.0\n2         5.0   6.0\n", {"column": 2}, "empty cell"),
        ("1   2.0   3.0   4.0\n2         5.0   6.0\n", {"column": 3}, "empty cell"),
        ('{"runs": [{"loss": 3}, {"error": 1}]}', {"path": "runs[*].loss"}, "has no 'loss'"),
        ('[{"a": {}}, {"a": {"b": 1}}]', {"path": "[*].a.b", "take": "sum"}, "has no 'b'"),
        (TRIPS.replace(' wait="6"', ""), {"path": "trip/@wait", "take": "sum"}, "has no 'wait'"),
        ("mass = 950 g\nmass = 1.2 kg\n", {"take": "max"}, "units"),
    ],
)
def test_an_entry_fails_rather_than_mix_or_leave_out_values(from_log, log, entry, cause):
    with pytest.raises(ao.EvaluationFailed, match=cause):
        from_log(log, read={"mass": entry})


@pytest.mark.parametrize("blank", ["\f", "\v", "\xa0", "\f  ", "\u3000"])
def test_any_white_space_between_rows_is_a_gap(from_log, blank):
    log = PAGES.replace("\f", blank).replace("q", "mass")
    assert from_log(log)["mass"] == 3
    assert from_log(log, read={"mass": {"take": "sum"}})["mass"] == 5


def test_records_on_one_line_of_xml_are_several_things(from_log):
    assert "several rows" in doubt(from_log(TRIPS, ["wait"]), "wait")


@pytest.mark.parametrize("lost", ["nan", "-nan", "inf", "*****"])
def test_a_line_that_lost_all_its_numbers_still_ends_the_series(from_log, lost):
    log = f"Courant Number mean: 0.2 max: 0.7\nCourant Number mean: {lost} max: {lost}\n"
    with pytest.raises(ao.EvaluationFailed):
        from_log(log, ["max"])


@pytest.mark.parametrize("read", [{}, {"residual": {"row": "residual"}}])
def test_series_that_take_turns_are_about_different_things(from_log, read):
    log = "".join(f"Solving for {field}, residual = {at}\n" for at, field in enumerate("UpUp"))
    outputs = from_log(log, ["residual"], read=read)
    assert outputs["residual"] == 3
    assert "Solving for U" in doubt(outputs, "residual")


def test_a_pattern_means_the_same_with_a_timeout(from_log):
    pattern = {"mass": r"T_{e}=(\d{1,3})"}
    assert from_log("T_{e}=7\nT_{i}=5", patterns=pattern, timeout=9)["mass"] == 7


def test_an_undeclared_entity_is_not_dropped(from_log):
    log = '<?xml version="1.0"?><!DOCTYPE a SYSTEM "a.dtd"><a><mass>&minus;1.5</mass></a>'
    with pytest.raises(ao.EvaluationFailed, match="entities are not expanded"):
        from_log(log)
