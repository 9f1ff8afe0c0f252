import os
import runpy
import subprocess
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

import askodemo as ao
from tests.running.watching import wait_until

EXAMPLE = Path(__file__).parents[2] / "examples" / "amplifier"


def test_the_netlist_agrees_with_hand_analysis(program):
    program("ngspice")
    problem = runpy.run_path(str(EXAMPLE / "size_amplifier.py"))["problem"]
    optimizer = ao.Optimizer(problem, ao.eps_demo())
    optimizer.enqueue(dict(zip(problem.variables, [100e3, 4e3, 400, 600, 5e3], strict=True)))
    command = ao.Command(["ngspice", "-b", "amplifier.cir"], templates=[EXAMPLE / "amplifier.cir"])
    outputs = command.for_problem(problem)(optimizer.ask())
    # With 0.65 V from base to emitter and a current gain of 200, in volts, amperes and ohms:
    first = (9 * 22 / 122 - 0.65) / (1000 + 18e3 / 200)
    follower = (9 - 4e3 * first - 0.65) / 5e3
    assert outputs["power"] == pytest.approx(9e3 * (first + follower + 9 / 122e3), rel=0.05)
    assert outputs["gain"] == pytest.approx(20 * np.log10(4e3 / (400 + 0.026 / first)), abs=1)


@pytest.mark.slow
def test_a_killed_run_resumes_and_repeats_no_finished_simulation(program, tmp_path):
    # ngspice behind a script that notes each id, and holds up the run after a dozen.
    (wrapper := tmp_path / "ngspice").write_text(
        f"""#!/bin/sh
        basename "$PWD" | cut -d- -f2 >> {tmp_path}/started
        if [ ! -e {tmp_path}/resumed ] && [ $(wc -l < {tmp_path}/started) -gt 12 ]; then
            echo held >> {tmp_path}/held; sleep 600
        fi
        exec {program("ngspice")} "$@"
        """
    )
    wrapper.chmod(0o755)
    (tmp_path / "held").touch()
    args = [sys.executable, EXAMPLE / "size_amplifier.py", "--budget", "30"]
    env = {**os.environ, "PATH": f"{tmp_path}:{os.environ['PATH']}", "TMPDIR": str(tmp_path)}

    with subprocess.Popen(args, cwd=tmp_path, env=env) as first:
        try:
            wait_until(lambda: (tmp_path / "held").read_text().count("held") == 2)
        finally:
            first.kill()
    before = ao.load(tmp_path / "amplifier.db")
    done, cut_off = before[before.status == "done"], before[before.status == "pending"]
    assert len(done) > 10
    assert len(cut_off) == 2

    (tmp_path / "resumed").touch()
    printed = subprocess.check_output(args, cwd=tmp_path, env=env, text=True)
    after = ao.load(tmp_path / "amplifier.db")
    assert after.status.tolist() == ["done"] * 30
    assert np.array_equal(after.objectives[done.ids], done.objectives)
    started = Counter(map(int, (tmp_path / "started").read_text().split()))
    assert started == {id: 2 if id in cut_off.ids else 1 for id in range(30)}
    front = after.nondominated()
    assert len(front) > 1
    assert front["bandwidth"].min() >= 2
    assert f"[{len(front)} rows]" in printed
    assert (tmp_path / "amplifier.png").exists()
