"""Features that work alone often break in pairs, so each pair shares a study from end to end."""

import itertools
import warnings

import attrs
import numpy as np
import pytest

import askodemo as ao

DECLARED = ["rule", "equation", "when", "known", "formula", "step", "noise", "fidelity"]
EVENTS = ["failures", "batches", "earlier work", "withdraw", "outdate", "revise", "paper recipe"]
FEATURES = DECLARED + EVENTS
BUDGET, HALF = 22, 13
pytestmark = pytest.mark.filterwarnings("error", "ignore:.*draw no conclusion")


def problem_with(features, revised=False):
    variables = {
        "a": ao.Real(0, 1),
        "b": ao.Real(0, 1),
        "c": ao.Real(0, 1, step=0.05 if "step" in features else None),
        "kind": ao.Choice(["plain", "ribbed", *["waffle"] * revised]),
        "ribs": ao.Integer(1, 9, when="kind == 'ribbed'" if "when" in features else None),
    }
    if "fidelity" in features:
        variables["mesh"] = ao.Fidelity({"coarse": 0.5, "fine": 1})
    derived = {"mass": "a + 0.1 * c"} if "known" in features else {}
    derived |= {"sag": "abs(uz)"} if "formula" in features else {}
    rules = {"rule": "c <= a + 0.5", "equation": "a + b == 1"}
    return ao.Problem(
        variables,
        {"mass": "min", "sag": "min"},
        {"stress": ao.AtMost(1.2)} | ({"heat": ao.AtMost(0.95)} if revised else {}),
        derived=derived,
        rules=[rule for name, rule in rules.items() if name in features],
        noise=["stress", "uz" if "formula" in features else "sag"] if "noise" in features else [],
    )


def simulate(params, features, id):
    a, b, c = params["a"], params["b"], params["c"]
    noise = np.random.default_rng(id).normal(0, 0.02 * ("noise" in features), 2)
    sag = (1 - a) ** 2 + (b - 0.3) ** 2 + (params["kind"] == "ribbed") * 0.1 / params["ribs"]
    sag += 0.2 + noise[0] + 0.1 * (params.get("mesh") == "coarse")
    result = {"stress": b + c + noise[1], "heat": a}
    result |= {} if "known" in features else {"mass": a + 0.1 * c}
    return result | ({"uz": -sag} if "formula" in features else {"sag": sag})


def advance(optimizer, features, rows=None):
    while not optimizer.done and (rows is None or len(optimizer.history()) < rows):
        for candidate in optimizer.ask(3 if "batches" in features else 1):
            if "failures" in features and candidate.params["c"] > 0.8:
                optimizer.fail(candidate, "the mesh failed")
            else:
                optimizer.tell(candidate, simulate(candidate.params, features, candidate.id))


def algorithm_with(features):
    paper = attrs.evolve(ao.eps_demo(), initializer=ao.RandomInitializer(8))
    return paper if "paper recipe" in features else ao.auto()


def run_study(features, path, reopens):
    """The optimizer of a study that changed halfway, and the ids barred from its front."""
    options = {"algorithm": algorithm_with(features), "budget": BUDGET, "seed": 3, "storage": path}
    optimizer, barred = ao.Optimizer(problem_with(features), **options), set()
    if "earlier work" in features:
        outside = {"a": 1.25, "b": -0.25, "c": 0.0, "kind": "plain", "ribs": 1}
        outside |= {"mesh": "fine"} if "fidelity" in features else {}
        with pytest.warns(UserWarning, match="outside"):
            barred.add(optimizer.add(outside, simulate(outside, features, 0)))
    advance(optimizer, features, HALF)
    if "withdraw" in features:
        history = optimizer.history()
        barred.add(wrong := int(history.ids[history.status == "done"][-1]))
        optimizer.withdraw(wrong, "a typing error")
    if "outdate" in features:
        barred.update(optimizer.history().ids.tolist())
        optimizer.outdate("a new solver")
    if "revise" in features:
        optimizer.close()
        ao.revise(path, problem_with(features, revised=True))
    if "revise" in features or reopens:
        optimizer = ao.Optimizer(problem_with(features, "revise" in features), **options)
    advance(optimizer, features)
    optimizer.close()
    return optimizer, barred


def check_study(features, folder):
    optimizer, barred = run_study(features, folder / "study.db", reopens=False)
    history, front = optimizer.history(), optimizer.front()
    asked = history[history.origin != "added"]

    resumed, _ = run_study(features, folder / "resumed.db", reopens=True)
    assert resumed.history().params == history.params

    coarse = asked["mesh"] == "coarse" if "fidelity" in features else np.zeros(len(asked), bool)
    assert BUDGET - 1 < len(asked) - 0.5 * coarse.sum() <= BUDGET
    assert "rule" not in features or (asked["c"] <= asked["a"] + 0.5).all()
    assert "equation" not in features or np.allclose(asked["a"] + asked["b"], 1, 0, 1e-9)
    assert "when" not in features or (asked["ribs"][asked["kind"] != "ribbed"] == 1).all()
    if not {"noise", "outdate", "withdraw"} & features:
        assert len(np.unique(asked.x, axis=0)) == len(asked)

    assert len(front)
    assert not (barred | set(asked.ids[coarse].tolist())) & set(front.ids.tolist())
    assert (front["stress"] <= 1.2).all()
    assert "revise" not in features or (front["heat"] <= 0.95).all()
    loaded = ao.load(folder / "study.db")
    assert loaded.nondominated().ids.tolist() == front.ids.tolist()
    assert np.array_equal(loaded.nondominated().objectives, front.objectives)

    loaded.to_csv(folder / "export.csv")
    warm = ao.Optimizer(optimizer.problem)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*outside")
        ao.tell_csv(warm, folder / "export.csv")
    assert warm.front().params == front.params

    choice = front.pick()
    predicted = loaded.surrogate().predict(choice.params[0])
    assert predicted["sag"].mean == pytest.approx(choice["sag"][0], abs=0.1)
    ao.write_report(loaded, folder / "report.html")


@pytest.mark.slow
@pytest.mark.parametrize("left_out", [{"paper recipe"}, set()], ids=["default", "paper recipe"])
def test_all_features_together(left_out, tmp_path):
    check_study(set(FEATURES) - left_out, tmp_path)


def groups_with_every_pair(size=4):
    """A study for each pair would take five times as long."""
    missing = [*itertools.combinations(FEATURES, 2)]
    while missing:
        options = itertools.combinations(FEATURES, size)
        group = max(options, key=lambda each: len({*itertools.combinations(each, 2)} & {*missing}))
        missing = [pair for pair in missing if not {*pair} <= {*group}]
        yield group


@pytest.mark.slow
@pytest.mark.parametrize("group", [*groups_with_every_pair()], ids=" + ".join)
def test_each_pair_of_features(group, tmp_path):
    check_study(set(group), tmp_path)
