"""Named values that are kept with a study."""

import pytest

import askodemo as ao
from tests.study.examples import BRISK, PLANE


def test_facts_reach_other_handles_and_later_ones(path):
    one, other = (ao.Optimizer(PLANE, BRISK, storage=path, pending="keep") for _ in range(2))
    one.facts.update(mesh={"size": 0.1}, job=None)
    assert other.facts == {"mesh": {"size": 0.1}, "job": None}
    del other.facts["mesh"]
    other.ask()
    assert one.facts == ao.Optimizer(PLANE, BRISK, storage=path).facts == {"job": None}


@pytest.mark.parametrize("stored", [False, True])
def test_facts_are_undone_with_their_transaction(path, stored):
    optimizer = ao.Optimizer(PLANE, BRISK, storage=path if stored else None)
    optimizer.facts["kept"] = 1
    with pytest.raises(ao.WrongType, match="'odd'"), optimizer.transaction():  # noqa: PT012
        optimizer.facts["kept"] = 2
        optimizer.facts["odd"] = object()
    assert optimizer.facts == {"kept": 1}
