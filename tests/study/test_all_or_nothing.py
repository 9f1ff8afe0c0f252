"""A call that raises changes nothing, and a transaction holds only its own task's calls."""

import asyncio

import attrs
import numpy as np
import pandas as pd
import pytest

import askodemo as ao
from tests.study.examples import BRISK, PLANE, plane, table


@pytest.fixture(params=["memory", "file"])
def storage(request, path):
    return path if request.param == "file" else None


def test_an_ask_that_fails_after_its_reruns_leaves_no_row(storage):
    class Broken:
        def breed(self, context, count):
            raise RuntimeError("no licence")

    algorithm = attrs.evolve(BRISK, variation=Broken())
    with ao.Optimizer(PLANE, algorithm, seed=1, storage=storage) as optimizer:
        optimizer.tell(batch := optimizer.ask(8), plane(batch))
        optimizer.outdate("a finer mesh")
        optimizer.tell(optimizer.ask(), [0.5, 0.5])
        before = table(optimizer.history())
        with pytest.raises(RuntimeError):
            optimizer.ask(10)
        assert table(optimizer.history()) == before


def test_another_task_cannot_tell_into_a_transaction_that_may_be_undone(storage):
    async def failing(candidate):
        with optimizer.transaction():
            optimizer.tell(candidate, [1, 1])
            await asyncio.sleep(0)
            raise OSError("the upload failed")

    async def telling(candidate):
        optimizer.tell(candidate, [2, 2])

    async def both():
        one, other = optimizer.ask(2)
        return await asyncio.gather(failing(one), telling(other), return_exceptions=True)

    with ao.Optimizer(PLANE, BRISK, storage=storage) as optimizer:
        assert list(map(type, asyncio.run(both()))) == [OSError, ao.StudyInUse]
        assert set(optimizer.history().status) == {"pending"}


def test_a_long_series_among_the_extras_is_kept_whole():
    optimizer = ao.Optimizer(PLANE, BRISK)
    series = pd.Series(np.arange(200.0))
    optimizer.tell(optimizer.ask(), {"f0": 1, "f1": 2, "a": series, "b": series.to_frame("c")})
    assert optimizer.history().extras == [{"a": series.tolist(), "b": {"c": series.tolist()}}]
