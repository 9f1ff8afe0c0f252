import pickle
import warnings

import attrs
import numpy as np
import pytest

import askodemo as ao
from askodemo.indicators import hypervolume

LINE = {"x": ao.Real(0, 1), "y": ao.Real(0, 1)}
PLAIN = ao.Problem(LINE, {"cost": "min", "gain": "max"})
NOISY = attrs.evolve(PLAIN, noise=["cost", "gain"])


def truth(x):
    x, y = np.asarray(x).T
    return np.transpose([x + (y - 0.5) ** 2, np.sqrt(x + 0.1) - (y - 0.5) ** 2])


def measured(candidate, size=0.1):
    return truth(candidate.x) + size * np.random.default_rng(candidate.id).standard_normal(2)


def finished(optimizer, evaluate=measured, batch=1):
    while asked := optimizer.ask(batch):
        optimizer.tell(asked, [evaluate(each) for each in asked])
    return optimizer


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    path = tmp_path_factory.mktemp("noise") / "study.db"
    with ao.Optimizer(NOISY, budget=50, seed=0, storage=path) as optimizer:
        return finished(optimizer, batch=5), path


def test_the_front_holds_estimates_and_the_history_measurements(stored):
    history, front = stored[0].history(), stored[0].front()
    # The errors of one front go together, so one study is a single draw.
    others = [finished(ao.Optimizer(NOISY, budget=50, seed=seed), batch=10) for seed in (1, 2)]
    fronts = [front, *(each.front() for each in others)]
    errors = np.concatenate([each.objectives - truth(each.x) for each in fronts])
    standard_errors = np.concatenate([each.standard_errors for each in fronts])
    assert np.sqrt(np.mean(errors**2)) < 0.05 < np.std(history.objectives - truth(history.x))
    assert np.mean(np.abs(errors) < 1.645 * standard_errors) > 0.6
    assert ((front.standard_errors > 0) & (front.standard_errors < 0.1)).all()
    assert np.isnan(history.standard_errors).all()
    assert len(np.unique(front.x, axis=0)) == len(front)
    assert "replicate" in history.origin


def test_every_view_has_the_same_estimates(stored):
    optimizer, path = stored
    front, history = optimizer.front(), ao.load(path)
    assert history.nondominated().objectives.tolist() == front.objectives.tolist()
    views = [optimizer.archive(), history.pick(), history.thin(0.1), history[front.ids[:2]]]
    for view in [*views, pickle.loads(pickle.dumps(history))]:
        view = view.nondominated()
        same = front[np.isin(front.ids, view.ids)]
        assert len(view)
        assert view.objectives.tolist() == same.objectives.tolist()
        assert view.standard_errors.tolist() == same.standard_errors.tolist()
    predicted = history.surrogate().predict(front.x)["cost"].mean
    assert predicted == pytest.approx(front["cost"])


def test_tables_show_standard_errors_beside_estimates_only(stored):
    front, history = stored[0].front(), stored[0].history()
    assert "± cost" in repr(front)
    assert "±" not in repr(history)
    assert front.to_pandas()["_standard_error.gain"].tolist() == [*front.standard_errors[:, 1]]


@pytest.mark.parametrize(("recipe", "budget"), [(ao.auto, 24), (ao.eps_moea, 130)])
def test_a_reopened_study_asks_what_an_unbroken_one_does(tmp_path, recipe, budget):
    algorithm = attrs.evolve(recipe(), initializer=ao.RandomInitializer(6))
    options = {"budget": budget, "seed": 1}
    whole = finished(ao.Optimizer(NOISY, algorithm, **options), batch=3).history()
    for _ in range(0, budget, 12):
        with ao.Optimizer(NOISY, algorithm, storage=tmp_path / "s.db", **options) as optimizer:
            for _ in range(4):
                if asked := optimizer.ask(3):
                    optimizer.tell(asked, [measured(each) for each in asked])
    assert ao.load(tmp_path / "s.db").x.tolist() == whole.x.tolist()
    assert "replicate" in whole.origin


def test_a_design_beside_a_noisy_limit_needs_confidence():
    problem = ao.Problem(LINE, {"cost": "min"}, {"load": ao.AtMost(10)}, noise={"load": 1.0})
    optimizer = ao.Optimizer(problem)
    optimizer.add([0.1, 0.1], [1.0, 9.0])
    assert optimizer.history().feasible.all()
    assert "feasible with 90% confidence" in repr(optimizer.front())
    assert optimizer.archive().ids.tolist() == [0]
    optimizer.add([0.9, 0.9], [2.0, 8.5])
    assert optimizer.front().ids.tolist() == optimizer.archive().ids.tolist() == [1]
    optimizer.add([0.1, 0.1], [1.0, 9.1])
    assert optimizer.front().ids.tolist() == optimizer.archive().ids.tolist() == [0]
    assert optimizer.front()["load"] == pytest.approx([9.05])
    assert optimizer.front().standard_errors.tolist() == [[0.0]]


def test_a_formula_takes_the_estimate_of_its_output():
    derived = {"sag": "1000 * abs(uz)", "mass": "x + y"}
    problem = ao.Problem(LINE, {"mass": "min", "sag": "min"}, derived=derived, noise={"uz": 0.002})
    optimizer = ao.Optimizer(problem)
    for uz in -0.011, -0.009, -0.012, -0.008:
        optimizer.add([0.25, 0.5], [uz])
    assert optimizer.front().objectives[0] == pytest.approx([0.75, 10])
    assert optimizer.front().standard_errors[0] == pytest.approx([0, 1], rel=0.01)


def test_the_search_takes_formulas_and_limits_of_noisy_outputs():
    problem = ao.Problem(
        LINE,
        {"size": "min", "loss": "min"},
        {"cost": ao.AtMost(0.6)},
        derived={"size": "x", "loss": "-2 * gain"},
        noise=["cost", "gain"],
    )
    with warnings.catch_warnings(action="error"):
        optimizer = finished(
            ao.Optimizer(problem, budget=40, seed=0), lambda each: measured(each, 0.03), batch=4
        )
    front = optimizer.front()
    assert 0.5 < truth(front.x)[:, 0].max() < 0.62
    assert np.median(np.abs(front["y"] - 0.5)) < 0.12


def test_a_part_without_a_model_sees_the_means_of_replicates():
    seen = []

    class Spy:
        def breed(self, context, count):
            seen.append((context.history.objectives.tolist(), context.archive.ids.tolist()))
            return context.rng.random((count, 2))

    algorithm = attrs.evolve(ao.eps_demo(), initializer=ao.RandomInitializer(1), variation=Spy())
    optimizer = ao.Optimizer(ao.Problem(LINE, {"f": "min"}, noise={"f": 1}), algorithm, seed=0)
    lucky = optimizer.ask()
    optimizer.tell(lucky, [0.0])
    optimizer.add([0.5, 0.5], [2.0])
    optimizer.ask()
    optimizer.add(lucky.x, [6.0])
    optimizer.ask()
    assert seen == [([[0], [2]], [0]), ([[3], [2], [3]], [1])]


def test_a_small_space_spends_its_budget_on_the_close_contenders():
    means = {"a": 0.0, "b": 0.3, "c": 5.0, "d": 6.0, "e": 7.0, "f": 9.0}
    problem = ao.Problem({"kind": ao.Choice(list(means))}, {"f": "min"}, noise={"f": 0.5})

    def evaluate(each):
        return [means[each.params["kind"]] + np.random.default_rng(each.id).normal(0, 0.5)]

    history = finished(ao.Optimizer(problem, budget=40, seed=0), evaluate).history()
    assert len(history) == 40
    assert np.isin(history["kind"], ["a", "b"]).sum() > 28
    at_once = ao.Optimizer(problem, budget=40, seed=0).ask(18)
    assert np.bincount(at_once.x[:, 0].astype(int)).tolist() == [3] * 6
    assert len(finished(ao.Optimizer(problem, seed=0), evaluate).history()) < 12


def test_one_replicate_shows_that_declared_noise_is_absent():
    optimizer = finished(ao.Optimizer(NOISY, budget=30, seed=0), lambda each: truth(each.x))
    front = optimizer.front()
    assert np.sum(optimizer.history().origin == "replicate") == 1
    assert front.objectives.tolist() == truth(front.x).tolist()
    assert not front.standard_errors.any()


def test_counts_that_agree_by_chance_are_still_noisy():
    optimizer = ao.Optimizer(ao.Problem(LINE, {"f": "min"}, noise=["f"]))
    for x, count in enumerate([12, 15, 9, 14, 11, 17]):
        optimizer.add([x / 10, 0.5], [count])
    optimizer.enqueue([0.2, 0.5])
    optimizer.tell(optimizer.ask(), [9])
    assert optimizer.front().standard_errors.min() > 0.3


def test_a_penalty_value_disturbs_no_other_estimate():
    clean, spoiled, rng = ao.Optimizer(NOISY), ao.Optimizer(NOISY), np.random.default_rng(0)
    for x in rng.random((20, 2)):
        values = truth(x) + rng.normal(0, 0.05, 2)
        clean.add(x, values)
        spoiled.add(x, values)
        spoiled.add(rng.random(2), [1e9, -1e9])
    assert spoiled.front().objectives == pytest.approx(clean.front().objectives)


def test_outdated_and_withdrawn_runs_are_no_replicates():
    optimizer = ao.Optimizer(ao.Problem(LINE, {"f": "min"}, noise={"f": 1}))
    optimizer.add([0.5, 0.5], [100.0])
    optimizer.outdate("a new mesh")
    ids = [optimizer.add([0.5, 0.5], [value]) for value in (50.0, 1.0, 2.0)]
    optimizer.withdraw(ids[0], "a typing error")
    for view in optimizer.front(), optimizer.archive():
        assert (view.ids.tolist(), view["f"].tolist()) == ([ids[1]], [1.5])


def test_replicates_that_disagree_are_mentioned_once_in_a_study(tmp_path):
    with warnings.catch_warnings(action="error"):
        with ao.Optimizer(PLAIN, storage=tmp_path / "s.db") as optimizer:
            optimizer.add([0.5, 0.5], [1 / 3, 2.0])
            optimizer.add([0.5, 0.5], [0.333333, 2.0])
            optimizer.enqueue([0.5, 0.5])
            with pytest.warns(UserWarning, match=r"'gain' is 2 in one and 3 .*noise=\['gain'\]"):
                optimizer.tell(optimizer.ask(), [1 / 3, 3.0])
        with ao.Optimizer(PLAIN, storage=tmp_path / "s.db") as optimizer:
            optimizer.add([0.5, 0.5], [5.0, 5.0])
    assert optimizer.front().ids.tolist() == [1, 2, 3]
    assert not optimizer.front().standard_errors.any()


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_standard_errors_follow_the_units(unit):
    def errors(unit):
        optimizer = ao.Optimizer(ao.Problem(LINE, {"f": "min"}, noise=["f"]))
        for value in 1.2345678, 2.0, 4.0:
            optimizer.add([0.5, 0.5], [value * unit])
        return optimizer.front().standard_errors / unit

    assert errors(unit) == pytest.approx(errors(1.0))


def test_a_lucky_design_among_unrelated_ones_is_run_again_near_the_end():
    problem = ao.Problem({"seed": ao.Integer(0, 10**6)}, {"f": "min"}, noise={"f": 1.0})

    def evaluate(each):
        true = np.random.default_rng(each.params["seed"]).normal(0, 1.5)
        return [true + np.random.default_rng([each.id, 1]).normal()]

    optimizer = finished(ao.Optimizer(problem, ao.auto(model=None), budget=60, seed=0), evaluate)
    history = optimizer.history()
    again = history[history.origin == "replicate"]
    assert len(again) >= 2
    assert np.median(again.ids) > 30
    assert np.mean(again["f"]) < -1


def test_a_table_of_estimates_is_not_silently_taken_for_measurements(stored, tmp_path):
    stored[0].front().to_csv(tmp_path / "front.csv")
    optimizer = ao.Optimizer(NOISY)
    with pytest.warns(UserWarning, match="estimates"):
        ao.tell_csv(optimizer, tmp_path / "front.csv")
    assert "±" not in repr(optimizer.history())


def plane_with_noise(wild, deviation=None, replicates=1):
    """Sixty runs with noise of 0.02, to some of which `wild` adds."""
    variables = dict.fromkeys("ab", ao.Real(0, 1))
    problem = ao.Problem(variables, {"f": "min", "g": "min"}, noise={"g": deviation})
    optimizer = ao.Optimizer(problem, seed=1)
    rng = np.random.default_rng(0)
    for row, (a, b) in enumerate(np.tile(rng.random((60 // replicates, 2)), (replicates, 1))):
        optimizer.add([a, b], [a, 1 - a + b + rng.normal(0, 0.02) + wild.get(row, 0)])
    return optimizer


@pytest.mark.parametrize(
    ("wild", "options"),
    [
        ({30: -5}, {}),
        ({30: 5}, {"deviation": 0.02}),
        ({7: -0.4, 30: 3, 41: -50}, {}),
        ({30: -1}, {"replicates": 2}),
    ],
)
def test_wild_readings_are_named_and_bend_no_estimate(wild, options):
    optimizer = plane_with_noise(wild, **options)
    with pytest.warns(UserWarning, match=f"askodemo withdraw STUDY {' '.join(map(str, wild))} --"):
        front = optimizer.front()
    assert np.abs(front["g"] - (1 - front.x[:, 0] + front.x[:, 1])).max() < 0.03
    assert front.standard_errors[:, 1].max() < 0.02
    optimizer.withdraw(list(wild), "wild reading")
    assert optimizer.front()["g"] == pytest.approx(front["g"], abs=0.01)


def test_a_design_with_only_a_wild_run_is_not_on_the_front():
    member = int(plane_with_noise({}).front().ids[0])
    with pytest.warns(UserWarning, match=f"run {member} gave 'g'"):
        assert member not in plane_with_noise({member: 5}).front().ids


@pytest.mark.slow
@pytest.mark.parametrize("noise", [[], ["f", "g"]])
def test_stand_ins_of_different_sizes_do_as_little_harm_as_one(noise):
    def truth(x):
        return np.c_[((x - 0.25) ** 2).sum(axis=1), ((x - 0.6) ** 2).sum(axis=1)]

    variables = dict.fromkeys("abcd", ao.Real(0, 1))
    problem = ao.Problem(variables, {"f": "min", "g": "min"}, noise=noise)
    optimizer = ao.Optimizer(problem, budget=48, seed=1)
    rng = np.random.default_rng(1)
    while batch := optimizer.ask(4):
        y = truth(batch.x) + rng.normal(0, 0.01 * bool(noise), (len(batch), 2))
        for column, stand_in in enumerate([1e10, 1e20, 1e30]):
            y[batch.x[:, column] > 0.8] = stand_in
        optimizer.tell(batch, y)
    front = optimizer.front()
    assert hypervolume(truth(front.x), [0.55, 0.55]) > 0.22
    assert front.standard_errors.max() < 0.03
    assert front.standard_errors.all() == bool(noise)


def test_a_narrow_optimum_that_looks_wild_is_run_again_and_believed():
    def loss(x):
        return 1 + x - 5 * (x == 0.5) + rng.normal(0, 0.02)

    rng = np.random.default_rng(0)
    problem = ao.Problem({"x": ao.Real(0, 1)}, {"f": "min"}, noise={"f": 0.02})
    optimizer = ao.Optimizer(problem, seed=1)
    for x in np.linspace(0, 1, 41):
        optimizer.add([x], [loss(x)])
    for _ in range(3):
        candidate = optimizer.ask()
        optimizer.tell(candidate, [loss(candidate.x[0])])
    assert optimizer.front()["f"] == pytest.approx([-3.5], abs=0.1)


@pytest.mark.parametrize("runs", [20, 30])
@pytest.mark.parametrize("noise", [["y"], {"y": 1}])
def test_a_huge_reading_stays_off_the_front_of_a_small_study(runs, noise):
    variables = {"a": ao.Real(0, 1), "b": ao.Real(0, 1)}
    optimizer = ao.Optimizer(ao.Problem(variables, {"y": "max", "c": "min"}, noise=noise))
    rng = np.random.default_rng(0)
    for a, b in rng.random((runs, 2)):
        optimizer.add([a, b], [60 * a + 30 * b + rng.normal(), a])
    optimizer.add([0.5, 0.5], [900, 0.5])
    with pytest.warns(UserWarning, match=f"withdraw STUDY {runs} --"):
        assert optimizer.front()["y"].max() < 95
