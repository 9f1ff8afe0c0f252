import itertools
import math

import attrs
import numpy as np
import pytest
from scipy import stats

import askodemo as ao

UNIT = ao.Real(0, 1)
AIMS = {"f": "min", "g": "min"}
MIXED = ao.Problem(
    {
        "a": UNIT,
        "b": UNIT,
        "c": UNIT,
        "n": ao.Integer(1, 20, log=True),
        "t": ao.Real(0, 1, step=0.1),
        "kind": ao.Choice(["bar", "tube"]),
        "bore": ao.Real(0.5, 1, when="kind == 'tube'"),
    },
    AIMS,
    {"load": ao.AtMost(3)},
    derived={"load": "n * t"},
    rules=["a + b + c == 1", "bore <= 0.4 + a", "a * b <= 0.1", lambda p: p["c"] < 0.9],
)


def unit_problem(count, *rules, kind=UNIT):
    return ao.Problem({f"x{i}": kind for i in range(count)}, AIMS, rules=rules)


def total(count):
    return " + ".join(f"x{i}" for i in range(count))


def finish(optimizer, batch=1, stop=math.inf):
    while not optimizer.done and len(optimizer.history()) < stop:
        for candidate in optimizer.ask(batch):
            x = candidate.x
            optimizer.tell(candidate, [x.sum() + x[0], ((x - 0.7) ** 2).sum()])
    return optimizer.history()


@attrs.frozen
class Corner:
    def breed(self, context, count):
        return np.ones((count, context.dimension))


@pytest.mark.parametrize(
    ("algorithm", "budget", "batch"),
    [
        (ao.auto(), 24, 3),
        (ao.auto(model=None), 100, 1),
        (ao.eps_odemo(), 300, 50),
        (attrs.evolve(ao.auto(), variation=Corner()), 40, 4),
    ],
)
def test_no_candidate_breaks_a_rule_or_repeats(algorithm, budget, batch, recwarn):
    history = finish(ao.Optimizer(MIXED, algorithm, budget=budget, seed=1), batch)
    assert len(np.unique(history.x, axis=0)) == budget
    for p in history.params:
        assert p["a"] + p["b"] + p["c"] == pytest.approx(1, rel=1e-9)
        assert p["bore"] <= 0.4 + p["a"] if p["kind"] == "tube" else p["bore"] == 0.5
        assert p["a"] * p["b"] <= 0.1
        assert p["c"] < 0.9
        assert p["n"] * round(p["t"] * 10) <= 30
    assert history.feasible.all()


@pytest.mark.parametrize(
    ("problem", "marginal"),
    [
        (unit_problem(8, total(8) + " == 1"), stats.beta(1, 7)),
        (unit_problem(10, total(10) + " <= 1"), stats.beta(1, 10)),
        (unit_problem(9, " <= ".join(f"x{i}" for i in range(9))), stats.beta(1, 9)),
        (unit_problem(3, "0 <= x0 - x1 <= 1e-6"), stats.uniform()),
    ],
)
def test_starts_are_uniform_in_a_simplex_or_a_sliver(problem, marginal):
    x = ao.Optimizer(problem, ao.eps_demo(), seed=2).ask(300).x
    assert stats.kstest(x[:, 0], marginal.cdf).statistic < 0.1


@pytest.mark.parametrize("rule", ["x0**2 + x1**2 >= 1", lambda p: math.hypot(*p.values()) >= 1])
def test_the_search_reaches_the_boundary(rule):
    optimizer = ao.Optimizer(unit_problem(2, rule), ao.auto(model=None), budget=150, seed=0)
    while not optimizer.done:
        candidate = optimizer.ask()
        optimizer.tell(candidate, candidate.x)
    assert np.median(np.hypot(*optimizer.front().x.T)) < 1 + 1e-4


@pytest.mark.parametrize(
    ("problem", "size"),
    [
        (unit_problem(3, total(3) + " <= 0.6", kind=ao.Real(0, 1, step=0.2)), 20),
        (unit_problem(40, total(40) + " == 1", kind=ao.Integer(0, 9)), 40),
        (unit_problem(2, lambda p: p["x0"] != p["x1"], kind=ao.Ordinal([1, 2, 4])), 6),
        (unit_problem(2, "x0 + x1 == 1", "x0 == x1"), 1),
        (unit_problem(2, "x0 * x1 == 360", kind=ao.Integer(1, 600)), 24),
        (
            ao.Problem(
                {
                    "c": ao.Integer(1, 3, when="b == 2"),
                    "b": ao.Integer(1, 3, when="a"),
                    "a": ao.Choice([False, True]),
                },
                AIMS,
            ),
            6,
        ),
    ],
)
@pytest.mark.parametrize("batch", [1, 7])
def test_a_finite_space_is_asked_once_through(problem, size, batch):
    history = finish(ao.Optimizer(problem, ao.auto(model=None), seed=3), batch, stop=99)
    assert len(history) == len(np.unique(history.x, axis=0)) == size


def test_rules_that_nothing_satisfies_are_named():
    with pytest.raises(
        ao.InvalidInput, match=r"satisfies the rule 'x0 > x1' and the rule 'x1 > x0';"
    ):
        unit_problem(3, "x0 > x1", "x2 <= 0.5", "x1 > x0")
    with pytest.raises(
        ao.InvalidInput, match=r"found none that satisfies the rule 'x0 \* x1 > 2';"
    ):
        ao.Optimizer(unit_problem(2, "x0 < x1", "x0 * x1 > 2"))
    with pytest.raises(ao.InvalidInput, match=r"no point satisfies the rule '2 \* x0 == 3'"):
        ao.Optimizer(unit_problem(2, "2 * x0 == 3", kind=ao.Integer(0, 5)))


def test_a_rule_that_is_a_function_must_say_true_or_false():
    with pytest.raises(ao.WrongType, match="must return True or False"):
        ao.Optimizer(unit_problem(2, lambda p: p["x0"] - p["x1"]))


@pytest.mark.filterwarnings("ignore:the point breaks")
def test_earlier_work_that_breaks_a_rule_stays_off_the_front_and_is_never_asked():
    optimizer = ao.Optimizer(unit_problem(2, "x0 <= x1"))
    optimizer.add([0.9, 0.1], [0, 0])
    assert "break a rule" in repr(optimizer.front())
    optimizer.add([0.1, 0.9], [1, 1])
    assert optimizer.front().ids.tolist() == optimizer.archive().ids.tolist() == [1]
    assert optimizer.history().feasible.tolist() == [False, True]
    optimizer.retry(optimizer.add([0.8, 0.1], [math.nan, 0]))
    assert optimizer.ask().id == 3
    with pytest.raises(ao.InvalidInput, match="breaks the rule 'x0 <= x1'"):
        optimizer.enqueue([0.6, 0.5])


@pytest.mark.slow
def test_a_study_with_rules_resumes_exactly(tmp_path):
    whole = finish(ao.Optimizer(MIXED, budget=20, seed=4))
    for stop in 3, 20:
        with ao.Optimizer(MIXED, budget=20, seed=4, storage=tmp_path / "study.db") as optimizer:
            resumed = finish(optimizer, stop=stop)
    assert np.array_equal(whole.x, resumed.x)


def test_designs_that_differ_in_inactive_variables_are_one():
    optimizer, bar = (
        ao.Optimizer(MIXED),
        {"a": 0, "b": 0.5, "c": 0.5, "n": 1, "t": 0, "kind": "bar"},
    )
    others = {}, {"bore": None}, {"bore": math.nan}, {"bore": 7}
    assert {optimizer.add(bar | other, [1, 1]) for other in others} == {0}
    optimizer.enqueue(bar | {"bore": 7})
    assert optimizer.ask().params["bore"] == 0.5
    with pytest.raises(ao.MissingName, match="bore"):
        optimizer.add(bar | {"kind": "tube"}, [1, 1])


def test_a_listed_space_is_what_brute_force_gives():
    problem = unit_problem(4, "x0 - 2 * x1 + x2 >= 1", "x3 * x0 != 2", kind=ao.Integer(-1, 2))
    allowed = {
        x
        for x in itertools.product(range(-1, 3), repeat=4)
        if x[0] - 2 * x[1] + x[2] >= 1 and x[3] * x[0] != 2
    }
    assert set(map(tuple, ao.Optimizer(problem, seed=0).ask(999).x.tolist())) == allowed


@pytest.mark.parametrize(
    "rule",
    [
        "outer - (inner if section == 'tube' else 0) <= 30",
        "inner <= 15 if section == 'tube' else outer <= 30",
        "(section == 'tube' and inner <= 15) or (section == 'bar' and outer <= 30)",
        "outer <= 30 and (section != 'tube' or inner <= 15)",
        "not (outer > 30 or (section == 'tube' and inner > 15))",
    ],
)
def test_only_a_test_that_needs_an_inactive_variable_is_waived(rule):
    variables = {
        "section": ao.Choice(["bar", "tube"]),
        "outer": ao.Real(20, 80),
        "inner": ao.Real(10, 70, when="section == 'tube'"),
    }
    batch = ao.Optimizer(ao.Problem(variables, {"mass": "min"}, rules=[rule]), seed=1).ask(30)
    assert all(eval(rule, dict(each.params)) for each in batch)
    assert {each.params["section"] for each in batch} == {"bar", "tube"}


def count_of(names, test):
    return " + ".join(f"({name} {test})" for name in names)


@pytest.mark.parametrize(
    ("variable", "more"),
    [
        (ao.Real(-1, 48), []),
        (ao.Integer(0, 1000), []),
        (ao.Real(0, 1), [" + ".join("abcdefghijkl") + " == 1"]),
    ],
)
def test_at_most_two_variables_are_not_zero(variable, more):
    names = "abcdefghijkl"
    used = {"used": count_of(names, "!= 0")}
    variables = dict.fromkeys(names, variable)
    problem = ao.Problem(variables, {"loss": "min"}, derived=used, rules=["used <= 2", *more])
    are_used = ao.Optimizer(problem, seed=1).ask(20).x != 0
    assert are_used.sum(axis=1).max() == 2
    assert len(np.unique(are_used, axis=0)) > 10


@pytest.mark.slow
def test_the_search_finds_the_best_three_of_eight_additives():
    ideal = np.array([0.7, 0.1, 0, 0.4, 0, 0.2, 0.9, 0])
    rule = count_of("abcdefgh", "> 0") + " <= 3"
    problem = ao.Problem(dict.fromkeys("abcdefgh", ao.Real(0, 1)), {"loss": "min"}, rules=[rule])
    optimizer = ao.Optimizer(problem, budget=60, seed=0)
    while batch := optimizer.ask(2):
        optimizer.tell(batch, ((batch.x - ideal) ** 2).sum(axis=1, keepdims=True))
    assert optimizer.front()["loss"][0] == pytest.approx(0.05, abs=0.002)
