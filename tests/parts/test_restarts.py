import attrs
import numpy as np
import pytest

import askodemo as ao
from askodemo.testing import check_variation
from tests.parts.test_exploration import SQUARE, Creep, history_of
from tests.study.examples import table


def basins(x):
    """Both objectives fall toward x1 = 0, and behind a ridge at 0.8 to a better front at 1."""
    position, height = np.asarray(x).T
    depth = np.minimum(height, 9 * (1 - height) - 1)
    return np.stack([position + depth, 1 - position + depth], axis=-1)


def test_a_stalled_search_finds_another_basin():
    assert history_of(Creep(), basins, 900).objectives.min() >= 0
    found = history_of(ao.Restarts(Creep()), basins, 900)
    assert found.objectives.min() < -0.5
    assert "restart" not in found.origin[:240]


def test_nothing_is_spent_while_the_front_moves():
    told = iter(range(10**6))
    assert (
        "restart" not in history_of(ao.Restarts(Creep()), lambda x: [-next(told)] * 2, 500).origin
    )


@pytest.mark.slow
def test_restarts_fade_when_they_keep_finding_the_same_front():
    def line(x):
        return np.array([x.x[0], 1 - x.x[0]])

    origins = history_of(ao.Restarts(Creep()), line, 1500).origin
    assert np.mean(origins[240:300] == "restart") > 0.3
    assert np.mean(origins[900:] == "restart") < 0.1


def test_a_study_reopened_inside_a_restart_goes_on_exactly(path):
    algorithm = attrs.evolve(ao.auto(), variation=ao.Restarts(ao.Screening(Creep(), rounds=1), 1))

    def opened(**storage):
        return ao.Optimizer(SQUARE, algorithm, seed=1, **storage)

    def step(optimizer, count):
        batch = optimizer.ask(count)
        optimizer.tell(batch, batch.x[:, [0, 0]].round(1) * [1, -1])

    unbroken = opened()
    for count in 240, 12, 1, 1, 18, 2:
        step(unbroken, count)
        with opened(storage=path) as reopened:
            step(reopened, count)
    assert table(ao.load(path)) == table(unbroken.history())
    assert "restart" in unbroken.history().origin[252:]


def test_it_keeps_the_contract():
    check_variation(ao.Restarts(ao.RandomSteps()))


def test_the_end_of_the_budget_is_kept_also_when_runs_have_failed():
    algorithm = attrs.evolve(ao.auto(), variation=ao.Restarts(Creep(), 1))
    optimizer = ao.Optimizer(SQUARE, algorithm, budget=400, seed=1)
    while batch := optimizer.ask(10):
        if 10 <= batch.ids[0] < 110:
            optimizer.fail(batch, "no licence")
        else:
            optimizer.tell(batch, batch.x[:, [0, 0]].round(1) * [1, -1])
    origins = optimizer.history().origin
    assert "restart" in origins[:370]
    assert "restart" not in origins[370:]
