import html
import re

import attrs
import numpy as np
import pytest

import askodemo as ao
from tests.plots import studies

AIMS = {"f": "min", "g": "min"}


@pytest.fixture
def said(tmp_path):
    """The text of each item in a section of the report."""

    def items(results, section="findings"):
        ao.write_report(results, tmp_path / "page.html", explain=section == "explanation")
        page = (tmp_path / "page.html").read_text(encoding="utf-8")
        markup = page.partition(f'<section id="{section}"')[2].partition("</section>")[0]
        found = re.findall("<li>(.*?)</li>", markup)
        return [html.unescape(re.sub("<.*?>", "", item)) for item in found]

    return items


def study(problem, points, simulate):
    optimizer = ao.Optimizer(problem, ao.eps_demo())
    for point in points:
        optimizer.enqueue(point)
        optimizer.tell(optimizer.ask(), simulate(*point))
    return optimizer.history()


def searched(values):
    return attrs.evolve(studies.told(values), origin=np.full(len(values), "sbx", dtype=object))


def claims(items):
    return [item.partition(" designs on")[0] for item in items[:-1]]


def test_bounds_are_judged_on_each_variables_own_scale(said):
    variables = {
        "t": ao.Real(0, 1),
        "gain": ao.Real(1, 1e6, log=True),
        "pipe": ao.Ordinal([1, 2, 1000]),
        "pitch": ao.Real(0, 11, step=3),
        "kind": ao.Choice(["a", "b"]),
        "bore": ao.Real(1, 2, when="kind == 'a'"),
        "fixed": ao.Real(1, 1),
    }
    points = [[t, 100, 2, 9 if t < 0.75 else 3, 1, 1, 1] for t in np.linspace(0, 1, 11)]
    problem = ao.Problem(variables, AIMS, units={"pitch": "mm"})
    assert claims(said(study(problem, points, lambda t, *_: [t, -t]))) == [
        "pitch is at its upper bound of 11 mm in 8 of the 11",
        "kind is b in all 11",
    ]


def test_only_the_limits_and_rules_that_hold_the_front_are_named(said):
    problem = ao.Problem(
        {"t": ao.Real(0, 1), "a": ao.Real(0, 10), "b": ao.Real(0, 10)},
        AIMS,
        {"tight": ao.AtLeast(0), "loose": ao.AtMost(200)},
        rules=["a * b <= 25", "a + b <= 19"],
    )
    early = [[t, 5 * t, 5 * t] for t in np.linspace(0.05, 0.8, 10)]
    late = [[t, 5, 4.99] for t in np.linspace(0, 1, 9)]

    def simulate(t, a, b):
        return [t - 9 * a, -t - 9 * a, 5 - b, 100 + 1000 * (5 - a)]

    assert claims(said(study(problem, early + late, simulate))) == [
        "tight is at its lower limit of 0 in all 9",
        "The rule 'a * b <= 25' is at its limit in all 9",
    ]


@pytest.mark.parametrize("objectives", [1, 2])
@pytest.mark.parametrize(
    ("values", "verdict"),
    [
        (np.linspace(10, 1, 40), "is still improving. The last 10 evaluations"),
        (1e6 + np.linspace(10, 1, 40), "is still improving"),
        ([*np.linspace(10, 1, 20), *np.linspace(1, 0.999, 20)], "has levelled off"),
        ([*np.linspace(10, 1, 25), *[np.nan] * 15], "too early to say"),
        ([1, 2, 3, 4, 5, 6, 7, 8], "too early to say"),
    ],
)
def test_whether_the_front_is_still_improving(said, values, verdict, objectives):
    assert verdict in said(searched(np.tile(values, (objectives, 1)).T))[-1]


@pytest.mark.parametrize(("shift", "verdict"), [(0.1, "still improving"), (0.001, "levelled off")])
def test_a_wide_front_is_judged_by_its_volume(said, shift, verdict):
    line = np.column_stack([np.linspace(0, 1, 10), np.linspace(1, 0, 10)])
    assert verdict in said(searched(np.vstack([line + 1, line + 1, line, line - shift])))[-1]


def test_an_initial_design_does_not_level_off(said):
    assert "too early" in said(studies.told(np.arange(40.0)[:, None]))[-1]


@pytest.mark.filterwarnings("error")
def test_huge_values_and_fixed_variables_spoil_nothing(said):
    problem = ao.Problem({"a": ao.Real(0, 1), "fixed": ao.Real(1, 1)}, AIMS)
    results = study(problem, [[a, 1] for a in np.linspace(0, 1, 12)], lambda a, _: [1e200 * a, -a])
    huge, plain = said(results, "explanation")
    assert "nan" not in huge
    assert plain.startswith("g depends most on a (100%)")


def test_what_matters_and_how(said):
    problem = ao.Problem(
        {name: ao.Real(0, 1) for name in "abc"}, {"slope": "min", "bowl": "min", "dice": "min"}
    )
    rng = np.random.default_rng(1)
    results = study(
        problem, rng.random((40, 3)), lambda a, b, c: [a - 2 * b, (a - 0.4) ** 2, rng.random()]
    )
    slope, bowl, dice = said(results, "explanation")
    assert re.fullmatch(
        r"slope depends most on b \((79|80|81)%\) and a \(\d+%\)\. "
        r"On average it falls as b grows and rises as a grows\.",
        slope,
    )
    assert bowl == "bowl depends most on a (100%). On average it is lowest where a is near 0.4."
    assert dice.startswith("dice: no conclusion. It is predicted badly")


def test_a_variable_without_effect_is_named(said):
    assert said(studies.cantilever(40), "explanation")[-1].startswith("paint has a share below 1%")
