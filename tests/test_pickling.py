import copy
import dataclasses
import pickle
import re
import subprocess
import sys
import threading

import pytest

import askodemo as ao
from askodemo.space.variables import with_removed


def problem(*rules):
    variables = {
        "width": ao.Real(1, 5, step=0.5),
        "ribs": ao.Integer(1, 64, log=True, when="width > 2"),
        "pipe": ao.Ordinal([12, 16]),
        "alloy": with_removed(ao.Choice(["steel", None]), ["tin"]),
        "mesh": ao.Fidelity({"coarse": 0.1, "fine": 1}),
    }
    limits = {"a": ao.AtMost(1), "b": ao.AtLeast(0), "c": ao.Between(0, 1)}
    options = {"derived": {"area": "width**2"}, "noise": ["a"], "units": {"width": "mm"}}
    return ao.Problem(variables, {"area": "min"}, limits, rules=["width < pipe", *rules], **options)


class Length(ao.Real):
    pass


@dataclasses.dataclass(frozen=True)
class Midpoints:
    def breed(self, context, count):
        return [[0.5] * context.dimension] * count


@pytest.mark.parametrize("protocol", [2, pickle.HIGHEST_PROTOCOL])
def test_a_pickled_problem_names_no_module_inside_the_package(protocol):
    lock = threading.Lock()
    data = pickle.dumps(problem(lambda _: True, lambda _: not lock.locked()), protocol)
    # The second time, the function that cannot be pickled is there by name alone.
    again = pickle.dumps(pickle.loads(data), protocol)
    assert re.findall(rb"askodemo\.\w+", data + again) == []
    assert pickle.loads(again).rules[1]({})


def test_a_problem_comes_back_whole():
    for back in pickle.loads(pickle.dumps(problem())), copy.copy(problem()):
        assert back == problem()
        assert repr(back) == repr(problem())
        assert back.variables["alloy"].removed == ("tin",)
        with pytest.raises(TypeError):
            back.units["width"] = "m"


def test_a_users_subclass_stays_one():
    assert type(pickle.loads(pickle.dumps(Length(0, 1)))) is Length


def test_a_pickle_loads_before_the_package_is_imported():
    program = "import pickle, sys; assert pickle.load(sys.stdin.buffer).outputs == ('a', 'b', 'c')"
    subprocess.run([sys.executable, "-c", program], input=pickle.dumps(problem()), check=True)


def test_a_pickled_screening_names_no_module_inside_the_package():
    screening = ao.Screening(Midpoints(), rounds=3)
    data = pickle.dumps(screening)
    assert re.findall(rb"askodemo\.\w+", data) == []
    assert pickle.loads(data) == screening


def test_results_candidates_and_algorithms_name_no_module_inside_the_package():
    optimizer = ao.Optimizer(ao.Problem({"x": ao.Real(0, 1)}, {"f": "min"}, noise=["f"]))
    optimizer.tell(batch := optimizer.ask(4), batch.x)
    optimizer.withdraw(0, "a bad mesh")
    for value in optimizer.history(), optimizer.front(), batch, batch[0], ao.auto(), ao.eps_odemo():
        data = pickle.dumps(value)
        assert re.findall(rb"askodemo\.\w+", data) == []
        assert repr(pickle.loads(data)) == repr(value)
