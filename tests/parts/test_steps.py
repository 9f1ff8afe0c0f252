import attrs
import numpy as np

import askodemo as ao
from tests.parts.contexts import context_of


def bred_from(x, variation, problem=None):
    context = context_of(x=x, problem=problem)
    context = attrs.evolve(context, archive=context.history, population=context.history)
    return context, context.snap(variation.breed(context, 4000).points)


def test_steps_are_of_every_size_and_move_one_to_all_variables():
    _, points = bred_from([[0.5] * 6], ao.RandomSteps())
    steps = np.abs(points - 0.5)
    assert set(np.count_nonzero(steps, axis=1)) == {1, 2, 3, 4, 5, 6}
    decades = np.histogram(steps.max(axis=1), [0, 0.01, 0.1, 0.499, 0.5])[0]
    assert decades.min() > 400


def test_every_step_changes_a_discrete_design():
    variables = {"ribs": ao.Integer(0, 4), "alloy": ao.Choice(list("abcde"))}
    problem = ao.Problem(variables, {"f0": "min", "f1": "min"})
    context, points = bred_from([[2, 0]], ao.RandomSteps(), problem)
    assert (points != context.history.x).any(axis=1).all()
    ribs, alloys = (np.bincount((5 * column).astype(int)) for column in points.T)
    assert ribs[1] + ribs[3] > ribs[0] + ribs[4]
    assert alloys[1:].min() > 0.8 * alloys[1:].max()


def test_differences_mostly_follow_a_ridge_and_reach_past_its_ends():
    _, points = bred_from(np.linspace([0.4] * 5, [0.6] * 5, 9), ao.DifferenceSteps())
    on_ridge = points[np.ptp(points, axis=1) < 1e-12]
    assert 0.6 < len(on_ridge) / len(points) < 0.9
    assert on_ridge.min() < 0.35
    assert on_ridge.max() > 0.65


def test_a_difference_step_gives_no_label_that_no_member_has():
    problem = ao.Problem({"alloy": ao.Choice(list("abcde"))}, {"f0": "min", "f1": "min"})
    context, points = bred_from([[0], [4]], ao.DifferenceSteps(), problem)
    assert set(points[:, 0]) == set(context.history.x[:, 0])
