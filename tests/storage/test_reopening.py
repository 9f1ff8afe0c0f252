"""What may change when a study is reopened, and who gets its open candidates."""

import enum
import gc
import sys

import attrs
import numpy as np
import pytest

import askodemo as ao
from tests.study.examples import BEAM, BEAM_POINT, BRISK, PLANE, beam, distinct, finish, table


def changed(what, **entries):
    parts = {name: dict(getattr(BEAM, name)) for name in ("variables", "objectives", "constraints")}
    merged = parts[what] | entries
    return ao.Problem(**parts | {what: {name: each for name, each in merged.items() if each}})


@pytest.fixture
def earlier(path):
    with ao.Optimizer(BEAM, BRISK, budget=40, seed=1, storage=path) as optimizer:
        return finish(optimizer, beam, at_once=20)


def test_an_omitted_budget_or_seed_is_the_stored_one(path):
    seed = ao.Optimizer(PLANE, budget=9, storage=path).seed
    with ao.Optimizer(PLANE, ao.auto(), storage=path) as optimizer:
        assert (optimizer.budget, optimizer.seed) == (9, seed)
    ao.Optimizer(PLANE, budget=5, seed=2**80, storage=path).close()
    with ao.Optimizer(PLANE, storage=path) as optimizer:
        assert (optimizer.budget, optimizer.seed, ao.load(path).budget) == (5, 2**80, 5)


def test_an_omitted_algorithm_raises_unless_it_was_auto(earlier, path):
    with pytest.raises(ao.StudyMismatch, match=r"DifferentialEvolution.*pass that algorithm"):
        ao.Optimizer(BEAM, storage=path)


@pytest.mark.parametrize(("budget", "rows"), [(30, 40), (40, 40), (45, 45)])
def test_the_budget_is_the_studys_total(earlier, path, budget, rows):
    with ao.Optimizer(BEAM, BRISK, budget=budget, storage=path) as optimizer:
        assert optimizer.done == (budget <= 40)
        assert len(finish(optimizer, beam)) == rows


def test_another_algorithm_breeds_from_all_results(earlier, path, recipe):
    with ao.Optimizer(BEAM, recipe(), budget=44, storage=path) as optimizer:
        history = finish(optimizer, beam, at_once=4)
    assert table(history[:40]) == table(earlier)
    assert distinct(history.x) == 44
    assert "orthogonal" not in history.origin
    assert set(history.origin[40:]) != {"random"}


@pytest.mark.parametrize("epsilon", [1e-6, 15])
def test_another_epsilon_boxes_all_results(earlier, path, epsilon):
    with ao.Optimizer(BEAM, ao.eps_demo(epsilon), storage=path) as optimizer:
        assert optimizer.archive().ids.tolist() == earlier.thin(epsilon).ids.tolist()


def test_wider_bounds_keep_all_results_and_are_searched(earlier, path):
    wider = changed("variables", width=ao.Real(0.5, 50), pipe=ao.Ordinal([10, 12, 16, 20, 24]))
    with ao.Optimizer(wider, BRISK, budget=100, storage=path) as optimizer:
        assert table(optimizer.front()) == table(earlier.nondominated())
        assert finish(optimizer, beam, at_once=30)["width"].max() > 5
    assert ao.load(path).problem == wider


def test_rows_outside_narrower_bounds_stay_but_never_breed(earlier, path):
    class Spy:
        def breed(self, context, count):
            seen.update((context.history + context.archive + context.population).ids.tolist())
            return BRISK.variation.breed(context, count)

    seen, inside = set(), earlier[earlier["width"] <= 4]
    narrower = changed("variables", width=ao.Real(1, 4))
    assert earlier.nondominated()["width"].max() > 4
    with ao.Optimizer(narrower, attrs.evolve(BRISK, variation=Spy()), budget=50, storage=path) as o:
        assert o.ask(10).x[:, 0].max() <= 4
        assert table(o.history()[:40]) == table(earlier)
        assert (
            table(o.front()) == table(inside.nondominated()) == table(ao.load(path).nondominated())
        )
    assert seen == set(inside.ids)


def test_open_candidates_outside_the_bounds_wait_for_wider_ones(path):
    with ao.Optimizer(BEAM, BRISK, budget=2, storage=path) as optimizer:
        optimizer.enqueue(BEAM_POINT)
        optimizer.ask()
        optimizer.enqueue(BEAM_POINT)
    with ao.Optimizer(changed("variables", width=ao.Real(1, 2)), BRISK, storage=path) as optimizer:
        assert optimizer.done
        assert not optimizer.ask(2)
    with ao.Optimizer(BEAM, BRISK, storage=path) as optimizer:
        assert optimizer.ask(2).ids.tolist() == [0, 1]


def test_changed_limits_judge_the_old_results(earlier, path):
    with ao.Optimizer(changed("constraints", stress=ao.AtLeast(40)), BRISK, storage=path) as o:
        expected = (earlier["stress"] >= 40) & (earlier["mass"] <= 60)
        assert np.array_equal(o.history().feasible, expected)
        assert o.archive()["stress"].min() >= 40


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        (changed("variables", depth=ao.Real(0, 1)), "no variable 'depth'"),
        (changed("variables", ribs=None), "variable 'ribs'"),
        (changed("variables", ribs=ao.Real(2, 12)), "'ribs' is Integer"),
        (changed("variables", gain=ao.Real(1e-3, 1e3)), "'gain' is Real"),
        (changed("variables", alloy=ao.Choice(["7075", "6061", None])), "'alloy' is Choice"),
        (changed("objectives", mass="max"), "'mass' is 'min'"),
        (changed("constraints", stress=None), "constraint 'stress'"),
        (ao.Problem(dict(reversed(BEAM.variables.items())), BEAM.objectives), "order"),
    ],
)
def test_other_changes_are_refused_by_name(path, problem, message):
    with ao.Optimizer(BEAM, BRISK, storage=path) as running:
        before = path.read_bytes()
        with pytest.raises(ao.StudyMismatch, match=message):
            ao.Optimizer(problem, BRISK, budget=7, storage=path)
        assert path.read_bytes() == before
        assert running.ask().id == 0


def test_labels_from_an_enum_are_no_change(path):
    problem = ao.Problem({"a": ao.Choice(enum.StrEnum("Alloy", "soft hard"))}, {"f": "min"})
    asked = ao.Optimizer(problem, BRISK, storage=path).ask(2)
    assert ao.Optimizer(problem, BRISK, storage=path).ask(2) == asked


def test_a_candidate_abandoned_three_times_fails(path):
    for attempt in 1, 2, 3:
        ao.Optimizer(PLANE, BRISK, storage=path).close()
        with ao.Optimizer(PLANE, BRISK, storage=path) as optimizer:
            candidate = optimizer.ask()
        assert (candidate.id, candidate.attempt) == (0, attempt)
    with ao.Optimizer(PLANE, BRISK, storage=path) as optimizer:
        assert optimizer.ask().id == 1
    assert ao.load(path).status[0] == "failed"
    assert "abandoned 3 times" in ao.load(path).reason[0]


def test_only_retry_openers_take_back_and_only_from_each_other(path):
    def asked(pending, count):
        with ao.Optimizer(PLANE, BRISK, storage=path, pending=pending) as optimizer:
            return optimizer.ask(count).ids.tolist()

    assert asked("retry", 1) == [0]
    assert asked("keep", 1) == [1]
    assert asked("retry", 2) == [0, 2]


def test_a_notebook_cell_run_again_takes_over(path):
    old = ao.Optimizer(PLANE, BRISK, storage=path)
    candidate = old.ask()
    if sys.platform == "win32":  # links need special rights there
        alias = path.with_name("STUDY.DB")
    else:
        (alias := path.with_name("alias.db")).symlink_to(path)
    with ao.Optimizer(PLANE, BRISK, storage=alias) as new:
        with pytest.raises(ao.StorageError, match="taken over"):
            old.tell(candidate, [1, 2])
        assert old.pending == [candidate]
        old.close()
        assert path.with_name("study.db.lock").exists()
        assert new.ask() == candidate


def test_closing_or_dropping_an_optimizer_leaves_only_the_study(path):
    with ao.Optimizer(PLANE, BRISK, storage=path) as optimizer:
        optimizer.tell(optimizer.ask(), [1, 2])
    assert list(path.parent.iterdir()) == [path]
    assert len(optimizer.front()) == 1
    with pytest.raises(ao.StorageError, match="is closed"):
        optimizer.ask()
    ao.Optimizer(PLANE, BRISK, storage=path).ask()
    gc.collect()
    assert list(path.parent.iterdir()) == [path]
