import math

import pytest

from examples.benchmarks.hard_problems import measure, table, wfg_reference


def test_the_concave_reference_front_is_a_quarter_ellipse():
    assert wfg_reference("pymoo:wfg4:24:2")[2] == pytest.approx(1.21 - math.pi / 4, abs=1e-4)


def test_more_evaluations_leave_a_smaller_gap():
    few, many = (measure("no-model", budget, "pymoo:wfg2:24:2", 0) for budget in (30, 400))
    assert 0 < many["gap"] < few["gap"] < 1
    assert f"{many['gap']:.4f}" in table([many | {"problem": "wfg2"}])
