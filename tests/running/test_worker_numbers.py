import os
import sys

import pytest

import askodemo as ao

PROBLEM = ao.Problem({"x": ao.Real(0, 1)}, {"f": "min"})
needs_sh = pytest.mark.skipif(sys.platform == "win32", reason="its simulator is a shell script")


@needs_sh
def test_no_two_running_programs_share_a_number(tmp_path):
    script = (
        f"mkdir {tmp_path}/{{{{worker}}}} || exit; sleep 0.0{{{{id % 3 * 4}}}};"
        f"rmdir {tmp_path}/$ASKODEMO_WORKER || exit; echo f = {{{{8000 + worker}}}}"
    )
    optimizer = ao.Optimizer(PROBLEM, ao.eps_demo(), budget=15)
    ao.run(optimizer, ao.Command(["sh", "-c", script]), workers=3)
    assert set(optimizer.history()["f"]) == {8000, 8001, 8002}


@needs_sh
def test_a_variable_called_worker_wins():
    problem = ao.Problem({"worker": ao.Choice(["ann"])}, {"f": "min"})
    script = "[ {{worker}} = ann ] && echo f = $ASKODEMO_WORKER"
    assert ao.run(ao.Optimizer(problem), ao.Command(["sh", "-c", script]))["f"].tolist() == [0]


def test_a_function_keeps_one_process_for_each_number():
    def evaluate(candidate):
        return {"f": candidate.worker, "seen": os.environ["ASKODEMO_WORKER"], "pid": os.getpid()}

    ao.run(optimizer := ao.Optimizer(PROBLEM, ao.eps_demo(), budget=12), evaluate, workers=2)
    history = optimizer.history()
    assert set(zip(history["f"], history["seen"], strict=True)) == {(0, "0"), (1, "1")}
    assert len(set(zip(history["f"], history["pid"], strict=True))) == 2
