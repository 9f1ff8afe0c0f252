import attrs
import numpy as np
import pytest

import askodemo as ao
from askodemo.parts.checkpoints import last_checkpoint
from tests.parts.contexts import admitted, context_of, plainly_undominated

AUTOMATIC = ao.EpsilonBoxArchive()


def sphere(count, objectives=2):
    points = np.abs(np.random.default_rng(0).normal(size=(count, objectives)))
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def members(rows, cuts=()):
    return admitted(AUTOMATIC, context_of(rows), cuts)


@pytest.mark.parametrize("objectives", [2, 3, 5, 10])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_dense_front_is_thinned_to_about_a_hundred(objectives, sign):
    assert 80 <= len(members(sign * sphere(1200, objectives))) <= 140


@pytest.mark.parametrize("factors", [(1e-9, 1e6, 3.7), (1e300, 1e-300, 1)])
def test_the_members_do_not_depend_on_the_units(factors):
    assert members(sphere(600, 3) * factors) == members(sphere(600, 3))


def test_a_front_as_wide_as_floats_does_not_overflow():
    assert 80 <= len(members((2 * sphere(600) - 1) * 1.7e308)) <= 140


@pytest.mark.parametrize(("count", "least"), [(8, 7), (15, 12), (600, 80)])
def test_an_outlier_on_the_front_does_not_collapse_it(count, least):
    assert least <= len(members([[-1e-9, 1e12], *sphere(count)])) <= 140


def test_dominated_results_do_not_set_the_scale():
    rows = np.repeat(sphere(400), 3, axis=0)
    rows[:, 0] += [0, 1e9, 1e3] * 400
    assert 80 <= len(members(rows)) <= 140


def test_a_search_that_crowds_into_one_spot_keeps_about_a_hundred():
    along = np.concatenate([np.linspace(0, 1, 600), 0.5 + 1e-7 * np.linspace(0, 1, 1500)])
    assert 80 <= len(members(np.column_stack([along, 1 - along]))) <= 140


def test_boxes_follow_a_front_that_shrinks_and_bring_back_what_they_hid():
    rows = np.concatenate([1 + 1000 * sphere(300), sphere(300)])
    kept = members(rows, range(10, 600, 10))
    assert len(kept) >= 80
    assert kept == members(rows)


def test_two_objectives_get_the_boxes_that_a_constant_third_would_leave_them():
    rows = sphere(900) * np.random.default_rng(2).uniform(1, 1.02, (900, 1))
    padded = np.column_stack([rows, np.ones(900)])
    sizes = AUTOMATIC.box_size(context_of(padded))[:2]
    assert AUTOMATIC.box_size(context_of(rows)).tolist() == sizes.tolist()


def test_infeasible_results_do_not_set_the_scale():
    rows = np.stack([sphere(400), -1e6 * sphere(400)], axis=1).reshape(-1, 2)
    kept = admitted(AUTOMATIC, context_of(rows, excess=[0, 1] * 400))
    assert 80 <= len(kept) <= 140


def test_a_front_with_no_extent_falls_back_to_plain_dominance():
    flat = last_checkpoint(100)
    rows = [[1, 1]] * flat + [[1 - 1e-12, 1 + 1e-12], [1 + 1e-12, 1 - 1e-12], [2, 2]]
    assert AUTOMATIC.box_size(context_of(rows)).tolist() == [0, 0]
    assert members(rows) == plainly_undominated(rows) == [0, flat, flat + 1]


def test_a_constant_objective_leaves_the_others_their_boxes():
    assert 80 <= len(members(np.column_stack([sphere(600), np.full(600, 7)]))) <= 140


def test_one_objective_keeps_its_best_result():
    assert members([[3], [1 + 1e-12], [1], [1], [2]], range(1, 5)) == [2]


def test_boxes_are_redrawn_so_seldom_that_the_work_for_each_answer_is_flat():
    context, sizes = context_of(sphere(1500)), []
    for count in range(1, 1501):
        so_far = attrs.evolve(context, history=context.history[:count])
        sizes.append(AUTOMATIC.box_size(so_far).tolist())
    redrawn = [count for count in range(1, 1500) if sizes[count] != sizes[count - 1]]
    assert redrawn[-1] > 1000
    assert sum(redrawn) < 8 * 1500
