import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from askodemo.errors import EvaluationFailed
from askodemo.simulators.reading import text_files
from askodemo.simulators.reading.outputs import OutputFiles
from askodemo.simulators.reading.quantities import Unreadable, read_number
from tests.memory import peak_bytes
from tests.simulators.reading.reader import doubt, read_log, simulation_for


@pytest.fixture
def read(tmp_path):
    def read(content, names=("gain",), **patterns):
        if names is None:
            return read_log(tmp_path, content, None)
        path = tmp_path / "stdout.log"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        simulation = simulation_for(None, patterns=patterns)
        files = OutputFiles(simulation.reader, tmp_path, simulation.inputs)
        return {name: choice.value for name, choice in files.read([*names, *patterns]).items()}

    return read


@pytest.mark.parametrize(
    "text",
    [
        "gain = 12.5",
        "gain=12.5\n",
        "gain: 12.5",
        "  gain\t:\t+12.5  \r\n",
        "GAIN = 1.25E+01",
        "gain = 1.25D+01",
        "gain = .125d2",
        "gain = 12.5 dB",
        "gain = 12.5dB",
        "gain = 12.5 1/s",
        "gain = 12.5%",
        "gain = 12.5.",
        "gain = 12.5;",
        "gain = 12.5 ± 0.1",
        "gain = 12.5 +/- 0.1",
        "gain = 12.5 (after 3 passes)",
        "gain = 12.5  # 3 passes",
        "gain = $12.5",
        'gain = "12.5"',
        "gain = [12.5]",
        "gain (dB) = 12.5",
        "gain [V/V]: 12.5",
        "gain ........ : 12.5",
        "- gain: 12.5",
        "[INFO] gain = 12.5",
        "2030-01-01 12:00:00,123 INFO gain = 12.5",
        "Result: gain = 12.5",
        "power = 3, gain = 12.5, mass = 4",
        "power=3 gain=12.5 mass=4",
        "power = 3 mW gain = 12.5 dB",
        "gain                =  1.250000e+01 at=  1.000000e+03",
        "\x1b[1;32mgain\x1b[0m = \x1b[1m12.5\x1b[0m",
        "gain\xa0=\xa012.5",
        "10%\r50%\rgain = 12.5\r",
        "gain = 1\nchatter\ngain = 12.5\nbye",
        "gain = 1,5\ngain = 12.5\n",
        "gain = 12.5\ntarget gain = 20\nmax_gain = 3\ngain2 = 4\nloop.gain = 5\nopen-gain = 6",
        "gain = 12.5\n# gain = 3\ngain (limit) = 4\ngain[0] = 5\nif gain == 3",
        "gain = 12.5\nGain = 3",
        '{"gain": 12.5}',
        '{"gain": "12.5"}',
        '{"gain": [12.5]}',
        '{"Gain": 12.5}',
        'starting {\n{\n  "gain":\n    12.5\n}\nbye',
        'RESULT {"gain": 12.5} ok',
        '{"gain": 1}\n{"gain": 12.5}\n{"event": "exit"}',
        'gain = 1\n{"gain": 12.5}',
        '{"gain": 1}\ngain = 12.5',
        'gain = 12.5\n{"limits": {\n"gain": 3}, "note": "gain = 4"}',
        '{"gain": 12.5,}',
        "{'power': 3, 'gain': np.float64(12.5)}",
    ],
)
def test_ordinary_forms_give_the_value(read, text):
    assert read(text)["gain"] == 12.5


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        ("1,5", "comma"),
        ("1,234.5", "comma"),
        ("1.234,5", "comma"),
        ("1 234", "more follows"),
        ("1\u202f234", "more follows"),
        ("1'234", "more follows"),
        ("1_000", "more follows"),
        ("1.0 2.0", "more follows"),
        ("[1.0, 2.0]", "more follows"),
        ("1.2.3", "more follows"),
        ("1/2", "more follows"),
        ("12:30", "more follows"),
        ("1-5", "more follows"),
        ("3 + 4j", "more follows"),
        ("1.5 x 10^3", "more follows"),
        ("1.5 E-3", "more follows"),
        ("1.5k", "scale"),
        ("3m", "scale"),
        ("2 meg", "scale"),
        ("2 M", "scale"),
        ("4k7", "not a plain number"),
        ("0x1F", "ambiguous"),
        ("1e", "not a plain number"),
        ("2j", "not a plain number"),
        ("10³", "not a plain number"),
        ("1.#INF", "not a plain number"),
        ("5-", "not a plain number"),
        ("(5)", "not a number"),
        ("<5", "not a number"),
        ("********", "not a number"),
        ("failed", "not a number"),
        ("", "no value"),
    ],
)
def test_a_doubtful_last_value_is_refused_and_no_earlier_one_is_taken(read, value, cause):
    result = read(f"gain = 7\ngain = {value}\n8\n")["gain"]
    assert isinstance(result, Unreadable)
    assert cause in result.cause


@pytest.mark.parametrize("value", ["null", "[1, 2]", '"1,5"', '{"value": 3}'])
def test_json_that_is_not_one_number_is_refused(read, value):
    assert isinstance(read(f'{{"gain": {value}}}')["gain"], Unreadable)


def test_a_near_miss_is_explained(read):
    assert "'unity gain = 3'" in read("unity gain = 3")["gain"].cause
    assert read("regain = 3") == {}


@pytest.mark.parametrize(
    ("text", "value"), [("0.1234-100", 0.1234e-100), ("−3", -3), ("1.0D+03", 1000), ("5.", 5)]
)
def test_other_spellings_of_numbers(read, text, value):
    assert read(f"gain = {text}")["gain"] == value


@given(st.floats(allow_nan=False), st.sampled_from(["{!r}", "{:.17g} mW", "{:+.16E}"]))
def test_numbers_read_back_bit_for_bit(value, form):
    assert read_number(form.format(value)) == value


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings(read, encoding):
    content = "gain = 2\r\nGröße = 3 µm\r\n".encode(encoding)
    assert read(content, ["gain", "Größe"]) == {"gain": 2, "Größe": 3}


def test_binary_chatter_and_odd_names(read):
    content = bytes(range(256)) + b"\nv(out) = 2\npeak stress: 3\nL/D = 4"
    expected = {"v(out)": 2, "peak stress": 3, "L/D": 4}
    assert read(content, list(expected)) == expected


def test_without_names_everything_is_read(read):
    text = 'a = 1\nb: 2 V\nmax a = 9\n{"c": 3}\nb = 4'
    assert read(text, None) == {"a": 1, "b": 4, "c": 3, "max a": 9}


def test_patterns_take_the_last_match_and_replace_the_plain_form(read):
    text = "gain = 9\nthe gain is 1\nthe gain is 2.0D+00\nTOTAL\n  5.5\npower = 3"
    found = read(text, ["gain", "power"], gain=r"gain is (\S+)", mass=r"^TOTAL\n\s*(\S+)")
    assert found == {"gain": 2, "mass": 5.5, "power": 3}


@pytest.mark.parametrize(
    ("text", "pattern"),
    [
        ("is 1,5", r"is ([\d.]+)"),
        ("is 1,5", r"is (\S+)"),
        ("is 1.5e-3", r"is ([\d.]+)"),
        ("is 1.5", r"is (\d+)"),
        ("is -1.5 V", r"([\d.]+) V"),
        ("is 12.5 V", r".*(\d+) V"),
    ],
)
def test_a_pattern_that_cuts_a_number_is_refused(read, text, pattern):
    assert isinstance(read(text, gain=pattern)["gain"], Unreadable)


def test_a_pattern_may_pick_a_csv_column(read):
    assert read("1,5,7", a=r"^(\d+),", b=r"^\d+,(\d+),", names=[]) == {"a": 1, "b": 5}


def test_block_boundaries_change_nothing(read, monkeypatch):
    members = {"gain": 12.5, "nested": {"gain": 1, "power": 2}, "wave": list(range(400))}
    text = f"power = 7\n{json.dumps(members, indent=1)}\nTOTAL\n5\n"
    for size in [1, 2, 7, 30, 1000]:
        monkeypatch.setattr(text_files, "BLOCK_CHARACTERS", size)
        found = read(text, ["gain", "power"], mass=r"TOTAL\n(\S+)")
        assert found == {"gain": 12.5, "power": 7, "mass": 5}


def test_an_endless_line_is_skipped_in_bounded_memory(read, monkeypatch):
    monkeypatch.setattr(text_files, "BLOCK_CHARACTERS", 2**12)
    monkeypatch.setattr(text_files, "LONGEST_LINE", 2**14)
    content = b"gain = 1\n" + b"." * 2**23 + b"\npower = 2"
    found = {}
    peak = peak_bytes(lambda: found.update(read(content, ["gain", "power"])))
    assert found == {"gain": 1, "power": 2}
    assert peak < 2**20


@pytest.mark.parametrize("options", [{}, {"patterns": {"mass": r"mass = (\S+)"}}])
def test_an_endless_line_with_the_name_fails(from_log, monkeypatch, options):
    monkeypatch.setattr(text_files, "BLOCK_CHARACTERS", 2**8)
    monkeypatch.setattr(text_files, "LONGEST_LINE", 2**10)
    with pytest.raises(EvaluationFailed, match="too long to read"):
        from_log("mass = 9\n" + "." * 5000 + "| mass = 1.5 " + "." * 5000 + "\n", **options)


def test_a_section_far_above_in_a_long_log_is_heard_of(from_log):
    chatter = "residual = 0.5\n" * 20_000
    log = f"{chatter}Step 1\n  mass = 9\n{chatter}Step 2\n  mass = 8\n{chatter}mass = 1.5\n"
    assert "mass = 8" in doubt(from_log(log))


@pytest.mark.parametrize(
    "text",
    [
        "gain = 1\n" * 100 + "gain = 12.5",
        "gain = 12.5\n" + "target gain = 1\n" * 100,
        "gain = 12.5\n" + "Gain = 1\n" * 100,
        '{"gain": 1}\n' * 100 + '{"gain": 12.5}',
        json.dumps({"gain": 12.5, "steps": [{"gain": 1}, None] * 50}, indent=0) + "\nbye",
    ],
    ids=["lines", "near misses", "other case", "JSON lines", "nested JSON"],
)
def test_looking_at_excerpts_first_changes_nothing(read, monkeypatch, text):
    for size in range(20, 60, 7):
        monkeypatch.setattr(text_files, "BLOCK_CHARACTERS", size)
        assert read(text)["gain"] == 12.5


@pytest.mark.parametrize("take", ["last", "max"])
@pytest.mark.parametrize("later", ["NaN", "-Infinity", "********", "-1.5"])
@pytest.mark.parametrize("pattern", [r"mass=\s*([\d.]+)", r"(?i)(?:[(]|^)MASS= (?P<n>\d\S*)"])
def test_a_pattern_passes_over_no_value_that_its_group_cannot_take(from_log, pattern, later, take):
    with pytest.raises(EvaluationFailed, match="its pattern cannot take"):
        from_log(f"mass= 9.0\nmass= {later}\n", read={"mass": {"pattern": pattern, "take": take}})


@pytest.mark.parametrize(
    ("pattern", "log"),
    [
        (r"mass=([\d.]+)", "mass=NaN\nmass=1.5"),
        (r"mass.*?([\d.]+)", "mass (inf norm) = 1.5"),
        (r"mass\s+([\d.]+)", "mass 1.5\n***** end of mass *****\nmass information"),
        (r"^([\d.]+)$", "1.5\n********\n-3"),
    ],
)
def test_a_banner_or_a_word_is_no_missed_value(from_log, pattern, log):
    assert from_log(log, patterns={"mass": pattern}) == {"mass": 1.5}
