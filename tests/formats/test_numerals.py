import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from askodemo.formats.numerals import parse, readings, scan


@pytest.mark.parametrize(
    ("text", "value", "rest"),
    [
        ("1.5D-3 m", 1.5e-3, " m"),
        ("−.5q2", -50, ""),
        ("0.1234-105", 0.1234e-105, ""),
        ("1234-105", 1234, "-105"),
        ("1,234", 1, ",234"),
        ("1_000", 1, "_000"),
        ("3.eV", 3, "eV"),
        ("-Infinity.", -math.inf, "."),
    ],
)
def test_scan_gives_the_number_and_what_follows(text, value, rest):
    numeral, after = scan(text)
    assert (numeral.value, after) == (value, rest)


@pytest.mark.parametrize("text", ["", ".", "-", "e5", "info", "nan", "1 2", "1_000", "1,5", "٣"])
def test_parse_takes_one_number_in_digits_and_nothing_else(text):
    assert parse(text) is None


def test_policies_are_arguments():
    assert parse("1_000.000_1", underscores=True).value == 1000.0001
    assert parse("1.234,5", mark=",", thousands=".").value == 1234.5
    assert parse("1,23.5", thousands=",") is None
    assert {mark: n.value for mark, n in readings("1,234").items()} == {".": 1234, ",": 1.234}


@given(st.floats(allow_nan=False, allow_infinity=False), st.sampled_from("eEdDqQ"))
def test_a_float_reads_back_exactly(value, letter):
    for text in repr(value), f"{value:+.17e}":
        assert parse(text.replace("e", letter)).value == value
