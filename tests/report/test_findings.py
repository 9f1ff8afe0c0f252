import html
import re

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


def test_the_page_states_the_findings_of_the_results(said):
    results = studies.cantilever(40)
    assert said(results) == results.findings()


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


def test_a_plan_that_varies_one_variable_at_a_time_is_explained_by_its_swings(tmp_path):
    optimizer = ao.Optimizer(ao.Problem({"a": ao.Real(0, 2), "b": ao.Real(0, 2)}, outputs=["f"]))
    optimizer.plan("one-at-a-time", 3)
    batch = optimizer.ask(9)
    optimizer.tell(batch, [[10 * a + b] for a, b in batch.x])
    ao.write_report(optimizer.history(), tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "<td>a</td><td>1 to 21</td></tr><tr><td>b</td><td>10 to 12</td>" in page
