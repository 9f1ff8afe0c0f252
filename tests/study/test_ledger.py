"""Transactions, in memory and on a file."""

import contextlib

import pytest

import askodemo as ao
from tests.study.examples import BRISK, PLANE


@pytest.fixture(params=["memory", "file"])
def optimizer(request, path):
    with ao.Optimizer(PLANE, BRISK, storage=path if request.param == "file" else None) as opened:
        yield opened


def test_nested_transactions_are_undone_each_to_its_own_start(optimizer):
    with contextlib.suppress(ZeroDivisionError), optimizer.transaction():
        with contextlib.suppress(ZeroDivisionError), optimizer.transaction():
            optimizer.ask(2)
            raise ZeroDivisionError
        assert optimizer.ask().id == 0
        raise ZeroDivisionError
    assert not len(optimizer.history())
