import pickle

import attrs
import numpy as np
import pytest

import askodemo as ao
from tests.memory import peak_bytes
from tests.study.examples import finish, table

T = np.linspace(0, 5, 30)


def decay(area, k, t=T):
    return area * np.exp(-k * t)


def simulate(candidate):
    return {"flow": decay(candidate.params["area"], candidate.params["k"])}


def fit(seen=None, t=T, **more):
    variables = {"k": ao.Real(0.01, 1, log=True), "area": ao.Real(1, 9)} | more.pop("variables", {})
    data = {"t": t, "seen": decay(4, 0.3, t) if seen is None else seen}
    options = {"objectives": {"misfit": "min"}, "derived": {"misfit": "rms(flow - seen)"}} | more
    return ao.Problem(variables, curves={"flow": "t"}, data=data, **options)


def test_ten_runs_a_parameter_find_the_fit():
    history = finish(ao.Optimizer(fit(), budget=20, seed=1), simulate)
    assert history["misfit"].min() < 1e-3
    assert history["flow"].shape == (20, 30)
    mean, lower, upper = history.surrogate().predict({"k": 0.35, "area": 4.5})["flow"]
    assert mean == pytest.approx(decay(4.5, 0.35), abs=0.05)
    assert (lower < mean).all()
    assert (mean < upper).all()


def test_a_curve_under_an_envelope_is_a_constraint():
    problem = fit(constraints={"flow": ao.AtMost(3.5)})
    best = finish(ao.Optimizer(problem, budget=25, seed=1), simulate).nondominated()
    assert 3.49 < best["flow"].max() == best.constraints[0, 0] <= 3.5


@pytest.mark.parametrize(
    ("curve", "cause"),
    [
        (([0, 4], [1, 1]), "flow ends early, at t = 4 of 5"),
        (([1, 5], [1, 1]), "flow starts late"),
        (([0, 3, 2, 5], [1, 1, 1, 1]), "flow runs backwards, from t = 3 to 2"),
        (([0, 2, 9], [1, np.nan, 1]), "flow is nan at t = 2"),
        (np.where(T > 4.9, np.inf, 1), "flow is inf at t = 5"),
    ],
)
def test_a_broken_curve_fails_its_run(curve, cause):
    optimizer = ao.Optimizer(fit())
    optimizer.tell(optimizer.ask(), {"flow": curve})
    assert optimizer.history().reason[0].startswith(cause)


def test_only_a_printing_error_is_forgiven_on_a_logarithmic_axis():
    optimizer = ao.Optimizer(fit(t=np.logspace(0, 9, 30)))
    curves = ([1.000001, 0.999999e9], [1, 1]), ([1000, 1e9], [1, 1])
    optimizer.tell(optimizer.ask(2), [{"flow": curve} for curve in curves])
    assert optimizer.history().status[0] != "failed"
    assert optimizer.history().reason[1].startswith("flow starts late")


def test_a_curve_is_told_once_and_can_be_withdrawn(path):
    with ao.Optimizer(fit(), storage=path) as optimizer:
        candidate = optimizer.ask()
        with pytest.raises(ao.WrongLength, match="has 2 values, and its axis 't' has 30"):
            optimizer.tell(candidate, {"flow": [1, 2]})
        for _ in "ab":
            optimizer.tell(candidate, {"flow": ([-1, 9], [-1, 9])})
        assert optimizer.history()["flow"][0] == pytest.approx(T)
        with pytest.raises(ao.ConflictingResult):
            optimizer.tell(candidate, {"flow": 2 * T})
        optimizer.withdraw(candidate, "in litres")
        with pytest.warns(UserWarning, match="was withdrawn"):
            optimizer.tell(candidate, {"flow": ([-1, 9], [-1, 9])})
        assert np.isnan(optimizer.history()["flow"]).all()
        optimizer.tell(candidate, 2 * T)
    assert ao.load(path)["flow"].tolist() == [(2 * T).tolist()]


@pytest.mark.parametrize(
    "more",
    [
        {},
        {"noise": ["flow"]},
        {"variables": {"ribs": ao.Integer(1, 4), "kind": ao.Choice(["a", "b"])}},
        {"variables": {"mesh": ao.Fidelity({"coarse": 0.5, "fine": 1})}, "rules": ["area > 9 * k"]},
        {
            "objectives": {"misfit": "min", "peak": "min"},
            "derived": {"misfit": "mean(abs(flow - seen))", "peak": "max(flow)"},
        },
    ],
)
def test_it_resumes_exactly_beside_other_features(more, path):
    unbroken = ao.Optimizer(fit(**more), budget=30, seed=1)
    for step, count in enumerate([5, 1, 1, 3, 1, 2]):
        with ao.Optimizer(fit(**more), budget=30, seed=1, storage=path) as reopened:
            for optimizer in unbroken, reopened:
                batch = optimizer.ask(count)
                if step == 2:
                    optimizer.fail(batch, "no licence")
                else:
                    optimizer.tell(
                        batch, [simulate(each)["flow"] + each.id / 1e3 for each in batch]
                    )
    assert table(ao.load(path)) == table(unbroken.history())


def test_new_measurements_need_no_new_run(path):
    with ao.Optimizer(fit(), budget=6, seed=1, storage=path) as optimizer:
        before = finish(optimizer, simulate)
    with pytest.raises(ao.StudyMismatch, match="data differ in 'seen'"):
        ao.Optimizer(fit(T), storage=path)
    assert "Results that still count: 6 of 6" in str(ao.revise(path, fit(T)))
    assert ao.load(path)["misfit"] == pytest.approx(
        np.sqrt(np.mean((before["flow"] - T) ** 2, axis=1))
    )
    ao.revise(path, fit(t=T[::2]))
    assert ao.load(path)["flow"].tolist() == before["flow"][:, ::2].tolist()
    assert "6 lack 'flow'" in str(ao.revise(path, fit(t=2 * T)))


def test_an_export_and_a_pickle_hold_the_curves(tmp_path):
    optimizer = ao.Optimizer(fit(), ao.eps_demo(), seed=1)
    optimizer.tell(batch := optimizer.ask(3), [simulate(batch[0]), simulate(batch[1]), T * np.nan])
    history = optimizer.history()
    history.to_csv(tmp_path / "runs.csv")
    other = ao.Optimizer(fit())
    assert str(ao.tell_csv(other, tmp_path / "runs.csv")).startswith(
        "0 answered, 1 failed, 2 added"
    )
    assert ao.tell_csv(optimizer, tmp_path / "runs.csv").known == 3
    for copy in other.history(), pickle.loads(pickle.dumps(history)):
        assert np.array_equal(copy["flow"], history["flow"], equal_nan=True)


def test_the_intervals_are_those_of_the_exact_slopes():
    seen = decay(4, 0.3) + np.random.default_rng(0).normal(0, 0.05, 30)
    history = finish(ao.Optimizer(fit(seen), budget=20, seed=1), simulate)
    found = history.uncertainty()
    area, k = found["area"].value, found["k"].value
    slopes = np.column_stack([decay(1, k), -T * decay(area, k)])
    variances = np.linalg.inv(slopes.T @ slopes).diagonal() * history["misfit"].min() ** 2 * 30 / 28
    widths = [found[name].upper - found[name].lower for name in ("area", "k")]
    assert widths == pytest.approx(2 * 1.701 * np.sqrt(variances), rel=0.03)
    assert found.remarks == ()


def test_the_remarks_name_what_the_data_cannot_settle():
    def product(candidate):
        return {
            "flow": decay(
                candidate.params["area"] * candidate.params["gain"], candidate.params["k"]
            )
        }

    formulas = {"misfit": "sum(2 * (flow - seen)**2)"}
    problem = fit(
        decay(4, 0.3) + 0.1 * np.sin(2 * T), variables={"gain": ao.Real(0.5, 2)}, derived=formulas
    )
    found = finish(ao.Optimizer(problem, budget=30, seed=1), product).uncertainty()
    assert found.inseparable == (("area", "gain"),)
    assert "cannot tell area and gain apart" in str(found)
    assert "the intervals are too narrow" in str(found)
    with pytest.raises(ao.InvalidInput, match="sum of squares"):
        ao.Optimizer(attrs.evolve(problem, derived={"misfit": "max(flow)"})).history().uncertainty()


def test_a_stored_study_takes_about_the_memory_of_its_numbers(path):
    hours = np.arange(8760.0)
    with ao.Optimizer(fit(t=hours), ao.eps_demo(), storage=path) as optimizer:
        optimizer.tell(optimizer.ask(300), [hours] * 300)
    assert peak_bytes(lambda: ao.load(path).nondominated()) < 2 * 300 * hours.nbytes


@pytest.mark.slow
@pytest.mark.parametrize("formula", ["abs(flow[900] - 1)", "abs(at(flow, t, 10) - 1)"])
def test_one_place_of_a_long_curve_is_searched_as_well_as_a_plain_output(formula):
    t = np.linspace(0, 10, 1000)
    problem = fit(t=t, derived={"misfit": formula})
    optimizer = ao.Optimizer(problem, budget=24, seed=1)
    history = finish(optimizer, lambda each: {"flow": each.x[1] * np.exp(-each.x[0] * t)})
    assert history["misfit"].min() < 0.01


def test_a_misfit_is_predicted_through_its_curve():
    problem = fit()
    optimizer = ao.Optimizer(problem, budget=20, seed=1)
    ao.run(optimizer, simulate)
    history = optimizer.history()
    surrogate = history.surrogate()
    points = history.x[:4] / 2 + history.x[4:8] / 2
    others = ao.Optimizer(problem)
    for point in points:
        others.add(point, {"flow": decay(**dict(zip(problem.variables, point, strict=True)))})
    mean, lower, upper = surrogate.predict(points)["misfit"]
    true = others.history()["misfit"]
    assert mean == pytest.approx(true, rel=0.1)
    assert ((lower <= true) & (true <= upper)).all()
    assert surrogate.accuracy()["misfit"] > 0.95


def test_a_place_that_returns_to_the_axis_has_its_own_value_again(path):
    with ao.Optimizer(fit(), storage=path) as optimizer:
        optimizer.add({"k": 0.3, "area": 4}, {"flow": decay(4, 0.3)})
    for t in T[::3], np.append(T, 6), T[1::4], T:
        ao.revise(path, fit(t=t))
        assert ao.load(path).counting[0] == (t[-1] < 6)
    assert ao.load(path)["misfit"] == 0
