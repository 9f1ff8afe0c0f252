import sys

import pytest

from tests.study.examples import RECIPES


@pytest.fixture(params=RECIPES, ids=lambda recipe: recipe.name)
def recipe(request):
    return request.param


@pytest.fixture
def path(tmp_path):
    return tmp_path / "study.db"


@pytest.fixture
def eager_thread_switching():
    before = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    yield
    sys.setswitchinterval(before)
