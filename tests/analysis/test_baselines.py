import re

import askodemo as ao
from askodemo.analysis.baselines import comparisons

PROBLEM = ao.Problem(
    {"x": ao.Real(0, 1)}, {"mass": "min", "lift": "max"}, {"stress": ao.AtMost(10)}
)


def compared(start, other):
    optimizer = ao.Optimizer(PROBLEM, seed=1)
    optimizer.enqueue({"x": 0.5})
    optimizer.tell(optimizer.ask(2), [start, other])
    history = optimizer.history()
    return optimizer, comparisons(history[[1]], history)


def test_changes_are_shares_of_the_start_whatever_its_sign():
    _, lines = compared([100, -4, 0], [82, -3, 0])
    assert lines == ["mass −18%, lift +25% against start design 0"]


def test_a_start_of_zero_or_an_infeasible_one_is_said_so():
    _, lines = compared([0, 1000, 11], [-2, 1004, 0])
    assert lines == [
        "mass −2 from 0, lift +0.4% against start design 0 (start design 0 is not feasible)"
    ]


def test_an_outdated_or_failed_start_is_no_baseline():
    assert compared([float("nan")] * 3, [1, 1, 0])[1] == []
    optimizer, _ = compared([2, 2, 0], [1, 3, 0])
    optimizer.outdate("a finer mesh")
    history = optimizer.history()
    assert comparisons(history[[1]], history) == []


def test_a_point_that_is_enqueued_later_is_no_start():
    optimizer = ao.Optimizer(PROBLEM, seed=1)
    optimizer.tell(optimizer.ask(), [1, 1, 0])
    optimizer.tell(optimizer.enqueue({"x": 0.5}), [2, 2, 0])
    history = optimizer.history()
    assert comparisons(history[[0]], history) == []


def test_the_report_compares_its_pick(tmp_path):
    optimizer, _ = compared([100, 4, 0], [82, 5, 0])
    ao.write_report(optimizer.history(), tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert re.search(r"start design 0<[^\n]*>−18%</strong> from 100<.*>\+25%</strong> from 4", page)
