import re
import tomllib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from askodemo.errors import EvaluationFailed
from askodemo.simulators.named_results import read_names
from askodemo.simulators.text_files import TextFile


@pytest.fixture(scope="module")
def reading(tmp_path_factory):
    folder = tmp_path_factory.mktemp("logs")

    def reading(text, name="mass"):
        (folder / "log").write_text(text, encoding="utf-8")
        return read_names([TextFile(folder, "log")], [name]).get(name)

    return reading


RESULT_FORMS = [
    "mass = {}",
    "mass: {} kg",
    "[INFO] cost=3, mass={}",
    "\nmass =\n\n    {}\n",
    "mass =\n   {}",
    "mass =\n\n  single\n\n    {}\n",
    "result = \n\n  struct with fields:\n\n    cost: 3\n    mass: {}\n",
    '[1] "mass = {}"',
    "$cost\n[1] 3\n\n$mass\n[1] {}\n",
    "> mass\n[1] {}",
    "mass = [1] {}",
    "List of 1\n $ mass: num {}",
    "{{'mass': {}, 'cost': 2, 'limits': {{'mass': 99}}}}",
    "{{'mass': {}, 'parts': [{{'id': 1, 'mass': 99}}]}}",
    '{{\'ok\': nan, "mass": {}, "mesh": {{"mass": 99}}}}',
    '{{\n "mass": {},\n "mesh": {{\n  "mass": 99\n }},\n}}',
    "{{\nmass: {},\nmesh: {{\nmass: 99\n}}\n}}",
    "mass: {}\ncost: 2\nlimits:\n  mass: 99",
    "results:\n  mass: {}\nlimits:\n  upper:\n    mass: 99",
    "Iteration 1:\n  mass: 99\nIteration 2:\n  mass: {}",
    "mass = {}\n[limits]\ncost = 3\nmass = 99",
    "mass = {}\nlimits = {{'mass': 99}}",
    "Summary:\n  mass = {}",
    "mass = {}\n" + "wing mass = 3\n" * 30,
    "mass = {}\nTarget: mass = 99",
    "mass = {}\ncost * mass = 99",
    "[12:00:01] * mass = {}",
    "mass = {}\ntarget mass = 20\nwing mass = 3\nfinal wing mass = 4\nmass flow = 5",
]
# These are read when nothing contradicts them.
LIKELY_FORMS = [
    "Final mass = {}",
    "FINAL MASS: {}",
    "Solution converged with mass = {}",
    "mass (final) = {}",
    "mass at convergence = {}",
    "mass (tonnes) = {}",
    "wing:\n  mass: {}",
    "debug:\n  mass: {}",
    "Final total mass = {}",
    "parts:\n- name: spar\n  mass: {}",
    "[wing]\nmass = {}",
    "wing = {{'mass': {}}}",
    "parts = [{{'mass': {}}}]",
    "Result(mass={}, lim=Limits(cost=3, mass=99))",
    "mass cost \n {}  2.0 ",
    "  cost mass\n1    2  {}",
    "iter,mass\n1,99\n2,{}",
]
UNREAD_FORMS = [
    "mass (slugs) = {}",
    "mass in kg = {}",
    "The mass is {} kg",
    "mass -> {}",
    "mass\t{}",
    "mass,{}",
    "mass ....... {}",
    "| mass | {} |",
    "mass == {}",
    "Final mass {} kg",
    "<mass>{}</mass>",
    '{{"result": {{"mass": {}}}}}',
]


@pytest.mark.parametrize("form", RESULT_FORMS)
def test_a_result_overrides_an_earlier_value(reading, form):
    assert reading("mass = 9.0\n" + form.format(1.5)).value == 1.5


@pytest.mark.parametrize("form", LIKELY_FORMS)
def test_a_likely_result_is_read_alone(reading, form):
    assert reading(form.format(1.5)).value == 1.5


@pytest.mark.parametrize("form", LIKELY_FORMS + UNREAD_FORMS)
def test_no_earlier_value_stands_in_for_a_later_one(reading, form):
    value = reading("mass = 9.0\nsolving\n" + form.format(1.5)).value
    assert value.details[0] == "log, line 1: mass = 9.0"
    assert "1.5" in value.details[1]
    assert reading("mass = 1.5\n" + form.format(1.5)).value == 1.5


def test_a_summary_may_round_the_result(reading):
    assert reading("mass = 1.23456\nFinal mass = 1.23").value == 1.23456
    assert "different" in reading("mass = 1.54\nFinal mass = 1.5").value.cause


def test_lines_that_were_passed_over_are_known(reading):
    found = reading("mass = 1.5\ntarget mass = 20\nbye\nwing mass = 3")
    assert [line.number for line in found.passed_over] == [2, 4]


@pytest.mark.parametrize(
    "value",
    [
        "2 min 30 s",
        "2.0 min 30.5 s",
        "1 h, 5 min",
        "2 minutes and 30 seconds",
        "2 Minuten 30 Sekunden",
        "1 day, 2:03:04",
        "1h30m",
        "1 h 30",
        "5 ft 3 in",
        "5lb 3oz",
        "12° 30'",
        "1.5 to 2.5",
        "1.5(3)e-3",
        "1.5(3) x 10^-3",
        "1.5 ± 0.1 e3",
        "1.5 +/- 0.1 * 10^3",
        "9 -> 1.5",
        "3 m x 4 m",
        "[1] 1.5 2.5",
        "\n\n   1.0e+03 *\n\n    1.5000",
        "\n\n     1\n     2\n",
        "\n\n   1.5000 + 2.0000i",
    ],
)
def test_a_compound_quantity_is_refused(reading, value):
    assert "more" in reading(f"mass = 7\nmass = {value}\n").value.cause


@pytest.mark.parametrize(
    "rest",
    [
        "kg at 3 Hz",
        "± 1e-3",
        "after 30 steps",
        "kg, 3 passes",
        "kg 3 passes",
        "kg cost = 3",
        "epoch 3",
        "m2",
        "m3 in all",
        "kg/m3",
        "kgCO2e",
        "mm^2",
        "W m-2 K-1",
    ],
)
def test_a_remark_with_a_number_is_no_compound(reading, rest):
    assert reading(f"mass = 2 {rest}").value == 2


@pytest.mark.parametrize(
    "text",
    [
        *(form.format(1.5) for form in UNREAD_FORMS),
        "mass = 9\nFinal mass = 1.5",
        "wing mass = 1.5",
        "the beam's mass came to 1.5kg in all",
        '{"mesh": {"mass": 1.5}}',
        " total mass for set A and time 0.1E+01\n\n   1.5E+00\n\n mass moment at 0.1E+01\n\n 7 8",
    ],
)
def test_the_proposed_pattern_reads_this_run_and_the_next(from_log, text):
    with pytest.raises(EvaluationFailed) as failure:
        from_log(text)
    patterns = tomllib.loads(re.search("add to `patterns`: (.*)", str(failure.value))[1])
    assert from_log(text, patterns=patterns)["mass"] == 1.5
    assert from_log(text.replace("1.5", "-27.25"), patterns=patterns)["mass"] == -27.25


SPELLINGS = st.sampled_from(
    [
        repr,
        "{:+.16E}".format,
        lambda value: f"{value:.16E}".replace("E", "D"),
        lambda value: repr(value).replace("-", "−"),
    ]
)
CHATTER = st.lists(
    st.sampled_from(
        ["", "step 3 of 4", "cost = 8", "target mass = 20", "# mass = 4", "starting {", "done."]
    ),
    max_size=4,
)
VALUES = st.floats(allow_nan=False, allow_infinity=False)


@settings(max_examples=200)
@given(VALUES, SPELLINGS, st.sampled_from(RESULT_FORMS + LIKELY_FORMS + UNREAD_FORMS), st.data())
def test_a_value_is_read_back_exactly_or_refused(reading, value, spelled, form, data):
    earlier = data.draw(st.sampled_from([[], ["mass = 12345.678"]]))
    lines = [*earlier, *data.draw(CHATTER), form.format(spelled(value)), *data.draw(CHATTER)]
    found = reading("\n".join(lines))
    assert found is None or not isinstance(found.value, float) or found.value == value
    if form in RESULT_FORMS:
        assert found.value == value


@given(st.floats(1e3, 1e12), st.sampled_from([",.2f", "_.2f"]), st.sampled_from(", '."))
def test_grouped_digits_are_never_another_number(reading, value, spec, gap):
    text = format(value, spec).replace(".", "," if gap == "." else ".")
    assert not isinstance(reading(f"mass = {text.replace('_', gap)}").value, float)
