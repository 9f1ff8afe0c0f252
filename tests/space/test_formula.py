import math
import re

import numpy as np
import pytest

import askodemo as ao
from askodemo.space.formula import Formula, Kind, Symbol, evaluate

SYMBOLS = {
    "a": Symbol(),
    "width": Symbol(),
    "n": Symbol(Kind.WHOLE, True),
    "shape": Symbol(Kind.TEXT, True, ("bar", "tube")),
}


@pytest.mark.parametrize(
    "text",
    [
        "a + 2 * n - 3 / a",
        "-a ** 2 + 2 ** -n",
        "(a + n) * (a - n) // 2 % 7",
        "n * 2 + n ** 2 - n // 2",
        "a if shape == 'tube' else 0.5",
        "'thin' if a < 1 else shape",
        "0 < a <= n and not shape != 'bar' or n in (1, 3)",
        "shape not in ['bar']",
        "max(a, n, 1.5) - min(a, 0.5) + abs(-n)",
        "floor(a) + ceil(a) + round(a)",
        "round(a, 2)",
        "sqrt(a) * sin(pi * a) + log(a, 2) + atan2(a, n) + hypot(a, n, 2)",
        "(a > 1) + (n > 1)",
        "n > 0 and 1 / n < 0.4",
    ],
)
def test_a_formula_gives_what_python_gives(text):
    rng, formula = np.random.default_rng(0), Formula(text)
    formula.check(SYMBOLS)
    points = [
        {"a": rng.uniform(0.1, 4), "n": n, "shape": shape}
        for n in range(5)
        for shape in ("bar", "tube")
    ]
    expected = [eval(text, vars(math).copy(), point) for point in points]
    for point, right in zip(points, expected, strict=True):
        assert formula.value(point) == pytest.approx(right)
        assert type(formula.value(point)) is type(right)
    columns = {
        name: np.array([each[name] for each in points], object if name == "shape" else float)
        for name in points[0]
    }
    assert evaluate(formula.tree, columns).tolist() == pytest.approx(
        [each * 1 for each in expected]
    )


def test_backticks_quote_any_name_and_own_names_shadow_built_in_ones():
    formula = Formula(" `wall (mm)` * µ +\n `lambda` + pi + sqrt(sqrt) + (s == '`#`')")
    assert formula.names == ("wall (mm)", "µ", "lambda", "pi", "sqrt", "s")
    assert (
        formula.value({"wall (mm)": 2, "µ": 3, "lambda": 1, "pi": 10, "sqrt": 4, "s": "`#`"}) == 20
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a + widht", "character 5 of 'a + widht': unknown name 'widht' (did you mean 'width'?)"),
        ("sqr(a)", "did you mean 'sqrt'"),
        ("shape == 'tub'", "did you mean 'tube'"),
        ("shape * 2", "shape is text"),
        ("a == 'tube'", "a number with text"),
        ("a ^ 2", "write a power as **"),
        ("a = 2", "compare with =="),
        ("1,5 * a", "with a point"),
        ("math.sqrt(a)", "bare name"),
        ("a[0]", "backticks"),
        ("[a for a in (1, 2)]", "not allowed"),
        ("(lambda: 1)()", "not allowed"),
        ("f'{a}'", "not allowed"),
        ("(a := 1)", "not allowed"),
        ("max(*a, 1)", "not allowed"),
        ("round(a, ndigits=2)", "not allowed"),
        ("1j", "not allowed"),
        ("open('file')", "unknown function"),
        ("a # b", "no comments"),
        ("min(a)", "at least 2"),
        ("shape in 'tube'", "needs a list"),
        ("a +", "character 4"),
        ("1e999", "too large"),
        ("a\0", "null"),
        ("", "empty"),
        pytest.param("-" * 100 + "a", "limit is 60", id="deep"),
        pytest.param("a+" * 10_001, "limit is 20000", id="long"),
        pytest.param("(" * 25 + "a" + " in [1, 2])" * 25, "too deeply", id="doubling"),
    ],
)
def test_a_mistake_is_named(text, message):
    with pytest.raises(ao.InvalidInput, match=re.escape(message)):
        Formula(text).check(SYMBOLS)


def test_a_long_sum_is_not_deep():
    assert Formula(" + ".join(["a"] * 1900)).value({"a": 1}) == 1900


def test_nan_picks_no_branch_and_its_cause_is_named():
    with pytest.raises(ao.InvalidInput, match=r"sqrt\(a - 1\) is nan for a = 0.5"):
        Formula("1 if sqrt(a - 1) > 2 else 0").value({"a": 0.5})
    assert Formula("sqrt(a - 1) if a > 1 else 0").value({"a": 0.5}) == 0


def test_equalities_and_discrete_inequalities_forgive_rounding():
    values = {"n": np.array(3.0), "a": np.array(0.2)}
    assert evaluate(Formula("n * a <= 0.6").tree, values, discrete=["n", "a"])
    assert not evaluate(Formula("n * a > 0.6").tree, values, discrete=["n", "a"])
    assert not evaluate(Formula("n * a <= 0.6").tree, values, discrete=["n"])
    assert evaluate(Formula("n * a - 0.5 - 0.1 == 0").tree, values)
    assert not evaluate(Formula("n * a == 0.600000001").tree, values)
    assert not evaluate(Formula("n * 1e12 == 3e12 + 1").tree, values)
