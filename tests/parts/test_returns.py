import attrs
import numpy as np
import pytest

import askodemo as ao
from tests.parts.contexts import context_of

POINTS = np.array([[0.1, 0.2, 0.3], [0.4, 0.5, 0.6]])


def study(field, **methods):
    """A study whose part `Mine` has these methods, each a function of the context."""
    methods = {
        name: (lambda self, context, *rest, method=method: method(context))
        if callable(method)
        else method
        for name, method in methods.items()
    }
    algorithm = attrs.evolve(ao.eps_demo(), initializer=ao.RandomInitializer(2))
    algorithm = attrs.evolve(algorithm, **{field: type("Mine", (), methods)()})
    return ao.Optimizer(ao.Problem.from_bounds([0] * 3, [1] * 3), algorithm, seed=0)


def run(optimizer, rounds=3):
    for _ in range(rounds):
        batch = optimizer.ask(2)
        optimizer.tell(batch, batch.x[:, :2])


@pytest.mark.parametrize(
    ("children", "message"),
    [
        (None, "an array of numbers, not None"),
        (POINTS.astype(str), "an array of numbers"),
        (POINTS + 1j, "an array of numbers"),
        ([[0, 0, 0], [0]], "an array of numbers"),
        (POINTS.T, r"an array of shape \(2, 3\), not \(3, 2\)"),
        (POINTS[0], r"an array of shape \(2, 3\), not \(3,\)"),
        (POINTS * 2, "points in the unit cube, not the value 1.2"),
        (-POINTS, "points in the unit cube, not the value -0.1"),
        (POINTS * np.nan, "points in the unit cube, not the value nan"),
        *[
            (ao.Children(POINTS, parents), "2 ids or -1 as parents")
            for parents in (0, [0], [0.0, 1.0], [[0], [0, 1]], [0, -2], [0, 2**70], [True, False])
        ],
        *[
            (ao.Children(POINTS, origin=origin), "one printable name or 2 as origin")
            for origin in ("", "added", "a\nb", ["a"], ["a", None], 3, object())
        ],
    ],
)
def test_bad_children_name_the_part_and_cost_nothing(children, message):
    optimizer = study("variation", breed=lambda context: children)
    with pytest.raises(ao.PartError, match=rf"Mine\.breed must return {message}"):
        run(optimizer)
    assert len(optimizer.history()) == 2


@pytest.mark.parametrize(
    ("children", "origins"),
    [
        (POINTS.tolist(), ["Mine", "Mine"]),
        (ao.Children(POINTS, [np.int32(0), -1], "ab"), ["ab", "ab"]),
        (ao.Children(POINTS, origin=np.array(["a", "b"])), ["a", "b"]),
    ],
)
def test_good_children_are_asked_under_their_origin(children, origins):
    optimizer = study("variation", breed=lambda context: children)
    run(optimizer, 2)
    assert optimizer.history().origin[2:].tolist() == origins
    assert np.array_equal(optimizer.history().x[2:], POINTS)


def test_the_parts_own_array_is_left_alone_when_a_repeat_is_moved():
    points = POINTS.copy()
    run(study("variation", breed=lambda context: points))
    assert np.array_equal(points, POINTS)


@pytest.mark.parametrize(
    ("size", "points", "origin", "message"),
    [
        *[
            (size, POINTS, None, "design_size must return a whole")
            for size in (-1, 2.5, None, True)
        ],
        (2, POINTS[:1], None, "design must return an array of shape"),
        (2, POINTS, "enqueued", "design must return one printable name"),
    ],
)
def test_a_bad_design_names_the_part(size, points, origin, message):
    methods = {"design_size": lambda context: size, "design": lambda context: points}
    with pytest.raises(ao.PartError, match=rf"Mine\.{message}"):
        run(study("initializer", origin=origin, **methods))


@pytest.mark.parametrize("method", ["admit", "start", "update"])
@pytest.mark.parametrize(
    ("members", "message"),
    [
        (lambda context: context.history.ids, "a selection from the context's tables"),
        (lambda context: context_of([[0, 0]]).history, "a selection from the context's tables"),
        (lambda context: context.history[:0], "at least one member"),
        (lambda context: context.history + context.history, "each member once"),
    ],
)
def test_bad_members_name_the_part(method, members, message):
    methods = dict.fromkeys(["start", "update"], lambda context: context.history) | {
        method: members
    }
    with pytest.raises(ao.PartError, match=rf"Mine\.{method} must return {message}"):
        run(study("archive" if method == "admit" else "population_update", **methods))
