import numpy as np
import pytest

from examples.benchmarks.efficiency.measure import measure, problems_matching, stored_means, table
from examples.benchmarks.efficiency.plot import draw
from examples.benchmarks.efficiency.score import STORED, gap, peer_gaps

OSY = "pymoo:osy"


def test_the_gap_counts_feasible_points_on_the_reference_fronts_scale():
    ideal, nadir, whole = (STORED[OSY][field] for field in ("ideal", "nadir", "hypervolume"))
    middle = [*np.mean([ideal, nadir], axis=0), 0, -1, 0, 0, 0, 0]
    infeasible = [*ideal, 0, 0, 0, 0, 0, 1e-9]
    assert gap(OSY, np.array([middle, infeasible])) == pytest.approx(1 - 0.6**2 / whole)
    assert gap(OSY, np.array([infeasible])) == 1
    assert gap(OSY, np.array([[*ideal, 0, 0, 0, 0, 0, 0]])) == 1e-4


@pytest.mark.parametrize("problem", problems_matching(["pymoo"]))
def test_random_search_scores_as_stored(problem):
    gaps = [measure("random", 1, 100, problem, seed)["gap"] for seed in range(3)]
    assert np.median(gaps) == pytest.approx(peer_gaps(problem, 100)["random"], abs=1e-4)


def test_askodemo_beats_random_search():
    ours, blind = (measure(name, 8, 1000, OSY, 0) for name in ("no-model", "random"))
    assert ours["gap"] < blind["gap"]
    assert ours["ms_per_ask"] > 0


def test_a_peer_has_a_mean_only_where_it_ran_on_every_problem():
    assert "optuna-gp" in stored_means(problems_matching(["two"]), 100)
    assert "optuna-gp" not in stored_means(list(STORED), 100)


def test_the_table_shows_medians_their_geometric_mean_and_who_is_behind():
    gaps = {"re:RE21": [0.001, 0.004, 0.9], "re:RE34": [0.4, 0.4, 0.4]}
    records = [{"problem": p, "gap": g, "ms_per_ask": 1} for p in gaps for g in gaps[p]]
    _, ahead, behind, mean, _ = table(records, 100).splitlines()
    assert "0.0040" in ahead
    assert "*" not in ahead
    assert "*" in behind
    assert "0.0400" in mean


def test_the_plot_leaves_out_batches_and_unfinished_budgets():
    run = {"optimizer": "auto", "batch": 1, "budget": 100, "gap": 0.02}
    records = [run | {"problem": problem} for problem in STORED]
    records += [record | {"batch": 8, "gap": 0.9} for record in records]
    records.append(run | {"problem": OSY, "budget": 200})
    for axes in draw(records, ["auto"]).axes:
        np.testing.assert_allclose(axes.lines[0].get_xydata(), [[100, 0.02]])
