import asyncio
import functools
import os
import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

import askodemo as ao

PROBLEM = ao.Problem({"x": ao.Real(0, 1)}, {"f": "min"})


def study(budget):
    return ao.Optimizer(PROBLEM, ao.eps_demo(), budget=budget, seed=1)


async def simulate(candidate, scale=1):
    await asyncio.sleep(0)
    return {"f": scale * candidate.params["x"]}


class Service:
    async def __call__(self, candidate):
        return await simulate(candidate)


def test_as_many_are_awaited_at_once_as_there_are_workers_each_under_its_own_number():
    busy = []
    seen = []
    all_there = asyncio.Barrier(3)

    async def evaluate(candidate):
        busy.append(candidate.worker)
        seen.append(sorted(busy))
        await asyncio.wait_for(all_there.wait(), 60)
        busy.remove(candidate.worker)
        return await simulate(candidate)

    ao.run(optimizer := study(9), evaluate, workers=3)
    assert optimizer.history()["f"].tolist() == optimizer.history()["x"].tolist()
    assert all(len(set(each)) == len(each) for each in seen)
    assert max(seen, key=len) == [0, 1, 2]


@pytest.mark.parametrize("evaluate", [simulate, functools.partial(simulate, scale=2), Service()])
def test_it_works_while_an_event_loop_runs_as_in_a_notebook(evaluate):
    async def cell():
        return ao.run(study(4), evaluate, workers=2)

    before = threading.active_count()
    assert len(asyncio.run(cell())) == 1
    assert threading.active_count() <= before


def test_an_executor_can_take_it_too():
    with ThreadPoolExecutor(2) as threads:
        assert len(ao.run(study(4), simulate, executor=threads)) == 1


def test_an_error_an_exit_and_a_timeout_each_fail_one_evaluation():
    async def evaluate(candidate):
        if candidate.id == 0:
            raise TimeoutError("no answer")
        if candidate.id == 1:
            sys.exit(3)
        if candidate.id == 2:
            await asyncio.sleep(600)
        return await simulate(candidate)

    ao.run(optimizer := study(4), evaluate, timeout=0.3)
    causes = [reason.partition("\n")[0] for reason in optimizer.history().reason]
    assert causes == ["TimeoutError: no answer", "SystemExit: 3", "timed out after 0.3 s", ""]


@pytest.mark.skipif(sys.platform == "win32", reason="it sends a signal")
def test_a_second_ctrl_c_cancels_what_runs_and_lets_it_clean_up():
    closed = []

    async def evaluate(candidate):
        try:
            for _ in range(2):
                os.kill(os.getpid(), signal.SIGINT)
                await asyncio.sleep(0.5)
            await asyncio.sleep(600)
        finally:
            await asyncio.sleep(0.05)
            closed.append(candidate.id)

    with pytest.raises(KeyboardInterrupt):
        ao.run(optimizer := study(4), evaluate)
    assert closed == [0]
    assert optimizer.ask().id == 0
