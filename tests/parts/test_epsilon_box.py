import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import askodemo as ao
from tests.parts.contexts import admitted, context_of, tables

PROBLEM = ao.Problem({"x": ao.Real(0, 1)}, {"mass": "min", "gain": "max"})


def members(rows, **settings):
    return admitted(ao.EpsilonBoxArchive(**settings), context_of(rows, problem=PROBLEM))


@pytest.mark.parametrize("epsilon", [[1, 10], np.array([1, 10]), {"gain": 10, "mass": 1}])
def test_epsilon_is_by_position_or_by_name(epsilon):
    assert members([[0.5, 5], [1.5, 9], [2.5, 15]], epsilon=epsilon) == [0, 2]


def test_a_decimal_multiple_is_the_best_corner_of_its_box_in_either_direction():
    assert members([[0.29, 0.5], [0.3, 0.7]], epsilon=0.1) == [0, 1]
    assert members([[0.39, 0.61], [0.3, 0.7]], epsilon=0.1) == [1]
    assert members([[0.3, 0.7], [0.5, 0.71]], epsilon=0.1) == [0, 1]
    assert members([[0.3, 0.61], [0.5, 0.7]], epsilon=0.1) == [0]


def test_the_origin_is_in_the_users_signs():
    rows = [[0.5, 0.2], [1.5, 0.4]]
    assert members(rows, epsilon=1) == [0]
    assert members(rows, epsilon=1, origin={"mass": 0, "gain": 0.3}) == [0, 1]


def test_a_feasible_result_ousts_all_others_and_until_then_the_least_violating_stays():
    rows, archive = [[0, 0], [5, 5], [1, 1], [9, 9], [0, 0]], ao.EpsilonBoxArchive(1)
    excess = [3, 1, 2, 0, 1e-300]
    assert admitted(archive, context_of(rows[:3], excess=excess[:3]), range(1, 3)) == [1]
    assert admitted(archive, context_of(rows, excess=excess), range(1, 5)) == [3]


@pytest.mark.parametrize("archive", [ao.EpsilonBoxArchive(4), ao.EpsilonBoxArchive()], ids=repr)
@settings(max_examples=40)
@given(tables(st.integers(-9, 9)), st.sets(st.integers(1, 30)), st.integers(0, 30))
def test_any_grouping_gives_the_same_members(archive, rows, cuts, infeasible):
    excess = [(1 + n % 2) * (n < infeasible or n % 5 == 0) for n in range(len(rows))]
    singly = admitted(archive, context_of(rows, excess=excess), range(1, len(rows)))
    assert admitted(archive, context_of(rows, excess=excess), cuts) == singly


def test_an_archive_that_another_part_made_is_thinned_too():
    context = context_of([[1, 1, 1], [2, 2, 2], [3, 3, 3], [0, 9, 9]])
    part, history = ao.EpsilonBoxArchive(0.5), context.history
    part.admit(context, history[:1])
    context = attrs.evolve(context, archive=history[:3])
    assert part.admit(context, history[3:]).ids.tolist() == [0, 3]


@pytest.mark.parametrize("epsilon", [0, -1, [1, 0], {"mass": -1}, np.nan, np.inf, "0.1", [[1, 2]]])
def test_an_epsilon_that_is_no_positive_number_raises(epsilon):
    with pytest.raises(ao.InvalidInput, match="epsilon"):
        ao.EpsilonBoxArchive(epsilon)


@pytest.mark.parametrize(
    ("setting", "error", "message"),
    [
        ({"epsilon": [1]}, ao.WrongLength, "epsilon has 1 values"),
        ({"epsilon": [1, 1, 1]}, ao.WrongLength, "epsilon has 3 values"),
        ({"epsilon": {"mass": 1}}, ao.MissingName, "gain"),
        ({"epsilon": {"mass": 1, "gian": 1}}, ao.InvalidInput, "did you mean 'gain'"),
        ({"origin": [0, 0, 0]}, ao.WrongLength, "origin has 3 values"),
    ],
)
def test_settings_that_do_not_fit_raise_before_anything_is_stored(
    setting, error, message, tmp_path
):
    algorithm = attrs.evolve(ao.eps_demo(), archive=ao.EpsilonBoxArchive(**setting))
    with pytest.raises(error, match=message):
        ao.Optimizer(PROBLEM, algorithm, storage=tmp_path / "study.db")
    assert not list(tmp_path.iterdir())


def test_changing_the_list_afterwards_does_not_change_the_archive():
    epsilon = [1, 2]
    archive = ao.EpsilonBoxArchive(epsilon)
    epsilon[0] = 5
    assert archive == ao.EpsilonBoxArchive((1.0, 2.0))
