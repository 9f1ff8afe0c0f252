import askodemo as ao
from tests.running.studies import statuses, study


def test_a_detached_candidate_is_neither_asked_again_nor_abandoned(path):
    with study(9, storage=path) as optimizer:
        away, here = optimizer.ask(2)
        optimizer.detach(away)
        assert (optimizer.detached, optimizer.storage) == ([away], path)
    for _ in range(2):
        with study(9, storage=path) as optimizer:
            assert optimizer.ask() == here
    with study(9, storage=path) as optimizer:
        assert statuses(optimizer) == ["pending", "failed"]
        assert [(each.id, each.attempt) for each in optimizer.detached] == [(0, 1)]
        optimizer.tell(away, [1, 2])
    assert ao.load(path).status[0] == "done"


def test_a_candidate_that_is_queued_again_is_no_longer_detached():
    optimizer = study(9)
    first, second = optimizer.ask(2)
    optimizer.retry(first)
    assert (optimizer.detached, optimizer.storage) == ([second], None)
