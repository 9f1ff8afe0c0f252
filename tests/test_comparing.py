import math
import time

import attrs
import numpy as np
import pytest
from pymoo.core.problem import ElementwiseProblem
from pymoo.core.variable import Binary, Choice, Integer, Real
from pymoo.problems import get_problem
from pymoo.problems.single.traveling_salesman import create_random_tsp_problem

import askodemo as ao
from askodemo.comparing import _p_value
from askodemo.problems import PaperProblem, from_pymoo
from tests.study.examples import BEAM, PLANE, beam, plane

SMALL = ao.nsga2(size=10)
BLIND = attrs.evolve(SMALL, initializer=ao.RandomInitializer(1000))
ALGORITHMS = {"blind": BLIND, "$NSGA-II": SMALL, "twin": BLIND}


def test_it_tells_a_better_algorithm_from_an_equal_one():
    problems = {"zdt1": PaperProblem("zdt1"), "beam": (BEAM, beam)}
    found = ao.compare(ALGORITHMS, problems, budget=200, seeds=7, batch=10)
    # Seven seeds without overlap, in the first of Holm's four steps.
    assert found.p_value["$NSGA-II", "zdt1"] == pytest.approx(4 * 2 / math.comb(14, 7))
    assert found.p_value["twin", "zdt1"] == 1
    _, _, better, twin, *_ = str(found).splitlines()
    assert better.endswith("better")
    assert twin.endswith("no clear difference")
    volumes = [front.hypervolume(found.reference["beam"]) for front in found.fronts["twin", "beam"]]
    assert found.hypervolume["twin", "beam"] == pytest.approx(volumes)
    assert (np.diff(found.convergence["twin", "beam"]) >= 0).all()
    figure = found.plot()
    figure.canvas.draw()
    assert [ax.get_title() for ax in figure.axes] == list(problems)


def test_workers_change_nothing_and_few_seeds_are_pointed_out():
    def flaky(candidate):
        return plane(candidate) if candidate.id % 5 else 1 / 0

    one, two = (
        ao.compare(ALGORITHMS, {"plane": (PLANE, flaky)}, budget=30, seeds=2, workers=workers)
        for workers in (1, 2)
    )
    assert str(one) == str(two)
    assert "too few to show any difference" in str(one)


@pytest.mark.parametrize(
    ("algorithms", "problems", "message"),
    [
        ([SMALL], {"a": (PLANE, plane)}, "a dict by name"),
        ({"a": ao.nsga2}, {"a": (PLANE, plane)}, "the algorithm 'a'"),
        (ALGORITHMS, {"b": PLANE}, "'b' must be a pair"),
        (ALGORITHMS, {"c": (PLANE, lambda _: 1 / 0)}, "every evaluation of 'c' failed: Zero"),
    ],
)
def test_bad_input_is_named(algorithms, problems, message):
    with pytest.raises(ao.AskodemoError, match=message):
        ao.compare(algorithms, problems, budget=5, seeds=1)


def test_a_pymoo_problem_keeps_its_equalities():
    theirs = get_problem("g15")
    problem, evaluate = from_pymoo(theirs)
    optimizer = ao.Optimizer(problem, ao.nsga2(), seed=1)
    optimizer.tell(batch := optimizer.ask(50), evaluate(batch))
    assert not len(optimizer.front())
    best = theirs.pareto_set()[0]
    optimizer.add(best, evaluate(best))
    assert optimizer.front().objectives[0] == pytest.approx(theirs.pareto_front()[0])


def test_a_pymoo_problem_keeps_its_mixed_variables():
    class Mixed(ElementwiseProblem):
        def _evaluate(self, x, out):
            out["F"] = x["on"] + len(x["alloy"]) + 10 * x["ribs"] + x["width"]

    kinds = {"on": Binary(), "alloy": Choice(options=["tin", "steel"])}
    kinds |= {"ribs": Integer(bounds=(0, 9)), "width": Real(bounds=(0, 1))}
    problem, evaluate = from_pymoo(Mixed(vars=kinds))
    optimizer = ao.Optimizer(problem)
    optimizer.enqueue({"on": True, "alloy": "steel", "ribs": 3, "width": 0.5})
    assert evaluate(optimizer.ask()).tolist() == [36.5]


@pytest.mark.parametrize("theirs", [ElementwiseProblem(n_var=2), create_random_tsp_problem(5)])
def test_a_pymoo_problem_that_cannot_be_posed_is_refused_by_name(theirs):
    with pytest.raises(ao.InvalidInput, match=f"{type(theirs).__name__} cannot be converted"):
        from_pymoo(theirs)


def test_failures_and_runs_without_a_front_are_pointed_out():
    def flaky(candidate):
        return plane(candidate) if candidate.id % 5 else 1 / 0

    never = ao.Problem.from_bounds([0, 0], [1, 1], constraints=[ao.AtMost(0)])
    problems = {"plane": (PLANE, flaky), "never": (never, lambda each: [*each.x, 1])}
    lines = str(ao.compare({"small": SMALL}, problems, budget=10, seeds=2)).splitlines()
    assert lines[-3].endswith("over 2 seeds.")
    assert lines[-2].startswith("'small' on 'plane': 4 evaluations failed, the first with Zero")
    assert lines[-1] == "'small' on 'never': 2 of 2 runs found nothing feasible, and count as 0."


@pytest.mark.parametrize(
    ("other", "expected"),
    [
        ([1, 1, 1], 2 / math.comb(6, 3)),
        ([0, 0, 1, 1, 1, 1], 2 * math.comb(6, 4) / math.comb(12, 4)),
    ],
)
def test_ties_among_few_seeds_make_no_difference_significant(other, expected):
    assert _p_value(np.zeros(len(other)), np.array(other)) == pytest.approx(expected)


@pytest.mark.slow
def test_an_error_ends_the_runs_that_are_under_way(tmp_path):
    def endless(candidate):
        time.sleep(30)
        (tmp_path / "waited").touch()

    problems = {"broken": (PLANE, lambda _: 1 / 0), "endless": (PLANE, endless)}
    with pytest.raises(ao.EvaluationFailed, match="broken"):
        ao.compare({"a": SMALL}, problems, budget=1, seeds=1, workers=2)
    assert not (tmp_path / "waited").exists()


def test_an_error_in_a_part_names_its_run():
    class Faulty:
        def breed(self, context, count):
            return context.population.x[99]

    algorithms = {"sound": SMALL, "faulty": attrs.evolve(SMALL, variation=Faulty())}
    with pytest.raises(IndexError, match="'faulty' on 'plane' with seed 0"):
        ao.compare(algorithms, {"plane": (PLANE, plane)}, budget=12, seeds=1)


def test_a_warning_in_a_run_points_at_the_call():
    with pytest.warns(UserWarning, match="inside the initial design") as caught:
        ao.compare({"large": ao.nsga2()}, {"plane": (PLANE, plane)}, budget=5, seeds=1)
    assert caught[0].filename == __file__


def test_the_table_says_how_many_seeds_could_show_a_difference():
    found = ao.compare({"a": SMALL, "b": SMALL}, {"plane": (PLANE, plane)}, budget=12, seeds=3)
    assert "use more seeds, at least 4." in str(found)
