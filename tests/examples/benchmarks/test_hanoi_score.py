import pytest

from examples.benchmarks.hanoi import measure, score, table


def output(cost, resilience, lowest_head):
    return {"cost": cost, "resilience": resilience, "lowest_head": lowest_head}


def test_only_feasible_designs_score():
    outputs = [output(5.0, 0.3, 29.9), output(9.5, 0.35, 45.0), output(6.5, 0.25, 30.0)]
    expected = {"first_feasible": 2, "cheapest": 6.5, "hypervolume": 5 * 0.1 + 2 * 0.1}
    assert score(outputs) == pytest.approx(expected)


@pytest.mark.parametrize("optimizer", ["eps-demo", "pymoo-nsga2"])
def test_a_run_with_no_feasible_design_is_shown(optimizer):
    record = measure(optimizer, batch=1, budget=100, seed=0) | {"seed": 0}
    assert table([record]).splitlines()[-1].split()[:4] == ["median", "inf", "inf", "0.0000"]
