"""SIGKILL during `withdraw`, `outdate` and `revise`: each happens whole, or not at all."""

import itertools
import os
import random
import signal

import numpy as np
import pytest

import askodemo as ao
from tests.storage.processes import events_until_killed, exit_code, killed_at_statement, started
from tests.study.examples import BRISK, PLANE, plane, table

DEEPER = ao.Problem({**PLANE.variables, "depth": ao.Real(0, 1)}, {"f0": "max", "heat": "min"})
FLIPPED = ao.Problem(PLANE.variables, {"f1": "min", "f0": "max"})
CHANGES = {
    "withdraw": lambda optimizer, path: optimizer.withdraw([0, 2], "wrong"),
    "outdate": lambda optimizer, path: optimizer.outdate("new mesh"),
    "revise": lambda optimizer, path: ao.revise(path, DEEPER, earlier={"depth": 0.5}),
}


def state(path):
    history = ao.load(path)
    kinds = [change.kind for change in history.changes]
    return history.problem, table(history), history.outdated.tolist(), kinds


@pytest.mark.parametrize("kind", CHANGES)
def test_a_kill_at_any_statement_leaves_the_study_as_it_was(path, kind):
    def change():
        CHANGES[kind](ao.Optimizer(PLANE, BRISK, storage=path, pending="keep"), path)
        os._exit(0)

    with ao.Optimizer(PLANE, BRISK, seed=1, storage=path) as optimizer:
        batch = optimizer.ask(5)
        optimizer.tell(batch[:4], plane(batch[:4]))
    # Loaded here once, rather than in every child.
    assert ao.revise
    assert len(optimizer.front())
    before = state(path)
    for statements in itertools.count():
        if (code := exit_code(started(killed_at_statement, statements, change))) == 0:
            break
        assert code == -signal.SIGKILL
        assert state(path) == before
    assert statements > 10
    assert state(path)[-1] == [kind]


def change_until_killed(path, pipe):
    while True:
        problem = ao.load(path).problem
        with ao.Optimizer(problem, BRISK, storage=path) as optimizer:
            batch = optimizer.ask(3)
            optimizer.tell(batch, [dict(zip(PLANE.outputs, plane(x), strict=True)) for x in batch])
            pipe.send(("told", batch.ids.tolist()))
            pipe.send(("changed", optimizer.withdraw(batch[0], "wrong")))
            pipe.send(("changed", optimizer.outdate("new mesh")))
        pipe.send(("changed", ao.revise(path, FLIPPED if problem == PLANE else PLANE)))


@pytest.mark.parametrize("seed", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in (1, 2, 3))])
def test_sigkill_at_twenty_random_moments_of_changing(path, seed):
    chance, told, changes = random.Random(seed), set(), []
    ao.Optimizer(PLANE, BRISK, seed=1, storage=path).close()
    for _ in range(20):
        events = events_until_killed(change_until_killed, path, chance, 0.01)
        told.update(id for event, ids in events if event == "told" for id in ids)
        changes += [change for event, change in events if event == "changed"]
        history = ao.load(path)
        assert set(changes) <= set(history.changes), "a change was lost"
        log = {kind: [each for each in history.changes if each.kind == kind] for kind in CHANGES}
        gone = {id: values for each in log["withdraw"] for id, values in each.values.items()}
        assert sorted(gone) == history.ids[history.withdrawn].tolist()
        assert history.problem == (FLIPPED if len(log["revise"]) % 2 else PLANE)
        done = history[history.status == "done"]
        assert told <= {*done.ids, *gone}, "an answer was lost"
        assert np.array_equal(np.column_stack([done["f0"], done["f1"]]), plane(done.x))
        assert all([gone[id]["f0"], gone[id]["f1"]] == plane(history.x[id]).tolist() for id in gone)
        for change in log["outdate"][-1:]:
            assert history.outdated[np.intersect1d(change.ids, done.ids).astype(int)].all()
    assert all(log.values())
