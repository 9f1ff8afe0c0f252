import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from examples.hanoi_network import PIPES, PROBLEM, simulate

SCRIPT = Path(__file__).parents[2] / "examples" / "hanoi.py"
BEST_KNOWN = [40] * 9 + [30, 24, 24, 20, 16, 12, 12, 16, 24, 20, 40, 20, 12, 40, 30, 30]
BEST_KNOWN += [20, 12, 12, 16, 12, 12, 16, 16, 24]


def run(diameters):
    return simulate(dict(zip(PIPES, diameters, strict=True)))


def test_the_best_known_design_has_its_published_cost_and_head():
    result = run(BEST_KNOWN)
    assert tuple(result) == PROBLEM.quantities
    known = PROBLEM.definitions.known_at(dict(zip(PIPES, BEST_KNOWN, strict=True)))
    assert known["cost"] == pytest.approx(result["cost"])
    assert result["cost"] == pytest.approx(6.081, abs=5e-4)
    assert result["lowest_head"] == pytest.approx(30.007, abs=1e-3)


def test_resilience_is_the_share_of_spare_power_that_the_pipes_leave():
    assert run([1000] * 34)["resilience"] == pytest.approx(1, abs=1e-4)
    assert run([40] * 34)["resilience"] == pytest.approx(0.354, abs=1e-3)


@pytest.mark.filterwarnings("error")
def test_negative_pressure_is_a_result_not_a_warning():
    assert run([12] * 34)["lowest_head"] < 0


def test_the_engines_other_complaints_raise():
    with pytest.raises(UserWarning, match="211"):
        run([-1] * 34)


def test_a_result_depends_on_its_design_alone():
    designs = np.random.default_rng(0).choice([12, 16, 20, 24, 30, 40], (50, 34))
    forwards = [run(design) for design in designs]
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(run, designs[::-1])) == forwards[::-1]


@pytest.mark.slow
def test_the_example_leaves_its_plot_and_nothing_else(tmp_path):
    command = [sys.executable, SCRIPT, "--budget", "40"]
    finished = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert finished.returncode == 0, finished.stderr
    assert "feasible" in finished.stdout or "Cheapest" in finished.stdout
    assert [path.name for path in tmp_path.iterdir()] == ["hanoi.png"]
