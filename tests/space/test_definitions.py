import json
import pickle
import re
import threading
from decimal import Decimal

import numpy as np
import pytest

import askodemo as ao
from askodemo.cli.study_file import read_study
from askodemo.space.cube import UnitCube
from askodemo.space.problem import quantities_of
from askodemo.storage.stored_problem import problem_from_json, problem_to_json

TUBE = {
    "variables": {
        "outer": ao.Real(20, 80, step=0.5),
        "cells": ao.Integer(8, 4096, log=True),
        "section": ao.Choice(["bar", "tube"]),
        "inner": ao.Real(10, 70, when="section == 'tube'"),
        "mesh": ao.Fidelity({"coarse": 0.1, "fine": 1}),
    },
    "objectives": {"mass": "min", "sag": "min"},
    "constraints": {"stress": ao.AtMost(200)},
    "derived": {
        "mass": "outer**2 - bore**2",
        "bore": "inner if section == 'tube' else 0",
        "sag": "1000 * abs(uz)",
    },
    "rules": ["inner <= outer - 4"],
    "noise": {"stress": None, "uz": 0.5},
    "units": {"outer": "mm"},
}
TUBE_FILE = """
rules = ["inner <= outer - 4"]
[variables]
outer = { min = 20, max = 80, step = 0.5 }
cells = { min = 8, max = 4096, integer = true, log = true }
section = { choices = ["bar", "tube"] }
inner = { min = 10, max = 70, when = "section == 'tube'" }
mesh = { fidelity = { coarse = 0.1, fine = 1 } }
[objectives]
mass = "min"
sag = "min"
[constraints]
stress = { at_most = 200 }
[derived]
mass = "outer**2 - bore**2"
bore = "inner if section == 'tube' else 0"
sag = "1000 * abs(uz)"
[noise]
stress = "learn"
uz = 0.5
[units]
outer = "mm"
"""


def cube_of(**variables):
    return UnitCube(ao.Problem(variables, {"f": "min"}))


def test_outputs_are_what_is_not_derived():
    problem = ao.Problem(**TUBE)
    assert problem.outputs == ("stress", "uz")
    assert problem.definitions.known == ("mass", "bore")
    x = np.array([[30, 8, 1, 20, 1], [30, 8, 0, 10, 1]], dtype=float)
    table = quantities_of(problem, x, np.array([[150, -0.25], [np.nan, np.nan]]))
    assert problem.quantities == ("mass", "sag", "stress", "uz", "bore")
    np.testing.assert_equal(table, [[500, 250, 150, -0.25, 20], [900, np.nan, np.nan, np.nan, 0]])


def test_every_form_gives_the_same_problem(tmp_path):
    problem = ao.Problem(**TUBE)
    (tmp_path / "tube.toml").write_text(TUBE_FILE)
    assert {
        pickle.loads(pickle.dumps(problem)),
        eval(repr(problem), {name: getattr(ao, name) for name in ao.__all__}),
        problem_from_json(json.loads(json.dumps(problem_to_json(problem)))),
        read_study(tmp_path / "tube.toml").problem,
    } == {problem}
    for name in "rules", "noise", "units":
        assert ao.Problem(**TUBE | {name: None}) != problem


def test_a_problem_with_functions_can_be_pickled():
    lock = threading.Lock()
    rules = [lambda params: params["outer"] > 30, lambda params: not lock.locked()]
    copy = pickle.loads(pickle.dumps(ao.Problem(**TUBE | {"rules": rules})))
    assert copy.rules[0]({"outer": 40})
    with pytest.raises(ao.InvalidInput, match="with that function again"):
        copy.rules[1]({})


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"rules": ["inner <= outr"]}, "rule 1, at character 10 of 'inner <= outr': unknown"),
        ({"rules": ["sag < 1"]}, "'sag', which is known only after an evaluation"),
        ({"rules": ["outer - inner"]}, "must be true or false"),
        ({"rules": "inner < outer"}, "rules must be a list"),
        ({"rules": [True]}, "formula in quotes or a function"),
        ({"derived": {"a": "b + 1", "b": "c", "c": "a"}}, "cycle: a -> b -> c -> a"),
        ({"derived": {"sag": "abs(sag)"}}, "different names"),
        ({"derived": {"sag": "section"}}, "is text"),
        ({"derived": {"outer": "1"}}, "clash"),
        ({"derived": {"sag": "2 * Outer"}}, "clash"),
        ({"derived": {"sag": "seconds"}}, "reserved"),
        ({"objectives": {"outer": "min"}}, "in derived: {'outer_value': 'outer'}"),
        ({"noise": ["sag"]}, "'sag', which is derived"),
        ({"noise": ["stres"]}, "did you mean 'stress'"),
        ({"noise": {"uz": -1}}, "above 0"),
        ({"units": {"mas": "kg"}}, "did you mean 'mass'"),
        ({"units": {"mass": 1}}, "must be text"),
        ({"variables": TUBE["variables"] | {"grid": ao.Fidelity({1: 1})}}, "at most one"),
        ({"variables": TUBE["variables"] | {"inner": ao.Real(1, 2, when="bore > 1")}}, "cycle"),
    ],
)
def test_a_mistake_is_named_when_the_problem_is_made(change, message):
    with pytest.raises(ao.InvalidInput, match=re.escape(message)):
        ao.Problem(**TUBE | change)


def test_a_near_miss_in_a_derived_value_warns():
    with pytest.warns(UserWarning, match="did you mean 'width'"):
        problem = ao.Problem({"width": ao.Real(0, 1)}, {"f": "min"}, derived={"f": "2 * widht"})
    assert problem.outputs == ("widht",)


@pytest.mark.parametrize(
    ("lower", "upper", "step"),
    [
        ("0.1", "2.05", "0.1"),
        ("-3", "3", "0.15"),
        ("1e-30", "9e-30", "1e-31"),
        ("0", "1e20", "1e19"),
    ],
)
def test_steps_are_exact_in_decimal(lower, upper, step):
    cube = cube_of(x=ao.Real(float(lower), float(upper), step=float(step)))
    count = int((Decimal(upper) - Decimal(lower)) / Decimal(step)) + 1
    centres = (np.arange(count)[:, None] + 0.5) / count
    x = cube.to_user(centres)
    assert x[:, 0].tolist() == [float(Decimal(lower) + k * Decimal(step)) for k in range(count)]
    assert np.array_equal(cube.to_unit(x), centres)
    assert not cube.strays(x).any()
    assert cube.strays(x + float(step) / 3).all()


@pytest.mark.parametrize(
    ("lower", "upper", "step", "count"),
    [(-np.pi, np.pi, np.pi / 4, 9), (-1, 1, 1 / 3, 7), (-1 / 3, 1, 0.1, 14), (0, np.pi, np.pi, 2)],
)
def test_levels_that_are_no_decimals_fit_a_field(lower, upper, step, count):
    optimizer = ao.Optimizer(ao.Problem({"x": ao.Real(lower, upper, step=step)}, {"f": "min"}))
    levels, meant = sorted(optimizer.ask(99).x[:, 0].tolist()), lower + step * np.arange(count)
    assert levels == pytest.approx(meant, abs=1e-11)
    assert all(len(repr(each)) <= 16 and lower <= each <= upper for each in levels)
    assert (0 in levels) == (lower != -1 / 3)
    for value in meant:
        optimizer.enqueue([value])
    assert optimizer.ask(99).x[:, 0].tolist() == levels


def test_a_log_integer_gives_each_decade_its_share():
    cube = cube_of(n=ao.Integer(1, 9999, log=True))
    unit = np.linspace(0, 1, 4001)[:, None]
    x = cube.to_user(unit)
    assert (x.min(), x.max(), (x % 1).any()) == (1, 9999, False)
    assert np.histogram(x, [10, 100, 1000, 10000])[0] == pytest.approx(930, rel=0.03)
    assert np.array_equal(cube.snap(unit), cube.to_unit(x))
    assert np.array_equal(cube.to_user(cube.snap(unit)), x)


def test_conditions_nest_and_inactive_variables_are_pinned():
    cube = cube_of(
        speed=ao.Real(2, 3, when="cooler == 'fan' or mode == 2"),
        cooler=ao.Choice(["fan", "water"], when="mode == 1"),
        mode=ao.Integer(0, 2),
    )
    unit = np.array([[0.5, cooler, mode] for mode in (0, 0.5, 1) for cooler in (0, 1)])
    x = cube.to_user(unit)
    assert x.tolist() == [[2, 0, 0], [2, 0, 0], [2.5, 0, 1], [2, 1, 1], [2.5, 0, 2], [2.5, 0, 2]]
    assert np.array_equal(cube.snap(unit), cube.to_unit(x))
    assert cube.strays(np.array([[99.0, 0, 0], [99, 0, 1]])).any(axis=1).tolist() == [False, True]


def test_the_cube_holds_only_the_true_fidelity():
    cube = cube_of(mesh=ao.Fidelity({"coarse": 0.1, "fine": 1}))
    both = np.array([[0.0], [1.0]])
    assert cube.to_user(both).tolist() == [[1], [1]]
    assert cube.to_unit(both).tolist() == [[0.5], [0.5]]
    assert not cube.strays(both).any()
    with pytest.raises(ao.InvalidInput, match="most exact one last"):
        ao.Fidelity({"fine": 1, "coarse": 0.1})
