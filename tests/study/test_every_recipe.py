"""What users of simulators need from ask/tell, whichever algorithm runs."""

import itertools
import math
import random
import warnings
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import attrs
import numpy as np
import pytest

import askodemo as ao
from tests.study.examples import BEAM, PLANE, beam, distinct, finish, plane, table

pytestmark = pytest.mark.filterwarnings("ignore:the budget of")


def test_any_number_of_asks_may_be_open(recipe):
    optimizer = ao.Optimizer(PLANE, recipe(), seed=1)
    first = optimizer.ask(recipe.asks(1000) // 2)
    optimizer.tell(first[-2:], plane(first.x[-2:]))
    second = optimizer.ask(recipe.asks(1000) // 2)
    assert [*first.ids, *second.ids] == list(range(recipe.asks(1000)))
    assert len(optimizer.pending) == recipe.asks(1000) - 2
    assert distinct(optimizer.history().x) == recipe.asks(1000)


def test_answers_come_in_any_order_and_grouping_or_never(recipe):
    budget, chance = recipe.asks(600), random.Random(0)
    optimizer = ao.Optimizer(BEAM, recipe(), budget=budget, seed=1)
    waiting, told = [], {}
    while not optimizer.done:
        waiting += optimizer.ask(chance.randint(0, budget // 6))
        chance.shuffle(waiting)
        group = [waiting.pop() for _ in range(chance.randint(0, len(waiting)))]
        group = [candidate for candidate in group if candidate.id % 7]
        optimizer.tell(group, [beam(candidate) for candidate in group])
        told |= {candidate.id: beam(candidate)["mass"] for candidate in group}
    history = optimizer.history()
    done = history[history.status == "done"]
    assert dict(zip(done.ids, done["mass"], strict=True)) == told
    assert optimizer.pending.ids.tolist() == sorted(set(range(budget)) - set(told))


def test_a_batch_equals_telling_its_rows_in_order(recipe):
    together, apart = (ao.Optimizer(BEAM, recipe.brisk(), budget=36, seed=1) for _ in range(2))
    finish(together, beam, at_once=9)
    while batch := apart.ask(9):
        for candidate in batch:
            apart.tell(candidate.id, beam(candidate))
            apart.archive()
    assert table(apart.history()) == table(together.history())


def test_repeated_and_wrong_tells_change_nothing(recipe):
    clean, pestered = (ao.Optimizer(PLANE, recipe.brisk(), budget=24, seed=1) for _ in range(2))
    while batch := pestered.ask(2):
        first, second = batch
        pestered.tell(first, plane(first))
        pestered.tell(first, plane(first))
        for error, candidate, values in [
            (ao.ConflictingResult, first, [7, 7]),
            (ao.ConflictingResult, first, [math.nan, 7]),
            (ao.ConflictingResult, [second, first], [[7, 7], [7, 7]]),
            (ao.ConflictingResult, [second, second], [[7, 7], [8, 8]]),
            (ao.UnknownCandidate, second.id + 1, [7, 7]),
            (ao.UnknownCandidate, [second, -1], [[7, 7], [7, 7]]),
            (ao.WrongLength, second, [7, 7, 7]),
            (ao.WrongLength, batch, [[7, 7]]),
            (ao.MissingName, second, {"f0": 7, "F1": 7}),
            (ao.WrongType, second, ["7", 7]),
        ]:
            with pytest.raises(error):
                pestered.tell(candidate, values)
        assert pestered.pending == [second]
        pestered.tell(batch, plane(batch))
    assert table(pestered.history()) == table(finish(clean, at_once=2))


def test_nan_and_infinity_are_failures(recipe):
    optimizer = ao.Optimizer(PLANE, recipe.brisk(), budget=32, seed=1)
    bad = {1: math.nan, 2: math.inf, 3: -math.inf}
    history = finish(optimizer, lambda c: [bad.get(c.id % 8, c.x[0]), plane(c)[1]], at_once=4)
    failed = {id for id in range(32) if id % 8 in bad}
    assert set(history.ids[history.status == "failed"]) == failed
    assert history.reason[1:4].tolist() == ["f0 is nan", "f0 is inf", "f0 is -inf"]
    for best in optimizer.front(), optimizer.archive():
        assert len(best)
        assert failed.isdisjoint(best.ids)


def test_the_search_goes_on_when_the_whole_design_failed(recipe):
    optimizer = ao.Optimizer(PLANE, recipe.brisk(), budget=40, seed=1)
    optimizer.fail(optimizer.ask(28), "no licence")
    history = finish(optimizer, at_once=4)
    assert history.status.tolist() == ["failed"] * 28 + ["done"] * 12
    assert set(history.origin[28:]) - {"random", *history.origin[:28]}


def test_no_point_is_asked_twice_after_rounding(recipe):
    problem = ao.Problem({name: ao.Integer(0, 9) for name in "abc"}, PLANE.objectives)
    optimizer = ao.Optimizer(problem, recipe(), budget=recipe.asks(700), seed=1)
    while batch := optimizer.ask(20):
        optimizer.fail(batch[:2], "diverged")
        optimizer.tell(batch[4:], plane(batch[4:]))
    assert distinct(optimizer.history().x) == recipe.asks(700)


@pytest.mark.parametrize("at_once", [1, 7, 100])
def test_a_finite_space_is_asked_once_through(recipe, at_once):
    variables = {"a": ao.Integer(-1, 1), "b": ao.Ordinal([0.5, 2, 9]), "c": ao.Choice(["u", "v"])}
    problem = ao.Problem(variables | {"d": ao.Real(3, 3)}, PLANE.objectives)
    optimizer = ao.Optimizer(problem, recipe.brisk(), seed=1)
    optimizer.add([0, 2, 0, 3], [5, 5])
    optimizer.add([7, 2, 0, 3], [5, 5])
    points = [tuple(row.values()) for row in finish(optimizer, at_once=at_once).params]
    space = itertools.product([-1, 0, 1], [0.5, 2, 9], "uv", [3])
    assert sorted(points) == [*space, (7, 2, "u", 3)]
    assert optimizer.done
    with pytest.raises(ao.Exhausted, match="every point"):
        optimizer.ask()


@pytest.mark.parametrize("budget", [0, 1, 23])
def test_the_budget_is_exact(recipe, budget):
    optimizer = ao.Optimizer(PLANE, recipe.brisk(), budget=budget, seed=1)
    history = finish(optimizer, lambda c: plane(c) if c.id % 3 else [math.nan] * 2, at_once=5)
    assert len(history) == budget
    assert optimizer.done
    with pytest.raises(ao.Exhausted, match=f"budget of {budget}"):
        optimizer.ask()


def test_a_budget_inside_the_design_warns_once_and_spreads_its_rows(recipe):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        history = finish(ao.Optimizer(PLANE, recipe(), budget=30, seed=1))
    if recipe.name.startswith("eps"):
        (warning,) = caught
        assert "raise the budget" in str(warning.message)
        assert warning.filename.endswith("examples.py")
        for column in history.x.T:
            assert np.histogram(column, bins=3, range=(0, 1))[0].min() >= 4
    else:
        assert not caught


def test_feasible_beats_infeasible(recipe):
    problem = ao.Problem.from_bounds([0, 0], [1, 1], constraints=[ao.AtLeast(2)])
    optimizer = ao.Optimizer(problem, recipe(), seed=1)
    optimizer.tell(optimizer.ask(3), [[0, 0, 0], [1, 1, 1.5], [0, 0, 1]])
    assert optimizer.archive().ids.tolist() == [1]
    assert "none of the 3 results is feasible (3 violate 'g0')" in repr(optimizer.front())
    optimizer.tell(optimizer.ask(), [9, 9, 2])
    assert optimizer.archive().ids.tolist() == optimizer.front().ids.tolist() == [3]


def test_violations_in_different_units_do_not_drown_each_other(recipe):
    problem = ao.Problem.from_bounds([0] * 3, [1] * 3, constraints=[ao.AtMost(0)] * 2)
    optimizer = ao.Optimizer(problem, recipe(), seed=1)
    typical = [[0, 0, 1e9, 1e-3]] * 10
    optimizer.tell(optimizer.ask(12), [*typical, [0, 0, 9e8, 9e-3], [0, 0, 1.1e9, 1e-5]])
    assert optimizer.archive().ids.tolist() == [11]


def test_the_units_of_a_constraint_change_no_ask(recipe):
    problem = ao.Problem.from_bounds([0] * 3, [1] * 3, constraints=[ao.AtMost(0)] * 2)

    def asks(unit):
        optimizer = ao.Optimizer(problem, recipe.brisk(), budget=recipe.asks(90), seed=1)
        return finish(optimizer, lambda c: [*plane(c), *(c.x[1:] - 0.02) * [unit, 1]], 10).x

    assert asks(2.0**40) == pytest.approx(asks(1.0))


@pytest.mark.parametrize(
    ("scale", "epsilon"), [(1e-300, 1e-301), (1, 0.1), (1e307, 1e306), (1e300, 1e-300), (1, 1e300)]
)
def test_the_archive_holds_one_member_a_box_at_any_magnitude(recipe, scale, epsilon):
    optimizer = ao.Optimizer(PLANE, recipe.brisk(epsilon), budget=recipe.asks(60), seed=1)
    shares = np.random.default_rng(0).random(60)
    history = finish(optimizer, lambda c: [scale * shares[c.id], scale * (1 - shares[c.id])], 20)

    def boxes(results):
        return [
            tuple(Fraction(value) // Fraction(epsilon) for value in row)
            for row in results.objectives.tolist()
        ]

    assert sorted(boxes(optimizer.archive())) == sorted(set(boxes(history)))
    assert optimizer.archive().epsilon.tolist() == [epsilon] * 2


def test_a_decimal_multiple_of_epsilon_starts_its_box(recipe):
    optimizer = ao.Optimizer(PLANE, recipe(0.1), seed=1)
    optimizer.tell(optimizer.ask(3), [[0.25, 0.85], [0.3, 0.7], [0.39, 0.7]])
    assert optimizer.archive().ids.tolist() == [0, 1]


@pytest.mark.parametrize("automatic", [False, True])
def test_scaling_an_objective_with_its_epsilon_changes_nothing(recipe, automatic):
    def study(unit):
        algorithm = recipe.brisk(None if automatic else {"f0": 0.05, "f1": 0.05 * unit})
        optimizer = ao.Optimizer(PLANE, algorithm, budget=recipe.asks(90), seed=1)
        x = finish(optimizer, lambda c: plane(c) * [1, unit], at_once=10).x
        return x, optimizer.archive().ids.tolist()

    (x, members), (scaled_x, scaled_members) = study(1.0), study(2.0**30)
    assert scaled_x == pytest.approx(x)
    assert scaled_members == members


@pytest.mark.parametrize(
    ("epsilon", "error", "message"),
    [
        ([0.1] * 3, ao.WrongLength, "3 values"),
        ({"f0": 1, "F1": 1}, ao.InvalidInput, "did you mean 'f1'"),
        ({"f0": 1}, ao.MissingName, "f1"),
        (0, ao.InvalidInput, "above 0"),
        ([1, -1], ao.InvalidInput, "above 0"),
        (math.nan, ao.InvalidInput, "finite"),
    ],
)
def test_a_wrong_epsilon_raises_before_anything_is_stored(recipe, path, epsilon, error, message):
    with pytest.raises(error, match=message):
        ao.Optimizer(PLANE, recipe(epsilon), storage=path)
    assert not path.exists()


def test_the_seed_alone_decides_the_asks(recipe):
    def global_state():
        return random.getstate(), repr(np.random.get_state())  # noqa: NPY002

    before, algorithm = global_state(), recipe.brisk()
    first = ao.Optimizer(BEAM, algorithm, budget=28, seed=1)
    same, other = (ao.Optimizer(BEAM, algorithm, budget=28, seed=seed) for seed in (1, 2))
    while not first.done:
        for optimizer in first, other, same:
            batch = optimizer.ask(4)
            optimizer.tell(batch, [beam(candidate) for candidate in batch])
    assert table(same.history()) == table(first.history()) != table(other.history())
    assert global_state() == before


def test_no_array_handed_in_or_out_can_corrupt_the_optimizer(recipe):
    def scribble(*arrays):
        for array in arrays:
            owner = array if array.base is None else array.base
            owner.setflags(write=True)
            owner[...] = 7

    epsilon = np.array([0.01, 0.01])
    clean, abused = (ao.Optimizer(PLANE, recipe.brisk(epsilon), budget=28, seed=1) for _ in "ab")
    scribble(epsilon)
    while batch := abused.ask(4):
        with pytest.raises(ValueError, match="read-only"):
            batch[0].x[0] = 7
        rows = plane(batch)
        scribble(abused.pending.x)
        abused.tell(batch, rows)
        scribble(rows, batch.x, batch.ids, abused.archive().epsilon)
        for results in abused.history(), abused.front(), abused.archive():
            scribble(results.x, results.ids, results.objectives, results.status)
    assert table(abused.history()) == table(finish(clean, at_once=4))
    assert table(abused.archive()) == table(clean.archive())


@pytest.mark.usefixtures("eager_thread_switching")
@pytest.mark.parametrize("stored", [False, True])
def test_calls_from_several_threads_are_safe(recipe, path, stored):
    budget = 24 if stored else recipe.asks(120)
    storage = path if stored else None

    def work(_):
        ids = []
        while batch := optimizer.ask(1):
            optimizer.tell(batch, plane(batch))
            assert len(optimizer.archive())
            ids.append(batch[0].id)
        return ids

    with (
        ao.Optimizer(PLANE, recipe.brisk(), budget=budget, seed=1, storage=storage) as optimizer,
        ThreadPoolExecutor(6) as pool,
    ):
        ids = sorted(itertools.chain(*pool.map(work, range(6))))
    history = ao.load(path) if stored else optimizer.history()
    assert ids == list(range(budget))
    assert distinct(history.x) == budget
    assert np.array_equal(history.objectives, plane(history.x))


def test_one_objective_and_one_variable(recipe):
    problem = ao.Problem({"x": ao.Real(-1, 1)}, {"f": "max"})
    optimizer = ao.Optimizer(problem, recipe.brisk(), budget=recipe.asks(80), seed=1)
    history = finish(optimizer, lambda c: -abs(c.x[0] - 0.3), at_once=4)
    assert optimizer.front()["f"].tolist() == [history["f"].max()]
    assert optimizer.archive()["f"].tolist() == [history["f"].max()]
    assert history["f"].max() > history["f"][:2].max()


def test_a_variable_with_equal_bounds(recipe):
    fixed = {"b": ao.Real(0.1, 0.1, log=True), "c": ao.Integer(4, 4), "d": ao.Choice(["only"])}
    problem = ao.Problem({"a": ao.Real(0, 1)} | fixed, PLANE.objectives)
    history = finish(ao.Optimizer(problem, recipe.brisk(), budget=28, seed=1), at_once=4)
    assert history.x[:, 1:].tolist() == [[0.1, 4, 0]] * 28
    assert distinct(history.x) == 28


@pytest.mark.parametrize("size", [1, 3])
def test_a_population_too_small_for_differential_evolution(recipe, size):
    algorithm = attrs.evolve(
        recipe(),
        initializer=ao.RandomInitializer(size),
        population_update=ao.DominanceReplacement(size),
    )
    history = finish(ao.Optimizer(PLANE, algorithm, budget=16, seed=1), at_once=2)
    assert distinct(history.x) == 16
    assert set(history.origin) != {"random"}
