import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from askodemo.errors import EvaluationFailed
from tests.simulators.reading.reader import doubt, proposals, read_log


@pytest.fixture(scope="module")
def mass(tmp_path_factory):
    """The value, or the text of the failure."""
    folder = tmp_path_factory.mktemp("logs")

    def mass(text):
        try:
            return read_log(folder, text)["mass"]
        except EvaluationFailed as failure:
            return str(failure).partition("\nend of")[0]

    return mass


RESULT_FORMS = [
    "Result(mass={}, lim=Limits(cost=3, mass=99))",
    "mass (tonnes) = {}",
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
    "mass (slugs) = {}",
    "wing:\n  mass: {}",
    "debug:\n  mass: {}",
    "Final total mass = {}",
    "parts:\n- name: spar\n  mass: {}",
    "[wing]\nmass = {}",
    "wing = {{'mass': {}}}",
    "parts = [{{'mass': {}}}]",
    "mass cost \n {}  2.0 ",
    "  cost mass\n1    2  {}",
    "iter,mass\n1,99\n2,{}",
]
UNREAD_FORMS = [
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
def test_a_result_overrides_an_earlier_value(mass, form):
    assert mass("mass = 9.0\n" + form.format(1.5)) == 1.5


@pytest.mark.parametrize("form", LIKELY_FORMS)
def test_a_likely_result_is_read_alone(mass, form):
    assert mass(form.format(1.5)) == 1.5


@pytest.mark.parametrize("form", LIKELY_FORMS + UNREAD_FORMS)
def test_no_earlier_value_stands_in_for_a_later_one(mass, form):
    failure = mass("mass = 9.0\nsolving\n" + form.format(1.5))
    assert "stdout.log, line 1: mass = 9.0" in failure
    assert "1.5" in failure
    assert mass("mass = 1.5\n" + form.format(1.5)) == 1.5


def test_a_summary_may_round_the_result(mass):
    assert mass("mass = 1.23456\nFinal mass = 1.23") == 1.23456
    assert "different" in mass("mass = 1.54\nFinal mass = 1.5")


@pytest.mark.parametrize(
    "later",
    [
        "target mass = 20",
        "Resized mass = 20",
        "the spars bring the mass up to 20 kg",
        "limits:\n  mass: 20",
        '{"mesh": {"mass": 20}}',
        "# mass = 20",
        "final_mass = 20",
        "part mass\nspar 3\nrib 20",
        "Mass = 20",
    ],
)
def test_a_later_line_that_is_passed_over_is_heard_of_and_can_be_settled(from_log, later):
    log = f"mass = 1.5\n{later}\n"
    found = from_log(log)
    assert found["mass"] == 1.5
    assert "line 1: mass = 1.5" in doubt(found)
    settled = [from_log(log, read=entry) for entry in proposals(doubt(found))]
    assert [(each["mass"], doubt(each)) for each in settled] == [(1.5, ""), (20, "")]


@pytest.mark.parametrize(
    "log",
    [
        "iter 1 mass = 9\niter 2 mass = 5\nmass = 1.5",
        "Step 1:\n  mass: 9\nStep 2:\n  mass: 1.5",
        "mass = 9\nWarning: the step was cut\nmass = 1.5\nwriting the mass to a file",
        "target mass = 20\nmass = 1.5\nmass_flow = 3",
        "mass = 1.5\nwing mass = 3",
        "t mass\n0 9\n\nPage 2\nt mass\n1 1.5",
    ],
)
def test_a_plain_series_gives_no_warning(from_log, log):
    found = from_log(log, ["mass", "wing mass"] if "wing" in log else ["mass"])
    assert (found["mass"], doubt(found)) == (1.5, "")


@pytest.mark.parametrize(
    ("log", "values"),
    [
        ("Runoff balance\n  mass (%): 7.4\n\nRouting balance\n  mass (%): 0.02\n", [7.4, 0.02]),
        ("Flooding\nnode  mass\nJ1    3\n\nInflow\nnode  mass\nJ1    52\n", [3, 52]),
        ("Total: mass = 0.031  Skin: mass = 0.02  Ribs: mass = 0.011", [0.031, 0.02, 0.011]),
        ("mass = 1.2 from= 4e-3 to= 5e-3\ntsettle: mass=1.08 AT 0.0012", [1.2, 1.08]),
        ("mass = 9\nresizing\n12.5 = mass", [9, 12.5]),
        ("mass = 9\nOptimum mass = 1.5", [9, 1.5]),
        ("mass = 9\nNominal case:\n  mass = 1.5", [9, 1.5]),
        ("parts:\n- name: spar\n  mass: 3\n- name: rib\n  mass: 1", [3, 1]),
        ("  12.5 mass\n   3.2 cost\n", [12.5]),
        ("node   mass at 20 C\n4      180.0\n", [180]),
        ("        allowed   largest\npart    mass      value\nspar    250.0     180.0\n", [250]),
        ("12.5 kg mass: 3.2 kg fuel", []),
    ],
)
def test_a_refusal_has_an_entry_for_each_value_that_may_be_meant(from_log, log, values):
    with pytest.raises(EvaluationFailed, match="no usable 'mass'") as failure:
        from_log(log)
    assert [from_log(log, read=entry)["mass"] for entry in proposals(failure.value)] == values


@pytest.mark.parametrize(
    "log",
    [
        '{"cost": 3.0, "mass": 12',
        '{"mass": 9, "cost": 1}\n{"cost": 3.0, "ma\n',
        "it 1 mass = 9.0 kg\nit 2 mass = 1",
        "it 1 mass = 9.0 kg\nit 2 ma",
        "mass = 9\nmass = ******",
        "mass = 9\nmass is NaN",
        "t mass cost\n0 9.0 3\n1 1",
    ],
)
def test_a_series_that_ends_without_a_number_fails(from_log, log):
    with pytest.raises(EvaluationFailed, match="no usable 'mass'"):
        from_log(log)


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
def test_a_compound_quantity_is_refused(mass, value):
    assert "more" in mass(f"mass = 7\nmass = {value}\n")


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
def test_a_remark_with_a_number_is_no_compound(mass, rest):
    assert mass(f"mass = 2 {rest}") == 2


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
def test_the_proposed_entry_reads_this_run_and_the_next(from_log, text):
    with pytest.raises(EvaluationFailed) as failure:
        from_log(text)
    entry = proposals(failure.value)[-1]
    assert from_log(text, read=entry)["mass"] == 1.5
    assert from_log(text.replace("1.5", "-27.25"), read=entry)["mass"] == -27.25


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
def test_a_value_is_read_back_exactly_or_refused(mass, value, spelled, form, data):
    earlier = data.draw(st.sampled_from([[], ["mass = 12345.678"]]))
    lines = [*earlier, *data.draw(CHATTER), form.format(spelled(value)), *data.draw(CHATTER)]
    found = mass("\n".join(lines))
    assert found == value or (isinstance(found, str) and form not in RESULT_FORMS)


@given(st.floats(1e3, 1e12), st.sampled_from([",.2f", "_.2f"]), st.sampled_from(", '."))
def test_grouped_digits_are_never_another_number(mass, value, spec, gap):
    text = format(value, spec).replace(".", "," if gap == "." else ".")
    assert not isinstance(mass(f"mass = {text.replace('_', gap)}"), float)
