"""The reference is generated from the docstrings, so each has to describe its call in full."""

import doctest
import inspect
import re

import pytest

import askodemo as ao
from tests.public_face import HANDED_OUT, ROLES, members_of, public_names


def public_callables():
    for name, value in public_names():
        if callable(value):
            yield name, value
        if isinstance(value, type):
            for member in members_of(value):
                method, bracket, _ = member.partition("(")
                if bracket:
                    yield f"{name}.{method}", getattr(value, method)


CALLABLES = dict(public_callables())
MAIN = ["Problem", "Optimizer", "Optimizer.tell", "Results.pick", "Command", "run", "load", "auto"]
MAIN += ["Screening", "Surrogate", "revise", "tell_csv"]
every_callable = pytest.mark.parametrize("name", CALLABLES)


@every_callable
def test_each_argument_and_the_result_are_described(name):
    value = CALLABLES[name]
    text = inspect.getdoc(value)
    assert text
    if isinstance(value, type) and (value in ROLES + HANDED_OUT or issubclass(value, Exception)):
        return
    signature = inspect.signature(value)
    described = re.findall(r"(?m)^    \**(\w+):", text.partition("Args:")[2])
    assert signature.parameters.keys() - {"self", *described} == set()
    if not isinstance(value, type) and signature.return_annotation not in (None, "None"):
        assert "Returns:" in text


@pytest.mark.parametrize("name", MAIN)
def test_the_main_calls_have_an_example(name):
    assert ">>>" in CALLABLES[f"ao.{name}"].__doc__


@pytest.mark.parametrize("name", [n for n, each in CALLABLES.items() if ">>>" in str(each.__doc__)])
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(
        CALLABLES[name].__doc__, {"ao": ao}, name, None, 0
    )
    assert doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example).failed == 0
