import pytest

import askodemo as ao
from askodemo.errors import EvaluationFailed, InvalidInput
from askodemo.simulators.placeholders import Fillable
from askodemo.space.formula import Kind, Symbol

VALUES = {"outer": 50.0, "n": 3, "kind": "tube", "on": True, "wall (mm)": 2.5, "a:3": 1}
SYMBOLS = dict.fromkeys(VALUES, Symbol()) | {"kind": Symbol(Kind.TEXT, True, ("bar", "tube"))}


@pytest.mark.parametrize(
    ("text", "filled"),
    [
        ("{{outer / 2}} {{ 2*n + 1 }}", "25.0 7"),
        ("{{outer:10.3f}}|{{n:03d}}|{{outer:d}}|{{n:.1f}}", "    50.000|003|50|3.0"),
        ("{{n ** 50}}", "7.1789798769e+23"),
        ("{{outer / 3e6}}", "1.6666666667e-05"),
        ("{{outer / 3:.15e}}", "1.666666666666667e+01"),
        ("{{kind:<6s}}|{{on:5}}|{{on:d}}", "tube  |true |1"),
        ("{{1 if kind == 'tube' else 2}} {{max(n, 7)}}", "1 7"),
        ("{{wall (mm)}} {{wall (mm):5.1f}} {{`wall (mm)` * 2}} {{a:3}}", "2.5   2.5 5.0 1"),
    ],
)
def test_formulas_and_formats_are_filled(text, filled):
    Fillable(text, "deck").check(SYMBOLS)
    assert Fillable(text, "deck").fill(VALUES) == filled


@pytest.mark.parametrize(
    "text",
    ["{{1, 2}}", "{{1}}", "{{1 + 2}}", "{{}}", "{{x, y}}", '{{"n": 1}}', "{{1:4}}", "{{1 m}}"],
)
def test_other_braces_stay(text):
    Fillable(text, "deck").check(SYMBOLS)
    assert Fillable(text, "deck").fill(VALUES) == text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("{{2 * outr}}", "did you mean 'outer'"),
        ("{{outr:5.1f}}", "did you mean 'outer'"),
        ("{{wal (mm)}}", r"did you mean 'wall \(mm\)'"),
        ("{{outer /}}", "outer /"),
        ("{{outer:F10.3}}", "as in 10.3f"),
        ("{{kind:.2f}}", "is text"),
        ("{{1 if kind == 'tub' else 2}}", "did you mean 'tube'"),
    ],
)
def test_a_mistake_is_named_with_its_line(text, message):
    with pytest.raises(InvalidInput, match=f"(?s)deck, line 2: .*{message}"):
        Fillable(f"title\n{text}", "deck").check(SYMBOLS)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("{{outer:5.3f}}", "overflows"),
        ("{{outer / 3:d}}", "round"),
        ("{{1 / (n - 3)}}", "no value"),
    ],
)
def test_a_value_that_cannot_be_written_fails_its_evaluation(text, message):
    with pytest.raises(EvaluationFailed, match=message):
        Fillable(text, "deck").fill(VALUES)


def test_known_derived_values_may_be_used_and_outputs_may_not():
    derived = {"third": "x / 3", "sag": "-uz"}
    problem = ao.Problem({"x": ao.Real(1, 1)}, {"sag": "min"}, derived=derived)
    command = ao.Command(["echo", "uz = {{third}}\nsag = 7"]).for_problem(problem)
    assert command(ao.Optimizer(problem).ask()) == {"uz": 0.33333333333333}
    with pytest.raises(InvalidInput, match="sag"):
        ao.Command(["echo", "{{sag}}"]).for_problem(problem)
