"""A reopened study goes on as the unbroken one would have."""

import pickle
import random
import subprocess
import sys
from pathlib import Path

import pytest

import askodemo as ao
from tests.study.examples import BEAM, BEAM_POINT, OWN_PARTS, RECIPES, beam, table

ALGORITHMS = {recipe.name: recipe.brisk() for recipe in RECIPES} | {"own_parts": OWN_PARTS}
STEPS = 36
every_algorithm = pytest.mark.parametrize("algorithm", ALGORITHMS.values(), ids=ALGORITHMS)


def step(optimizer, number):
    """One call of a disorderly user. It depends on nothing but the study and the number."""
    chance, pending = random.Random(number), list(optimizer.pending)
    if number == 5:
        optimizer.add(BEAM_POINT, [30, 50, 39])
    elif number in (8, 23):
        optimizer.enqueue(BEAM_POINT | {"ribs": number // 2})
    elif number in (4, 19, 25):
        optimizer.fail(chance.choice(pending), "diverged")
    elif number in (10, 28):
        history = optimizer.history()
        optimizer.retry(history.ids[history.status == "failed"])
    elif number % 3 == 0:
        optimizer.ask(3)
    else:
        chosen = chance.sample(pending, min(len(pending), 1 + number % 2))
        optimizer.tell(chosen, [beam(candidate) for candidate in chosen])


def state(optimizer):
    return table(optimizer.history()), table(optimizer.archive()), optimizer.done


@every_algorithm
def test_reopening_after_every_call(algorithm, path):
    unbroken = ao.Optimizer(BEAM, algorithm, budget=36, seed=1)
    ao.Optimizer(BEAM, algorithm, budget=36, seed=1, storage=path).close()
    for number in range(STEPS):
        step(unbroken, number)
        with ao.Optimizer(BEAM, algorithm, storage=path, pending="keep") as reopened:
            step(reopened, number)
        assert table(ao.load(path)) == table(unbroken.history()), number
    assert state(reopened) == state(unbroken)
    assert ao.load(path).origin[-1] not in ("enqueued", ao.load(path).origin[0]), "nothing bred"


@every_algorithm
def test_a_loop_that_stops_after_every_ask_and_tell(algorithm, path):
    unbroken = ao.Optimizer(BEAM, algorithm, budget=30, seed=1)
    while batch := unbroken.ask(3):
        with ao.Optimizer(BEAM, algorithm, budget=30, seed=1, storage=path) as reopened:
            assert reopened.ask(3) == batch
            reopened.tell(batch[1], beam(batch[1]))
        with ao.Optimizer(BEAM, algorithm, storage=path) as reopened:
            assert reopened.ask(2) == batch[::2]
            reopened.tell(batch[::2], [beam(each) for each in batch[::2]])
        for candidate in batch[1], *batch[::2]:
            unbroken.tell(candidate, beam(candidate))
    assert state(reopened) == state(unbroken)


@pytest.mark.parametrize("recipe", RECIPES[:5], ids=lambda recipe: recipe.name)
def test_a_long_study_with_the_recipes_own_settings(recipe, path):
    def go_on(optimizer, rounds):
        for _ in range(rounds):
            batch = optimizer.ask(60)
            optimizer.tell(batch[:0:-1], [beam(candidate) for candidate in batch[:0:-1]])
        return state(optimizer)

    expected = go_on(ao.Optimizer(BEAM, recipe(), seed=1), 12)
    for rounds in 1, 6, 3, 2:
        with ao.Optimizer(BEAM, recipe(), seed=1, storage=path, pending="keep") as reopened:
            reached = go_on(reopened, rounds)
    assert reached == expected


def go_on_elsewhere(folder):
    states = {}
    for name, algorithm in ALGORITHMS.items():
        with ao.Optimizer(BEAM, algorithm, storage=Path(folder, name), pending="keep") as reopened:
            for number in range(STEPS - 6, STEPS):
                step(reopened, number)
            states[name] = state(reopened)
    Path(folder, "states").write_bytes(pickle.dumps(states))


def test_a_new_interpreter_goes_on_exactly(tmp_path):
    expected = {}
    for name, algorithm in ALGORITHMS.items():
        unbroken = ao.Optimizer(BEAM, algorithm, budget=36, seed=1)
        with (
            ao.Optimizer(BEAM, algorithm, budget=36, seed=1, storage=tmp_path / name) as stored,
            stored.transaction(),
        ):
            for number in range(STEPS):
                step(unbroken, number)
                if number < STEPS - 6:
                    step(stored, number)
        expected[name] = state(unbroken)
    code = "import sys, tests.storage.test_resuming as t; t.go_on_elsewhere(sys.argv[1])"
    subprocess.run(
        [sys.executable, "-c", code, tmp_path], cwd=Path(__file__).parents[2], check=True
    )
    assert pickle.loads((tmp_path / "states").read_bytes()) == expected
