import collections
import copy
import math
import pickle
from decimal import Decimal
from pathlib import Path

import attrs
import numpy as np
import pandas as pd
import pytest

import askodemo as ao
from tests.study.examples import BEAM, BEAM_POINT, BRISK, PLANE, beam, finish, plane, table


@pytest.fixture(params=["memory", "file"])
def optimizer(request, path):
    """Afterwards, the file must hold what the optimizer does."""
    storage = path if request.param == "file" else None
    with ao.Optimizer(BEAM, BRISK, budget=12, seed=1, storage=storage) as optimizer:
        yield optimizer
    if storage:
        assert table(ao.load(path)) == table(optimizer.history())


@pytest.mark.parametrize(
    ("arguments", "error"),
    [
        ({"problem": {"x": (0, 1)}}, ao.WrongType),
        ({"algorithm": ao.eps_demo}, ao.WrongType),
        ({"budget": -1}, ao.InvalidInput),
        ({"budget": 2.5}, ao.InvalidInput),
        ({"budget": True}, ao.WrongType),
        ({"seed": -1}, ao.InvalidInput),
        ({"seed": np.random.default_rng(0)}, ao.WrongType),
        ({"pending": "drop"}, ao.InvalidInput),
        ({"storage": 3}, ao.WrongType),
    ],
)
def test_a_wrong_argument_is_named(arguments, error):
    with pytest.raises(error, match=next(iter(arguments))):
        ao.Optimizer(**{"problem": PLANE} | arguments)


def test_the_defaults_are_auto_and_a_fresh_recorded_seed():
    first, second = ao.Optimizer(PLANE), ao.Optimizer(PLANE)
    assert (first.algorithm, first.budget, first.done) == (ao.auto(), None, False)
    assert first.seed != second.seed
    assert ao.Optimizer(PLANE, seed=first.seed).ask(3) == first.ask(3)


@pytest.mark.parametrize("n", [-1, 1.5, "2", True, 10**12])
def test_a_wrong_number_of_asks_is_refused(n):
    optimizer = ao.Optimizer(PLANE, BRISK)
    with pytest.raises(ao.InvalidInput):
        optimizer.ask(n)
    assert optimizer.ask().id == 0


def test_candidates_and_batches(optimizer):
    assert optimizer.ask(0).x.shape == (0, 5)
    batch = optimizer.ask(3)
    candidate = batch[-1]
    assert (candidate.id, candidate.attempt, batch.x.shape) == (2, 1, (3, 5))
    assert list(map(type, candidate.params.values()))[:4] == [float, float, int, int]
    assert candidate.params["alloy"] == BEAM.variables["alloy"].labels[int(candidate.x[4])]
    assert np.array_equal(np.asarray(batch), [np.asarray(each) for each in batch])
    assert batch[1:].ids.tolist() == [1, 2]
    assert pickle.loads(pickle.dumps(batch)) == batch
    travelled = pickle.loads(pickle.dumps(candidate))
    assert {travelled} == {candidate}
    assert not travelled.x.flags.writeable
    optimizer.tell(travelled, beam(travelled))
    assert optimizer.pending == batch[:2]


@pytest.mark.parametrize("duplicate", [pickle.dumps, copy.copy])
def test_pickling_an_optimizer_points_to_storage(duplicate):
    with pytest.raises(ao.WrongType, match="storage="):
        duplicate(ao.Optimizer(PLANE, BRISK))


@pytest.mark.parametrize(
    "values",
    [
        [1, 2, 3],
        np.array([1, 2, 3], dtype=np.float32),
        (Decimal(1), np.array([2.0]), np.int8(3)),
        {"stress": 3, "stiffness": 2, "mass": 1},
        pd.Series({"stress": 3, "stiffness": 2, "mass": 1}),
        pd.Series([1, 2, 3]),
        collections.namedtuple("Named", "stress stiffness mass")(3, 2, 1),
        collections.namedtuple("Unrelated", "a b c")(1, 2, 3),
    ],
)
def test_a_result_may_take_many_forms(values):
    optimizer = ao.Optimizer(BEAM, BRISK)
    optimizer.tell(optimizer.ask(), values)
    optimizer.tell(optimizer.ask(1).ids, [values])
    assert optimizer.history().objectives.tolist() == [[1, 2]] * 2
    assert optimizer.history().constraints.tolist() == [[3, 1]] * 2


def test_a_data_frame_is_read_by_name_and_a_masked_value_fails(optimizer):
    optimizer.tell(optimizer.ask(2), pd.DataFrame({"stress": 3, "stiffness": 2, "mass": [1, 4]}))
    optimizer.tell(optimizer.ask(1), np.ma.array([[1, 2, 3]], mask=[[0, 1, 0]]))
    assert optimizer.history()["mass"][:2].tolist() == [1, 4]
    assert optimizer.history().reason[2] == "stiffness is nan"


@pytest.mark.parametrize("values", [None, "123", {1, 2, 3}, [1, 2, None], [1, 2, 3j], [1, 2, [3]]])
def test_what_is_no_result_is_refused(values):
    optimizer = ao.Optimizer(BEAM, BRISK)
    with pytest.raises(ao.WrongType):
        optimizer.tell(optimizer.ask(), values)
    assert len(optimizer.pending) == 1


def test_odd_extras_never_cost_the_result(optimizer):
    extras = {"log": Path("a.log"), "field": np.eye(2), 3: {"n": np.int8(1)}, "raw": "\udc80"}
    candidate = optimizer.ask()
    optimizer.tell(candidate, {"mass": 1, "stiffness": 2, "stress": 3} | extras)
    assert optimizer.history().extras == [
        {"log": "a.log", "field": [[1, 0], [0, 1]], "3": {"n": 1}, "raw": "\udc80"}
    ]


def test_a_candidate_of_another_study_is_refused(optimizer):
    optimizer.ask(2)
    strangers = ao.Optimizer(BEAM, BRISK, seed=2).ask(2)
    with pytest.raises(ao.UnknownCandidate, match="another point"):
        optimizer.tell(strangers, [[1, 2, 3]] * 2)


def test_a_failure_costs_budget_and_a_late_result_replaces_it(optimizer):
    optimizer.fail(optimizer.ask(), TimeoutError("slow \udc80"))
    optimizer.fail(0, "a second reason")
    assert optimizer.history().reason.tolist() == ["TimeoutError: slow \\udc80"]
    assert optimizer.ask(99).ids.tolist() == list(range(1, 12))
    optimizer.tell(0, [1, 2, 3])
    assert (optimizer.history().status[0], optimizer.history().reason[0]) == ("done", "")
    with pytest.raises(ao.ConflictingResult):
        optimizer.fail([1, 0], "too late")
    assert optimizer.history().status[1] == "pending"


def test_retries_come_next_under_their_ids_at_no_budget(optimizer):
    batch = optimizer.ask(12)
    optimizer.fail({batch[3], batch[4]}, "licence")
    optimizer.tell(0, [1, 2, 3])
    with pytest.raises(ao.ConflictingResult, match="enqueue"):
        optimizer.retry([3, 0])
    assert optimizer.done
    optimizer.retry([4, 1, 4])
    optimizer.retry({batch[3], batch[2]})
    optimizer.tell(2, [1, 2, 3])
    assert not optimizer.done
    again = optimizer.ask(9)
    assert again == [batch[4], batch[1], batch[3]]
    assert [candidate.attempt for candidate in again] == [2, 2, 2]
    assert optimizer.done


def test_an_enqueued_point_comes_next_and_costs_budget(optimizer):
    optimizer.ask(9)
    assert [optimizer.enqueue(BEAM_POINT), optimizer.enqueue([2.5, 0.1, 3, 16, 1])] == [9, 10]
    assert len(optimizer.pending) == 9
    batch = optimizer.ask(9)
    assert [candidate.params == BEAM_POINT for candidate in batch] == [True, True, False]
    assert optimizer.history().origin[9] == "enqueued"
    with pytest.raises(ao.Exhausted):
        optimizer.enqueue(BEAM_POINT)


@pytest.mark.parametrize(
    ("point", "message"),
    [
        (BEAM_POINT | {"width": 9}, "'width' is 9.0, outside"),
        (BEAM_POINT | {"pipe": 17}, "between its levels; the nearest is 20"),
        (BEAM_POINT | {"ribs": 2.5}, "whole number"),
        (BEAM_POINT | {"gain": math.nan}, "finite"),
        (BEAM_POINT | {"alloy": 7075}, "must be one of"),
        (BEAM_POINT | {"colour": 1}, "'colour'"),
        ({"width": 2}, "lacks 'gain'"),
        ([2.5, 0.1, 3, 16], "4 values"),
        ([2.5, 0.1, 3, 16, -1], "index of the label"),
    ],
)
def test_a_wrong_point_is_refused(point, message):
    optimizer = ao.Optimizer(BEAM, BRISK)
    with pytest.raises(ao.InvalidInput, match=message):
        optimizer.enqueue(point)
    assert not optimizer.history()


def test_added_rows_are_free_and_count_once(optimizer):
    rows = [[1, 2, 3], [1, 2, 3], [1, 2, 4], [math.nan, 2, 3], [math.nan, 2, 3]]
    assert [optimizer.add(BEAM_POINT, row) for row in rows] == [0, 0, 1, 2, 2]
    history = finish(optimizer, beam)
    assert len(history) == 3 + 12
    assert history.origin[:3].tolist() == ["added"] * 3
    assert history.status[:3].tolist() == ["done", "done", "failed"]
    assert optimizer.add(history.params[7], beam(history.x[7])) == 7


def test_an_added_row_breeds_unless_it_is_outside_the_bounds():
    class Halve:
        def breed(self, context, count):
            return context.population.x[:count] / 2

    algorithm = attrs.evolve(BRISK, initializer=ao.RandomInitializer(2), variation=Halve())
    optimizer = ao.Optimizer(PLANE, algorithm)
    optimizer.add([2, 2, 2], [0, 0])
    assert "outside the bounds" in repr(optimizer.front())
    optimizer.add([0.5, 0.25, 1], [1, 1])
    assert optimizer.ask(2).x[1].tolist() == [0.25, 0.125, 0.5]
    assert optimizer.front().ids.tolist() == optimizer.archive().ids.tolist() == [1]


def test_a_transaction_takes_effect_wholly_or_not_at_all(optimizer):
    twin = ao.Optimizer(BEAM, BRISK, budget=12, seed=1)
    batch = optimizer.ask(9)
    twin.ask(9)

    def changes(optimizer, error=None):
        with optimizer.transaction():
            optimizer.tell(batch[:5], [beam(candidate) for candidate in batch[:5]])
            optimizer.fail(5, "crashed")
            optimizer.add(BEAM_POINT, [1, 2, 3])
            optimizer.enqueue(BEAM_POINT)
            optimizer.ask(2)
            if error:
                raise error

    for error in OSError, KeyboardInterrupt:
        with pytest.raises(error):
            changes(optimizer, error)
        assert table(optimizer.history()) == table(twin.history())
    changes(optimizer)
    changes(twin)
    assert table(finish(optimizer, beam)) == table(finish(twin, beam))


def test_an_inner_transaction_fails_alone(optimizer):
    def inner():
        with optimizer.transaction():
            optimizer.fail(1, "undone")
            optimizer.fail(9, "unknown")

    with optimizer.transaction():
        optimizer.fail(optimizer.ask(2)[0], "kept")
        with pytest.raises(ao.UnknownCandidate):
            inner()
    assert optimizer.history().reason.tolist() == ["kept", ""]


@pytest.mark.parametrize("method", ["breed", "update"])
def test_an_interrupted_part_leaves_the_study_as_it_was(method):
    class Fragile:
        calls = 0

        def start(self, context):
            return BRISK.population_update.start(context)

        def breed(self, context, count):
            return self.strike("breed", BRISK.variation.breed(context, count))

        def update(self, context, newcomers):
            return self.strike("update", BRISK.population_update.update(context, newcomers))

        def strike(self, name, value):
            self.calls += name == method
            if name == method and self.calls == 9:
                raise KeyboardInterrupt
            return value

    part = Fragile()
    algorithm = attrs.evolve(BRISK, variation=part, population_update=part)
    optimizer = ao.Optimizer(PLANE, algorithm, budget=40, seed=1)
    with pytest.raises(KeyboardInterrupt):
        finish(optimizer)
    calm = finish(ao.Optimizer(PLANE, BRISK, budget=40, seed=1))
    assert np.array_equal(finish(optimizer).x, calm.x)


def test_a_variation_that_repeats_itself_still_gives_new_points():
    class Stuck:
        def breed(self, context, count):
            return np.zeros((count, context.dimension))

    optimizer = ao.Optimizer(PLANE, attrs.evolve(BRISK, variation=Stuck()), budget=60, seed=1)
    assert len(np.unique(finish(optimizer, plane, at_once=5).x, axis=0)) == 60


def test_an_array_of_results_is_taken_as_its_rows_are():
    def outcome(as_rows):
        optimizer = ao.Optimizer(PLANE, BRISK, seed=1)
        rows = plane(optimizer.ask(12))
        rows[11, 0] = np.nan
        optimizer.tell(3, {"f0": np.nan, "f1": 0, "log": "diverged"})
        optimizer.retry([3, 5])
        optimizer.fail(7, "no licence")
        for ids in [1, 0], [2, 2], [5, 4], [0, 6], [7, 8], [10, 11]:
            optimizer.tell(ids, as_rows(rows[ids]))
        assert optimizer.ask().id == 3
        optimizer.tell([3, 9], as_rows(rows[[3, 9]]))
        with pytest.raises(ao.ConflictingResult):
            optimizer.tell([11, 11], as_rows(rows[:2]))
        assert (optimizer.history().seconds >= 0).all()
        return table(optimizer.history()), optimizer.ask(3).x.tolist(), len(optimizer.pending)

    assert outcome(np.asarray) == outcome(np.ndarray.tolist)


def test_params_in_place_of_a_candidate_point_to_add():
    optimizer = ao.Optimizer(ao.Problem.from_bounds([0], [1]), ao.eps_demo())
    with pytest.raises(ao.WrongType, match=r"a candidate or its id.*add\(params, values\)"):
        optimizer.tell(optimizer.ask().params, [1, 2])
