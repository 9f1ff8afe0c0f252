"""Large problems work in little memory, and what is too large is refused before any work."""

import numpy as np
import pytest

import askodemo as ao
from tests.memory import peak_bytes
from tests.study.examples import distinct

WIDE = ao.Problem.from_bounds([0] * 1000, [1] * 1000, objectives=10)


@pytest.mark.parametrize("recipe", [ao.eps_odemo, ao.eps_demo, ao.eps_moea])
def test_a_thousand_variables_and_ten_objectives(recipe):
    optimizer = ao.Optimizer(WIDE, recipe(), seed=1)

    def run():
        for count in [100] * 3 + [1] * 20:
            batch = optimizer.ask(count)
            optimizer.tell(batch, batch.x[:, :10] + batch.x.mean(axis=1, keepdims=True))

    # The whole orthogonal array would take 8 GB.
    assert peak_bytes(run) < 30e6
    assert distinct(optimizer.history().x) == 320
    assert set(optimizer.archive().ids) <= set(optimizer.front().ids)


def test_a_long_study_takes_at_most_three_times_its_raw_numbers():
    problem = ao.Problem.from_bounds([0] * 30, [1] * 30)

    def run():
        optimizer = ao.Optimizer(problem, ao.eps_odemo(), budget=10_000, seed=1)
        while batch := optimizer.ask(100):
            optimizer.tell(batch, np.column_stack([batch.x[:, 0], 1 - batch.x.prod(axis=1)]))

    assert peak_bytes(run) < 3 * 10_000 * 32 * 8


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ao.Problem.from_bounds([0] * 1899, [1] * 1899), "the limit is 1900"),
        (lambda: ao.Problem.from_bounds([0], [1], objectives=10**9), "the limit is 1900"),
        (lambda: ao.OrthogonalInitializer(levels=10**9), "10000"),
        (lambda: ao.Optimizer(WIDE, ao.eps_odemo()).ask(10**9), "ask for 100000 at most"),
    ],
)
def test_what_is_too_large_is_refused_before_it_takes_memory(call, message):
    def refused():
        with pytest.raises(ao.InvalidInput, match=message):
            call()

    assert peak_bytes(refused) < 2e6
