"""Single asks that are made ahead keep every promise of those made on the spot."""

import itertools
import random

import attrs
import numpy as np
import pytest

import askodemo as ao
from askodemo.study.breeding_ahead import stage_of
from tests.study.examples import BEAM, BEAM_POINT, BRISK, PLANE, beam, distinct, plane, table


class Clock:
    """Its children show in their first variable how many answers it had seen."""

    def __init__(self, works_ahead=True):
        self.works_ahead, self.counts = works_ahead, []

    def breed(self, context, count):
        self.counts.append(count)
        points = context.rng.random((count, context.dimension))
        points[:, 0] = len(context.history) / 2**13
        return points


def under_way(algorithm, problem=PLANE, simulate=plane, answers=512, **settings):
    optimizer = ao.Optimizer(problem, algorithm, seed=1, **settings)
    for count in 8, answers // 2 - 8, answers // 2:
        batch = optimizer.ask(count)
        optimizer.tell(batch, [simulate(candidate) for candidate in batch])
    return optimizer


def answers_missed(optimizer, asks):
    answers, missed = int((optimizer.history().status == "done").sum()), []
    for number in range(asks):
        candidate = optimizer.ask()
        missed.append(answers + number - candidate.x[0] * 2**13)
        optimizer.tell(candidate, plane(candidate))
    return missed


def test_stages_follow_each_other_and_stay_short():
    stages = [stage for stage, _ in itertools.groupby(map(stage_of, range(5120)))]
    assert list(itertools.chain(*stages)) == list(range(5120))
    assert all(len(stage) <= max(1, min(stage.start / 32, 64)) for stage in stages)


def test_a_stage_is_bred_in_one_call_from_the_answers_at_its_start():
    clock = Clock()
    optimizer = under_way(attrs.evolve(BRISK, variation=clock))
    assert answers_missed(optimizer, 48) == [*range(16)] * 3
    assert clock.counts[2:] == [16] * 3


def test_other_variations_and_short_studies_see_every_answer():
    assert not any(answers_missed(under_way(attrs.evolve(BRISK, variation=Clock(False))), 20))
    short = under_way(attrs.evolve(BRISK, variation=Clock()), answers=200)
    assert not any(answers_missed(short, 56))


def test_a_search_that_has_just_begun_sees_every_answer_after_much_earlier_work():
    optimizer = ao.Optimizer(PLANE, attrs.evolve(BRISK, variation=Clock()), seed=1)
    for x in np.random.default_rng(0).random((504, 3)):
        optimizer.add(x, plane(x))
    design = optimizer.ask(8)
    optimizer.tell(design, plane(design))
    assert not any(answers_missed(optimizer, 100))


def test_batches_and_asks_beyond_the_reserve_see_every_answer():
    optimizer = under_way(attrs.evolve(BRISK, variation=Clock()))
    answers_missed(optimizer, 5)
    assert (optimizer.ask(2).x[:, 0] * 2**13).tolist() == [517] * 2
    assert [optimizer.ask().x[0] * 2**13 for _ in range(13)] == [512] * 11 + [517] * 2


def disorderly_step(optimizer, number):
    chance, pending = random.Random(number), list(optimizer.pending)
    if number % 29 == 7:
        optimizer.add(BEAM_POINT | {"width": 1 + number / 100}, [30, 50 + number, 39])
    elif number % 31 == 9:
        optimizer.enqueue(optimizer.history().params[-1])
    elif number % 17 == 3 and pending:
        optimizer.fail(chance.choice(pending), "diverged")
    elif number % 2:
        chosen = chance.sample(pending, min(len(pending), 3))
        optimizer.tell(chosen, [beam(candidate) for candidate in chosen])
    else:
        for count in chance.choice([(1, 1, 1), (1, 1, 1, 1), (1, 2), (1,)]):
            optimizer.ask(count)


@pytest.mark.parametrize("variation", [ao.DifferentialEvolution(), ao.SimulatedBinaryCrossover()])
def test_neither_reopening_nor_looking_at_the_archive_changes_an_ask(variation, path):
    algorithm = attrs.evolve(BRISK, variation=variation)
    strict = attrs.evolve(BRISK, variation=attrs.evolve(variation, works_ahead=False))
    unbroken, watched, unreserved = (
        under_way(each, BEAM, beam, answers=486) for each in (algorithm, algorithm, strict)
    )
    under_way(algorithm, BEAM, beam, answers=486, storage=path, pending="keep").close()
    for number in range(48):
        for optimizer in unbroken, watched, unreserved:
            disorderly_step(optimizer, number)
        watched.archive()
        with ao.Optimizer(BEAM, algorithm, storage=path, pending="keep") as reopened:
            if number % 4 == 0:
                reopened.archive()
            disorderly_step(reopened, number)
    assert table(ao.load(path)) == table(watched.history()) == table(unbroken.history())
    assert table(unreserved.history()) != table(unbroken.history())


def test_later_rows_do_not_change_a_stage_that_is_bred_again():
    problem = ao.Problem({name: ao.Integer(0, 9) for name in "abc"}, PLANE.objectives)
    unbroken, forgetful = (under_way(BRISK, problem) for _ in range(2))
    for _ in range(40):
        # A transaction that fails drops all that is derived from the history.
        with pytest.raises(ZeroDivisionError), forgetful.transaction():
            forgetful.tell(forgetful.ask(), 1 / 0)
        for optimizer in unbroken, forgetful:
            candidate = optimizer.ask()
            optimizer.tell(candidate, plane(candidate))
    assert table(forgetful.history()) == table(unbroken.history())


def test_a_finite_space_is_asked_once_through():
    problem = ao.Problem({name: ao.Integer(0, 6) for name in "abc"}, PLANE.objectives)
    optimizer = under_way(BRISK, problem, answers=256)
    while not optimizer.done:
        optimizer.ask()
        waiting = optimizer.pending[:-3]
        optimizer.tell(waiting, plane(waiting))
    assert distinct(optimizer.history().x) == len(optimizer.history()) == 7**3


@pytest.mark.parametrize(("problem", "simulate"), [(PLANE, plane), (BEAM, beam)])
def test_a_design_made_ahead_is_the_same_design(problem, simulate):
    class OnTheSpot(ao.OrthogonalInitializer):
        works_ahead = False

    def asks(initializer):
        optimizer = ao.Optimizer(problem, attrs.evolve(BRISK, initializer=initializer), seed=1)
        rows = ao.Optimizer(problem, optimizer.algorithm, seed=1).ask(9)
        optimizer.add(rows[8], simulate(rows[8]))
        for count in [1] * 70 + [3] + [1] * 60:
            batch = optimizer.ask(count)
            optimizer.tell(batch, [simulate(candidate) for candidate in batch])
        return table(optimizer.history())

    assert asks(ao.OrthogonalInitializer(11)) == asks(OnTheSpot(11))


def test_works_ahead_is_true_or_false():
    with pytest.raises(ao.WrongType, match="works_ahead must be True or False"):
        ao.DifferentialEvolution(works_ahead="no")
