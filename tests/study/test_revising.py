"""`revise`: a stored study becomes one of another problem."""

import math
import pickle
import re
import shutil
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import askodemo as ao
from askodemo.study.fingerprint import note_fingerprint
from tests.release_1 import write
from tests.study.examples import BRISK, distinct, finish, table

PARTS = {
    "variables": {"w": ao.Real(1, 5), "h": ao.Real(1, 2), "alloy": ao.Choice(["al", "ti", "fe"])},
    "objectives": {"mass": "min", "sag": "min"},
    "constraints": {"stress": ao.AtMost(9)},
    "derived": {},
}
BEFORE = ao.Problem(**PARTS)


def after(rules=(), noise=(), **changes):
    """The problem with some entries changed, and those that are None removed."""
    merged = {what: entries | changes.get(what, {}) for what, entries in PARTS.items()}
    parts = {
        what: {k: v for k, v in each.items() if v is not None} for what, each in merged.items()
    }
    return ao.Problem(**parts, rules=rules, noise=noise)


def simulate(candidate):
    w, h = candidate.params["w"], candidate.params.get("h", 1)
    return {"mass": w * h, "sag": 10 / w / h**3, "stress": 12 / w, "price": 7 - w}


def simulate_more(candidate):
    return simulate(candidate) | {"heat": candidate.params["w"]}


def whole_rows(history):
    whole = history[~history.partial]
    return zip(map(tuple, whole.x), whole.status, whole.outdated, whole.withdrawn, strict=True)


def opened(problem, path, algorithm=BRISK, **options):
    return ao.Optimizer(problem, algorithm, storage=path, **options)


@pytest.fixture
def earlier(path):
    """Thirty results and one open candidate."""
    with opened(BEFORE, path, budget=60, seed=1) as optimizer:
        for count in 8, 11, 11:
            batch = optimizer.ask(count)
            optimizer.tell(batch, list(map(simulate, batch)))
        optimizer.ask()
        return optimizer.history()


def test_a_new_variable_takes_its_earlier_value_and_all_else_stays(earlier, path):
    with opened(BEFORE, path, pending="keep") as old:
        (waiting,) = old.pending
    problem = after(
        variables={"ribs": ao.Integer(0, 9), "alloy": ao.Choice(["cu", "fe", "ti", "al"])}
    )
    change = ao.revise(path, problem, earlier={"ribs": 2})
    assert str(change) == (
        "Added variable 'ribs'; added label 'cu' to 'alloy'. Results that still count: 30 of 30."
    )
    with opened(problem, path) as optimizer:
        assert (optimizer.budget, optimizer.seed, optimizer.history().changes) == (60, 1, (change,))
        assert optimizer.history().params == [each | {"ribs": 2} for each in earlier.params]
        assert optimizer.front().ids.tolist() == earlier.nondominated().ids.tolist()
        assert optimizer.ask().params == waiting.params | {"ribs": 2}
        optimizer.tell(waiting, simulate(waiting))
        assert len(finish(optimizer, simulate)) == 60
    assert ao.revise(path, problem, earlier={"ribs": 2}) is None


def test_a_variable_that_was_never_active_needs_no_earlier_value(earlier, path):
    alloy, plies = ao.Choice(["al", "ti", "fe", "cf"]), ao.Integer(2, 9, when="alloy == 'cf'")
    assert ao.revise(path, after(variables={"alloy": alloy, "plies": plies})).counting == 30


def test_rows_with_a_removed_label_stay_and_come_back(earlier, path, tmp_path):
    problem = after(variables={"alloy": ao.Choice(["fe", "al"]), "h": ao.Real(1, 2, when="w > 0")})
    kept = earlier[earlier["alloy"] != "ti"]
    assert 0 < ao.revise(path, problem).counting == np.sum(kept.status == "done") < 30
    history = pickle.loads(pickle.dumps(ao.load(path)))
    assert (history.problem, history.params) == (problem, earlier.params)
    assert history.nondominated().ids.tolist() == kept.nondominated().ids.tolist()
    assert " ti " in repr(history[history["alloy"] == "ti"])
    history.to_csv(tmp_path / "all.csv")
    with opened(problem, path) as optimizer:
        assert ao.tell_csv(optimizer, tmp_path / "all.csv").known == 30
        assert "ti" not in [candidate.params["alloy"] for candidate in optimizer.ask(25)]
    assert ao.revise(path, BEFORE).counting == 30


def test_a_new_output_is_filled_from_extras_or_a_formula(earlier, path):
    problem = after(objectives={"price": "max", "index": "min"}, derived={"index": "mass * sag"})
    assert ao.revise(path, problem).counting == 30
    history = ao.load(path)[:30]
    assert history["price"].tolist() == (7 - earlier["w"][:30]).tolist()
    assert history["index"].tolist() == (earlier["mass"] * earlier["sag"])[:30].tolist()
    assert history.extras == [{}] * 30


def test_a_removed_output_is_kept_and_can_come_back(earlier, path):
    ao.revise(path, after(objectives={"sag": None}, constraints={"stress": None}))
    assert ao.load(path)[:30]["stress"].tolist() == earlier["stress"][:30].tolist()
    assert ao.load(path).nondominated().ids.tolist() == [np.nanargmin(earlier["mass"])]
    ao.revise(path, BEFORE)
    assert table(ao.load(path)) == table(earlier)


def test_a_changed_direction_judges_the_same_values(earlier, path):
    change = ao.revise(path, after(objectives={"mass": "max"}))
    assert change.reason == "changed objective 'mass' from 'min' to 'max'"
    assert table(ao.load(path)) == table(earlier)
    assert earlier[earlier.feasible]["mass"].max() in ao.load(path).nondominated()["mass"]


def test_rows_that_lack_an_output_stay_off_the_front_and_the_best_run_again(earlier, path, recipe):
    problem, front = after(constraints={"heat": ao.AtMost(4)}), earlier.nondominated()
    change = ao.revise(path, problem)
    assert (change.counting, len(change.ids)) == (0, 30)
    assert f"30 lack 'heat'; the {len(front)} most promising" in str(change)
    with opened(problem, path, recipe.brisk(), budget=31 + len(front) + 3) as optimizer:
        assert "lack an output" in repr(optimizer.front())
        assert not optimizer.history().feasible.any()
        history = finish(optimizer, simulate_more)
    again = history[history.origin == "rerun"]
    assert again.ids.tolist() == list(range(31, 31 + len(front)))
    assert sorted(again.x.tolist()) == sorted(front.x.tolist())
    assert history.nondominated().ids.min() >= 30


def test_telling_the_lacking_output_completes_a_row(earlier, path, tmp_path):
    problem = after(objectives={"heat": "min"})
    ao.revise(path, problem)
    told = [{name: float(earlier[name][id]) for name in BEFORE.outputs} for id in range(3)]
    sheet = tmp_path / "heat.csv"
    sheet.write_text(
        "id,mass,sag,stress,heat\n2,{mass:.4g},{sag:.4g},{stress:.4g},3\n".format(**told[2])
    )
    with opened(problem, path) as optimizer, opened(problem, path, pending="keep") as other:
        assert not len(other.archive())
        with pytest.raises(ao.ConflictingResult):
            optimizer.tell(0, told[1] | {"heat": 1})
        optimizer.tell(0, told[0] | {"heat": 1})
        assert optimizer.add(earlier.params[1], told[1] | {"heat": 2}) == 1
        assert ao.tell_csv(optimizer, sheet).answered == 1
        assert len(other.archive())
        whole = other.history()[other.history().counting]
    assert whole["heat"].tolist() == [1, 2, 3]
    assert whole["mass"].tolist() == earlier["mass"][:3].tolist()


@pytest.mark.parametrize("stays_at", [None, "ti"])
def test_a_removed_variable_leaves_only_the_rows_at_its_value(earlier, path, stays_at):
    problem = after(variables={"alloy": None})
    change = ao.revise(path, problem, earlier={"alloy": stays_at} if stays_at else None)
    history = ao.load(path)
    assert history.counting[:30].tolist() == (earlier["alloy"][:30] == stays_at).tolist()
    assert history["alloy"].tolist() == earlier["alloy"].tolist()
    assert "had another value of a removed variable" in str(change)
    ao.revise(path, BEFORE)
    assert ao.load(path).params == earlier.params


def test_a_variable_that_had_one_value_can_just_be_removed(path):
    with opened(after(variables={"h": ao.Real(2, 2)}), path, budget=8) as optimizer:
        finish(optimizer, simulate)
    assert ao.revise(path, after(variables={"h": None})).counting == 8


@pytest.mark.parametrize("kind", [ao.Integer(1, 5), ao.Ordinal([1, 2, 4]), ao.Choice([2, "auto"])])
def test_another_kind_of_variable_changes_no_value(earlier, path, kind):
    with opened(BEFORE, path, pending="keep") as optimizer:
        optimizer.add({"w": 2, "h": 1, "alloy": "al"}, [0, 0, 0])
    ao.revise(path, after(variables={"w": kind}))
    history = ao.load(path)
    assert history["w"].tolist() == [*earlier["w"], 2]
    assert history.nondominated().ids.tolist() == [31]
    assert set(history[history.counting]["w"]) <= {1, 2, 3, 4, 5}


def test_a_changed_formula_is_a_revision_and_can_be_undone(earlier, path):
    def with_formula(text):
        return after(objectives={"index": "min"}, derived={"index": text})

    ao.revise(path, with_formula("mass - 3"))
    with pytest.raises(ao.StudyMismatch, match=r"ao\.revise"):
        opened(with_formula("sqrt(mass - 3)"), path)
    change = ao.revise(path, with_formula("sqrt(mass - 3)"))
    history, light = ao.load(path), earlier["mass"] < 3
    assert 0 < len(change.ids) == light.sum()
    assert set(history.status[light]) == {"failed"}
    assert "sqrt(mass - 3) is nan" in history.reason[light][0]
    assert ao.revise(path, with_formula("mass - 3")).counting == 30


def test_a_changed_function_is_a_revision(earlier, path):
    first, second = (after(derived={"area": lambda p, k=k: k * p["w"]}) for k in (1, 2))
    ao.revise(path, first)
    assert ao.revise(path, first) is None
    with pytest.raises(ao.StudyMismatch, match=r"ao\.revise"):
        opened(second, path)
    assert "function for 'area'" in ao.revise(path, second).reason
    assert ao.load(path)["area"].tolist() == (2 * earlier["w"]).tolist()


def test_a_new_rule_and_noise(earlier, path):
    problem = after(rules=["w <= 3"], noise=["sag"])
    change = ao.revise(path, problem)
    assert change.reason == "added noise in 'sag'; added rule 'w <= 3'"
    assert change.counting == np.sum(earlier["w"][:30] <= 3)
    with opened(problem, path) as optimizer:
        assert max(optimizer.ask(9).x[:, 0].max(), optimizer.front()["w"].max()) <= 3


def test_fidelity_levels_can_be_added_and_what_was_spent_stays_spent(earlier, path):
    def meshes(**costs):
        return after(variables={"mesh": ao.Fidelity(costs)})

    assert ao.revise(path, meshes(coarse=1, fine=4), earlier={"mesh": "fine"}).counting == 30
    with opened(meshes(coarse=1, fine=4), path) as optimizer:
        optimizer.enqueue(earlier.params[0] | {"mesh": "coarse"})
    assert ao.revise(path, meshes(fine=1, finest=9)).counting == 0
    assert ao.load(path).costs.tolist() == [1] * 31 + [0.25]
    with opened(meshes(fine=1, finest=9), path) as optimizer:
        assert set(finish(optimizer, simulate)[32:]["mesh"]) == {"finest"}


@pytest.mark.parametrize(
    ("problem", "values", "message"),
    [
        (after(variables={"d": ao.Real(0, 1)}), None, r"earlier=\{'d': \.\.\.\}"),
        (after(variables={"depth": ao.Real(0, 1)}), {"dept": 1}, "did you mean 'depth'"),
        (after(variables={"d": ao.Real(0, 1)}), {"d": math.nan}, "'d'"),
        (after(variables={"d": ao.Choice(["a"])}), {"d": "b"}, "one of"),
        (after(variables={"d": ao.Real(0, 1)}), [1], "must be a dict"),
        (after(variables={"alloy": ao.Real(0, 1)}), None, "cannot become a number"),
        (PARTS, None, "must be an ao.Problem"),
    ],
)
def test_a_refused_revision_leaves_the_file_as_it_is(earlier, path, problem, values, message):
    before = path.read_bytes()
    with pytest.raises(ao.InvalidInput, match=message):
        ao.revise(path, problem, earlier=values)
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]


def test_the_mismatch_names_a_call_that_works(earlier, path):
    problem = after(variables={"d": ao.Real(0, 1)})
    with pytest.raises(ao.StudyMismatch) as caught:
        opened(problem, path)
    call = re.search(r"ao\.revise\(.*\}\)", str(pickle.loads(pickle.dumps(caught.value))))[0]
    assert eval(call.replace("...", "0.5")).counting == 30
    opened(problem, path).close()


def test_it_is_refused_while_the_study_runs(earlier, path):
    with opened(BEFORE, path) as running:
        with pytest.raises(ao.StudyInUse, match="end the run"):
            ao.revise(path, after(objectives={"mass": "max"}))
        assert running.ask().id == 30


def test_it_is_refused_while_runs_share_the_study(earlier, path):
    def run(evaluate):
        with opened(BEFORE, path, budget=33, pending="keep") as each, ThreadPoolExecutor() as pool:
            ao.run(each, evaluate, executor=pool)

    def revise_after_another_run(candidate):
        run(simulate)
        ao.revise(path, after(objectives={"mass": "max"}))

    run(revise_after_another_run)
    assert "cannot be revised while it is running" in ao.load(path).reason[31]
    assert list(path.parent.iterdir()) == [path]


def test_other_open_handles_notice(earlier, path):
    with opened(BEFORE, path, pending="keep") as other:
        ao.revise(path, after(objectives={"mass": "max"}))
        for call in other.ask, other.front, lambda: other.tell(30, [1, 1, 1]):
            with pytest.raises(ao.StudyMismatch, match="has been revised"):
                call()
        assert table(ao.load(path)) == table(earlier)
        ao.revise(path, BEFORE)
        assert other.ask().id == 31


def test_resuming_is_exact_after_a_revision(earlier, path, tmp_path):
    problem = after(objectives={"heat": "min"})
    ao.revise(path, problem)
    with opened(problem, shutil.copy(path, tmp_path / "copy.db")) as optimizer:
        unbroken = finish(optimizer, simulate_more)
    for _ in range(30):
        with opened(problem, path) as optimizer:
            optimizer.tell(candidate := optimizer.ask(), simulate_more(candidate))
    assert table(ao.load(path)) == table(unbroken)
    assert distinct(unbroken.x[30:]) == 30


def test_a_study_of_release_1_can_be_revised(path):
    shutil.copy(write.WRITTEN / "study.db", path)
    old, before = write.problem(), ao.load(path)
    problem = ao.Problem({"new": ao.Real(0, 1), **old.variables}, old.objectives, old.constraints)
    ao.revise(path, problem, earlier={"new": 0})
    assert table(ao.load(path))[2:] == table(before)[2:]


@pytest.mark.filterwarnings("ignore:.*left out")
def test_a_warm_start_from_an_export_has_the_same_front(earlier, path, tmp_path):
    problem = after(objectives={"heat": "min"}, variables={"alloy": ao.Choice(["al", "fe"])})
    ao.revise(path, problem)
    with opened(problem, path) as optimizer:
        for step in range(3):
            batch = optimizer.ask(8)
            optimizer.tell(batch, list(map(simulate_more, batch)))
            optimizer.withdraw(optimizer.front().ids[0], "wrong")
            if step == 0:
                optimizer.outdate("the same values again")
    history = ao.load(path)
    history.to_csv(export := tmp_path / "export.csv")
    warm = ao.Optimizer(problem, BRISK, seed=1)
    ao.tell_csv(warm, export)
    assert warm.front().params == history.nondominated().params
    kept = history[(history["alloy"] != "ti") & (history.status != "pending")]
    assert set(whole_rows(warm.history())) == set(whole_rows(kept))
    assert warm.history().withdrawn.sum() == 3
    assert warm.history().partial.any()
    warm.outdate("later")
    assert ao.tell_csv(warm, export).known == len(kept)
    assert not len(warm.front())


RENAMED = {"alloy": None, "metal": PARTS["variables"]["alloy"], "w": None, "b": ao.Real(1, 5)}


def test_renamed_variables_keep_their_values_and_the_front(path, earlier):
    with pytest.raises(ao.MissingName, match="If it is 'w' renamed, give that name"):
        ao.revise(path, after(variables=RENAMED))
    change = ao.revise(path, after(variables=RENAMED), earlier={"metal": "alloy", "b": "w"})
    assert change.reason == "renamed 'alloy' to 'metal'; renamed 'w' to 'b'"
    history = ao.load(path)
    assert history.params == [
        {"h": each["h"], "metal": each["alloy"], "b": each["w"]} for each in earlier.params
    ]
    assert history.nondominated().ids.tolist() == earlier.nondominated().ids.tolist()
    assert list(history.extras) == list(earlier.extras)


def test_a_label_is_no_former_name_and_a_former_name_serves_once(path, earlier):
    twice = after(variables={"w": None, "a": ao.Real(1, 5), "b": ao.Real(1, 5)})
    with pytest.raises(ao.InvalidInput, match="'w' is renamed to 'a', and named once more"):
        ao.revise(path, twice, earlier={"a": "w", "b": "w"})
    problem = after(variables={"w": None, "axis": ao.Choice(["h", "w"])})
    ao.revise(path, problem, earlier={"axis": "w"})
    assert {each["axis"] for each in ao.load(path).params} == {"w"}


def test_a_lacking_output_is_named_with_the_extra_that_is_near(path, earlier):
    change = ao.revise(path, after(constraints={"prise": ao.AtMost(5)}))
    assert "30 lack 'prise' (did you mean 'price'?)" in str(change)


@pytest.mark.parametrize(
    ("changes", "seen", "warns"),
    [
        ({"constraints": {"price": ao.AtMost(5)}}, False, True),
        ({"constraints": {"heat": ao.AtMost(5)}}, False, False),
        ({"variables": {"ribs": ao.Integer(0, 3)}}, False, False),
        ({"variables": {"ribs": ao.Integer(0, 3)}}, True, True),
    ],
)
def test_a_revision_excuses_only_an_edit_that_it_calls_for(path, earlier, changes, seen, warns):
    with opened(BEFORE, path) as optimizer:
        note_fingerprint(optimizer, {"deck": "old"})
        note_fingerprint(optimizer, {"deck": "new" if seen else "old"})
    ao.revise(path, after(**changes), earlier=dict.fromkeys(changes.get("variables", ()), 0))
    with opened(after(**changes), path) as optimizer:
        assert note_fingerprint(optimizer, {"deck": "new"}) == ["deck"] * warns


def test_an_old_sheet_completes_outdated_rows_and_leaves_them_outdated(tmp_path):
    (sheet := tmp_path / "lab.csv").write_text("x,f,g,h\n1,0,0,1\n2,3,4,1\n")
    path, parts = tmp_path / "lab.db", ({"x": ao.Real(0, 9)}, {"f": "min", "g": "min"})
    with ao.Optimizer(ao.Problem(*parts), storage=path) as optimizer:
        ao.tell_csv(optimizer, sheet)
        optimizer.outdate("new rig")
    ao.revise(path, problem := ao.Problem(*parts, {"h": ao.AtMost(2)}))
    with ao.Optimizer(problem, storage=path) as optimizer:
        ao.tell_csv(optimizer, sheet)
        assert optimizer.history()["h"].tolist() == [1, 1]
        assert not len(optimizer.front())


def test_a_retry_says_which_candidates_a_new_rule_holds_back(tmp_path):
    path, parts = tmp_path / "lab.db", ({"x": ao.Real(0, 9)}, {"f": "min", "g": "min"})
    with ao.Optimizer(ao.Problem(*parts), storage=path) as optimizer:
        optimizer.fail([optimizer.enqueue({"x": x}) for x in (1, 8)], "crashed")
    ao.revise(path, problem := ao.Problem(*parts, rules=["x <= 3"]))
    with (
        ao.Optimizer(problem, storage=path) as optimizer,
        pytest.warns(UserWarning, match=r"candidates \[1\] .* are held back"),
    ):
        optimizer.retry([0, 1])
